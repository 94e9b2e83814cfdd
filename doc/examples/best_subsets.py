"""The best k terms of a quadratic model for diabetes. Lower training error can be overfitting."""

from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import PolynomialFeatures

from sklearn_sparse import BiconvexL0Regressor

data, terms = load_diabetes(), PolynomialFeatures(include_bias=False)
X, X_test, y, y_test = train_test_split(terms.fit_transform(data.data), data.target, random_state=1)
names = terms.get_feature_names_out(data.feature_names)

for k in (2, 4, 6, 20):
    model = BiconvexL0Regressor(n_nonzero_coefs=k).fit(X, y)
    scores = f"R2 {model.score(X, y):.2f} in training, {model.score(X_test, y_test):.2f} held out"
    print(f"k = {k:2}: {scores}", names[model.selected_features_] if k < 10 else "")

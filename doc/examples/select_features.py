"""Select features on two data sets that ship with scikit-learn."""

from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_sparse import ColumnSubsetSelector, JointSparseRegressor, alpha_grid

# Which pixels in the upper half of a digit predict all 32 in its lower half?
digits = load_digits()
upper, lower = digits.data[:, :32], digits.data[:, 32:]
X, X_test, Y, Y_test = train_test_split(upper, lower, random_state=0)

pipeline = make_pipeline(StandardScaler(), JointSparseRegressor(debias=True))
# The grid stops at a quarter of the largest useful alpha, because we want few features.
alphas = alpha_grid(pipeline[-1], StandardScaler().fit_transform(X), Y, n_alphas=10, eps=0.25)
grid = {"jointsparseregressor__alpha": alphas}
search = GridSearchCV(pipeline, grid, scoring="neg_mean_squared_error").fit(X, Y)

chosen = search.best_estimator_[-1].selected_features_
explained = 1 + search.score(X_test, Y_test) / Y_test.var(axis=0).mean()
print(f"Digits: {len(chosen)} of 32 pixels explain {explained:.0%} of the held-out variance")
print("  " + ", ".join(digits.feature_names[j] for j in chosen))

# Without any target: which five measurements of a tumour stand in for all 30?
cancer = load_breast_cancer()
selector = ColumnSubsetSelector(5).fit(StandardScaler().fit_transform(cancer.data))
kept = 1 - selector.reconstruction_error_**2
print(f"Breast cancer: 5 of 30 columns reconstruct {kept:.0%} of the variance")
print("  " + ", ".join(selector.get_feature_names_out(cancer.feature_names)))

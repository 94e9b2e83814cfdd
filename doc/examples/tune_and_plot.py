"""From a table to features worth trusting: a path, cross-validation and stability."""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes, load_wine
from sklearn.preprocessing import scale

from sklearn_sparse import (
    JointSparseRegressor,
    PathSearchCV,
    SparseFeatureSelector,
    StabilitySelector,
    plotting,
)

diabetes, wine = load_diabetes(), load_wine()
X, y, names = scale(diabetes.data), diabetes.target, diabetes.feature_names
figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
(path_ax, search_ax), (stability_ax, support_ax) = axes

model = JointSparseRegressor()
plotting.CoefficientPathDisplay.from_estimator(model, X, y, feature_names=names, ax=path_ax)

search = PathSearchCV(model, rule="one_se").fit(X, y)
plotting.CrossValidationDisplay.from_estimator(search, ax=search_ax)
print("Cross-validation keeps", [names[j] for j in search.selected_features_])

stable = StabilitySelector(model, random_state=0).fit(X, y)
plotting.SelectionFrequencyDisplay.from_estimator(stable, feature_names=names, ax=stability_ax)
print("Stability selection keeps", stable.get_feature_names_out(names))

# In front of a classifier, each class is a target.
selector = SparseFeatureSelector(n_features_to_select=6)
selector.fit(scale(wine.data), wine.target_names[wine.target])
plotting.SupportDisplay.from_estimator(
    selector, feature_names=wine.feature_names, target_names=wine.target_names, ax=support_ax
)

titles = "Diabetes: path", "Diabetes: cross-validation", "Diabetes: stability", "Wine: six features"
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set_title(title)
figure.savefig("tune_and_plot.png")

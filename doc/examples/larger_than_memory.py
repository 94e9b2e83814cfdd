"""Tune and fit on a Dask array, which is read once and never collected."""

import dask.array as da

from sklearn_sparse import JointSparseRegressor, PathSearchCV

rng = da.random.default_rng(0)
X = rng.normal(size=(500_000, 50), chunks=(50_000, 50))
y = X[:, 3] - 2 * X[:, 17] + rng.normal(size=500_000, chunks=50_000)

search = PathSearchCV(JointSparseRegressor(), rule="one_se").fit(X, y)
print("Features:", search.selected_features_)
print("Predictions stay lazy:", search.predict(X))

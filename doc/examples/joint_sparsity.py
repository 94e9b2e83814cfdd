"""Sharing features across targets finds them where a lasso for each target does not."""

import numpy as np

from sklearn_sparse import JointSparseRegressor
from sklearn_sparse.datasets import make_correlated_regression
from sklearn_sparse.metrics import support_f1

X, Y, coef = make_correlated_regression(60, 500, n_informative=10, n_targets=6, random_state=0)
for q in (1, 2, np.inf):
    model = JointSparseRegressor(q=q).fit(X, Y)
    found = model.selected_features_
    print(f"q = {q}: {found.size} features, F1 {support_f1(coef, found):.2f}")

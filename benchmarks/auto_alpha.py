"""How well the defaults find planted features, and how seldom they find any in noise."""

import numpy as np

import sklearn_sparse
from benchmarks.common import Data, heading, row
from sklearn_sparse.datasets import make_correlated_regression
from sklearn_sparse.metrics import support_f1

REGRESSORS = [name for name in sklearn_sparse.__all__ if name.endswith("Regressor")]
SEEDS = range(50)


def run(data: Data) -> None:
    title = f"200 x 500, 8 features, correlation 0.5, signal-to-noise 10; {len(SEEDS)} seeds"
    heading(title, "estimator", "targets", "mean F1", "features found in pure noise")
    for name in REGRESSORS:
        model = getattr(sklearn_sparse, name)()
        for n_targets in (1, 4):
            scores, false = [], []
            for seed in SEEDS:
                options = {"n_targets": n_targets, "random_state": seed}
                X, y, coef = make_correlated_regression(**options)
                truth = np.atleast_2d(coef).any(axis=0)
                scores.append(support_f1(truth, model.fit(X, y).get_support()))
                X, y, _ = make_correlated_regression(n_informative=0, **options)
                false.append(model.fit(X, y).selected_features_.size)
            row(name, n_targets, np.mean(scores), np.mean(false))

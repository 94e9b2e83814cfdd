"""How time and peak memory grow with ten times the samples, the features or the targets."""

from typing import Any

import sklearn_sparse as ss
from benchmarks.common import Data, heading, peak_megabytes, row, timed
from sklearn_sparse.datasets import make_correlated_regression

BASE = {"n_samples": 400, "n_features": 400, "n_targets": 3}
MODELS = [
    ss.JointSparseRegressor(),
    ss.LocalSparsityRegressor(),
    ss.OWL21Regressor(),
    ss.BiconvexL0Regressor(),
    ss.MultiPenaltyRegressor(),
    ss.ColumnSubsetSelector(10),
    ss.SparseFeatureSelector(n_features_to_select=8),
    ss.StabilitySelector(n_resamples=10, random_state=0),
    ss.PathSearchCV(ss.JointSparseRegressor(), alphas=20),
]


def measure(model: Any, sizes: dict[str, int]) -> tuple[float, float]:
    X, y, _ = make_correlated_regression(**sizes, random_state=0)
    return timed(lambda: model.fit(X, y), 3).seconds, peak_megabytes(lambda: model.fit(X, y))


def run(data: Data) -> None:
    title = "Defaults at {} x {} x {}, and growth of time / memory".format(*BASE.values())
    heading(title, "estimator", "ms / MB", *(f"10x {name[2:]}" for name in BASE))
    for model in MODELS:
        model.fit(*make_correlated_regression(**BASE, random_state=1)[:2])  # Compile.
        seconds, megabytes = measure(model, BASE)
        grown = (measure(model, BASE | {name: 10 * size}) for name, size in BASE.items())
        cells = (f"{time / seconds:.1f} / {peak / megabytes:.1f}" for time, peak in grown)
        row(type(model).__name__, f"{1e3 * seconds:.0f} / {megabytes:.1f}", *cells)

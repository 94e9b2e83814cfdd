"""The whole time of a script with one small fit, on its first ever run and from then on."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.common import Data, heading, row

SCRIPT = """
import numpy as np
from {module} import {names}
rng = np.random.default_rng(0)
X = rng.normal(size=(50, 100))
Y = X[:, :3] @ rng.normal(size=(3, 4)) + 0.1 * rng.normal(size=(50, 4))
{name}({arguments}).fit(X, Y)
"""
OURS = {
    "JointSparseRegressor": "",
    "LocalSparsityRegressor": "",
    "OWL21Regressor": "",
    "BiconvexL0Regressor": "",
    "MultiPenaltyRegressor": "",
    "ColumnSubsetSelector": "5",
    "SparseFeatureSelector": "",
    "StabilitySelector": "JointSparseRegressor(0.1), n_resamples=10",
    "PathSearchCV": "JointSparseRegressor(), alphas=10",
}
REPEATS = 5


def seconds(module: str, name: str, arguments: str, cache: str) -> float:
    names = f"{name}, JointSparseRegressor" if "Joint" in arguments else name
    script = SCRIPT.format(module=module, names=names, name=name, arguments=arguments)
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    return time.perf_counter() - start


def run(data: Data) -> None:
    with tempfile.TemporaryDirectory() as cache:
        skglm = min(seconds("skglm", "MultiTaskLasso", "0.1", cache) for _ in range(2))
    columns = ("first run", "/ skglm", "later runs", "scikit-learn", "/ scikit-learn")
    heading(f"Seconds; skglm takes {skglm:.1f} on every run", "estimator", *columns)
    for name, arguments in OURS.items():
        with tempfile.TemporaryDirectory() as cache:
            first = seconds("sklearn_sparse", name, arguments, cache)
            pairs = [
                (
                    seconds("sklearn_sparse", name, arguments, cache),
                    seconds("sklearn.linear_model", "MultiTaskLasso", "0.1", cache),
                )
                for _ in range(REPEATS)
            ]
        later, scikit = np.median(pairs, axis=0)
        row(name, first, first / skglm, later, scikit, later / scikit)

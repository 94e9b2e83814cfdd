"""`ColumnSubsetSelector` beside forward selection with swaps, pivoted QR and the SVD bound."""

import numpy as np
from scipy import linalg
from sklearn.datasets import load_breast_cancer

from benchmarks.common import Data, heading, row, standardise, timed
from sklearn_sparse import ColumnSubsetSelector
from sklearn_sparse.datasets import make_correlated_regression

# The lowest errors known beforehand, from long searches by other code.
BEST_KNOWN = {
    "breast cancer": {3: 0.5847, 5: 0.4667, 10: 0.2788, 15: 0.1596, 20: 0.0913},
    "lung_discrete": {5: 0.7697, 10: 0.6833, 20: 0.5678, 40: 0.3837, 60: 0.1953},
    "colon": dict.fromkeys((5, 10, 20, 40), ""),
    "yale": dict.fromkeys((5, 10, 20, 40, 80), ""),
}
VARIANTS = ({}, {"method": "greedy", "n_restarts": 0}, {"method": "owl21", "local_search": False})


def error(X: np.ndarray, subset: np.ndarray) -> str:
    basis = np.linalg.qr(X[:, subset])[0]
    return f"{np.linalg.norm(X - basis @ (basis.T @ X)) / np.linalg.norm(X):.4f}"


def run(data: Data) -> None:
    columns = ("default", "forward + swaps", "owl21 alone", "pivoted QR", "best known", "SVD bound")
    heading("Relative error on standardised data", "data", "k", *columns)
    for name, known in BEST_KNOWN.items():
        arrays = {"X": load_breast_cancer().data} if name == "breast cancer" else data.load(name)
        if arrays is None:
            continue
        X = standardise(arrays["X"])
        pivots, values = linalg.qr(X, mode="r", pivoting=True)[1], linalg.svdvals(X)
        for k, best in known.items():
            ours = (ColumnSubsetSelector(k, **options).fit(X) for options in VARIANTS)
            errors = [error(X, model.selected_features_) for model in ours]
            bound = np.linalg.norm(values[k:]) / np.linalg.norm(values)
            row(name, k, *errors, error(X, pivots[:k]), str(best), f"{bound:.4f}")

    heading("Choosing 50 columns (s)", "shape", "ours", "thin SVD", "ours / SVD")
    for shape in ((2000, 5000), (200000, 200)):
        X = make_correlated_regression(*shape, correlation=0.9, random_state=0)[0]
        ours = timed(lambda X=X: ColumnSubsetSelector(50).fit(X)).seconds
        svd = timed(lambda X=X: np.linalg.svd(X, full_matrices=False)).seconds
        row(shape, ours, svd, ours / svd)

"""Designs held as sparse matrices."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_sparse._design.base import Design, SparseColumns, chunks
from sklearn_sparse._typing import Floats, Indices


class SparseDesign(Design):
    """``matrix - outer(root_weights, offsets)``: centring is a rank-one term, never stored."""

    def __init__(self, matrix: sparse.csc_array, offsets: Floats, root_weights: Floats) -> None:
        self.shape = matrix.shape
        self.n_stored = matrix.nnz
        self._matrix, self._offsets, self._root_weights = matrix, offsets, root_weights

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self._matrix.T

    def apply(self, coef: Floats) -> Floats:
        product = self._matrix @ coef
        product -= np.outer(self._root_weights, self._offsets @ coef)
        return product

    def adjoint(self, residual: Floats) -> Floats:
        if self._offsets.any():
            # Centring the residual equals centring X, and the residual is far smaller.
            residual = residual - np.outer(self._root_weights, self._root_weights @ residual)
        return self._transposed @ residual

    def columns(self, features: Indices) -> Floats:
        columns = self._matrix[:, features].toarray()
        columns -= np.outer(self._root_weights, self._offsets[features])
        return columns

    def restrict(self, features: Indices) -> Design:
        part = SparseDesign(self._matrix[:, features], self._offsets[features], self._root_weights)
        part.squared_norms = self.squared_norms[features]
        return part

    def gram(self) -> Floats:
        gram = (self._transposed @ self._matrix).toarray(order="C")
        gram -= np.outer(self._offsets, self._offsets)
        return gram

    def sparse_columns(self) -> SparseColumns:
        matrix = self._matrix
        # One index type means one compilation; unsigned, it spares the test for negative indices.
        indices, indptr = matrix.indices.astype(np.uint64), matrix.indptr.astype(np.uint64)
        return SparseColumns(matrix.data, indices, indptr, self._offsets, self._root_weights)


def make_sparse_design(X: Any, weights: Floats, center: bool) -> tuple[SparseDesign, Floats]:
    """Return the design, on one weighted copy of X, and the column means."""
    matrix = sparse.csc_array(X, copy=X.format == "csc")
    matrix.data = matrix.data.astype(np.float64, copy=False)
    matrix.sum_duplicates()
    if not weights.all():
        matrix.data[weights[matrix.indices] == 0] = 0.0
        matrix.eliminate_zeros()
    n_features = matrix.shape[1]
    counts, n_rows = np.diff(matrix.indptr), np.count_nonzero(weights)
    means = matrix.T @ weights if center else np.zeros(n_features)
    offsets, norms = means.copy(), np.zeros(n_features)
    root_weights = np.sqrt(weights)

    # Only a fully stored column can be constant or have a mean that dwarfs its spread. Such a
    # column is centred in place, which costs no sparsity.
    for feature in np.flatnonzero(counts == n_rows) if center else ():
        stored = slice(matrix.indptr[feature], matrix.indptr[feature + 1])
        values = matrix.data[stored]
        means[feature] = values[0] + weights[matrix.indices[stored]] @ (values - values[0])
        values -= means[feature]
        offsets[feature] = 0.0

    for part in chunks(n_features, 4 * matrix.nnz // n_features):
        stored = slice(matrix.indptr[part.start], matrix.indptr[part.stop])
        values = matrix.data[stored]
        values *= root_weights[matrix.indices[stored]]
        filled = part.start + np.flatnonzero(counts[part])
        norms[filled] = np.add.reduceat(values**2, matrix.indptr[filled] - stored.start)

    design = SparseDesign(matrix, offsets, root_weights)
    design.squared_norms = np.maximum(norms - offsets**2, 0.0)
    return design, means

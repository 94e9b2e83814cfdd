"""Ridge systems ``(A'A + shift) W = right``: for many shifts at once, or from products alone."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sklearn_sparse._design import Design
from sklearn_sparse._solvers.least_squares import MAX_ITERATIONS, Effort, fits_in_working_memory
from sklearn_sparse._typing import Floats

# Eigenvalues of a Gram matrix below this share of the largest are rounding error.
_NOISE = 1e-13
# Beyond this size an eigendecomposition takes longer than most fits.
_MAX_SIZE = 1500


def has_cheap_spectrum(design: Design) -> bool:
    """Whether a `Spectrum` is affordable."""
    size = min(design.shape)
    return design.has_columns and size <= _MAX_SIZE and fits_in_working_memory(design, size**2)


class Spectrum:
    """The SVD of a design, through its smaller Gram matrix. `values` are squared, largest first."""

    def __init__(self, design: Design) -> None:
        self._design, self._is_wide = design, design.shape[0] < design.shape[1]
        values, vectors = np.linalg.eigh(design.outer_gram() if self._is_wide else design.gram())
        kept = np.flatnonzero(values > _NOISE * values[-1])[::-1]
        self.values, self._vectors = values[kept], vectors[:, kept]

    def scores(self, rank: int) -> Floats:
        """The leading left singular vectors, each times its singular value."""
        vectors = self._vectors[:, :rank]
        return (
            vectors * np.sqrt(self.values[:rank]) if self._is_wide else self._design.apply(vectors)
        )

    def coordinates(self, columns: Floats) -> Floats:
        """The components of `columns` along the left singular vectors."""
        if self._is_wide:
            return self._vectors.T @ columns
        return self._vectors.T @ self._design.adjoint(columns) / np.sqrt(self.values)[:, None]

    def solve(self, right: Floats, shift: float) -> Floats:
        """Solve the ridge system."""
        vectors, values = self._vectors, self.values[:, None]
        if self._is_wide:
            inner = vectors @ (vectors.T @ self._design.apply(right) / (values + shift))
            return (right - self._design.adjoint(inner)) / shift
        return (right - vectors @ (vectors.T @ right * (values / (values + shift)))) / shift


def solve_by_products(
    design: Design, right: Floats, shift: Floats | float, start: Floats, effort: Effort
) -> Floats:
    """Solve the ridge system by conjugate gradients. `shift` may differ from entry to entry."""
    shape, size = right.shape, right.size

    def product(vector: Floats) -> Floats:
        coef = vector.reshape(shape)
        return (design.adjoint(design.apply(coef)) + shift * coef).ravel()

    diagonal = np.ones(shape)
    if design.has_columns:
        diagonal = diagonal * design.squared_norms[:, None] + shift
        diagonal[diagonal == 0] = 1.0
    system = LinearOperator((size, size), product, dtype=np.float64)
    scaling = LinearOperator((size, size), lambda x: x / diagonal.ravel(), dtype=np.float64)
    options = {"rtol": effort.tolerance, "maxiter": MAX_ITERATIONS, "M": scaling}
    solution, has_failed = cg(system, right.ravel(), start.ravel(), **options)
    if has_failed:
        effort.on_limit()
    return solution.reshape(shape)

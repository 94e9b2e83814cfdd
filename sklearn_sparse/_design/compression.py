"""Replace a tall least-squares problem by a square one with the same loss."""

import numpy as np
from scipy.linalg import lapack

from sklearn_sparse._arrays import reciprocal
from sklearn_sparse._design.base import Design
from sklearn_sparse._resources import single_threaded_blas
from sklearn_sparse._typing import Floats

# Pivots of a unit-diagonal Gram matrix below the first are rounding noise: exact dependence.
# Between the two they are real, but squaring has cost them most of their digits.
_NOISE_PIVOT = 1e-13
_SOUND_PIVOT = 1e-9
# A pass over X waits on memory for as long as this many operations per entry would take.
_OPERATIONS_PER_READ = 64


def is_worth_compressing(design: Design, n_targets: int, n_passes: int) -> bool:
    """Whether one Gram matrix is smaller than X and cheaper than `n_passes` products with it."""
    n_rows, n_features = design.shape
    size = n_features + n_targets
    return (
        design.is_shared
        and design.has_columns
        and n_rows >= 3 * size
        and design.n_stored >= n_rows * n_features / 2
        and size <= n_passes * max(2 * n_targets, _OPERATIONS_PER_READ)
    )


def gram_factor(gram: Floats) -> tuple[Floats, bool]:
    """Return F with ``F.T @ F == gram`` and one row per unit of rank, and whether F is accurate.

    `gram` is overwritten.
    """
    scales = np.sqrt(np.diag(gram))
    inverse = reciprocal(scales)
    gram *= inverse
    gram *= inverse[:, None]
    lower, order, rank, _ = lapack.dpstrf(gram.T, tol=_NOISE_PIVOT, lower=1, overwrite_a=1)
    factor = np.zeros((scales.size, max(rank, 1)))
    factor[order - 1, :rank] = np.tril(lower[:, :rank])
    factor *= scales[:, None]
    return factor.T, bool(rank == 0 or lower[rank - 1, rank - 1] ** 2 > _SOUND_PIVOT)


def factor_of(design: Design, targets: Floats) -> tuple[Floats, Floats, bool]:
    """A small matrix and targets with the same loss at every W, and whether they are accurate."""
    cross = design.adjoint(targets)
    gram = np.block([[design.gram(), cross], [cross.T, targets.T @ targets]])
    with single_threaded_blas():
        factor, is_accurate = gram_factor(gram)
    n_features = design.shape[1]
    return (
        np.asfortranarray(factor[:, :n_features]),
        np.ascontiguousarray(factor[:, n_features:]),
        is_accurate,
    )

"""Factors of small dense Gram matrices, which may be singular."""

import numpy as np
from scipy.linalg import lapack

from sklearn_sparse._typing import Floats, Indices

#: Added to the diagonal, relative to it, so that dependent columns still give a direction.
LEAST_DAMPING = 1e-13
_DAMPING = (LEAST_DAMPING, 1e-10, 1e-6)
#: A column is dependent on others if they leave less than this share of its squared norm.
DEPENDENT = 1e-10


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor of a symmetric matrix, which it overwrites; None if it is not definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
    return None if failed else factor


def cholesky_solve(factor: Floats, right: Floats) -> Floats:
    """Solve with a factor from `cholesky`."""
    return lapack.dpotrs(factor, right, lower=1)[0]


def add_to_diagonal(matrix: Floats, values: Floats | float) -> Floats:
    """Add in place, and return the matrix."""
    np.einsum("ii->i", matrix)[...] += values
    return matrix


def submatrix(matrix: Floats, indices: Indices) -> Floats:
    """These rows and columns of a square matrix, as a new array."""
    return matrix.take(indices, axis=0).take(indices, axis=1)


def damped_cholesky(gram: Floats) -> Floats | None:
    """The factor of a positive semi-definite matrix with the least damping that gives it one."""
    for damping in _DAMPING if gram.size else ():
        factor = cholesky(add_to_diagonal(gram.copy(), damping * gram.diagonal()))
        if factor is not None:
            return factor
    return None


def damped_solve(gram: Floats, right: Floats) -> Floats:
    """Solve a positive semi-definite system; zero if it is not one."""
    factor = damped_cholesky(gram)
    return np.zeros_like(right) if factor is None else cholesky_solve(factor, right)


def independent_columns(gram: Floats, limit: int | None = None) -> Indices:
    """The first `limit` columns that are not combinations of the columns kept before them."""
    kept: list[int] = []
    limit = gram.shape[0] if limit is None else limit
    rest = np.flatnonzero(gram.diagonal() > 0)
    floors = DEPENDENT * gram.diagonal()
    remainder = gram if rest.size == floors.size else gram[np.ix_(rest, rest)]
    while rest.size and len(kept) < limit:
        factor, failed = lapack.dpotrf(remainder, lower=1)
        n_factored = failed - 1 if failed else rest.size
        is_sound = factor.diagonal()[:n_factored] ** 2 > floors[rest[:n_factored]]
        n_sound = n_factored if is_sound.all() else int(np.argmin(is_sound))
        kept += rest[:n_sound].tolist()
        if n_sound + 1 >= rest.size:
            break
        # Go on with what the kept columns leave of those after the dependent one.
        head, tail = slice(n_sound), slice(n_sound + 1, None)
        lower = lapack.dpotrf(remainder[head, head], lower=1)[0]
        known = lapack.dtrtrs(lower, remainder[head, tail], lower=1)[0]
        remainder = remainder[tail, tail] - known.T @ known
        alive = np.flatnonzero(remainder.diagonal() > floors[rest[tail]])
        rest, remainder = rest[tail][alive], remainder[np.ix_(alive, alive)]
    return np.array(kept[:limit], dtype=np.intp)

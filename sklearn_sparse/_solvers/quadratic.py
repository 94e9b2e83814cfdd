"""Small dense quadratic problems, given by their Gram matrix."""

import numpy as np
from scipy.linalg import lapack

from sklearn_sparse._typing import Floats, Indices, Mask

# Added to the diagonal, relative to it, so that dependent columns still give a direction.
_DAMPING = (1e-13, 1e-10, 1e-6)
# A gradient this small, relative to the terms that it is the difference of, is rounding noise.
_NOISE = 1e-12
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


def damped_solve(gram: Floats, right: Floats) -> Floats:
    """Solve a positive semi-definite system; zero if it is not one."""
    for damping in _DAMPING if gram.size else ():
        factor = cholesky(add_to_diagonal(gram.copy(), damping * gram.diagonal()))
        if factor is not None:
            return cholesky_solve(factor, right)
    return np.zeros_like(right)


def nonnegative_quadratic(
    gram: Floats, linear: Floats, start: Floats, max_factorisations: int | None = None
) -> tuple[Floats, int]:
    """Minimise ``x' gram x / 2 - linear' x`` over x >= 0; return x and the factorisations used.

    An active-set method that frees every promising entry at once. Each step lowers the
    objective, so stopping early still improves on `start`.
    """
    x = start.copy()
    limit = 10 * x.size + 10 if max_factorisations is None else max_factorisations
    usable = gram.diagonal() > 0
    noise = _NOISE * np.abs(linear)
    descent = linear - gram @ x
    free = usable & ((x > 0) | (descent > noise))
    for count in range(1, limit + 1):
        rows = np.flatnonzero(free)
        block = gram.take(rows, axis=0).take(rows, axis=1)
        here, slope = x[rows], descent[rows]
        step = damped_solve(block, slope)
        crossing = here + step < 0
        if not crossing.any():
            x[rows] = here + step
            descent = linear - gram @ x
            entering = usable & ~free & (descent > noise + _NOISE * np.abs(linear - descent))
            if not entering.any():
                return x, count
            free |= entering
        elif (blocked := crossing & (here == 0)).any():
            free[rows[blocked]] = False
        else:
            x[rows] = _projected_search(block, slope, here, step, crossing)
            free[rows[x[rows] == 0]] = False
            descent = linear - gram @ x
    return x, limit


def _projected_search(
    gram: Floats, slope: Floats, here: Floats, step: Floats, crossing: Mask
) -> Floats:
    """The best of a few clipped points along `step`, the first of which is sure to descend."""
    breaks = np.full(here.size, np.inf)
    breaks[crossing] = -here[crossing] / step[crossing]
    lengths = np.append(np.sort(breaks[crossing]), 1.0)
    lengths = lengths[np.minimum(2 ** np.arange(lengths.size.bit_length() + 1), lengths.size) - 1]
    moves = np.where(lengths[:, None] >= breaks, -here, lengths[:, None] * step)
    changes = np.einsum("ij,ij->i", moves, moves @ gram / 2 - slope)
    return np.maximum(here + moves[np.argmin(changes)], 0.0)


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

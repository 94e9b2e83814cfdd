"""Least squares on a given support: for refits, unpenalised features and dual points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, lsqr

from sklearn_sparse._arrays import add_to_diagonal, reciprocal, squared_norm
from sklearn_sparse._design import Design
from sklearn_sparse._design.base import SMALL_ENTRIES
from sklearn_sparse._design.derived import DictionaryDesign, EntryDesign
from sklearn_sparse._resources import single_threaded_blas
from sklearn_sparse._solvers.active_set import nonnegative_quadratic
from sklearn_sparse._solvers.quadratic import cholesky, cholesky_solve, damped_solve
from sklearn_sparse._typing import Floats, Indices, Mask

# If a unit-diagonal Gram matrix's inverse is below 1 over this, Cholesky and one correction do.
_SOUND = 1e-9
# Unit-norm columns count as dependent below this singular value. Data that was shifted by a
# million times its spread keeps exact dependence only to about 1e-10.
RANK_TOLERANCE = 1e-9
#: The limit on an iterative fit.
MAX_ITERATIONS = 5000
_FIRST_ITERATIONS = 12
_SMALL_FACE = 20_000


class Effort(NamedTuple):
    """Where an iterative fit may stop, and whom to tell if it runs out of iterations first."""

    tolerance: float
    on_limit: Callable[[], object] = lambda: None


EXACT = Effort(1e-12)


def fits_in_working_memory(design: Design, n_entries: int) -> bool:
    """Whether an array is no larger than X itself, or small by any standard."""
    return n_entries <= max(design.n_stored, SMALL_ENTRIES)


def least_squares(
    design: Design,
    targets: Floats,
    rows: Indices,
    entries: Mask | None = None,
    *,
    ridge: Floats | None = None,
    positive: bool = False,
    effort: Effort = EXACT,
) -> tuple[Floats, Floats]:
    """Fit the features `rows`; return their coefficients and the residual.

    `entries`, shaped like the result, says which coefficients may be used. `ridge` has a
    value for every feature of the design. Dependent columns share their coefficient. `effort`
    applies where the problem is too large, or too coupled, to factor.
    """
    entries = np.ones((rows.size, targets.shape[1]), dtype=bool) if entries is None else entries
    ridge = np.zeros(rows.size) if ridge is None else ridge[rows]
    if not entries.any():
        return np.zeros(entries.shape), targets

    part = design.restrict(rows)
    is_coupled, coef = isinstance(part, DictionaryDesign), np.zeros(entries.shape)
    size = int(entries.sum() if is_coupled else entries.sum(axis=0).max())
    n_entries = size * max(size, 0 if part.is_shared or is_coupled else design.shape[0])
    if not (part.has_columns and fits_in_working_memory(design, n_entries)):
        coef = _iterative(part, targets, entries, ridge, positive, effort)
    elif isinstance(part, DictionaryDesign):
        flat, own_ridge = EntryDesign(part, entries), ridge[entries.nonzero()[0]]
        coef[entries] = _direct(flat, targets.reshape(-1, 1), own_ridge, positive, effort)[:, 0]
    elif part.is_shared and entries.all():
        coef = _direct(part, targets, ridge, positive, effort)
    else:
        for t in np.flatnonzero(entries.any(axis=0)).tolist():
            own = np.flatnonzero(entries[:, t])
            columns = part.restrict(own).of_target(t)
            coef[own, t] = _direct(columns, targets[:, [t]], ridge[own], positive, effort)[:, 0]
    return coef, targets - part.apply(coef)


def _unit_scales(design: Design, ridge: Floats) -> Floats:
    """The column of factors that give the Gram matrix, with the ridge, a unit diagonal."""
    return reciprocal(np.sqrt(design.squared_norms + ridge) * (design.squared_norms > 0))[:, None]


def _direct(
    design: Design, targets: Floats, ridge: Floats, positive: bool, effort: Effort
) -> Floats:
    n_rows, size = design.shape
    scales = _unit_scales(design, ridge)
    if size > n_rows and not (positive or ridge.any()):
        return _by_decomposition(design, targets, ridge, scales, effort)
    gram = add_to_diagonal(design.gram(), ridge)
    gram *= scales
    gram *= scales.T
    np.fill_diagonal(gram, 1.0)  # Also for columns that carry nothing, which then get 0.
    linear = scales * design.adjoint(targets)
    with single_threaded_blas():
        if positive:
            pairs = zip(linear.T, damped_solve(gram, linear).T, strict=True)
            fits = [nonnegative_quadratic(gram, right, start) for right, start in pairs]
            return scales * np.column_stack(fits)
        factor = cholesky(gram)
        if factor is not None and lapack.dpocon(factor, 1.0, uplo="L")[0] > _SOUND:
            coef = scales * cholesky_solve(factor, linear)
            remainder = design.adjoint(targets - design.apply(coef)) - ridge[:, None] * coef
            return coef + scales * cholesky_solve(factor, scales * remainder)
    return _by_decomposition(design, targets, ridge, scales, effort)


def _by_decomposition(
    design: Design, targets: Floats, ridge: Floats, scales: Floats, effort: Effort
) -> Floats:
    """The solution of least norm, for columns that are dependent or nearly so."""
    n_rows, size = design.shape
    shape = (size, targets.shape[1])
    if not fits_in_working_memory(design, n_rows * size):
        everything = np.ones(shape, dtype=bool)
        return _iterative(design, targets, everything, ridge, False, effort)
    columns = design.columns(np.arange(size))
    if ridge.any():
        columns = np.vstack([columns, np.diag(np.sqrt(ridge))])
        targets = np.vstack([targets, np.zeros(shape)])
    columns *= scales.T
    options = {"cond": RANK_TOLERANCE, "lapack_driver": "gelsy", "check_finite": False}
    return scales * linalg.lstsq(columns, targets, overwrite_a=True, **options)[0]


def _iterative(
    design: Design, targets: Floats, entries: Mask, ridge: Floats, positive: bool, effort: Effort
) -> Floats:
    """LSQR, inside an active-set loop if the coefficients must be non-negative."""
    scales = np.ones((ridge.size, 1))
    if design.has_columns:
        scales = _unit_scales(design, ridge)
    tolerance, root_ridge = effort.tolerance, np.sqrt(ridge)[:, None]

    def stacked(coef: Floats) -> Floats:
        return np.concatenate([design.apply(coef).ravel(), (root_ridge * coef).ravel()])

    def unstacked(vector: Floats) -> Floats:
        top, bottom = vector[: targets.size], vector[targets.size :]
        return design.adjoint(top.reshape(targets.shape)) + root_ridge * bottom.reshape(coef.shape)

    def solve_on(face: Mask, right: Floats, limit: int) -> tuple[Floats, int]:
        weights = scales * face
        operator = LinearOperator(
            (right.size, face.size),
            matvec=lambda x: stacked(weights * x.reshape(face.shape)),
            rmatvec=lambda r: (weights * unstacked(r)).ravel(),
            dtype=np.float64,
        )
        # LSQR has absolute guards against division by zero, so give it a unit right-hand side.
        size = np.linalg.norm(right) or 1.0
        limits = {"atol": tolerance, "btol": tolerance, "conlim": 1 / RANK_TOLERANCE}
        result = lsqr(operator, right / size, iter_lim=limit, **limits)
        return size * weights * result[0].reshape(face.shape), result[2]

    coef = np.zeros(entries.shape)
    remainder = np.concatenate([targets.ravel(), coef.ravel()])
    if not positive:
        coef, count = solve_on(entries, remainder, MAX_ITERATIONS)
        if count >= MAX_ITERATIONS:
            effort.on_limit()
        return coef

    pulls = scales * unstacked(remainder)
    # While entries still come and go an exact solve is wasted, so solves start short.
    noise, spent, limit = 100 * tolerance * np.abs(pulls).max(), 0, _FIRST_ITERATIONS
    while spent < MAX_ITERATIONS:
        face = entries & ((coef > 0) | (pulls > noise))
        if not (np.abs(pulls[face]) > noise).any():
            break
        step, count = solve_on(face, remainder, limit)
        # Among few entries, clipping one that cannot move can spoil the whole step.
        while (blocked := (coef == 0) & (step < 0)).any() and blocked.size < _SMALL_FACE:
            face &= ~blocked
            step, more = solve_on(face, remainder, limit)
            count += more
        crossing = (coef + step < 0) & (coef > 0)
        shortest = np.min(-coef[crossing] / step[crossing], initial=1.0)
        for length in [*(x for x in 0.25 ** np.arange(6) if x > shortest), shortest]:
            moved = np.where(coef <= -length * step * (1 + 1e-12), 0.0, coef + length * step)
            left = remainder - stacked(moved - coef)
            if squared_norm(left) < squared_norm(remainder):
                break
        coef, remainder, pulls = moved, left, scales * unstacked(left)
        spent, limit = spent + count + 1, limit + limit // 4
    else:
        effort.on_limit()
    return coef

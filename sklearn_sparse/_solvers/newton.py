"""Second-order steps on a working set, for columns so alike that sweeps crawl.

Adaptive weights are frozen, and a power below 1 is replaced by its tangent. Both bound the penalty
from above, so a step that helps the frozen problem helps the real one.
"""

import numpy as np
from scipy.linalg import blas

from sklearn_sparse._prox import row_norms
from sklearn_sparse._solvers.active_set import nonnegative_quadratic, solve_lasso
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.quadratic import add_to_diagonal, cholesky, damped_solve, submatrix
from sklearn_sparse._typing import Floats

_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05)


def has_newton_step(penalty: RowPenalty, n_targets: int) -> bool:
    """Whether `newton_step` handles this penalty."""
    return n_targets == 1 or penalty.q <= 1 or (penalty.q == 2 and not penalty.positive)


def newton_step(gram: Floats, linear: Floats, penalty: RowPenalty, coef: Floats) -> Floats:
    """A better point than `coef` for the loss ``<W, gram W> / 2 - <linear, W>``, or `coef`."""
    if penalty.ridge is not None:
        gram = add_to_diagonal(gram.copy(), penalty.ridge)
    weights = penalty.adaptive_weights(coef)
    if coef.shape[1] == 1 or penalty.q <= 1:
        slopes = np.broadcast_to(weights, coef.T.shape)
        if penalty.q < 1:
            sizes = np.where(coef.T != 0, np.abs(coef.T), 1.0)
            slopes = np.where(coef.T != 0, penalty.q * weights * sizes ** (penalty.q - 1), np.inf)
        steps = [
            solve_lasso(gram, right, slope, current, penalty.positive)
            for right, slope, current in zip(linear.T, slopes, coef.T, strict=True)
        ]
        return np.column_stack(steps)

    free, held = np.flatnonzero(weights == 0), np.flatnonzero(weights)
    if free.size == 0:
        return _group_step(gram, linear, weights, coef)
    # Unpenalised rows are a linear function of the others.
    cross = gram[np.ix_(free, held)]
    eliminated = damped_solve(submatrix(gram, free), np.hstack([cross, linear[free]]))
    slope, level = eliminated[:, : held.size], eliminated[:, held.size :]
    result = np.empty_like(coef)
    reduced = submatrix(gram, held) - cross.T @ slope
    result[held] = _group_step(reduced, linear[held] - cross.T @ level, weights[held], coef[held])
    result[free] = level - slope @ result[held]
    return result


def _group_step(gram: Floats, linear: Floats, weights: Floats, coef: Floats) -> Floats:
    """A Newton step for q = 2, in one unknown per feature however many targets there are.

    ``a ||w||`` is the minimum over e >= 0 of ``||w||^2 / (2 e) + a^2 e / 2``. For fixed e the best
    W is a ridge fit, and what remains is smooth and convex in e. With g the correlations of that
    fit's residual, its gradient is ``(a^2 - ||g||^2) / 2`` and its Hessian is the entrywise
    product of ``g g'`` and the Gram matrix that the ridge fit leaves unexplained.
    """
    slack = row_norms(coef, 2) / weights
    fit = _RidgeFit(gram, linear, weights, slack)
    if fit.factor is None:
        return coef
    correlation = linear - gram @ fit.coef
    pulls = row_norms(correlation, 2)
    rows = np.flatnonzero((slack > 0) | (pulls > weights))
    if rows.size == 0:
        return fit.coef
    explained = fit.whiten(gram.take(rows, axis=0).take(fit.support, axis=1))
    hessian = submatrix(gram, rows)
    hessian -= explained @ explained.T
    directions = correlation[rows]
    hessian *= directions @ directions.T

    # 1 / ||g|| is linear in e for orthogonal columns, so Newton's method for 1 / ||g|| = 1 / a goes
    # much further per step. It may fail to descend; the plain step is the fallback.
    pulls, limits, start = pulls[rows], weights[rows], slack[rows]
    for descent in (pulls**2 * (pulls / limits - 1), (pulls**2 - limits**2) / 2):
        goal = nonnegative_quadratic(hessian, descent + hessian @ start, start)
        for length in _STEP_LENGTHS:
            slack[rows] = (1 - length) * start + length * goal
            trial = _RidgeFit(gram, linear, weights, slack)
            if trial.value <= fit.value + 1e-15 * abs(fit.value):
                return trial.coef
    return fit.coef


class _RidgeFit:
    """The best W for fixed e (`slack`), and the objective there."""

    def __init__(self, gram: Floats, linear: Floats, weights: Floats, slack: Floats) -> None:
        self.support = support = np.flatnonzero(slack)
        self.coef, self.value = np.zeros(linear.shape), np.inf
        block = submatrix(gram, support)
        self.factor = cholesky(add_to_diagonal(block, 1 / slack[support])) if support.size else None
        if self.factor is not None:
            half = self.whiten(linear[support].T)
            self.coef[support] = blas.dtrsm(1.0, self.factor, half, side=1, lower=1).T
            self.value = (weights**2 @ slack - np.einsum("ij,ij->", half, half)) / 2

    def whiten(self, rows: Floats) -> Floats:
        """Each row times the inverse of the factor."""
        return blas.dtrsm(1.0, self.factor, rows.T, lower=1).T

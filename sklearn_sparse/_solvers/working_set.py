"""The default solver for row penalties: solve on a few features, then check all of them."""

import numpy as np

from sklearn_sparse._design import Design
from sklearn_sparse._resources import single_threaded_blas
from sklearn_sparse._solvers.duality import duality_gap, gap_of_scaled_residual
from sklearn_sparse._solvers.monitor import Monitor
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.records import Point, Settings, Solution, nonzero_rows, squared_norm
from sklearn_sparse._solvers.subproblem import solve_subproblem
from sklearn_sparse._solvers.sweeps import make_sweeper
from sklearn_sparse._solvers.trail import Guess
from sklearn_sparse._typing import Floats, Indices

_MAX_SWEEPS = 200_000
# A working set is the support plus this many candidates, or this share of the support.
_MIN_CANDIDATES = 32
_GROWTH = 1.0
# Features that are close to entering join too, up to this share of the support.
_SPARE = 0.2
# While the support is still growing, a subproblem's first sweep need shrink only this much.
_ROUGH_REDUCTION = 0.1
# Aim this far inside the tolerance, since one more check costs a product with all of X.
_MARGIN = 0.3


def solve_working_set(
    design: Design,
    targets: Floats,
    penalty: RowPenalty,
    start: Point,
    settings: Settings,
    guess: Guess | None = None,
) -> Solution:
    """Minimise ``||targets - design @ W||^2 / 2 + penalty(W)``.

    `guess` gives those rows of a point that may be better than `start`, as along a path.
    """
    monitor = Monitor(settings, targets, penalty.is_convex, _MAX_SWEEPS)
    curvature = design.squared_norms
    norms = np.sqrt(curvature)
    holds = penalty.holds(curvature)

    coef, support = np.array(start.variables, order="C"), start.support
    residual, correlation = start.residual, start.correlation

    while True:
        correlation = design.adjoint(residual) if correlation is None else correlation
        pulls = penalty.pulls(correlation)
        # How far each row would move if it alone were updated, in the units of the targets.
        scores = (pulls - holds) * design.inverse_norms
        scores[norms == 0] = scores[support] = -np.inf
        outside = np.sqrt(squared_norm(scores[scores > 0]))
        active, rows, pulled = penalty.restrict(support), coef[support], correlation[support]
        moves = (active.step(rows, pulled, curvature[support]) - rows) * norms[support, None]
        distance = float(np.hypot(outside, np.sqrt(squared_norm(moves))))

        value = active.value(rows)
        if not penalty.is_convex:
            error = distance
        elif penalty.free_rows.size:
            needed = np.inf if monitor.is_last_check else monitor.tolerance
            error = duality_gap(design, penalty, coef, residual, correlation, needed)
        else:
            candidates = penalty.dual_candidates(coef, correlation, pulls)
            error = gap_of_scaled_residual(
                candidates, residual, value, float(np.vdot(pulled, rows))
            )
        objective = squared_norm(residual) / 2 + value
        if monitor.is_done(objective, error) or distance == 0:
            return monitor.solution(coef, residual, correlation)

        features, is_complete = choose_working_set(support, design.thin(scores))
        if penalty.q < 1:
            # The order of updates decides among local minima, so the columns' order must not.
            strengths = np.abs(coef[features]).sum(axis=1) * norms[features]
            features = features[np.lexsort((-scores[features], -strengths))]
        part = design.restrict(features)
        sweeper = make_sweeper(part, targets, penalty.restrict(features), coef[features])
        # Near the optimum the error is proportional to the distance.
        goal = _MARGIN * distance * monitor.tolerance / error
        reduction = _ROUGH_REDUCTION
        if is_complete:
            reduction = 1e-3 if outside > 0.1 * distance else 0.0
        with single_threaded_blas():
            if guess is not None:
                sweeper.try_move(guess(features))
                guess = None
            monitor.count(solve_subproblem(sweeper, goal, reduction, monitor.remaining))
        coef[features] = sweeper.coef
        support = features[nonzero_rows(sweeper.coef)]
        residual, correlation = targets - part.apply(sweeper.coef), None


def choose_working_set(
    support: Indices, scores: Floats, at_least: int = _MIN_CANDIDATES
) -> tuple[Indices, bool]:
    """The support and the best candidates, and whether that includes every violator."""
    n_violators = int(np.count_nonzero(scores > 0))
    room = max(at_least, int(_GROWTH * support.size))
    wanted = min(room, n_violators + max(_MIN_CANDIDATES // 4, int(_SPARE * support.size)))
    pool = np.flatnonzero(scores > 0 if n_violators >= wanted else scores > -np.inf)
    if pool.size > wanted:
        pool = pool[np.argpartition(scores[pool], -wanted)[-wanted:]]
    return np.sort(np.concatenate([support, pool])), n_violators <= room

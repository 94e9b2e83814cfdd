"""Proximal gradient descent, which needs nothing of X but its products."""

import numpy as np

from sklearn_sparse._design import Design
from sklearn_sparse._solvers.duality import duality_gap
from sklearn_sparse._solvers.monitor import Monitor
from sklearn_sparse._solvers.penalty import Penalty
from sklearn_sparse._solvers.records import Point, Settings, Solution, squared_norm
from sklearn_sparse._typing import Floats

MAX_STEPS = 100_000
# A check costs about as much as a step.
STEPS_PER_CHECK = 10
# Checks without any improvement before giving up. Single steps gain little, so this is generous.
PATIENCE = 50


def optimality_error(
    design: Design,
    penalty: Penalty,
    monitor: Monitor,
    point: tuple[Floats, Floats, Floats],
    curvature: Floats,
) -> float:
    """The duality gap at (coef, residual, correlation), or else the length of the next step."""
    coef, residual, correlation = point
    if penalty.is_convex:
        needed = np.inf if monitor.is_last_check else monitor.tolerance
        return duality_gap(design, penalty, coef, residual, correlation, needed)
    move = penalty.step(coef, correlation, curvature) - coef
    return float(np.sqrt(curvature @ np.einsum("jt,jt->j", move, move)))


def solve_accelerated(
    design: Design, targets: Floats, penalty: Penalty, start: Point, settings: Settings
) -> Solution:
    """Minimise by FISTA, dropping the momentum whenever it would raise the objective."""
    monitor = Monitor(settings, targets, penalty.is_convex, MAX_STEPS, PATIENCE)
    curvature = np.full(design.shape[1], design.lipschitz)
    coef, residual, correlation = start.variables, start.residual, start.correlate(design)
    objective = squared_norm(residual) / 2 + penalty.value(coef)
    ahead, ahead_correlation, age = coef, correlation, 0
    while True:
        point = (coef, residual, correlation)
        if monitor.is_done(objective, optimality_error(design, penalty, monitor, point, curvature)):
            return monitor.solution(coef, residual, correlation)
        for _ in range(min(STEPS_PER_CHECK, monitor.remaining)):
            monitor.count()
            trial = penalty.step(ahead, ahead_correlation, curvature)
            trial_residual = targets - design.apply(trial)
            trial_objective = squared_norm(trial_residual) / 2 + penalty.value(trial)
            if age > 1 and trial_objective > objective * (1 + 1e-14):
                ahead, ahead_correlation, age = coef, correlation, 0
                continue
            trial_correlation = design.adjoint(trial_residual)
            move = trial - coef
            age = 0 if np.vdot(ahead - trial, move) > 0 else age
            momentum, age = age / (age + 3), age + 1
            # The gradient is affine, so its value at the extrapolated point needs no product.
            ahead = trial + momentum * move
            ahead_correlation = trial_correlation + momentum * (trial_correlation - correlation)
            coef, residual, correlation = trial, trial_residual, trial_correlation
            objective = trial_objective

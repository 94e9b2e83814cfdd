"""Algorithm 1 of Fornasier and Rauhut: thresholded Landweber steps, and an update of v."""

from dataclasses import replace

import numpy as np

from sklearn_sparse._design import Design
from sklearn_sparse._solvers.gradient import MAX_STEPS, PATIENCE, STEPS_PER_CHECK, optimality_error
from sklearn_sparse._solvers.monitor import Monitor
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.records import Point, Settings, Solution, squared_norm
from sklearn_sparse._typing import Floats


def solve_landweber(
    design: Design, targets: Floats, penalty: RowPenalty, start: Point, settings: Settings
) -> Solution:
    """Minimise by plain proximal gradient steps at fixed v, updating v at each check.

    The paper rescales X to a norm below 1; steps of length ``1 / ||X||^2`` are the same thing.
    """
    monitor = Monitor(settings, targets, penalty.is_convex, MAX_STEPS, PATIENCE)
    curvature = np.full(design.shape[1], design.lipschitz)
    coef, residual, correlation = start.variables, start.residual, start.correlate(design)
    while True:
        error = optimality_error(design, penalty, monitor, (coef, residual, correlation), curvature)
        if monitor.is_done(squared_norm(residual) / 2 + penalty.value(coef), error):
            return monitor.solution(coef, residual, correlation)
        frozen = replace(penalty, weights=penalty.adaptive_weights(coef), inverse_theta=None)
        for _ in range(min(STEPS_PER_CHECK, monitor.remaining)):
            monitor.count()
            coef = frozen.step(coef, correlation, curvature)
            residual = targets - design.apply(coef)
            correlation = design.adjoint(residual)

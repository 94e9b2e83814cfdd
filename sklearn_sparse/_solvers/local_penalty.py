"""The local sparsity penalty, and its default solver."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_sparse import _prox
from sklearn_sparse._design import Design
from sklearn_sparse._solvers.duality import duality_gap
from sklearn_sparse._solvers.gradient import MAX_STEPS, solve_accelerated
from sklearn_sparse._solvers.monitor import Monitor
from sklearn_sparse._solvers.records import Point, Settings, Solution, nonzero_rows, squared_norm
from sklearn_sparse._solvers.working_set import choose_working_set
from sklearn_sparse._typing import Floats, Indices

# While features are still entering, a working set's gap need only fall to this share of itself.
_ROUGH_REDUCTION = 0.1
# A step on fewer numbers than this is mostly overhead, so a smaller working set gains nothing.
_SMALL_STEP = 300


@dataclass(frozen=True)
class LocalPenalty:
    """``l1_weight sum_j ||u_j||_1 + max_weight max_j ||u_j||_1``, with ``||u_j||_1 <= bound``."""

    l1_weight: float
    max_weight: float
    bound: float
    positive: bool
    n_features: int

    @property
    def is_convex(self) -> bool:
        return True

    @property
    def free_rows(self) -> Indices:
        is_flat = self.l1_weight == self.max_weight == 0 and self.bound == np.inf
        return np.arange(self.n_features if is_flat else 0)

    def value(self, coef: Floats) -> float:
        sizes = _prox.row_norms(coef, 1)
        return float(self.l1_weight * sizes.sum() + self.max_weight * sizes.max(initial=0.0))

    def step(self, coef: Floats, correlation: Floats, curvature: Floats) -> Floats:
        rows = np.array(correlation, order="C")
        weights = self.l1_weight, self.max_weight, self.bound
        _prox.step_locally_sparse(rows, coef, curvature, *weights, self.positive)
        return rows

    def pulls(self, correlation: Floats) -> Floats:
        """Each row's strongest correlation. A zero row stays zero if that is below `l1_weight`."""
        return _prox.row_norms(
            np.maximum(correlation, 0.0) if self.positive else correlation, np.inf
        )

    def dual_norm(self, pulls: Floats) -> float:
        """The dual norm of the penalty without its bound: the strongest rows, per unit price."""
        totals = np.cumsum(np.sort(pulls)[::-1])
        prices = self.l1_weight * np.arange(1, pulls.size + 1) + self.max_weight
        return float((totals / prices).max(initial=0.0))

    def dual_candidates(self, coef: Floats, correlation: Floats) -> list[tuple[float, float]]:
        pulls = self.pulls(correlation)
        pulls = pulls[pulls > self.l1_weight]
        excess = float(np.sum(pulls - self.l1_weight)) - self.max_weight
        if excess <= 0 or self.free_rows.size:
            return [(1.0, 0.0)]
        candidates = [(1.0, self.bound * excess)] if self.bound < np.inf else []
        if self.l1_weight or self.max_weight:
            candidates.append((1 / self.dual_norm(pulls), 0.0))
        return candidates


def solve_locally_sparse(
    design: Design, targets: Floats, penalty: LocalPenalty, start: Point, settings: Settings
) -> Solution:
    """Accelerated proximal gradient on working sets, for as long as those leave out most rows."""
    monitor = Monitor(settings, targets, True, MAX_STEPS)
    coef, residual, correlation = np.array(start.variables), start.residual, start.correlate(design)
    n_features, width = coef.shape
    while design.has_columns:
        gap = duality_gap(design, penalty, coef, residual, correlation)
        if monitor.is_done(squared_norm(residual) / 2 + penalty.value(coef), gap):
            return monitor.solution(coef, residual, correlation)
        support, norms = nonzero_rows(coef), np.sqrt(design.squared_norms)
        scores = (penalty.pulls(correlation) - penalty.l1_weight) / np.where(norms > 0, norms, 1.0)
        scores[support] = scores[norms == 0] = -np.inf
        features, is_complete = choose_working_set(support, scores, _SMALL_STEP // width + 16)
        if features.size > 0.7 * n_features or features.size == 0:
            break
        part, own = design.restrict(features), replace(penalty, n_features=features.size)
        # The working set may hold only a small part of the whole gap.
        own_gap = duality_gap(part, own, coef[features], residual, correlation[features])
        goal = own_gap * max(
            0.5 * monitor.tolerance / gap, 1e-3 if is_complete else _ROUGH_REDUCTION
        )
        point = Point(coef[features], residual, correlation[features])
        inner = solve_accelerated(
            part, targets, own, point, Settings(goal / squared_norm(targets), monitor.remaining)
        )
        monitor.count(inner.status.n_iter)
        coef[features], residual = inner.variables, inner.residual
        correlation = design.adjoint(residual)
    point, spent = Point(coef, residual, correlation), monitor.n_iter
    return solve_accelerated(
        design, targets, penalty, point, settings.after(spent)
    ).plus_iterations(spent)

"""One stage of the orthogonally weighted problem on all features, by either solver."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sklearn_sparse._design import Design
from sklearn_sparse._prox import row_norms
from sklearn_sparse._resources import require_memory
from sklearn_sparse._solvers.least_squares import fits_in_working_memory
from sklearn_sparse._solvers.owl import Iterate, OwlPenalty, ProximalGradient, descend_by_sweeps
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.quadratic import (
    DEPENDENT,
    add_to_diagonal,
    damped_solve,
    independent_columns,
)
from sklearn_sparse._solvers.records import Point, Settings, nonzero_rows, squared_norm
from sklearn_sparse._solvers.working_set import choose_working_set, solve_working_set
from sklearn_sparse._typing import Floats, Indices

# The caller sees the iterate at least this often, to admit features and to notice a stall.
_STEPS_PER_ROUND = 200


class Goal(NamedTuple):
    """A stage ends once its violation is below `absolute`, or `relative` times its force."""

    absolute: float
    relative: float
    max_steps: int


class Outcome(NamedTuple):
    """Where a stage ended."""

    coef: Floats
    residual: Floats
    n_steps: int
    violation: float


@dataclass
class OwlSolver:
    """Descends on ``||targets - design @ W||^2 / 2``, the ridge and an `OwlPenalty`.

    The penalty is bounded, so without a ridge W could run off along a combination of columns that
    sums to zero. Such columns are kept out of the support. Any `max_rank` + 1 columns are
    dependent, so beyond that many only duplicates are.
    """

    design: Design
    ridge: Floats | None
    max_rank: int
    use_paper_steps: bool
    # The paper's steps have no working set from which to leave a column out for a while.
    _barred_for_good: list[int] = field(default_factory=list, init=False)

    @property
    def _scales(self) -> Floats:
        return self.design.inverse_norms

    def solve(self, targets: Floats, penalty: OwlPenalty, coef: Floats, goal: Goal) -> Outcome:
        """Descend from `coef`."""
        if self.use_paper_steps:
            return self._solve_by_gradient(targets, penalty, coef, goal)
        if penalty.coupling == 0:
            return self._solve_convex(targets, penalty, coef, goal)
        design, coef, support = self.design, coef.copy(), nonzero_rows(coef)
        residual = targets - design.restrict(support).apply(coef[support])
        barred, n_steps = np.zeros(0, dtype=np.intp), 0
        while True:
            pull = design.adjoint(residual)
            point = Iterate(penalty, coef[support], self._with_ridge(pull, coef, support))
            scores = np.where(self._scales > 0, point.excess(pull @ point.basis), -np.inf)
            scores *= np.where(self._scales > 0, self._scales, 1.0)
            scores[support] = scores[barred] = -np.inf
            inside, force = point.violation(self._scales[support])
            outside = np.sqrt(squared_norm(scores[scores > 0]))
            violation = float(np.hypot(inside, outside))
            enough = max(goal.absolute, goal.relative * force)
            if violation <= enough or n_steps >= goal.max_steps:
                return Outcome(coef, residual, n_steps, violation)

            features, is_complete = choose_working_set(support, scores)
            require_memory(
                3.0 * features.size**2,
                f"A working set of {features.size:,} features",
                'Raise alpha or noise_level, or use solver="proximal_gradient".',
            )
            part = design.restrict(features)
            gram = part.gram()
            if self.ridge is None:
                kept = self._drop_dependent(gram, features, coef, scores)
                if kept.size < features.size:
                    barred = np.union1d(barred, np.delete(features, kept))
                    features, part, gram = (
                        features[kept],
                        part.restrict(kept),
                        gram[np.ix_(kept, kept)],
                    )
            else:
                add_to_diagonal(gram, self.ridge[features])
            linear, scales = part.adjoint(targets), self._scales[features]
            aim = max(0.7 * enough, (0.0 if is_complete else 0.2) * violation)
            point, count = descend_by_sweeps(
                gram,
                np.ascontiguousarray(linear),
                Iterate(penalty, coef[features], linear - gram @ coef[features]),
                lambda point, scales=scales, aim=aim: point.violation(scales)[0] <= aim,  # type: ignore[misc]
                min(_STEPS_PER_ROUND, goal.max_steps - n_steps),
            )
            if np.array_equal(point.coef, coef[features]) and outside == 0:
                return Outcome(coef, residual, n_steps, violation)
            coef[features], n_steps = point.coef, n_steps + count
            support, residual = features[nonzero_rows(point.coef)], targets - part.apply(point.coef)

    def _solve_convex(
        self, targets: Floats, penalty: OwlPenalty, coef: Floats, goal: Goal
    ) -> Outcome:
        """At gamma = 1 it is the multi-task lasso, which has a faster solver."""
        design, weight = self.design, penalty.weight / np.sqrt(penalty.floor)
        rows = RowPenalty(np.full(design.shape[1], weight), 2.0, ridge=self.ridge, is_convex=False)
        used = nonzero_rows(coef)
        force = weight * np.linalg.norm(self._scales[used] if used.size else self._scales.max())
        tol = max(goal.absolute, goal.relative * force) / np.linalg.norm(targets)
        start = Point.at(design, targets, coef)
        result = solve_working_set(design, targets, rows, start, Settings(tol, goal.max_steps))
        return Outcome(result.variables, result.residual, result.status.n_iter, result.status.error)

    def _with_ridge(self, pull: Floats, coef: Floats, rows: Indices | slice) -> Floats:
        return (
            pull[rows] if self.ridge is None else pull[rows] - self.ridge[rows, None] * coef[rows]
        )

    def _drop_dependent(
        self, gram: Floats, features: Indices, coef: Floats, scores: Floats
    ) -> Indices:
        """The positions to keep. The others' coefficients move to them, so the fit stays."""
        scales = self._scales[features]
        strengths = row_norms(coef[features], 2) / scales
        # Single precision, so that rounding does not decide between duplicates.
        keys = [
            -(x / (np.abs(x).max(initial=0.0) or 1.0)).astype(np.float32)
            for x in (np.maximum(scores[features], 0), strengths)
        ]
        order = np.lexsort(keys)
        unit = (gram * scales * scales[:, None])[np.ix_(order, order)]
        kept = independent_columns(unit, self.max_rank)
        if kept.size == features.size:
            return np.arange(features.size)
        keep = np.isin(np.arange(features.size), kept)
        if kept.size == self.max_rank:
            twins = np.tril(unit**2 > 1 - DEPENDENT, -1)
            keep[kept[-1] :] = ~twins[kept[-1] :].any(axis=1)
        kept, dropped = np.sort(order[keep]), order[~keep]
        for j in dropped[strengths[dropped] > 0]:
            overlaps = (gram[kept, j] * scales[kept] * scales[j]) ** 2
            heirs = kept[[overlaps.argmax()]] if overlaps.max() > 1 - DEPENDENT else kept
            shares = damped_solve(gram[np.ix_(heirs, heirs)], gram[heirs, j])
            shares[np.abs(shares) * scales[j] < DEPENDENT**0.5 * scales[heirs]] = 0.0
            coef[features[heirs]] += np.outer(shares, coef[features[j]])
            coef[features[j]] = 0.0
        return kept

    def _solve_by_gradient(
        self, targets: Floats, penalty: OwlPenalty, coef: Floats, goal: Goal
    ) -> Outcome:
        design, scales, coef = self.design, self._scales, coef.copy()
        support = nonzero_rows(coef)
        if (
            self.ridge is None
            and penalty.coupling
            and fits_in_working_memory(design, support.size**2)
        ):
            gram = design.restrict(support).gram()
            kept = self._drop_dependent(gram, support, coef, np.zeros_like(scales))
            self._barred_for_good += np.delete(support, kept).tolist()

        def pull_at(coef: Floats) -> Floats:
            pull = design.adjoint(targets - design.apply(coef))
            pull[self._barred_for_good] = 0.0
            return self._with_ridge(pull, coef, slice(None))

        def is_done(point: Iterate) -> bool:
            violation, force = point.violation(scales)
            return violation <= max(goal.absolute, goal.relative * force)

        point, n_steps = Iterate(penalty, coef, pull_at(coef)), 0
        if goal.max_steps and not is_done(point):
            lipschitz = design.lipschitz + (0.0 if self.ridge is None else self.ridge.max())
            point, n_steps = ProximalGradient(pull_at, lipschitz).descend(
                point, is_done, goal.max_steps
            )
        residual = targets - design.apply(point.coef)
        return Outcome(point.coef, residual, n_steps, point.violation(scales)[0])

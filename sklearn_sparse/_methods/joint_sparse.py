"""Joint sparsity: a q-norm on each row, with fixed or adaptive weights."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sklearn_sparse._methods.base import Method, largest_ratio
from sklearn_sparse._solvers.landweber import solve_landweber
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.records import Settings, Solution, Status
from sklearn_sparse._solvers.rows import solve_rows
from sklearn_sparse._typing import Floats

# A non-convex fit starts from the fit with fixed weights, which need only find the right basin.
_START_TOLERANCE = 1e-4


@dataclass(kw_only=True)
class JointSparsity(Method):
    """See `JointSparseRegressor`."""

    q: float
    feature_weights: Floats
    theta: Floats | None = None
    _previous: Solution | None = field(default=None, init=False)

    @property
    def selects_rows(self) -> bool:
        return self.q > 1

    @property
    def is_convex_multiple(self) -> bool:
        return self.ridge is None and self.theta is None

    @cached_property
    def _is_convex(self) -> bool:
        if self.theta is None:
            return True
        strength = 0.0 if self.ridge is None else self.ridge * self.theta
        # The allowance lets theta = 1 / ridge count as convex whichever way the product rounds.
        needed = (self.shape[1] if self.q == 1 else 1) * (1 - 1e-12)
        return bool(np.all((strength >= needed) | (self.feature_weights == 0)))

    def penalty(self, alpha: float) -> RowPenalty:
        """The penalty at `alpha`."""
        return RowPenalty(
            alpha * self.feature_weights,
            self.q,
            self.positive,
            self.ridge,
            inverse_theta=None if self.theta is None else 1 / self.theta,
            is_convex=self._is_convex or alpha == 0,
        )

    @cached_property
    def _empty(self) -> Solution:
        """The fit without penalised features, as a start."""
        variables, residual = self.unpenalised_fit(self.feature_weights)
        status = Status(0, 0.0, 0.0, "")
        return Solution(variables, residual, np.nan, status, None, self.design.adjoint(residual))

    @cached_property
    def largest_alpha(self) -> float:
        assert self._empty.correlation is not None
        return largest_ratio(self.penalty(1.0).pulls(self._empty.correlation), self.feature_weights)

    def solve(self, alpha: float, settings: Settings, start: Floats | None = None) -> Solution:
        penalty = self.penalty(alpha)
        origin = (self._previous or self._empty) if start is None else start
        if alpha >= self.largest_alpha:
            origin, start = self._empty, None
        elif alpha == 0 and self.solver == "auto":
            origin, _ = self.unpenalised_fit(penalty.weights)

        if self.solver == "landweber":
            if isinstance(origin, Solution):
                origin = (origin if penalty.is_convex else self._empty).variables
            self._previous = solve_landweber(self.design, self.targets, penalty, origin, settings)
            return self._previous
        if penalty.is_convex or start is not None:
            self._previous = solve_rows(self.design, self.targets, penalty, origin, settings)
            return self._previous
        fixed = replace(penalty, inverse_theta=None, is_convex=True)
        rough = replace(settings, tol=_START_TOLERANCE)
        first = self._previous = solve_rows(self.design, self.targets, fixed, origin, rough)
        spent = first.status.n_iter
        second = solve_rows(self.design, self.targets, penalty, first, settings.after(spent))
        return second.plus_iterations(spent)

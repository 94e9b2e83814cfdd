"""Local sparsity: few atoms for each feature. The variables are the codes of unit-norm atoms."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sklearn_sparse._design import Design
from sklearn_sparse._design.derived import DictionaryDesign
from sklearn_sparse._methods.base import Evidence, Method, log_choices
from sklearn_sparse._solvers.admm import solve_admm
from sklearn_sparse._solvers.duality import duality_gap
from sklearn_sparse._solvers.local_penalty import LocalPenalty, solve_locally_sparse
from sklearn_sparse._solvers.records import Point, Settings, Solution, squared_norm
from sklearn_sparse._typing import Floats


@dataclass(kw_only=True)
class LocalSparsity(Method):
    """See `LocalSparsityRegressor`. `atoms` have unit norm, or are zero; None is the identity."""

    l1_ratio: float
    bound: float
    atoms: Floats | None
    _previous: Point | None = field(default=None, init=False)

    @cached_property
    def design(self) -> Design:
        plain = self.problem.design
        return plain if self.atoms is None else DictionaryDesign(plain, self.atoms)

    @property
    def shape(self) -> tuple[int, int]:
        return super().shape if self.atoms is None else (super().shape[0], len(self.atoms))

    @property
    def selects_rows(self) -> bool:
        return False

    @property
    def is_convex(self) -> bool:
        return True

    @property
    def is_convex_multiple(self) -> bool:
        return True

    def coefficients(self, variables: Floats) -> Floats:
        return variables if self.atoms is None else variables @ self.atoms

    def evidence(self, solution: Solution) -> Evidence:
        choices = log_choices(solution.variables.size, int(np.count_nonzero(solution.variables)))
        return super().evidence(solution)._replace(log_choices=choices)

    def _penalty(self, alpha: float) -> LocalPenalty:
        weights = alpha * self.l1_ratio, alpha * (1 - self.l1_ratio)
        return LocalPenalty(*weights, self.bound, self.positive, self.shape[0])

    @cached_property
    def _span(self) -> Floats | None:
        """A basis of the atoms' span, if it leaves part of the targets out of any fit's reach."""
        if self.atoms is None or self.atoms.shape[0] >= self.atoms.shape[1]:
            return None
        return np.linalg.qr(self.atoms.T)[0]

    @cached_property
    def _reduced(self) -> tuple[Design, Floats, Floats]:
        """The design, atoms and targets within that span."""
        atoms = np.eye(self.shape[1]) if self.atoms is None else self.atoms
        if self._span is None:
            return self.design, atoms, self.targets
        atoms = atoms @ self._span
        return DictionaryDesign(self.problem.design, atoms), atoms, self.targets @ self._span

    @cached_property
    def _empty(self) -> Point:
        design, _, targets = self._reduced
        return Point(np.zeros(self.shape), targets, design.adjoint(targets))

    @cached_property
    def largest_alpha(self) -> float:
        unit = self._penalty(1.0)
        return unit.dual_norm(unit.pulls(self._empty.correlate(self._reduced[0])))

    def solve(self, alpha: float, settings: Settings, start: Floats | None = None) -> Solution:
        (design, atoms, targets), penalty = self._reduced, self._penalty(alpha)
        origin = self._previous or self._empty
        if alpha >= self.largest_alpha:
            origin = self._empty
        elif penalty.free_rows.size and self.solver == "auto":
            origin = Point.at(design, targets, self.unpenalised_fit(np.zeros(self.shape[0]))[0])
        elif start is not None:
            only_bound = replace(penalty, l1_weight=0.0, max_weight=0.0)
            start = only_bound.step(start, np.zeros_like(start), np.ones(len(start)))
            origin = Point.at(design, targets, start)

        def gap_at(point: Point) -> float:
            return duality_gap(
                design, penalty, point.variables, point.residual, point.correlate(design)
            )

        if self.solver == "admm" and alpha < self.largest_alpha:
            plain = self.problem.design
            codes, status = solve_admm(plain, atoms, targets, penalty, origin.variables, settings)
            point = Point.at(design, targets, codes)
            objective = squared_norm(point.residual) / 2 + penalty.value(codes)
            solution = Solution(
                point.variables,
                point.residual,
                objective=objective,
                status=status,
                dual_gap=gap_at(point),
            )
        else:
            # Under a tiny bound even zero would pass the usual test, so its gap caps the scale.
            scale = squared_norm(self.targets)
            if self.bound < np.inf and alpha < self.largest_alpha:
                scale = min(scale, gap_at(self._empty))
            tol = settings.tol * scale / (squared_norm(targets) or 1.0)
            if alpha >= self.largest_alpha:
                tol = max(tol, 1e-12)  # Zero is exact, whatever rounding makes of its gap.
            solution = solve_locally_sparse(
                design, targets, penalty, origin, replace(settings, tol=tol)
            )
        self._previous = solution
        if self._span is None:
            return solution
        outside = self.targets - targets @ self._span.T
        residual = solution.residual @ self._span.T + outside
        return replace(
            solution, residual=residual, objective=solution.objective + squared_norm(outside) / 2
        )

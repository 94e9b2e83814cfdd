"""Continuation in gamma, from the convex l2,1 problem down to the orthogonally weighted one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sklearn_sparse._arrays import nonzero_rows, squared_norm
from sklearn_sparse._prox import row_norms
from sklearn_sparse._solvers.least_squares import least_squares
from sklearn_sparse._solvers.owl import OwlPenalty
from sklearn_sparse._solvers.owl_stage import Goal, OwlSolver
from sklearn_sparse._solvers.records import STATIONARITY, Settings, Solution, Status
from sklearn_sparse._typing import Floats, Indices

# Gamma, in scaled units, falls by this factor per stage, down to the last value before zero.
_GAMMA_FACTOR = 0.2
_LAST_GAMMA = 1e-4
# A stage on the way ends once its violation is this share of the penalty's force.
_STAGE_TOLERANCE = 0.02
#: The discrepancy principle accepts a residual within this factor of the noise level.
BAND = 1.15
_MAX_ADJUSTMENTS = 30
# From this scaled alpha on, zero is optimal at gamma = 0.
_CAP = 0.5
# Weak rows that are lost on the way seldom return, so the way keeps the residual between these
# shares of the noise level, and starts near the lower one.
_WAY_LOW = 0.57
_WAY_HIGH = 0.93
# To find an exact fit, the continuation aims at this share of the targets.
_NEARLY_EXACT = 0.01
_MAX_STEPS = {False: 20_000, True: 200_000}
_STEPS_PER_STAGE = {False: 300, True: 20_000}
_STEPS_PER_REPORT = 1000


@dataclass
class Continuation:
    """One run from zero, or from a warm start, to the user's `gamma`.

    Stages are set in scaled units, in which X has unit root-mean-square entry and the largest
    singular value of the targets is 1. That frees the run from the units of both.
    """

    solver: OwlSolver
    targets: Floats
    gamma: float
    settings: Settings

    def __post_init__(self) -> None:
        norms = self.solver.design.squared_norms
        self._top = float(np.linalg.eigvalsh(self.targets.T @ self.targets)[-1])
        self._unit = self._top / norms[norms > 0].mean()  # The squared unit of W.
        # The user's M is `_ratio` times the M of a stage at `_scaled_gamma`.
        self._ratio = self.gamma / self._unit + 1 - self.gamma
        self._scaled_gamma = self.gamma / self._unit / self._ratio
        self._limit = self.settings.limit(_MAX_STEPS[self.solver.use_paper_steps])
        self._tolerance = self.settings.tol * math.sqrt(squared_norm(self.targets))
        self.coef: Floats = np.zeros((norms.size, self.targets.shape[1]))
        self._residual, self._n_steps, self._violation = self.targets, 0, 0.0

    def _gammas(self) -> Iterator[float]:
        gamma = 1.0
        while gamma > self._scaled_gamma and gamma > _LAST_GAMMA * _GAMMA_FACTOR:
            yield gamma
            gamma *= _GAMMA_FACTOR

    def _penalty(self, scaled_alpha: float, gamma: float) -> OwlPenalty:
        return OwlPenalty(scaled_alpha * self._top, gamma * self._unit, 1 - gamma)

    def _run(self, penalty: OwlPenalty, is_final: bool, basis: Floats | None = None) -> None:
        """One stage; within the row space `basis` if given."""
        left = self._limit - self._n_steps
        goal = Goal(self._tolerance, 0.0, min(left, _STEPS_PER_REPORT))
        if not is_final:
            steps = min(left, _STEPS_PER_STAGE[self.solver.use_paper_steps])
            goal = Goal(1e-7 * math.sqrt(self._top), _STAGE_TOLERANCE, steps)
        if basis is None:
            self.coef, self._residual, n_steps, self._violation = self.solver.solve(
                self.targets, penalty, self.coef, goal
            )
        else:
            inside = self.targets @ basis
            outcome = self.solver.solve(inside, penalty, self.coef @ basis, goal)
            self.coef, n_steps, self._violation = outcome.coef @ basis.T, *outcome[2:]
            self._residual = self.targets - (inside - outcome.residual) @ basis.T
        self._n_steps += n_steps
        self._is_cut_short = n_steps >= goal.max_steps and self._n_steps < self._limit
        self.settings.report(n_steps, self._violation, self._tolerance)

    def follow(self, alpha: float) -> None:
        """Approach the problem at the user's `alpha`."""
        scaled = alpha / math.sqrt(self._ratio) / self._top
        for gamma in self._gammas():
            self._run(self._penalty(max(scaled, math.sqrt(scaled * gamma / 2)), gamma), False)

    def finish(self, alpha: float, least_singular: float = math.sqrt(_LAST_GAMMA)) -> None:
        """Solve at exactly the user's alpha and gamma.

        At gamma = 0 the penalty jumps with the rank, so the weak directions go, and the solve stays
        within the row space that remains.
        """
        penalty = OwlPenalty(alpha, self.gamma, 1 - self.gamma)
        floor = least_singular * math.sqrt(self._unit)
        while True:
            basis = None
            if self.gamma == 0:
                basis = self._best_row_space(alpha, floor)
                self.coef = self.coef @ basis @ basis.T
                if basis.size == 0:
                    self._residual, self._violation = self.targets, 0.0
                    return
                # Turning W costs nothing, so first turn it to where it fits best.
                left, _, right = np.linalg.svd(
                    self.targets.T @ self._fitted(self.coef @ basis), False
                )
                self.coef, basis = self.coef @ basis @ (left @ right).T, left @ right
            self._run(penalty, True, basis)
            floor = 1e-6 * math.sqrt(squared_norm(self.coef))
            has_collapsed = basis is not None and row_space(self.coef, floor).size < basis.size
            if not (self._is_cut_short or has_collapsed):
                return

    def _best_row_space(self, alpha: float, floor: float) -> Floats:
        """The directions above `floor`, less the weakest if they do not pay for themselves."""
        basis, support = row_space(self.coef, floor), nonzero_rows(self.coef)
        rows = self.coef[support] @ basis
        fitted = self.solver.design.restrict(support).apply(rows)
        gains = np.einsum("it,it->t", fitted, self.targets @ basis - fitted / 2)
        if self.solver.ridge is not None:
            gains -= self.solver.ridge[support] @ rows**2 / 2
        left = rows / np.linalg.norm(rows, axis=0)
        objectives = alpha * np.sqrt(np.cumsum(left**2, axis=1)).sum(axis=0) - np.cumsum(gains)
        return basis[:, : 1 + int(np.argmin(objectives))] if basis.size else basis

    def _fitted(self, coef: Floats) -> Floats:
        support = nonzero_rows(coef)
        return self.solver.design.restrict(support).apply(coef[support])

    def _first_scaled_alpha(self) -> float:
        pull = row_norms(self.solver.design.adjoint(self.targets), 2).max()
        return 0.2 * pull * math.sqrt(self._unit) / self._top

    def _all_gammas(self) -> list[float]:
        return [*self._gammas(), *([self._scaled_gamma] if self.gamma else [])]

    def follow_residual(self, level: float, closest: float) -> float:
        """Approach a fit with a residual of about `level`, and return the alpha reached.

        No fit has a residual below `closest`.
        """
        scaled, previous = self._first_scaled_alpha(), np.array([-1])
        for gamma in self._all_gammas():
            low = max(_WAY_LOW * level, closest / BAND)
            high = max(low * BAND**2, _WAY_HIGH * level if gamma < 1 else 0.0)
            scaled = self._adjust(scaled, gamma, low, high)
            support = nonzero_rows(self.coef)
            is_small = self.gamma == 0 and gamma < 0.01 and support.size < self.solver.max_rank
            if is_small and np.array_equal(support, previous):
                break
            previous = support
        return (
            self._adjust(scaled, gamma, level / BAND, level * BAND)
            * self._top
            * math.sqrt(self._ratio)
        )

    def follow_to_exact_fit(self, bound: float) -> None:
        """Approach ever smaller residuals, until a sparse exact fit shows or little is left."""
        scaled, size, gammas = self._first_scaled_alpha(), self.residual_norm, self._all_gammas()
        stages = [(gamma, _NEARLY_EXACT) for gamma in gammas]
        stages += [(gammas[-1], _NEARLY_EXACT * share) for share in (0.1, 0.01)]
        for gamma, share in stages:
            scaled = self._adjust(scaled, gamma, 0.0, max(share * size, bound))
            if self.gamma == 0 and self._snap_to_exact_fit(nonzero_rows(self.coef), bound):
                return
        if self._n_steps < self._limit:
            self._close_residual(bound)

    def _adjust(self, scaled: float, gamma: float, low: float, high: float) -> float:
        """Solve at `gamma`, moving alpha until the residual lies from `low` to `high`."""
        size = math.inf
        for _ in range(_MAX_ADJUSTMENTS):
            before, support = size, nonzero_rows(self.coef)
            self._run(self._penalty(scaled, gamma), False)
            size = self.residual_norm
            # Near gamma = 0 a larger alpha need not raise the residual at all (section 6.3.1).
            is_stuck = abs(size - before) <= 0.01 * size and np.array_equal(
                support, nonzero_rows(self.coef)
            )
            if low <= size <= high or self._n_steps >= self._limit:
                break
            if size < low and gamma > self._scaled_gamma and (is_stuck or scaled >= _CAP):
                break
            goal = high / BAND if size > high else low * BAND
            scaled *= min(max(goal / (size or goal), 0.3), 1.5)
        return scaled

    def _snap_to_exact_fit(self, support: Indices, bound: float) -> bool:
        """If fewer of the strongest rows than the rank of X fit exactly, take just those."""
        design = self.solver.design
        strengths = row_norms(self.coef[support], 2) * np.sqrt(design.squared_norms[support])
        room = self.solver.max_rank - (self.solver.max_rank < design.shape[1])
        support = np.sort(support[np.argsort(-strengths, kind="stable")[:room]])
        values, residual = least_squares(design, self.targets, support, ridge=self.solver.ridge)
        if squared_norm(residual) > bound**2:
            return False
        strengths = row_norms(values, 2) * np.sqrt(design.squared_norms[support])
        pruned = support[strengths > bound]
        fewer, left = least_squares(design, self.targets, pruned, ridge=self.solver.ridge)
        if squared_norm(left) <= bound**2:
            support, values, residual = pruned, fewer, left
        self.coef = np.zeros_like(self.coef)
        self.coef[support], self._residual, self._violation = values, residual, 0.0
        return True

    def meet_bound(self, alpha: float, bound: float) -> float:
        """Finish, lowering alpha for as long as the residual is above `bound`; return alpha."""
        start = self.coef
        for count in range(_MAX_ADJUSTMENTS):
            self.coef = start if self.gamma == 0 else self.coef
            self.finish(alpha, math.sqrt(_LAST_GAMMA) * 0.1**count)
            if self.residual_norm <= bound or self._n_steps >= self._limit:
                break
            alpha *= max(0.8 * bound / self.residual_norm, 0.1)
        return alpha

    def _close_residual(self, bound: float) -> None:
        """Close what is left of the residual by the smallest change on the support, or off it."""
        design = self.solver.design
        for features in (nonzero_rows(self.coef), np.arange(design.shape[1])):
            if self.residual_norm > bound:
                change, self._residual = least_squares(design, self._residual, features)
                self.coef[features] += change
        self._violation = 0.0

    @property
    def residual_norm(self) -> float:
        """At the current point."""
        return math.sqrt(squared_norm(self._residual))

    def objective_at(self, alpha: float) -> float:
        """The user's objective at the current point."""
        value = alpha * owl_value(self.coef, self.gamma)
        if self.solver.ridge is not None:
            value += float(self.solver.ridge @ row_norms(self.coef, 2) ** 2) / 2
        return float(squared_norm(self.targets - self._fitted(self.coef)) / 2 + value)

    def solution(self, alpha: float) -> Solution:
        """The current point, with the objective at `alpha`."""
        status = Status(self._n_steps, self._violation, self._tolerance, STATIONARITY)
        return Solution(
            self.coef, self._residual, objective=self.objective_at(alpha), status=status
        )


def row_space(coef: Floats, floor: float | None = None) -> Floats:
    """The right singular vectors, as columns, of singular values above `floor` or rounding."""
    rows = coef[nonzero_rows(coef)]
    if rows.size == 0:
        return np.zeros((coef.shape[1], 0))
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    return right[values > (1e-9 * values[0] if floor is None else floor)].T


def owl_value(coef: Floats, gamma: float) -> float:
    """``sum_j sqrt(w_j M^+ w_j')``."""
    rows = coef[nonzero_rows(coef)]
    if rows.size == 0:
        return 0.0
    left, values, _ = np.linalg.svd(rows, full_matrices=False)
    values = values[values > 1e-9 * values[0]]
    shares = values / np.sqrt(gamma + (1 - gamma) * values**2)
    return float(row_norms(left[:, : values.size] * shares, 2).sum())

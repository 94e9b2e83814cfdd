"""Multi-penalty regression: a sparse part u plus a dense part v. The variables are u."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sklearn_sparse._design import Design, MatrixDesign
from sklearn_sparse._design.base import squared_column_norms
from sklearn_sparse._design.compression import factor_of
from sklearn_sparse._design.derived import WhitenedDesign
from sklearn_sparse._methods.base import Evidence, Method, log_choices
from sklearn_sparse._prox import power_dead_zone
from sklearn_sparse._resources import require_memory
from sklearn_sparse._solvers.convolution import InfimalConvolution, dense_part, solve_alternating
from sklearn_sparse._solvers.gradient import solve_accelerated, solve_plain
from sklearn_sparse._solvers.least_squares import fits_in_working_memory, least_squares
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.quadratic import add_to_diagonal, cholesky
from sklearn_sparse._solvers.records import (
    STATIONARITY,
    Point,
    Settings,
    Solution,
    Status,
    worst_of,
)
from sklearn_sparse._solvers.spectrum import solve_by_products
from sklearn_sparse._solvers.working_set import solve_working_set
from sklearn_sparse._typing import Floats, Indices, Mask

# For q < 1 the start is a lasso whose threshold is this share of the one at which a feature would
# jump in. It need only find the basin, but where accuracy is cheap it makes that
# independent of the order of the columns.
_START_SHARE = 0.7
_START_TOLERANCE = 1e-5
_CHEAP_START_TOLERANCE = 1e-10
# Below this size a factor is always the faster way.
_SMALL_FACTOR = 600
# A product waits on memory for as long as this many operations per entry take, and accelerated
# descent needs this many products per root of the condition number.
_PRODUCT_COST = 35
_PRODUCTS = 60


@dataclass(kw_only=True)
class MultiPenalty(Method):
    """See `MultiPenaltyRegressor`."""

    beta: float
    q: float
    feature_weights: Floats
    _lasso: Floats | None = field(default=None, init=False)
    _last_split: tuple[Floats, Floats, Floats] | None = field(default=None, init=False)
    _last_dense: Floats | None = field(default=None, init=False)

    @property
    def selects_rows(self) -> bool:
        return False

    @property
    def is_convex(self) -> bool:
        return self.q == 1

    @property
    def alpha_exponent(self) -> float:
        return 2 - self.q

    # Eliminating v leaves a single penalty on whitened data. Where the factor for that would cost
    # too much, `_whitened` is None and everything runs on products with X.

    def _is_factor_worthwhile(self) -> bool:
        design = self.problem.design
        size = min(design.shape)
        if not (design.has_columns and fits_in_working_memory(design, size**2)):
            return False
        if size <= _SMALL_FACTOR:
            return True
        if self.solver != "auto":
            return False
        # The top eigenvalue is guessed as that of a random matrix.
        top = design.mean_squared_norm * (1 + math.sqrt(design.shape[1] / design.shape[0])) ** 2
        n_products = _PRODUCTS * math.sqrt(1 + top / self.beta) * self.n_solves
        by_products = n_products * design.n_stored * max(_PRODUCT_COST, 2 * self.shape[1])
        # A tall design is first reduced to a square one, which takes a second factor.
        n_cubes = 1 / 3 if design.shape[0] <= design.shape[1] else 2.5
        return size * math.prod(design.shape) + n_cubes * size**3 < by_products

    @cached_property
    def _whitened(self) -> tuple[Design, Floats] | None:
        if self.solver != "augmented" and not self._is_factor_worthwhile():
            return None
        design, targets = self.problem.design, self.problem.targets
        require_memory(
            4.0 * min(design.shape) ** 2,
            f'The factor of solver="augmented", of size {min(design.shape):,},',
            'Use solver="auto".',
        )
        if design.shape[0] > design.shape[1] + targets.shape[1]:
            matrix, targets, _ = factor_of(design, targets)
            design = MatrixDesign(matrix)
        outer = design.outer_gram() / self.beta
        lower = cholesky(add_to_diagonal(outer, 1.0))
        if lower is None:
            raise ValueError(
                f"beta={self.beta!r} is lost in the rounding error of X'X. Raise beta."
            )
        whitened = WhitenedDesign(design, lower, self.beta)
        return whitened, whitened.whiten(targets)

    def _split(self, sparse: Floats) -> tuple[Floats, Floats]:
        """The best v for this u, and the residual of their sum."""
        design, targets = self.problem.design, self.problem.targets
        if self._last_split is not None and self._last_split[0] is sparse:
            return self._last_split[1:]
        if self._whitened is not None:
            white, white_targets = self._whitened
            dense = white.adjoint(white_targets - white.apply(sparse)) / self.beta
        else:
            guess = np.zeros(self.shape) if self._last_dense is None else self._last_dense
            dense = dense_part(design, targets - design.apply(sparse), self.beta, guess)
        self._last_split = sparse, dense, targets - design.apply(sparse + dense)
        self._last_dense = dense
        return self._last_split[1:]

    def dense_part(self, sparse: Floats) -> Floats:
        """The best v for this u."""
        return self._split(sparse)[0]

    def coefficients(self, variables: Floats) -> Floats:
        return variables + self.dense_part(variables)

    def _fit_entries(self, rows: Indices, entries: Mask, tolerance: float) -> tuple[Floats, Floats]:
        """The best u on these entries, and what each target's loss and ridge then add up to."""
        sparse = np.zeros(self.shape)
        if self._whitened is not None:
            sparse[rows], residual = least_squares(*self._whitened, rows, entries)
            return sparse, squared_column_norms(residual)
        ridge = np.full(self.shape, self.beta)
        ridge[rows] *= ~entries
        coef = solve_by_products(
            self.design, self.design.adjoint(self.targets), ridge, sparse, tolerance
        )
        left = squared_column_norms(self.targets - self.design.apply(coef))
        return coef * (ridge == 0), left + np.einsum("jt,jt->t", ridge * coef, coef)

    def refit(self, solution: Solution, tol: float) -> Floats:
        return self._fit_entries(*self.pattern(solution), self._refit_tolerance(tol))[0]

    def evidence(self, solution: Solution) -> Evidence:
        rows, entries = self.pattern(solution)
        counts = entries.sum(axis=0, dtype=float)
        return Evidence(
            self._fit_entries(rows, entries, 1e-7)[1], counts, log_choices(self.shape[0], counts)
        )

    @cached_property
    def _empty(self) -> tuple[Floats, Floats, Floats]:
        """u, v and the residual without penalised features."""
        free, sparse = np.flatnonzero(self.feature_weights == 0), np.zeros(self.shape)
        if free.size:
            sparse, _ = self._fit_entries(
                free, np.ones((free.size, self.shape[1]), dtype=bool), 1e-12
            )
        return sparse, *self._split(sparse)

    @cached_property
    def _lasso_weights(self) -> Floats:
        """The weights of the convex start at alpha = 1. They grow as ``alpha^(1 / (2 - q))``."""
        if self.q == 1:
            return self.feature_weights
        design = self.problem.design
        norms = design.squared_norms if design.has_columns else design.mean_squared_norm
        # About what whitening leaves of a column's squared norm, the same for every solver.
        crowding = max(self.shape[0] / self.problem.sample_sizes.max(), 1.0)
        curvature = norms * self.beta / (self.beta + crowding * norms)
        weights = (
            self.feature_weights / self.q * np.where(norms > 0, curvature, 1.0) ** (1 - self.q)
        )
        return _START_SHARE * power_dead_zone(weights, self.q)

    @cached_property
    def largest_alpha(self) -> float:
        pulls = self.beta * np.abs(self._empty[1]).max(axis=1)
        return self.largest_ratio(pulls, self._lasso_weights) ** self.alpha_exponent

    def _penalty(self, alpha: float) -> RowPenalty:
        return RowPenalty(alpha / self.q * self.feature_weights, self.q, is_convex=self.q == 1)

    def solve(self, alpha: float, settings: Settings, start: Floats | None = None) -> Solution:
        penalty = self._penalty(alpha)
        if alpha >= self.largest_alpha or alpha == 0:
            everything = np.arange(self.shape[0]), np.ones(self.shape, dtype=bool)
            sparse = (
                self._empty[0]
                if alpha >= self.largest_alpha
                else self._fit_entries(*everything, 1e-12)[0]
            )
            status = Status(0, 0.0, 0.0, STATIONARITY)
            return self._finish(sparse, penalty, status, 0.0 if self.q == 1 else None)
        is_cold = start is None
        if start is None or self.q == 1:
            lasso = RowPenalty(alpha ** (1 / self.alpha_exponent) * self._lasso_weights, 1.0)
            is_cheap = self.solver == "auto" and self._whitened is not None
            rough = Settings(
                _CHEAP_START_TOLERANCE if is_cheap else _START_TOLERANCE, report=settings.report
            )
            origin = (
                (self._empty[0] if self._lasso is None else self._lasso) if start is None else start
            )
            result = self._descend(lasso, origin, settings if self.q == 1 else rough)
            self._lasso = start = result.variables
        if self.q < 1:
            result = self._descend(penalty, start, settings)
        solution = self._finish(result.variables, penalty, result.status, result.dual_gap)
        if self.q < 1 and is_cold:
            # Zero is always a local minimum, and for some targets it may be the better one.
            ours = self._objectives(penalty, solution.variables, *self._split(solution.variables))
            is_worse = ours > self._objectives(penalty, *self._empty)
            if is_worse.any():
                sparse = np.where(is_worse, self._empty[0], solution.variables)
                solution = self._finish(sparse, penalty, result.status, None)
        return solution

    def _objectives(
        self, penalty: RowPenalty, sparse: Floats, dense: Floats, residual: Floats
    ) -> Floats:
        """Each target's objective."""
        smooth = squared_column_norms(residual) + self.beta * squared_column_norms(dense)
        return smooth / 2 + penalty.weights @ np.abs(sparse) ** self.q

    def _finish(
        self, sparse: Floats, penalty: RowPenalty, status: Status, gap: float | None
    ) -> Solution:
        dense, residual = self._split(sparse)
        objective = float(self._objectives(penalty, sparse, dense, residual).sum())
        return Solution(sparse, residual, objective=objective, status=status, dual_gap=gap)

    def _descend(self, penalty: RowPenalty, sparse: Floats, settings: Settings) -> Solution:
        """Minimise from u = `sparse` with the chosen solver. The result's variables are u."""
        design, targets = self.problem.design, self.problem.targets
        joint = InfimalConvolution(penalty, self.beta)
        if self.solver == "alternating":
            return solve_alternating(design, targets, joint, sparse, settings)
        if self.solver == "infimal_convolution" or self._whitened is None:
            descend = solve_accelerated if self.solver == "auto" else solve_plain
            # The last v is that of `sparse`, or near it, unless the user supplied the start.
            dense = self._last_dense
            if dense is None or sparse is not self._lasso:
                dense = self.dense_part(sparse)
            start = Point.at(design, targets, sparse + dense)
            result = descend(design, targets, joint, start, settings)
            sparse = joint.sparse_part(result.variables)
            self._last_dense = result.variables - sparse
            return replace(result, variables=sparse)
        white, white_targets = self._whitened
        if self.solver == "augmented":
            return solve_plain(
                white,
                white_targets,
                penalty,
                Point(sparse, white_targets - white.apply(sparse)),
                settings,
            )
        if penalty.is_convex:
            return solve_working_set(
                white, white_targets, penalty, Point.at(white, white_targets, sparse), settings
            )
        # One by one, so that no target's local minimum depends on the others.
        results = [
            solve_working_set(white, target, penalty, Point.at(white, target, start), settings)
            for target, start in zip(white_targets.T[..., None], sparse.T[..., None], strict=True)
        ]
        variables = np.hstack([result.variables for result in results])
        return replace(
            results[0], variables=variables, status=worst_of([r.status for r in results])
        )

"""The one `fit`: validate, centre and weight, choose alpha, solve, debias, record."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sparse._design import Problem, make_problem
from sklearn_sparse._estimator import Estimator, all_or_nothing
from sklearn_sparse._methods.base import Method
from sklearn_sparse._methods.discrepancy import fit_to_noise_level
from sklearn_sparse._methods.information import choose_alpha
from sklearn_sparse._parameters import (
    check_flag,
    check_number,
    check_verbose,
    feature_weight_values,
)
from sklearn_sparse._progress import solver_progress
from sklearn_sparse._resources import require_memory
from sklearn_sparse._solvers.records import Settings, Solution, nonzero_rows
from sklearn_sparse._typing import Floats, Indices, Mask
from sklearn_sparse._validation import (
    validate_features,
    validate_sample_weight,
    validate_targets,
)

Self = TypeVar("Self", bound="SparseRegressor")

# Roughly how many products with X one solve takes, and a search over alphas.
PASSES_PER_SOLVE = 10
PASSES_PER_PATH = 50
_SOLVES_PER_SEARCH = 20
# Solvers hold about this many arrays the size of the coefficients.
_COEFFICIENT_COPIES = 6


class SparseRegressor(MultiOutputMixin, RegressorMixin, Estimator, ABC):
    """Least squares plus a sparsity penalty. A subclass supplies its parameters and a `Method`."""

    alpha: float | str
    noise_level: float | None
    debias: bool
    fit_intercept: bool
    max_iter: int | None
    tol: float
    warm_start: bool
    verbose: int

    @all_or_nothing
    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Training data. It is never changed, and sparse data stays sparse.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. Integers act as repeats of the rows.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        problem, is_flat = self._prepare(X, y, sample_weight)
        is_search = self.alpha == "auto" or self._alpha_override is not None
        problem = problem.compressed(PASSES_PER_PATH if is_search else PASSES_PER_SOLVE)
        method = self._make_method(problem)
        method.n_solves = _SOLVES_PER_SEARCH if is_search else 1
        with solver_progress(self.verbose, type(self).__name__) as report:
            settings = Settings(self.tol, self.max_iter, report)
            alpha, solution = self._solve(method, settings, self._warm_start(method))
        self._record(method, alpha, solution, is_flat)
        if solution.caveat:
            warnings.warn(solution.caveat, UserWarning, stacklevel=3)
        if not self.converged_:
            message = f"{type(self).__name__} {solution.status.message}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def predict(self, X: Any) -> Floats:
        """Return ``X @ coef_.T + intercept_``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            Predictions, with as many dimensions as the y of `fit`.
        """
        check_is_fitted(self)
        return validate_features(self, X, reset=False) @ self.coef_.T + self.intercept_

    def get_support(self, indices: bool = False) -> Mask | Indices:
        """Return the selected features.

        Parameters
        ----------
        indices : bool, default=False
            Return their indices instead of a mask.

        Returns
        -------
        support : ndarray
            A boolean mask of shape (n_features,), or the sorted indices.
        """
        check_is_fitted(self)
        if indices:
            return self.selected_features_.copy()
        return np.isin(np.arange(self.n_features_in_), self.selected_features_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    # The steps of `fit`, which paths and searches also use.

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> tuple[Problem, bool]:
        """Check everything; return the problem and whether y has one dimension."""
        self._check_parameters()
        X = validate_features(self, X, reset=True)
        y = validate_targets(self, y, X.shape[0], self._allows_missing_targets)
        weights = validate_sample_weight(sample_weight, X.shape[0])
        Y = y.reshape(y.shape[0], -1)
        require_memory(
            X.shape[1] * (_COEFFICIENT_COPIES * Y.shape[1] + 8),
            f"Working on {X.shape[1]:,} features by {Y.shape[1]:,} targets",
            "Fit fewer targets at a time, or screen out features first.",
        )
        return make_problem(X, Y, weights, self.fit_intercept), y.ndim == 1

    def _solve(
        self, method: Method, settings: Settings, start: Floats | None
    ) -> tuple[float | None, Solution]:
        """Settle alpha and solve."""
        if self.noise_level is not None:
            return fit_to_noise_level(method, self.noise_level, settings)
        if not isinstance(self.alpha, str):
            return float(self.alpha), method.solve(float(self.alpha), settings, start)
        scout = method.scout
        alpha, variables = choose_alpha(scout, settings)
        return alpha, method.solve(
            alpha, settings, variables if scout is method and method.is_convex else start
        )

    def _record(
        self, method: Method, alpha: float | None, solution: Solution, is_flat: bool
    ) -> None:
        """Debias if asked, and set the fitted attributes."""
        variables = method.refit(solution) if self.debias else solution.variables
        coef = method.coefficients(variables)
        intercept = method.problem.intercept(coef)
        self.coef_ = as_coef(coef, is_flat)
        self.intercept_ = float(intercept[0]) if is_flat else intercept
        self.selected_features_ = nonzero_rows(variables)
        self.alpha_ = alpha
        self.objective_ = solution.objective
        self.dual_gap_ = solution.dual_gap
        self.n_iter_ = max(solution.status.n_iter, 1)
        self.converged_ = solution.status.converged
        self._record_more(method, solution, variables)

    def _warm_start(self, method: Method) -> Floats | None:
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        start = np.array(self._current_variables(), dtype=np.float64, order="C")
        if start.shape != method.shape:
            return None
        if not np.isfinite(start).all():
            raise ValueError("warm_start=True, but the current coefficients hold NaN or infinity.")
        return np.maximum(start, 0.0) if method.positive else start

    def _feature_weights(self, value: Any) -> Floats:
        names = getattr(self, "feature_names_in_", None)
        return feature_weight_values(value, self.n_features_in_, names)

    # What a subclass supplies.

    @abstractmethod
    def _make_method(self, problem: Problem) -> Method:
        """The method on `problem`. Parameters that depend on the data's shape are checked here."""

    def _check_parameters(self) -> None:
        check_number("alpha", self.alpha, "auto")
        check_number("noise_level", self.noise_level, None)
        check_number("max_iter", self.max_iter, None, low=1, integer=True)
        check_number("tol", self.tol)
        check_verbose(self.verbose)
        for name in ("debias", "fit_intercept", "warm_start"):
            check_flag(name, getattr(self, name))

    @property
    def _alpha_override(self) -> str | None:
        """The name of the parameter, if one is set, that takes the place of alpha."""
        return None if self.noise_level is None else "noise_level"

    @property
    def _allows_missing_targets(self) -> bool:
        return False

    def _current_variables(self) -> Floats:
        """The fitted variables, with one row per feature, for a warm start."""
        return np.atleast_2d(self.coef_).T

    def _record_more(self, method: Any, solution: Solution, variables: Floats) -> None:
        """Set the fitted attributes that belong to this method alone."""


def as_coef(values: Floats, is_flat: bool) -> Floats:
    """From one row per feature to scikit-learn's layout, as a new array without negative zeros."""
    return values[:, 0] + 0.0 if is_flat else values.T + 0.0

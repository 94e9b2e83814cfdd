"""``beta="auto"``: the size of the weak effects, estimated beside the strong ones.

The dense part is a random effect of variance ``noise / (n beta)``. Beta maximises the restricted
likelihood under a wide prior, the features that stand out at that beta become fixed effects, and
beta is estimated again.
"""

import numpy as np

from sklearn_sparse._design import Problem
from sklearn_sparse._methods.information import choose_alpha
from sklearn_sparse._methods.multi_penalty import MultiPenalty
from sklearn_sparse._solvers.least_squares import RANK_TOLERANCE
from sklearn_sparse._solvers.records import Settings
from sklearn_sparse._solvers.spectrum import Spectrum, has_cheap_spectrum
from sklearn_sparse._typing import Floats, Mask

# Candidates and the prior's standard deviation, as logarithms of beta over the mean eigenvalue.
# The prior decides when the data cannot, as when X X' is nearly a multiple of the identity.
_LOG_RATIOS = np.linspace(-14, 8, 45)
_PRIOR_SPREAD = 3.0
_ROUNDS = 2


def choose_beta(problem: Problem, feature_weights: Floats) -> float:
    """Return beta. Where the spectrum of X costs too much, it is the mean non-zero eigenvalue."""
    design, n = problem.design, float(problem.sample_sizes.max())
    typical = design.mean_squared_norm * max(design.shape[1] / n, 1.0)
    if typical == 0 or not problem.targets.any() or not has_cheap_spectrum(design):
        return typical or 1.0
    spectrum, betas = Spectrum(design), typical * np.exp(_LOG_RATIOS)
    is_fixed = np.outer(feature_weights == 0, np.ones(problem.targets.shape[1], dtype=bool))
    beta = _most_likely(problem, spectrum, betas, is_fixed)
    for _ in range(_ROUNDS):
        lasso = MultiPenalty(problem=problem, beta=beta, q=1.0, feature_weights=feature_weights)
        is_strong = choose_alpha(lasso, Settings(0.0))[1] != 0
        if np.array_equal(is_strong, is_fixed):
            break
        is_fixed, beta = is_strong, _most_likely(problem, spectrum, betas, is_strong)
    return beta


def _most_likely(problem: Problem, spectrum: Spectrum, betas: Floats, is_fixed: Mask) -> float:
    design, n = problem.design, float(problem.sample_sizes.max())
    shrinkage = spectrum.values / (spectrum.values + betas[:, None])
    deviance = (_LOG_RATIOS / _PRIOR_SPREAD) ** 2
    for target, own in zip(problem.targets.T, is_fixed.T, strict=True):
        left, values, _ = np.linalg.svd(design.columns(np.flatnonzero(own)), full_matrices=False)
        fixed = left[:, values > RANK_TOLERANCE * values.max(initial=0.0)]
        residual = target - fixed @ (fixed.T @ target)
        size, n_free = np.linalg.norm(residual), n - fixed.shape[1] - problem.has_intercept
        if size <= 1e-7 * np.linalg.norm(target) or n_free < 1:
            continue
        # Both determinants and the residual are in the Cholesky factor of the whitened Gram matrix
        # of these orthonormal columns.
        inside = spectrum.coordinates(np.column_stack([fixed, residual / size]))
        grams = (1 + 1e-12) * np.eye(inside.shape[1]) - (inside.T * shrinkage[:, None]) @ inside
        logs = 2 * np.log(np.einsum("bii->bi", np.linalg.cholesky(grams)))
        deviance = deviance + n_free * logs[:, -1] + logs[:, :-1].sum(axis=1)
        deviance += np.log1p(spectrum.values / betas[:, None]).sum(axis=1)
    return float(betas[np.argmin(deviance)])

"""Regression problems with a known support."""

from typing import Any

import numpy as np

from sklearn_sparse._parameters import check_number, check_seed
from sklearn_sparse._typing import Floats


def _check_sizes(n_samples: int, n_features: int, n_informative: int, n_targets: int = 1) -> None:
    check_number("n_samples", n_samples, low=1, integer=True)
    check_number("n_features", n_features, low=1, integer=True)
    check_number("n_informative", n_informative, high=n_features, integer=True)
    check_number("n_targets", n_targets, low=1, integer=True)


def make_correlated_regression(
    n_samples: int = 200,
    n_features: int = 500,
    *,
    n_informative: int = 8,
    n_targets: int = 1,
    correlation: float = 0.5,
    snr: float = 10.0,
    random_state: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """Generate AR(1) columns, of which a few act on every target with coefficients of +-1.

    Parameters
    ----------
    n_samples, n_features : int, default=200, 500
        The shape of X.
    n_informative : int, default=8
        Number of features with an effect. With 0, y is pure noise.
    n_targets : int, default=1
        Number of targets. With 1, y and `coef` have one dimension.
    correlation : float, default=0.5
        Columns i and j have correlation ``correlation ** abs(i - j)``.
    snr : float, default=10.0
        The signal's variance over the noise's; ``np.inf`` for no noise.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
    y : ndarray of shape (n_samples,) or (n_samples, n_targets)
    coef : ndarray of shape (n_features,) or (n_targets, n_features)
    """
    _check_sizes(n_samples, n_features, n_informative, n_targets)
    check_number("correlation", correlation, low=-1, high=1)
    check_number("snr", snr, np.inf, above_low=True)
    rng = check_seed(random_state)
    columns = rng.standard_normal((n_features, n_samples))
    for j in range(1, n_features):
        columns[j] = correlation * columns[j - 1] + np.sqrt(1 - correlation**2) * columns[j]
    X = np.ascontiguousarray(columns.T)
    coef = np.zeros((n_targets, n_features))
    support = rng.choice(n_features, n_informative, replace=False)
    coef[:, support] = rng.choice([-1.0, 1.0], (n_targets, n_informative))
    signal = X @ coef.T
    spread = np.sqrt(np.mean(signal**2) / snr) if n_informative else 1.0
    Y = signal + spread * rng.standard_normal(signal.shape)
    return (X, Y[:, 0], coef[0]) if n_targets == 1 else (X, Y, coef)

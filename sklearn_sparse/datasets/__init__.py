"""Seeded generators of each paper's test problem."""

from sklearn_sparse.datasets._tables import (
    make_correlated_regression,
    make_low_rank_recovery,
    make_noise_folding,
)

__all__ = ["make_correlated_regression", "make_low_rank_recovery", "make_noise_folding"]

"""Seeded generators of each paper's test problem."""

from sklearn_sparse.datasets._tables import make_correlated_regression

__all__ = ["make_correlated_regression"]

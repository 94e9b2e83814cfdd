"""Objectives written out again, for CVXPY, with nothing taken from the package."""

import warnings

import cvxpy as cp
import numpy as np


def minimise(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    with warnings.catch_warnings():
        # "May be inaccurate": it is asked for more than is checked.
        warnings.simplefilter("ignore")
        problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert problem.status.startswith("optimal")
    return problem.value


def loss(X, Y, W, intercept, sample_weight=None):
    """``||Y - XW - b||^2 / (2n)`` over the entries of Y that are not NaN, as an expression."""
    weights = np.ones(len(Y)) if sample_weight is None else sample_weight
    factors = np.sqrt(weights / weights.sum())[:, None] * ~np.isnan(Y)
    shift = np.ones((len(Y), 1)) @ cp.reshape(intercept, (1, Y.shape[1]), order="C")
    return cp.sum_squares(cp.multiply(factors, np.nan_to_num(Y) - X @ W - shift)) / 2


def row_norms(W, q):
    return cp.max(cp.abs(W), axis=1) if q == np.inf else cp.norm(W, q, axis=1)


def centre(values):
    return values - values.mean(axis=0)

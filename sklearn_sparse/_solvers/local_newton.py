"""Exact steps for local sparsity, for columns or atoms so alike that gradient steps crawl.

With signs fixed, the unknowns are the magnitudes z >= 0, a common radius c, and for each row the
slack ``c - sum(z) >= 0``. A row's largest quantity, its pivot, follows from the others. What is
left is a non-negative quadratic problem, whose solution is followed until a pivot reaches zero.
"""

import numpy as np

from sklearn_sparse._arrays import add_to_diagonal, squared_norm
from sklearn_sparse._design.derived import DictionaryDesign, EntryDesign
from sklearn_sparse._solvers.active_set import nonnegative_quadratic
from sklearn_sparse._solvers.local_penalty import LocalPenalty
from sklearn_sparse._solvers.newton import MAX_UNKNOWNS
from sklearn_sparse._solvers.records import Point
from sklearn_sparse._typing import Floats, Mask

_MAX_STEPS = 30
# The few steps that are usually needed cost this many multiplications per entry cubed, and this
# many for the interpreter.
_CUBES = 1.0
_OVERHEAD = 1e7
# A step admits as many new entries as there are in use, and at least this many.
_MIN_CANDIDATES = 100
# Keeps the curvature positive where the columns of several pivots cancel.
_DAMPING = 1e-13


def face_steps_cost(coef: Floats) -> float:
    """About how many multiplications `face_steps` takes from `coef`."""
    n_used = float(np.count_nonzero(coef))
    return _CUBES * n_used**3 + _OVERHEAD if 0 < 2 * n_used <= MAX_UNKNOWNS else np.inf


def face_steps(
    design: DictionaryDesign, targets: Floats, penalty: LocalPenalty, point: Point
) -> Point:
    """Take exact steps for as long as they lower the objective."""
    objective = squared_norm(point.residual) / 2 + penalty.value(point.variables)
    for _ in range(_MAX_STEPS):
        if face_steps_cost(point.variables) == np.inf:
            break
        coef = _step(design, penalty, point.variables, point.correlate(design))
        residual = targets - design.apply(coef)
        value = squared_norm(residual) / 2 + penalty.value(coef)
        if value < objective:
            point = Point(coef, residual)
        if not value < objective * (1 - 1e-12):
            break
        objective = value
    return point


def _candidates(penalty: LocalPenalty, coef: Floats, correlation: Floats) -> Mask:
    """The entries in use, and those that are pulled hardest beyond what holds their row."""
    pulls, is_used = (correlation if penalty.positive else np.abs(correlation)), coef != 0
    holds = np.maximum((pulls * is_used).max(axis=1, keepdims=True), penalty.l1_weight)
    excess = np.where(is_used, 0.0, pulls - holds)
    room = max(int(np.count_nonzero(is_used)), _MIN_CANDIDATES)
    floor = np.partition(excess.ravel(), -room - 1)[-room - 1] if excess.size > room else 0.0
    return is_used | (excess > max(floor, 0.0))


def _step(
    design: DictionaryDesign, penalty: LocalPenalty, coef: Floats, correlation: Floats
) -> Floats:
    entries = _candidates(penalty, coef, correlation)
    signs = np.sign(np.where(coef != 0, coef, correlation))[entries]
    rows, z = entries.nonzero()[0], np.abs(coef[entries])
    gram = EntryDesign(design, entries).gram() * signs * signs[:, None]
    add_to_diagonal(gram, _DAMPING * gram.diagonal())
    descent = signs * correlation[entries] - penalty.l1_weight

    sizes = np.bincount(rows, z, len(coef))
    radius = sizes.max() if penalty.max_weight else penalty.bound
    slack = np.maximum(radius - sizes, 0.0)
    by_size = np.lexsort((-z, rows))
    largest = by_size[np.diff(rows[by_size], prepend=-1) > 0]
    pivots = largest[z[largest] > slack[rows[largest]]]
    pivot_of_row = np.full(len(coef), -1)
    pivot_of_row[rows[pivots]] = pivots
    bound_up = np.flatnonzero(pivot_of_row[rows] >= 0)
    # The radius is measured from the nearer of its limits, and is fixed if it has no price.
    is_high = radius > penalty.bound / 2
    towards = 0.0 if not penalty.max_weight else -1.0 if is_high else 1.0

    def in_unknowns(values: Floats) -> Floats:
        """From z to the unknowns: z with each pivot's place holding its slack, then the radius."""
        result = np.concatenate([values, towards * values[pivots].sum(axis=0, keepdims=True)])
        result[pivots] = 0.0
        result[bound_up] -= values[pivot_of_row[rows[bound_up]]]
        return result

    start = np.append(z, abs(towards) and (penalty.bound - radius if is_high else radius))
    start[pivots] = slack[rows[pivots]]
    start = np.maximum(start, 0.0)
    hessian, descent = in_unknowns(in_unknowns(gram).T), in_unknowns(descent)
    descent[-1] -= towards * penalty.max_weight
    move = nonnegative_quadratic(hessian, descent + hessian @ start, start) - start

    change, growth = move[:-1].copy(), towards * move[-1]
    row_moves = np.bincount(rows, change, len(coef))
    change[pivots] = growth - row_moves[rows[pivots]]
    # What the quadratic problem left unchecked: each row's pivot, and the radius's other limit.
    levels, falls = slack.copy(), row_moves - growth
    levels[rows[pivots]], falls[rows[pivots]] = z[pivots], -change[pivots]
    if not is_high:
        levels, falls = np.append(levels, penalty.bound - radius), np.append(falls, growth)
    is_hit = falls > levels
    length = np.min(levels[is_hit] / falls[is_hit], initial=1.0)
    moved = z + length * change
    result = np.zeros(coef.shape)
    result[entries] = signs * np.where(moved > 1e-14 * z, moved, 0.0)
    return result

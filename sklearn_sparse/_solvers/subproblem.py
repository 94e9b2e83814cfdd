"""Solve the problem on one working set: sweeps, extrapolation and Newton steps."""

import math

import numpy as np

from sklearn_sparse._solvers.newton import has_newton_step, newton_step
from sklearn_sparse._solvers.quadratic import damped_solve
from sklearn_sparse._solvers.sweeps import Sweeper
from sklearn_sparse._typing import Floats

# Anderson extrapolation combines this many consecutive moves.
_HISTORY = 5
# Costs are counted in multiplications. These stand for the interpreter's share of each operation.
_SWEEP_OVERHEAD = 2e5
_NEWTON_OVERHEAD = 6e6
# A Newton step costs about this times the support's size cubed, and this many are usually needed.
_NEWTON_CUBES = 2.5
_NEWTON_STEPS = 2
# Newton's matrices for a larger working set would outweigh the data.
_NEWTON_MAX_SIZE = 2500
# The caller sees the iterate at least this often, to check the gap and to notice a stall.
_MAX_ROUNDS = 200


def solve_subproblem(sweeper: Sweeper, goal: float, reduction: float, max_sweeps: int) -> int:
    """Improve ``sweeper.coef`` and return the number of sweeps made.

    Stops once a sweep moves by no more than `goal`, or than `reduction` times the first sweep.
    """
    size, n_targets = sweeper.coef.shape
    may_newton = (
        sweeper.design.is_shared
        and size <= _NEWTON_MAX_SIZE
        and has_newton_step(sweeper.penalty, n_targets)
    )
    scales = np.sqrt(sweeper.design.squared_norms)[:, None]
    history = np.empty((_HISTORY + 1, size, n_targets))
    movement, n_sweeps = sweeper.sweep(), 1
    goal = max(goal, reduction * movement)
    use_newton = False
    for _ in range(_MAX_ROUNDS):
        before = movement
        if use_newton and movement > goal and n_sweeps < max_sweeps:
            step = newton_step(sweeper.gram, sweeper.linear, sweeper.penalty, sweeper.coef)
            use_newton = may_newton = sweeper.try_move(np.ascontiguousarray(step))
            movement, n_sweeps = sweeper.sweep(), n_sweeps + 1
            # A short sweep after a damped step proves little on collinear columns.
            continue
        history[0] = sweeper.coef
        for slot in history[1:]:
            if movement <= goal or n_sweeps >= max_sweeps:
                return n_sweeps
            movement, n_sweeps = sweeper.sweep(), n_sweeps + 1
            slot[...] = sweeper.coef
        if movement <= goal or n_sweeps >= max_sweeps:
            break
        if may_newton and _newton_pays(sweeper, movement / before, goal / movement):
            use_newton = True
        else:
            sweeper.try_move(_extrapolate(history, scales, sweeper.penalty.positive))
            movement, n_sweeps = sweeper.sweep(), n_sweeps + 1
    return n_sweeps


def _newton_pays(sweeper: Sweeper, rate: float, remaining: float) -> bool:
    """Whether sweeps, at the `rate` per round just seen, would cost more than Newton steps."""
    rounds = math.log(max(remaining, 1e-16)) / math.log(min(rate, 0.99))
    coef = sweeper.coef
    if sweeper.penalty.q <= 1:
        cubes = np.sum(np.count_nonzero(coef, axis=0) ** 3.0)
        overhead = _NEWTON_OVERHEAD * coef.shape[1]
    else:
        cubes, overhead = np.count_nonzero(coef.any(axis=1)) ** 3.0, _NEWTON_OVERHEAD
    sweeping = rounds * (_HISTORY + 2) * (sweeper.cost + _SWEEP_OVERHEAD)
    return bool(sweeping > _NEWTON_STEPS * (_NEWTON_CUBES * cubes + overhead))


def _extrapolate(history: Floats, scales: Floats, positive: bool) -> Floats:
    """The affine combination of the last iterates whose combined move is shortest."""
    moves = history[1:] - history[:-1]
    moves *= scales
    moves = moves.reshape(_HISTORY, -1)
    weights = damped_solve(moves @ moves.T, np.ones(_HISTORY))
    if not weights.sum() > 0:
        return history[-1].copy()
    point = ((weights / weights.sum()) @ history[1:].reshape(_HISTORY, -1)).reshape(
        history[0].shape
    )
    point[history[-1] == 0] = 0.0
    return np.maximum(point, 0.0) if positive else point

"""The fastest solver for a row penalty, given what the design can offer."""

from sklearn_sparse._design import Design
from sklearn_sparse._solvers.gradient import solve_accelerated
from sklearn_sparse._solvers.penalty import RowPenalty
from sklearn_sparse._solvers.records import Point, Settings, Solution
from sklearn_sparse._solvers.working_set import solve_working_set
from sklearn_sparse._typing import Floats


def solve_rows(
    design: Design,
    targets: Floats,
    penalty: RowPenalty,
    start: Point,
    settings: Settings,
) -> Solution:
    """Use working sets where columns are cheap, and products alone elsewhere."""
    if design.has_columns:
        return solve_working_set(design, targets, penalty, start, settings)
    return solve_accelerated(design, targets, penalty, start, settings)

"""Gomory's cuts: rounding the rows of the simplex tableau."""

from __future__ import annotations

import numpy as np

from domains.milp._cuts.point import Point
from domains.milp._cuts.pool import Pool
from domains.milp._cuts.rounding import Rounding, round_equation
from domains.milp._cuts.sums import add_equation, clear
from domains.milp._kernel.factorization import Simplex, inverse_row
from domains.milp._kernel.vectors import as_int
from domains.milp._lp.kernel_backend import KernelBackend
from treesearch.plugins import compiled

# The separator stops once this many consecutive rows, plus a tenth of its quota, give no cut. Most such rows
# are too dense.
_PATIENCE = 8
_LEAST_FRACTION = 0.02  # A column must be this far from an integer, since rounding would magnify errors.
_NOISE = 1e-11  # A smaller entry in a row of the basis inverse is rounding error, and is skipped.


def round_tableau(
    rounding: Rounding, point: Point, pool: Pool, kernel: KernelBackend, rows: int, budget: int
) -> None:
    """Round up to `rows` tableau rows, the most fractional first, until `pool.steps` reaches the budget."""
    x, lp, misses = point.level[: point.columns], kernel.lp, 0
    distances = np.abs(x - np.rint(x)) * point.integral[: point.columns]
    wanted = np.flatnonzero(distances > _LEAST_FRACTION)
    for column in wanted[np.argsort(-distances[wanted].round(6), kind="stable")[:rows]].tolist():
        if pool.steps[0] > budget or misses >= _PATIENCE + rows // 10:
            return
        _sum_rows(rounding, point, pool, kernel.simplex, lp.row_scale, column)
        misses = 0 if round_equation(rounding, point, pool) else misses + 1


@compiled
def _sum_rows(
    rounding: Rounding, point: Point, pool: Pool, simplex: Simplex, row_scale: np.ndarray, column: int
) -> None:
    slacks, multipliers, _ = inverse_row(simplex, column)
    start = point.matrix.row_start
    clear(rounding.equation)
    for place in range(len(slacks)):
        row = as_int(slacks[place]) - point.columns
        if abs(multipliers[place]) > _NOISE:
            add_equation(
                rounding.equation,
                point,
                row,
                multipliers[place] * row_scale[row] * simplex.program.scale[column],
            )
            pool.steps[0] += 4 + 2 * as_int(start[row + 1] - start[row])

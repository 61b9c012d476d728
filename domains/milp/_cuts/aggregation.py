"""Sums of rows along paths, each step cancelling a continuous column that is far from its bounds."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import ABOVE, BELOW, CLOSE, Point
from domains.milp._cuts.pool import Pool
from domains.milp._cuts.rounding import Rounding, round_equation
from domains.milp._cuts.sums import Sum, add_equation, clear
from domains.milp._kernel.vectors import as_int
from treesearch.plugins import compiled, compiled_helper

_LONGEST_PATH = 6  # The most rows in one sum.
_WIDEST_FACTOR = 1e4  # A row's multiplier must lie between this and its inverse, to limit rounding errors.


@compiled
def round_paths(rounding: Rounding, point: Point, pool: Pool, starts: np.ndarray, budget: int) -> None:
    """From each row in `starts`, round every sum on its path, until `pool.steps` reaches the budget."""
    equation, matrix = rounding.equation, point.matrix
    for start in starts:
        if pool.steps[0] > budget:
            return
        clear(equation)
        add_equation(equation, point, start, 1.0)
        for _ in range(_LONGEST_PATH):
            round_equation(rounding, point, pool)
            column, entry = _next_step(equation, point)
            if column < 0:
                break
            factor = -equation.value[column] / matrix.column_value[entry]
            add_equation(equation, point, as_int(matrix.column_row[entry]), factor)


@compiled_helper
def _distance(point: Point, variable: int) -> float:
    return min(point.distance[BELOW, variable], point.distance[ABOVE, variable])


@compiled_helper
def _next_step(equation: Sum, point: Point) -> tuple[int, int]:
    """The column to cancel, and its entry in the shortest tight row not yet used; or -1."""
    matrix, farthest = point.matrix, CLOSE
    chosen, through = -1, -1
    for place in range(equation.count[0]):
        column = equation.members[place]
        if column >= point.columns or point.integral[column] or equation.value[column] == 0.0:
            continue
        distance, shortest = _distance(point, column) * abs(equation.value[column]), math.inf
        if distance <= farthest:
            continue
        for entry in range(matrix.column_start[column], matrix.column_start[column + 1]):
            row = as_int(matrix.column_row[entry])
            slack, factor = point.columns + row, abs(equation.value[column] / matrix.column_value[entry])
            if point.is_link[row] or equation.abs_sum[slack] > 0 or _distance(point, slack) > CLOSE:
                continue
            length = float(matrix.row_start[row + 1] - matrix.row_start[row])
            if point.lower[slack] < point.upper[slack]:  # Equations come first: they bring in no slack.
                length += point.columns
            if length < shortest and 1 / _WIDEST_FACTOR < factor < _WIDEST_FACTOR:
                shortest, farthest, chosen, through = length, distance, column, as_int(entry)
    return chosen, through

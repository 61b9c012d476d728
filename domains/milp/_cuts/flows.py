"""Flow covers of node sets, for flows that pay a fixed charge.

A sum of flow balance rows says that the inflow of a set of nodes covers its demand. No arc needs to carry
more than the demand, so its flow may be replaced by the demand times its binary. The set grows across the arc
that contributes most. Nothing here needs the rows to be a true network.
"""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import CLOSE, Point
from domains.milp._cuts.pool import Pool, submit
from domains.milp._cuts.rounding import Rounding
from domains.milp._cuts.sums import Sum, add, add_entries, add_equation, clear
from domains.milp._kernel.vectors import as_int
from treesearch.plugins import compiled, compiled_helper

_LARGEST_SET = 40  # The most nodes, that is balance rows, in a set.
# A set gives a cut only if its violation, as a share of the demand, beats its subsets' by this much.
_DEEPER = 0.02
_WIDEST_FACTOR = 1e3  # A row's multiplier must lie between this and its inverse, to limit rounding errors.
_LEAST_DEMAND = 1e-4  # A demand below this share of its absolute terms is too inexact to give a cut.


@compiled
def cover_node_sets(rounding: Rounding, point: Point, pool: Pool, starts: np.ndarray, budget: int) -> None:
    """Grow a set from each row in `starts`, in both directions, until `pool.steps` reaches the budget."""
    total, matrix = rounding.equation, point.matrix
    for start in starts:
        for direction in range(2 if pool.steps[0] <= budget else 0):
            clear(total)
            add_equation(total, point, start, 1.0 - 2 * direction)
            shallowest = 1.0
            for _ in range(_LARGEST_SET):
                demand, abs_sum = _demand(total, point)
                pool.steps[0] += 6 * total.count[0]
                if not _LEAST_DEMAND * abs_sum + CLOSE < demand < math.inf:
                    break
                covered, column, entry = _cover(total, point, demand)
                if covered < (shallowest - _DEEPER) * demand:
                    shallowest = covered / demand
                    _write_cut(total, point, pool, demand, abs_sum)
                if column < 0:
                    break
                factor = -total.value[column] / matrix.column_value[entry]
                add_equation(total, point, as_int(matrix.column_row[entry]), factor)


@compiled_helper
def _demand(total: Sum, point: Point) -> tuple[float, float]:
    """The demand that is left with each variable at its resting bound, and the sum of its absolute terms."""
    demand = abs_sum = 0.0
    for variable in total.members[: total.count[0]]:
        weight = total.value[variable]
        if weight != 0.0:
            term = weight * _resting_bound(point, variable, weight)
            demand, abs_sum = demand - term, abs_sum + abs(term)
    return demand, abs_sum


@compiled_helper
def _resting_bound(point: Point, variable: int, weight: float) -> float:
    """A column is measured from its lower bound; a row's activity from the side that it is nearer to."""
    low, high = point.lower[variable], point.upper[variable]
    is_high = variable >= point.columns and high - point.level[variable] < point.level[variable] - low
    return high if is_high or (low == -math.inf and weight < 0) else low


@compiled_helper
def _supply(point: Point, variable: int, weight: float, demand: float) -> tuple[float, int]:
    """A term's contribution to the cut at the LP solution, and the binary that replaces it or -1."""
    bound = _resting_bound(point, variable, weight)
    if (weight > 0) != (bound == point.lower[variable]) or point.lower[variable] == point.upper[variable]:
        return 0.0, -1
    brought, switch = weight * (point.level[variable] - bound), as_int(point.switch[variable])
    is_ample = switch >= 0 and weight > 0 and weight * point.capacity[variable] > demand
    if is_ample and demand * point.level[switch] <= brought + CLOSE * demand:
        return demand * point.level[switch], switch
    return brought, -1


@compiled_helper
def _cover(total: Sum, point: Point, demand: float) -> tuple[float, int, int]:
    """The cut's activity; then the column to cancel next and its entry in another balance row, or -1."""
    matrix, covered, most = point.matrix, 0.0, CLOSE * demand
    chosen, through = as_int(-1), as_int(-1)
    for variable in total.members[: total.count[0]]:
        weight = total.value[variable]
        brought = _supply(point, variable, weight, demand)[0] if weight != 0.0 else 0.0
        covered += brought
        if brought <= most or variable >= point.columns or point.integral[variable]:
            continue
        for entry in range(matrix.column_start[variable], matrix.column_start[variable + 1]):
            row, factor = as_int(matrix.column_row[entry]), abs(weight / matrix.column_value[entry])
            is_new = point.is_balance[row] and total.abs_sum[point.columns + row] == 0
            if is_new and 1 / _WIDEST_FACTOR < factor < _WIDEST_FACTOR:
                most, chosen, through = brought, as_int(variable), as_int(entry)
                break
    return covered, chosen, through


@compiled_helper
def _write_cut(total: Sum, point: Point, pool: Pool, demand: float, abs_sum: float) -> None:
    side = -demand
    clear(pool.draft)
    for variable in total.members[: total.count[0]]:
        weight = total.value[variable]
        if weight == 0.0 or point.lower[variable] == point.upper[variable]:
            continue
        bound, switch = _resting_bound(point, variable, weight), _supply(point, variable, weight, demand)[1]
        if switch >= 0:
            add(pool.draft, switch, -demand)
        elif (weight > 0) == (bound == point.lower[variable]):
            side -= weight * bound
            if variable >= point.columns:
                add_entries(pool.draft, point, variable - point.columns, -weight)
            else:
                add(pool.draft, variable, -weight)
    submit(pool, point, side, 2 * abs_sum)

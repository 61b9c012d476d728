"""Dominated columns: fixing one wherever another can take its place at no more cost, and harms no row."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._model.milp import MILP
from domains.milp._presolve.activities import Activities, blocking_side, is_free, others
from treesearch.plugins import Struct, compiled, compiled_helper

_LEAST_STEPS, _STEPS_PER_ENTRY = 30_000, 30
_CLEARLY = 1e-4


class Columns(Struct):
    activities: Activities
    cost: np.ndarray
    integer: np.ndarray
    #: The bounds as they narrow.
    lower: np.ndarray
    upper: np.ndarray
    #: A bit for each row, modulo 64, in which a column's rising does harm; and for each in which it helps.
    harms: np.ndarray
    helps: np.ndarray
    #: No row is.
    excluded: np.ndarray


def bounds_by_dominance(
    model: MILP, cost: np.ndarray, activities: Activities
) -> tuple[np.ndarray, np.ndarray, int]:
    """Bounds that keep an optimum, and the steps that they took. The activities' rows must have no cost."""
    (height, width), rows = model.matrix.shape, model.matrix
    harms, helps = np.zeros((2, width), np.uint64)
    columns = Columns(
        activities=activities,
        cost=cost,
        integer=model.integer,
        lower=model.lower.copy(),
        upper=model.upper.copy(),
        harms=harms,
        helps=helps,
        excluded=np.zeros(height + 1, bool),
    )
    # Equal columns become neighbours, the cheapest first.
    order = np.lexsort((cost, np.sqrt(np.arange(height) + math.pi) @ rows))
    steps = _fix(columns, order, _LEAST_STEPS + _STEPS_PER_ENTRY * rows.nnz)
    return columns.lower, columns.upper, steps


@compiled
def _fix(columns: Columns, order: np.ndarray, budget: int) -> int:
    rows, steps = columns.activities.rows, 0
    by_row, by_column = rows.by_row, rows.by_column
    for j in range(len(order)):
        _drop_needless_values(columns, j)
        for entry in range(by_column.start[j], by_column.start[j + 1]):
            row, weight = as_int(by_column.at[entry]), by_column.value[entry]
            bit = np.uint64(1) << np.uint64(row & 63)
            columns.harms[j] |= bit * np.uint64(abs(blocking_side(rows, row, weight, 1.0)) < math.inf)
            columns.helps[j] |= bit * np.uint64(abs(blocking_side(rows, row, weight, -1.0)) < math.inf)
    cheapest = order[0] if len(order) else 0
    for k in order[1:]:
        cheapest = cheapest if _fix_if_dominated(columns, cheapest, k) > 0 else k
    for k in range(len(order)):
        row = _row_of_rivals(columns, k) if steps < budget else -1
        if row < 0:
            continue
        for entry in range(by_row.start[row], by_row.start[row + 1]):
            outcome = _fix_if_dominated(columns, as_int(by_row.at[entry]), k)
            steps += 2 - min(outcome, 0)
            if outcome > 0:
                break
    return steps + 10 * len(by_row.value)


@compiled_helper
def _drop_needless_values(columns: Columns, j: int) -> None:
    """Beyond the value at which a column satisfies all its rows whatever the others do, it only costs."""
    activities, source = columns.activities, columns.activities.rows.by_column
    for way in (1.0, -1.0):
        low, high = (
            (columns.lower[j], columns.upper[j]) if way > 0 else (-columns.upper[j], -columns.lower[j])
        )
        needed = low if way * columns.cost[j] >= 0 else high
        for entry in range(source.start[j], source.start[j + 1]):
            row, weight = as_int(source.at[entry]), source.value[entry]
            side = blocking_side(activities.rows, row, weight, -way)
            if needed < high and abs(side) < math.inf:
                rest = others(activities, row, j, weight, as_int(weight * way < 0))
                needed = max(needed, way * (side - rest) / weight)
        # A continuous column gains little from a bound, and can no longer be substituted.
        needed = np.ceil(needed) if columns.integer[j] else needed if needed == low else high
        if needed < high and abs(needed) < 1e6:
            (columns.upper if way > 0 else columns.lower)[j] = way * needed + 0.0


@compiled_helper
def _row_of_rivals(columns: Columns, k: int) -> int:
    """The shortest row that `k` helps, where all that dominate it must stand; or else its shortest."""
    rows, chosen, shortest = columns.activities.rows, -1, math.inf
    for entry in range(rows.by_column.start[k], rows.by_column.start[k + 1]):
        row = as_int(rows.by_column.at[entry])
        length = float(rows.by_row.start[row + 1] - rows.by_row.start[row])
        length += 1e9 * (abs(blocking_side(rows, row, rows.by_column.value[entry], -1.0)) == math.inf)
        if length < shortest:
            chosen, shortest = row, length
    return chosen if columns.lower[k] < columns.upper[k] else -1


@compiled_helper
def _fix_if_dominated(columns: Columns, j: int, k: int) -> int:
    """Fix `k` at its lower bound if `j` can rise for it. Return 1, or else minus the entries compared."""
    lower, upper, activities = columns.lower, columns.upper, columns.activities
    if (
        columns.harms[j] & ~columns.harms[k]
        or columns.helps[k] & ~columns.helps[j]
        or columns.cost[j] > columns.cost[k]
    ):
        return 0
    if j == k or lower[j] == upper[j] or lower[k] == upper[k] or lower[k] < -1e6:
        return 0
    if columns.integer[j] and not columns.integer[k]:
        return 0
    rows, source, one = activities.rows, activities.rows.by_column, np.uint64(1)
    are_binary = columns.integer[j] and _spans_one(columns, j) and _spans_one(columns, k)
    own, other, compared = source.start[j], source.start[k], 0
    are_exclusive, is_enough = False, columns.cost[k] >= 0
    while own < source.start[j + 1] or other < source.start[k + 1]:
        own_row = as_int(source.at[own]) if own < source.start[j + 1] else len(rows.lower)
        other_row = as_int(source.at[other]) if other < source.start[k + 1] else len(rows.lower)
        row, first, second, compared = min(own_row, other_row), 0.0, 0.0, compared + 4
        if own_row == row:
            first, own = source.value[own], own + one
        if other_row == row:
            second, other = source.value[other], other + one
        if first != second and abs(blocking_side(rows, row, first - second, 1.0)) < math.inf:
            return -compared
        if are_binary and second != 0.0:
            are_exclusive |= first * second > 0 and _room(activities, row, second, 1.0) < abs(
                first + second
            ) - _CLEARLY * max(abs(second), 1.0)
            is_enough &= _is_met_by(activities, row, first, second)
    # With no implied bound, j can rise only if k's being 1 keeps it at 0, or its being 1 suffices.
    is_open = upper[j] == activities.bounds.upper[j] and is_free(activities, j, 1.0, columns.excluded)
    if not (is_open or (are_binary and (are_exclusive or is_enough))):
        return -compared
    upper[k] = lower[k]
    return 1


@compiled_helper
def _spans_one(columns: Columns, j: int) -> bool:
    return columns.activities.bounds.upper[j] - columns.activities.bounds.lower[j] == 1


@compiled_helper
def _room(activities: Activities, row: int, weight: float, way: float) -> float:
    """How far the row can be, at most, from the side that a column with this entry comes up against."""
    most = as_int(weight * way < 0)
    if activities.open_terms[row, most]:
        return math.inf
    return (blocking_side(activities.rows, row, weight, way) - activities.total[row, most]) * (1 - 2 * most)


@compiled_helper
def _is_met_by(activities: Activities, row: int, first: float, second: float) -> bool:
    """Whether the side that `second` helps, if any, holds as soon as the column of `first` is at its top."""
    side, worst = blocking_side(activities.rows, row, second, -1.0), as_int(second < 0)
    if abs(side) == math.inf:
        return True
    return (
        not activities.open_terms[row, worst] and (activities.total[row, worst] + first - side) * second >= 0
    )

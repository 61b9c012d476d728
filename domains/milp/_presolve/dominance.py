"""Dominated columns: fixing one wherever another can take its place at no more cost, and harms no row."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._model.milp import MILP
from domains.milp._presolve.activities import Activities, blocking_side, is_free, residual_activity
from treesearch.plugins import Struct, compiled, compiled_helper

_LEAST_STEPS = 30_000  # The search for dominated columns may take this many steps,
_STEPS_PER_ENTRY = 30  # plus this many for each matrix entry.
# Two binaries exclude each other only if together they violate a row by this much, well above the tolerance.
# It is relative for coefficients above 1.
_CLEAR_VIOLATION = 1e-4
_LARGEST_BOUND = 1e6  # No column is bounded or fixed at a value beyond this size, which would cost digits.


class Columns(Struct):
    activities: Activities
    cost: np.ndarray
    integer: np.ndarray
    #: The bounds, which are tightened in place.
    lower: np.ndarray
    upper: np.ndarray
    #: By column, one bit per row modulo 64: the rows with an up-lock on it, and those with a down-lock.
    up_locks: np.ndarray
    down_locks: np.ndarray
    #: The rows that `is_free` must ignore. It is all false here.
    excluded: np.ndarray


def bounds_by_dominance(
    model: MILP, cost: np.ndarray, activities: Activities
) -> tuple[np.ndarray, np.ndarray, int]:
    """Tighter bounds that keep an optimum, and the steps taken. The activities' cost row must be empty."""
    (height, width), rows = model.matrix.shape, model.matrix
    up_locks, down_locks = np.zeros((2, width), np.uint64)
    columns = Columns(
        activities=activities,
        cost=cost,
        integer=model.integer,
        lower=model.lower.copy(),
        upper=model.upper.copy(),
        up_locks=up_locks,
        down_locks=down_locks,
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
            columns.up_locks[j] |= bit * np.uint64(abs(blocking_side(rows, row, weight, 1.0)) < math.inf)
            columns.down_locks[j] |= bit * np.uint64(abs(blocking_side(rows, row, weight, -1.0)) < math.inf)
    cheapest = order[0] if len(order) else 0
    for k in order[1:]:
        cheapest = cheapest if _fix_if_dominated(columns, cheapest, k) > 0 else k
    for k in range(len(order)):
        row = _row_of_candidates(columns, k) if steps < budget else -1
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
    """Cut off values beyond the point where the column alone satisfies all its rows: they only add cost."""
    activities, source = columns.activities, columns.activities.rows.by_column
    for direction in (1.0, -1.0):
        low, high = (
            (columns.lower[j], columns.upper[j]) if direction > 0 else (-columns.upper[j], -columns.lower[j])
        )
        needed = low if direction * columns.cost[j] >= 0 else high
        for entry in range(source.start[j], source.start[j + 1]):
            row, weight = as_int(source.at[entry]), source.value[entry]
            side = blocking_side(activities.rows, row, weight, -direction)
            if needed < high and abs(side) < math.inf:
                rest = residual_activity(activities, row, j, weight, as_int(weight * direction < 0))
                needed = max(needed, direction * (side - rest) / weight)
        # A continuous column gains little from a bound, and can no longer be substituted.
        needed = np.ceil(needed) if columns.integer[j] else needed if needed == low else high
        if needed < high and abs(needed) < _LARGEST_BOUND:
            (columns.upper if direction > 0 else columns.lower)[j] = direction * needed + 0.0


@compiled_helper
def _row_of_candidates(columns: Columns, k: int) -> int:
    """The row in which to look for columns that dominate `k`, or -1.

    Such a column appears in every row with a down-lock on `k`, so the shortest of those is best. If there is
    none, this is the shortest row of `k`.
    """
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
    """Fix `k` at its lower bound if `j` dominates it. Return 1 if so, or else minus the steps taken."""
    lower, upper, activities = columns.lower, columns.upper, columns.activities
    if (
        columns.up_locks[j] & ~columns.up_locks[k]
        or columns.down_locks[k] & ~columns.down_locks[j]
        or columns.cost[j] > columns.cost[k]
    ):
        return 0
    if j == k or lower[j] == upper[j] or lower[k] == upper[k] or lower[k] < -_LARGEST_BOUND:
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
        row = min(own_row, other_row)
        first, second = 0.0, 0.0  # The entries of j and of k in this row.
        compared = compared + 4
        if own_row == row:
            first, own = source.value[own], own + one
        if other_row == row:
            second, other = source.value[other], other + one
        if first != second and abs(blocking_side(rows, row, first - second, 1.0)) < math.inf:
            return -compared
        if are_binary and second != 0.0:
            are_exclusive |= first * second > 0 and _largest_slack(activities, row, second, 1.0) < abs(
                first + second
            ) - _CLEAR_VIOLATION * max(abs(second), 1.0)
            is_enough &= _is_met_by(activities, row, first, second)
    # j must be able to rise in k's place. It can if its upper bound is infinite or implied. A binary also can
    # if k = 1 forces j = 0, or if j = 1 satisfies k's rows by itself.
    can_rise = upper[j] == activities.bounds.upper[j] and is_free(activities, j, 1.0, columns.excluded)
    if not (can_rise or (are_binary and (are_exclusive or is_enough))):
        return -compared
    upper[k] = lower[k]
    return 1


@compiled_helper
def _spans_one(columns: Columns, j: int) -> bool:
    return columns.activities.bounds.upper[j] - columns.activities.bounds.lower[j] == 1


@compiled_helper
def _largest_slack(activities: Activities, row: int, weight: float, direction: float) -> float:
    """The largest slack that the row can have on its `blocking_side`."""
    most = as_int(weight * direction < 0)
    if activities.infinite_terms[row, most]:
        return math.inf
    return (blocking_side(activities.rows, row, weight, direction) - activities.total[row, most]) * (
        1 - 2 * most
    )


@compiled_helper
def _is_met_by(activities: Activities, row: int, first: float, second: float) -> bool:
    """Whether the side that locks `second` downwards, if any, always holds once `first`'s binary is 1."""
    side, worst = blocking_side(activities.rows, row, second, -1.0), as_int(second < 0)
    if abs(side) == math.inf:
        return True
    return (
        not activities.infinite_terms[row, worst]
        and (activities.total[row, worst] + first - side) * second >= 0
    )

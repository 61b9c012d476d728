"""Cover inequalities of single rows, lifted exactly in sequence (Gu, Nemhauser and Savelsbergh, 1998)."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import CLOSE, Point
from domains.milp._cuts.pool import Pool, submit
from domains.milp._cuts.sums import add, clear
from domains.milp._kernel.vectors import as_int
from treesearch.plugins import Struct, compiled, compiled_helper

_MOST_ITEMS = 400  # The most binaries taken from a row. Sorting and lifting them takes quadratic time.
_MOST_PROFIT = 1000  # The largest sum of a cut's coefficients, and so the size of the lifting table.
# The capacity is widened by twice the rows' absolute tolerance, so that no accepted solution is cut off.
_CAPACITY_TOLERANCE = 2e-6


class Knapsack(Struct):
    """A row's binaries, complemented so that their weights are positive, by decreasing LP value (`level`)."""

    column: np.ndarray
    #: Negative if the item is the column's complement.
    weight: np.ndarray
    level: np.ndarray
    rank: np.ndarray
    #: The coefficients in the cut.
    profit: np.ndarray
    #: For each profit, the least weight of lifted items that earn exactly that.
    lightest: np.ndarray
    #: By column, the absolute reduced cost scaled to below 1. Among items at 0 or at 1, the lowest is first.
    reduced_cost: np.ndarray


def new_knapsack(reduced_cost: np.ndarray) -> Knapsack:
    (column, profit), (weight, level, rank) = np.empty((2, _MOST_ITEMS), np.int64), np.empty((3, _MOST_ITEMS))
    return Knapsack(
        column=column,
        weight=weight,
        level=level,
        rank=rank,
        profit=profit,
        lightest=np.empty(_MOST_PROFIT + 1),
        reduced_cost=reduced_cost / (1e-9 + reduced_cost.max(initial=0.0)),
    )


@compiled
def lift_covers(sack: Knapsack, point: Point, pool: Pool, rows: np.ndarray) -> None:
    for row in rows:
        for direction in range(2):
            count, capacity = _fill(sack, point, row, 1.0 - 2 * direction)
            pool.steps[0] += count * (8 + count // 4)
            limit = _lifted_cover(sack, count, capacity) if count > 1 else -1
            if limit < 0:
                continue
            clear(pool.draft)
            side = float(limit)
            for item in range(count):
                column, profit = sack.column[item], float(sack.profit[item])
                add(pool.draft, column, profit if sack.weight[item] > 0 else -profit)
                side += profit * (point.lower[column] if sack.weight[item] > 0 else -point.upper[column])
            submit(pool, point, side, 0.0)


@compiled_helper
def _fill(sack: Knapsack, point: Point, row: int, sign: float) -> tuple[int, float]:
    """List the items of one side of the row; return their count and the capacity.

    All other columns are set to the bound at which they use the least capacity.
    """
    matrix, count = point.matrix, 0
    capacity = point.upper[point.columns + row] if sign > 0 else -point.lower[point.columns + row]
    abs_sum = abs(capacity)
    for entry in range(matrix.row_start[row], matrix.row_start[row + 1]):
        column, weight = matrix.row_column[entry], sign * matrix.row_value[entry]
        least = point.lower[column] if weight > 0 else point.upper[column]
        capacity -= weight * least
        abs_sum += abs(weight * least) + abs(weight)
        if capacity == math.inf:
            return 0, 0.0
        if point.integral[column] and point.upper[column] - point.lower[column] == 1 and count < _MOST_ITEMS:
            level = abs(point.level[column] - least)
            is_at_bound = min(level, 1 - level) <= CLOSE
            rank = 3 * np.rint(level) - sack.reduced_cost[column] if is_at_bound else level
            slot = count
            while slot and sack.rank[slot - 1] < rank:
                sack.column[slot], sack.weight[slot] = sack.column[slot - 1], sack.weight[slot - 1]
                sack.level[slot], sack.rank[slot] = sack.level[slot - 1], sack.rank[slot - 1]
                slot -= 1
            sack.column[slot], sack.weight[slot], sack.level[slot], sack.rank[slot] = (
                column,
                weight,
                level,
                rank,
            )
            count += 1
    return count, capacity + _CAPACITY_TOLERANCE + 1e-13 * abs_sum


@compiled_helper
def _lifted_cover(sack: Knapsack, count: int, capacity: float) -> int:
    """Set the items' profits, and return the most that a packing can earn; -1 if there is no cover.

    Items at 1 start fixed in the knapsack, and a minimal cover is chosen among the fractional ones. Lifting
    then goes in this order: up for the other fractional items, down for those at 1, and up for those at 0.
    """
    packed = 0
    while packed < count and sack.level[packed] >= 1 - CLOSE:
        capacity -= abs(sack.weight[packed])
        packed += 1
    end, load = packed, 0.0
    while end < count and sack.level[end] > CLOSE and load <= capacity:
        load += abs(sack.weight[end])
        end += 1
    if load <= capacity or capacity < 0:
        return -1
    sack.lightest[0], total = 0.0, as_int(0)
    for item in range(count):
        sack.profit[item] = 0
    for item in range(end - 1, packed - 1, -1):
        if load - abs(sack.weight[item]) > capacity:
            load -= abs(sack.weight[item])
        else:
            total = _admit(sack, item, as_int(1), total)
    limit = total - 1
    unpacked = packed
    while end < count and sack.level[end] > CLOSE:
        end += 1
    for step in range(count):
        if step < end - packed or step >= end:
            item = step if step >= end else packed + step
            if sack.profit[item]:
                continue
            profit = limit - _best_profit(sack, min(total, limit), capacity - abs(sack.weight[item]))
        else:
            item = unpacked = unpacked - 1
            capacity += abs(sack.weight[item])
            profit = max(_best_profit(sack, total, capacity) - limit, 0)
            limit += profit
        if total + profit > _MOST_PROFIT:
            return -1
        total = _admit(sack, item, profit, total)
    return limit


@compiled_helper
def _best_profit(sack: Knapsack, most: int, capacity: float) -> int:
    while most > 0 and sack.lightest[most] > capacity:
        most -= 1
    return most


@compiled_helper
def _admit(sack: Knapsack, item: int, profit: int, total: int) -> int:
    """Give the item its profit, and return the sum of all profits."""
    sack.profit[item], weight = profit, abs(sack.weight[item])
    if profit:
        for earned in range(total + 1, total + profit + 1):
            sack.lightest[earned] = math.inf
        for earned in range(total, -1, -1):
            sack.lightest[earned + profit] = min(
                sack.lightest[earned + profit], sack.lightest[earned] + weight
            )
    return total + profit

"""Dual simplex pivots: Devex pricing, and a Harris ratio test with bound flipping."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import Iterate, Point, Vertex, padded
from domains.milp._kernel.dense.lanes import LANES, as_bits, larger, largest, load, select, spread, store
from domains.milp._kernel.dense.ratio_test import entering_by_segments, entering_column
from domains.milp._kernel.dense.tableau import apply_pivots, build_column, build_row
from domains.milp._kernel.program import CUT_OFF, FAR, FINITE, INFEASIBLE, OPTIMAL, UNFINISHED, Program
from domains.milp._kernel.vectors import (
    add_multiple,
    as_int,
    copy,
    fill,
    index_of,
    lowest_bit,
    ranked,
)
from treesearch.plugins import compiled_helper

PRIMAL_TOLERANCE = 1e-9  # A basic variable may violate its bounds by this much, in the scaled LP.
# After this many flips in one pivot, the ratio test no longer scans the whole row for each.
_UNSEGMENTED_FLIPS = 64


@compiled_helper
def restart(vertex: Vertex, iterate: Iterate) -> None:
    """Reset the iterate to the vertex. The caller must set `iterate.lower` and `iterate.upper`."""
    here, there = iterate.point, vertex.point
    height, width = padded(vertex.counts.height), padded(vertex.counts.width)
    copy(here.basic[:height], there.basic)
    copy(here.value[:height], there.value)
    copy(here.low[:height], there.low)
    copy(here.high[:height], there.high)
    copy(here.nonbasic[:width], there.nonbasic)
    copy(here.level[:width], there.level)
    copy(here.reduced[:width], there.reduced)
    copy(here.direction[:width], there.direction)
    fill(iterate.weight[:height], 1.0)
    iterate.counts.pivots = 0
    iterate.counts.gain = 0.0


@compiled_helper
def run_pivots(
    program: Program, vertex: Vertex, iterate: Iterate, limit: int, enough: float, gain_only: bool
) -> int:
    """Pivot until optimal, infeasible, `limit` pivots, or the objective has gained `enough`.

    With `gain_only`, the last pivot counts its gain and leaves the iterate unusable.
    """
    point, height, width = iterate.point, padded(vertex.counts.height), padded(vertex.counts.width)
    value = point.value[:height]
    for pivots in range(limit + 1):
        iterate.counts.pivots = pivots
        leaving = _leaving_row(value, point.low, point.high, iterate.weight)
        if leaving < 0:
            return OPTIMAL
        if iterate.counts.gain > enough:
            return CUT_OFF
        if pivots == limit:
            break
        row, column = iterate.v[pivots, :width], iterate.u[pivots, :height]
        start = vertex.row_slot[leaving]
        if start < 0:
            start = build_row(program, vertex, leaving)
        apply_pivots(row, vertex.row_cache[start:], leaving, iterate.u, iterate.v, pivots)
        rising = value[leaving] < point.low[leaving]
        sign, target = (1.0, point.low[leaving]) if rising else (-1.0, point.high[leaving])
        if vertex.counts.free:
            _aim_free_variables(iterate, row[: vertex.counts.width], sign)
        is_last = gain_only and pivots == limit - 1
        flips, entering = 0, as_int(-1)
        while True:
            if flips < _UNSEGMENTED_FLIPS:
                entering = entering_column(row, sign, point.reduced, point.direction)
            else:
                flipped = entering if flips > _UNSEGMENTED_FLIPS else as_int(-1)
                entering = entering_by_segments(iterate, row, sign, flipped)
            flips += 1
            if entering < 0:
                iterate.counts.blocked_row = leaving
                return INFEASIBLE
            variable = point.nonbasic[entering]
            low, high = iterate.lower[variable], iterate.upper[variable]
            step = (target - value[leaving]) / row[entering]
            reaches = (abs(step) - (high - low)) * abs(row[entering]) <= PRIMAL_TOLERANCE
            if not (reaches and is_last):
                start = vertex.column_slot[entering]
                if start < 0:
                    start = build_column(program, vertex, entering)
                apply_pivots(column, vertex.column_cache[start:], entering, iterate.v, iterate.u, pivots)
            if reaches:
                break
            # Even its whole range leaves the row infeasible: flip it to its other bound and go on.
            step = point.direction[entering] * (high - low)
            add_multiple(value, step, column)
            iterate.counts.gain += step * point.reduced[entering]
            point.level[entering] = high if step > 0 else low
            point.direction[entering] = -point.direction[entering]
        # Harris's test admits a reduced cost with a slightly wrong sign.
        if point.reduced[entering] * point.direction[entering] < 0:
            point.reduced[entering] = 0.0
        iterate.counts.gain += step * point.reduced[entering]
        if is_last:
            iterate.counts.pivots = limit
            break
        _update(value, iterate.weight, point.reduced, row, column, leaving, entering, step)
        _exchange(point, leaving, entering, step, sign, low, high)
    return UNFINISHED


@compiled_helper
def _leaving_row(value: np.ndarray, low: np.ndarray, high: np.ndarray, weight: np.ndarray) -> int:
    """The row with the largest squared violation per weight, or -1. Ratios are compared without dividing."""
    tolerance, top, bottom = spread(PRIMAL_TOLERANCE), spread(0.0), spread(1.0)
    for at in range(0, len(value), LANES):
        excess = larger(load(low, at) - load(value, at), load(value, at) - load(high, at))
        is_better = (excess > tolerance) & (excess * excess * bottom > top * load(weight, at))
        top, bottom = select(is_better, excess * excess, top), select(is_better, load(weight, at), bottom)
    nearly, best = spread(largest(top / bottom) * (1 - 1e-6)), 0
    for at in range(0, len(value), LANES):
        excess = larger(load(low, at) - load(value, at), load(value, at) - load(high, at))
        lanes = as_bits((excess > tolerance) & (excess * excess >= nearly * load(weight, at)))
        while lanes:
            row = np.uint64(at + lowest_bit(lanes))
            violation = max(low[row] - value[row], value[row] - high[row])
            best = max(best, ranked(violation * violation / weight[row], as_int(row)))
            lanes &= lanes - np.uint64(1)
    return index_of(best)


@compiled_helper
def _aim_free_variables(iterate: Iterate, row: np.ndarray, sign: float) -> None:
    """A nonbasic variable that sits at no bound can move whichever way helps."""
    for column in range(len(row)):
        variable = iterate.point.nonbasic[column]
        if iterate.lower[variable] < -FINITE and iterate.upper[variable] > FINITE:
            iterate.point.direction[column] = 1.0 if sign * row[column] > 0 else -1.0


@compiled_helper
def _update(
    value: np.ndarray,
    weight: np.ndarray,
    reduced: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    leaving: int,
    entering: int,
    step: float,
) -> None:
    """Take the step, and turn the pivot's column and row into its u and v."""
    reciprocal = 1.0 / row[entering]
    reference = min(weight[leaving] * reciprocal * reciprocal, FAR)
    for at in range(0, len(column), LANES):
        moves = load(column, at)
        store(value, at, load(value, at) + spread(step) * moves)
        store(weight, at, larger(load(weight, at), moves * moves * spread(reference)))
    weight[leaving] = max(reference, 1.0)
    column[leaving] += 1.0
    row[entering] -= 1.0
    price = reduced[entering]
    for at in range(0, len(row), LANES):
        scaled = load(row, at) * spread(reciprocal)
        store(row, at, scaled)
        store(reduced, at, load(reduced, at) - spread(price) * scaled)
    reduced[entering] = price * reciprocal


@compiled_helper
def _exchange(point: Point, row: int, column: int, step: float, sign: float, low: float, high: float) -> None:
    point.basic[row], point.nonbasic[column] = point.nonbasic[column], point.basic[row]
    point.value[row] = point.level[column] + step
    point.level[column] = point.low[row] if sign > 0 else point.high[row]
    point.direction[column] = 0.0 if point.low[row] == point.high[row] else sign
    point.low[row], point.high[row] = low, high

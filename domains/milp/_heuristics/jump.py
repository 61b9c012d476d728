"""Feasibility jump (Luteberget and Sartor, 2023): a local search that needs no LP.

One column at a time jumps to a value that reduces the weighted violation of the rows. If no jump does, the
least harmful one is made, and the violated rows get more weight. Jumps are sampled from the violated rows, so
that a move costs little in any model.
"""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Bounds, Rows
from treesearch.plugins import Counters, Struct, compiled, compiled_helper

_COLUMNS = 24  # A move evaluates at most this many columns of each sampled row,
_SCANNED_ENTRIES = 20 * _COLUMNS  # and scans at most this many of the row's entries to find them.
# The seed picks one of these pairs: how many violated rows a move samples, and the least tabu tenure, which
# is the number of moves until a column may jump again.
_STYLES = ((4, 3), (1, 3), (4, 1))
_TOLERANCE = 1e-7  # A row that is violated by no more than this counts as satisfied.
_MOVE_STEPS = 20  # The steps of work that are counted for a move, besides those for its matrix entries.


class JumpCounts(Counters):
    violated: int
    moves: int
    steps: int
    random: int


class Jumper(Struct):
    rows: Rows
    bounds: Bounds
    integer: np.ndarray
    x: np.ndarray
    #: By column: the number of the first move in which it may jump again.
    free_from: np.ndarray
    activity: np.ndarray
    #: By row: one over the mean size of its entries.
    unit: np.ndarray
    #: By row: its `unit`, plus that again for each local minimum at which the row was violated.
    weight: np.ndarray
    #: The rows that are violated, and each row's place among them or -1.
    violated: np.ndarray
    place: np.ndarray
    sampled_rows: int
    tenure: int
    counts: JumpCounts


def new_jumper(rows: Rows, bounds: Bounds, integer: np.ndarray, seed: int) -> Jumper:
    height, lengths = len(rows.lower), np.diff(rows.by_row.start).astype(np.int64)
    sizes = np.bincount(np.repeat(np.arange(height), lengths), np.abs(rows.by_row.value), height)
    unit = np.maximum(lengths, 1) / np.where(sizes > 0, sizes, 1.0)
    return Jumper(
        rows=rows,
        bounds=bounds,
        integer=integer,
        x=np.zeros(len(integer)),
        free_from=np.zeros(len(integer), np.int64),
        activity=np.zeros(height),
        unit=unit,
        weight=unit.copy(),
        violated=np.zeros(height, np.int64),
        place=np.full(height, -1),
        sampled_rows=_STYLES[seed % len(_STYLES)][0],
        tenure=_STYLES[seed % len(_STYLES)][1],
        counts=JumpCounts(random=seed + 1),
    )


@compiled
def jump(jumper: Jumper, steps: int) -> bool:
    """Search on from `x` for this many steps of work; True once `x` satisfies all rows and the cutoff."""
    source, counts, end = jumper.rows.by_row, jumper.counts, jumper.counts.steps + steps
    for row in range(len(jumper.activity)):
        jumper.activity[row] = 0.0
        for entry in range(source.start[row], source.start[row + 1]):
            jumper.activity[row] += source.value[entry] * jumper.x[source.at[entry]]
        _update_violated(jumper, row)
    counts.steps += len(source.value)
    while counts.violated and counts.steps < end:
        column, value, gain = _best_jump(jumper)
        if gain <= 0:
            for row in jumper.violated[: counts.violated]:
                jumper.weight[row] += jumper.unit[row]
            counts.steps += counts.violated
        if column >= 0:
            _move(jumper, column, value)
        counts.moves, counts.steps = counts.moves + 1, counts.steps + _MOVE_STEPS
    return counts.violated == 0


@compiled_helper
def _draw(jumper: Jumper, count: int) -> int:
    """A random integer below `count`, from Knuth's 64-bit linear congruential generator."""
    jumper.counts.random = jumper.counts.random * 6364136223846793005 + 1442695040888963407
    return (jumper.counts.random >> 33 & 0x7FFFFFFF) * count >> 31


@compiled_helper
def _violation(jumper: Jumper, row: int, activity: float) -> float:
    violation = max(
        jumper.rows.lower[np.uint64(row)] - activity, activity - jumper.rows.upper[np.uint64(row)]
    )
    return violation if violation > _TOLERANCE else 0.0


@compiled_helper
def _update_violated(jumper: Jumper, row: int) -> None:
    """Add the row to the list of violated rows, or remove it, as its activity requires."""
    counts, place = jumper.counts, jumper.place[row]
    if _violation(jumper, row, jumper.activity[row]) > 0:
        if place < 0:
            jumper.violated[counts.violated], jumper.place[row] = row, counts.violated
            counts.violated += 1
    elif place >= 0:
        counts.violated -= 1
        last = jumper.violated[counts.violated]
        jumper.violated[place], jumper.place[last] = last, place
        jumper.place[row] = -1


@compiled_helper
def _best_jump(jumper: Jumper) -> tuple[int, float, float]:
    """The best sampled jump: its column, value and gain. Each goes just far enough to satisfy its row."""
    source, counts = jumper.rows.by_row, jumper.counts
    chosen, target, most = as_int(-1), 0.0, -math.inf
    for _ in range(min(jumper.sampled_rows, counts.violated)):
        row = jumper.violated[_draw(jumper, counts.violated)]
        activity, start = jumper.activity[row], as_int(source.start[row])
        shortfall = min(max(activity, jumper.rows.lower[row]), jumper.rows.upper[row]) - activity
        length, tried = as_int(source.start[row + 1]) - start, 0
        first = _draw(jumper, length)
        for offset in range(min(length, _SCANNED_ENTRIES)):
            entry = start + first + offset - length * (first + offset >= length)
            column, move = as_int(source.at[entry]), shortfall / source.value[entry]
            if jumper.integer[column]:
                move = np.ceil(move - _TOLERANCE) if move > 0 else np.floor(move + _TOLERANCE)
            value = min(
                max(jumper.x[column] + move, jumper.bounds.lower[column]), jumper.bounds.upper[column]
            )
            counts.steps += 3
            if value != jumper.x[column] and jumper.free_from[column] <= counts.moves:
                gain, tried = _gain(jumper, column, value - jumper.x[column]), tried + 1
                if gain > most:
                    chosen, target, most = column, value, gain
                if tried == _COLUMNS:
                    break
    return chosen, target, most


@compiled_helper
def _gain(jumper: Jumper, column: int, move: float) -> float:
    source, gain = jumper.rows.by_column, 0.0
    for entry in range(source.start[column], source.start[column + 1]):
        row = as_int(source.at[entry])
        activity = jumper.activity[row]
        gain += jumper.weight[row] * (
            _violation(jumper, row, activity) - _violation(jumper, row, activity + move * source.value[entry])
        )
    jumper.counts.steps += 4 + 2 * as_int(source.start[column + 1] - source.start[column])
    return gain


@compiled_helper
def _move(jumper: Jumper, column: int, value: float) -> None:
    source, move = jumper.rows.by_column, value - jumper.x[column]
    jumper.x[column] = value
    jumper.free_from[column] = jumper.counts.moves + jumper.tenure + _draw(jumper, 2 * jumper.tenure)
    for entry in range(source.start[column], source.start[column + 1]):
        jumper.activity[source.at[entry]] += move * source.value[entry]
        _update_violated(jumper, as_int(source.at[entry]))
    jumper.counts.steps += 3 * as_int(source.start[column + 1] - source.start[column])

"""Feasibility jump (Luteberget and Sartor, 2023): a local search that needs no LP.

One column at a time jumps to a value that lessens the weighted misses of the rows. Where none can, the least
harmful jumps, and the rows that are missed get heavier. Jumps are sampled from those rows, so that a step
costs little in any model.
"""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Bounds, Rows
from treesearch.plugins import Counters, Struct, compiled, compiled_helper

# A step looks at so many columns of a missed row. The seed chooses of how many rows, and for at least how
# many steps a column then stays.
_COLUMNS, _STYLES = 24, ((4, 3), (1, 3), (4, 1))
_MET = 1e-7


class JumpCounts(Counters):
    missed: int
    moves: int
    steps: int
    random: int


class Jumper(Struct):
    rows: Rows
    bounds: Bounds
    integer: np.ndarray
    x: np.ndarray
    #: By column: the move from which on it may jump again.
    free_from: np.ndarray
    activity: np.ndarray
    #: By row: one over a typical entry, and that times how often the row has been in the way.
    unit: np.ndarray
    weight: np.ndarray
    #: The rows that are missed, and each row's place among them or -1.
    missed: np.ndarray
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
        missed=np.zeros(height, np.int64),
        place=np.full(height, -1),
        sampled_rows=_STYLES[seed % len(_STYLES)][0],
        tenure=_STYLES[seed % len(_STYLES)][1],
        counts=JumpCounts(random=seed + 1),
    )


@compiled
def jump(jumper: Jumper, steps: int) -> bool:
    """Go on from `x` for so many steps; True as soon as it meets every row. The last is the cost's cutoff."""
    source, counts, end = jumper.rows.by_row, jumper.counts, jumper.counts.steps + steps
    for row in range(len(jumper.activity)):
        jumper.activity[row] = 0.0
        for entry in range(source.start[row], source.start[row + 1]):
            jumper.activity[row] += source.value[entry] * jumper.x[source.at[entry]]
        _file(jumper, row)
    counts.steps += len(source.value)
    while counts.missed and counts.steps < end:
        column, value, gain = _best_jump(jumper)
        if gain <= 0:
            for row in jumper.missed[: counts.missed]:
                jumper.weight[row] += jumper.unit[row]
            counts.steps += counts.missed
        if column >= 0:
            _move(jumper, column, value)
        counts.moves, counts.steps = counts.moves + 1, counts.steps + 20
    return counts.missed == 0


@compiled_helper
def _draw(jumper: Jumper, count: int) -> int:
    jumper.counts.random = jumper.counts.random * 6364136223846793005 + 1442695040888963407
    return (jumper.counts.random >> 33 & 0x7FFFFFFF) * count >> 31


@compiled_helper
def _miss(jumper: Jumper, row: int, activity: float) -> float:
    miss = max(jumper.rows.lower[np.uint64(row)] - activity, activity - jumper.rows.upper[np.uint64(row)])
    return miss if miss > _MET else 0.0


@compiled_helper
def _file(jumper: Jumper, row: int) -> None:
    """Keep the list of missed rows true."""
    counts, place = jumper.counts, jumper.place[row]
    if _miss(jumper, row, jumper.activity[row]) > 0:
        if place < 0:
            jumper.missed[counts.missed], jumper.place[row] = row, counts.missed
            counts.missed += 1
    elif place >= 0:
        counts.missed -= 1
        last = jumper.missed[counts.missed]
        jumper.missed[place], jumper.place[last] = last, place
        jumper.place[row] = -1


@compiled_helper
def _best_jump(jumper: Jumper) -> tuple[int, float, float]:
    """The best of some columns in missed rows, each going as far as its row asks; its value and gain."""
    source, counts = jumper.rows.by_row, jumper.counts
    chosen, target, most = as_int(-1), 0.0, -math.inf
    for _ in range(min(jumper.sampled_rows, counts.missed)):
        row = jumper.missed[_draw(jumper, counts.missed)]
        activity, start = jumper.activity[row], as_int(source.start[row])
        lack = min(max(activity, jumper.rows.lower[row]), jumper.rows.upper[row]) - activity
        length, tried = as_int(source.start[row + 1]) - start, 0
        first = _draw(jumper, length)
        for offset in range(min(length, 20 * _COLUMNS)):
            entry = start + first + offset - length * (first + offset >= length)
            column, move = as_int(source.at[entry]), lack / source.value[entry]
            if jumper.integer[column]:
                move = np.ceil(move - _MET) if move > 0 else np.floor(move + _MET)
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
            _miss(jumper, row, activity) - _miss(jumper, row, activity + move * source.value[entry])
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
        _file(jumper, as_int(source.at[entry]))
    jumper.counts.steps += 3 * as_int(source.start[column + 1] - source.start[column])

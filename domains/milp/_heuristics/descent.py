"""Fix and propagate: a depth-first search without LPs. After a restart it begins where it has failed most."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._model.sparse import line_of
from domains.milp._node.propagation import Propagator, has_room, narrow, propagate, undo
from treesearch.plugins import Struct, compiled, compiled_helper

# How a descent ends. If it is exhausted, the bounds hold no solution.
FIXED, EXHAUSTED, GAVE_UP = range(3)
_FIRST_RESTART, _RESTART_GROWTH = 30.0, 1.3
# Each failure counts this many times as much as the one before.
_RECENCY = 1.02
# So many columns are remembered for their share in failures.
_SUSPECTS = 1000


class Descent(Struct):
    #: The integers, in the order to fix them in while none is to blame.
    integers: np.ndarray
    #: By column: the value to try first, and its share in recent failures.
    guide: np.ndarray
    blame: np.ndarray
    #: The columns with any blame.
    suspects: np.ndarray
    #: For each open decision: the trail's length before it and its place in `integers`, and its other side.
    marks: np.ndarray
    others: np.ndarray


def new_descent(propagator: Propagator, guide: np.ndarray, order: np.ndarray | None = None) -> Descent:
    return Descent(
        integers=np.flatnonzero(propagator.integer) if order is None else order,
        guide=np.rint(guide),
        blame=np.zeros(len(guide)),
        suspects=np.empty(_SUSPECTS, np.int64),
        marks=np.empty((len(propagator.trail_column), 2), np.int64),
        others=np.empty((len(propagator.trail_column), 2)),
    )


@compiled
def descend(descent: Descent, propagator: Propagator, steps: int) -> int:
    """Narrow the bounds until every integer is fixed, for at most so many steps."""
    bounds, counts, end = propagator.bounds, propagator.counts, propagator.counts.steps + steps
    depth, failures, patience, weight, place, suspects = 0, 0, _FIRST_RESTART, 1.0, 0, as_int(0)
    column = as_int(-1)
    for other in descent.integers:
        blame, descent.blame[other] = descent.blame[other], 0.0
        suspects = _accuse(descent, propagator, other, blame, suspects)
    while counts.steps < end and has_room(propagator):
        if propagate(propagator):
            column = _most_blamed(descent, propagator, suspects)
            while column < 0 and place < len(descent.integers):
                other = descent.integers[place]
                column, place = (
                    (other, place) if bounds.lower[other] < bounds.upper[other] else (-1, place + 1)
                )
            if column < 0:
                return FIXED
            low, high = bounds.lower[column], bounds.upper[column]
            value = min(max(descent.guide[column], low), high)
            descent.marks[depth, 0], descent.marks[depth, 1] = counts.changes, place
            if value == high:
                descent.others[depth, 0], descent.others[depth, 1] = low, high - 1
                narrow(propagator, column, high, high)
            else:
                descent.others[depth, 0], descent.others[depth, 1] = value + 1, high
                narrow(propagator, column, low, value)
            depth += 1
            continue
        if depth == 0:
            return EXHAUSTED
        suspects = _accuse(descent, propagator, column, weight, suspects)
        for member in line_of(propagator.rows.by_row, counts.broken):
            suspects = _accuse(descent, propagator, as_int(member), weight, suspects)
        weight, failures = weight * _RECENCY, failures + 1
        if failures > patience:
            for other in descent.suspects[:suspects]:
                descent.blame[other] /= weight
            undo(propagator, descent.marks[0, 0])
            depth, failures, patience, weight, place = 0, 0, min(patience * _RESTART_GROWTH, 1e4), 1.0, 0
            continue
        depth -= 1
        column, place = propagator.trail_column[descent.marks[depth, 0]], descent.marks[depth, 1]
        undo(propagator, descent.marks[depth, 0])
        narrow(propagator, column, descent.others[depth, 0], descent.others[depth, 1])
    propagate(propagator)  # Leaves the queue empty.
    return GAVE_UP


@compiled_helper
def _accuse(descent: Descent, propagator: Propagator, column: int, weight: float, suspects: int) -> int:
    """Add to a column's blame, if there is room for it among the suspects; return how many these are."""
    is_new = descent.blame[column] == 0.0
    if propagator.integer[column] and weight > 0 and (not is_new or suspects < _SUSPECTS):
        descent.blame[column] = max(descent.blame[column] + weight, 1e-300)
        if is_new:
            descent.suspects[suspects] = column
            return suspects + 1
    return suspects


@compiled_helper
def _most_blamed(descent: Descent, propagator: Propagator, suspects: int) -> int:
    chosen, most, bounds = as_int(-1), 0.0, propagator.bounds
    for column in descent.suspects[:suspects]:
        if bounds.lower[column] < bounds.upper[column] and descent.blame[column] > most:
            chosen, most = column, descent.blame[column]
    propagator.counts.steps += 10 + suspects // 2
    return chosen


@compiled
def fix_in_turn(propagator: Propagator, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
    """Narrow each column to these bounds as far as it can go, and propagate. Return how many had to stay."""
    bounds, refused = propagator.bounds, 0
    for column in columns:
        low, high, length = bounds.lower[column], bounds.upper[column], propagator.counts.changes
        new_low, new_high = min(max(lower[column], low), high), max(min(upper[column], high), low)
        if (new_low > low or new_high < high) and has_room(propagator):
            narrow(propagator, column, new_low, new_high)
            if not propagate(propagator):
                undo(propagator, length)
                refused += 1
    return refused

"""Fix and propagate: a depth-first search without LPs, called a descent here.

It restarts after a growing number of failures, and branches first on the columns of recent conflicts.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._model.sparse import line_of
from domains.milp._node.propagation import Propagator, narrow, propagate, trail_has_room, undo
from treesearch.plugins import Struct, compiled, compiled_helper

# How a descent ends.
FIXED = 0  # Every integer is fixed, and propagation has found no conflict.
EXHAUSTED = 1  # It is proven that the bounds hold no solution.
GAVE_UP = 2  # The steps or the trail ran out.
_FIRST_RESTART = 30.0  # The first restart comes after this many failures.
_RESTART_GROWTH = 1.3  # Each restart multiplies that limit by this factor,
_LONGEST_RESTART = 1e4  # up to this many failures.
_SCORE_GROWTH = 1.02  # Each failure counts this many times as much as the one before, as in VSIDS.
_MOST_SCORED = 1000  # At most this many columns have a conflict score, since each decision scans them all.


class Descent(Struct):
    #: The integers, in the order in which they are fixed once no unfixed column has a conflict score.
    integers: np.ndarray
    #: By column: the value to try first.
    guide: np.ndarray
    #: By column: how often it took part in failures, with recent ones counting most.
    conflict_score: np.ndarray
    #: The columns whose conflict score is not zero.
    scored: np.ndarray
    #: For each open decision: the trail's length before it, and how far `integers` had been scanned.
    marks: np.ndarray
    #: For each open decision: the bounds of its other branch.
    others: np.ndarray


def new_descent(propagator: Propagator, guide: np.ndarray, order: np.ndarray | None = None) -> Descent:
    return Descent(
        integers=np.flatnonzero(propagator.integer) if order is None else order,
        guide=np.rint(guide),
        conflict_score=np.zeros(len(guide)),
        scored=np.empty(_MOST_SCORED, np.int64),
        marks=np.empty((len(propagator.trail_column), 2), np.int64),
        others=np.empty((len(propagator.trail_column), 2)),
    )


@compiled
def descend(descent: Descent, propagator: Propagator, steps: int) -> int:
    """Narrow the bounds until every integer is fixed, for at most so many steps."""
    bounds, counts, end = propagator.bounds, propagator.counts, propagator.counts.steps + steps
    depth = place = 0
    failures, failure_limit = 0, _FIRST_RESTART
    weight, scored_count = 1.0, as_int(0)
    column = as_int(-1)
    for other in descent.integers:
        score, descent.conflict_score[other] = descent.conflict_score[other], 0.0
        scored_count = _bump_score(descent, propagator, other, score, scored_count)
    while counts.steps < end and trail_has_room(propagator):
        if propagate(propagator):
            column = _highest_scored(descent, propagator, scored_count)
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
        scored_count = _bump_score(descent, propagator, column, weight, scored_count)
        for member in line_of(propagator.rows.by_row, counts.violated_row):
            scored_count = _bump_score(descent, propagator, as_int(member), weight, scored_count)
        weight, failures = weight * _SCORE_GROWTH, failures + 1
        if failures > failure_limit:
            for other in descent.scored[:scored_count]:
                descent.conflict_score[other] /= weight
            undo(propagator, descent.marks[0, 0])
            depth = place = 0
            failures, failure_limit = 0, min(failure_limit * _RESTART_GROWTH, _LONGEST_RESTART)
            weight = 1.0
            continue
        depth -= 1
        column, place = propagator.trail_column[descent.marks[depth, 0]], descent.marks[depth, 1]
        undo(propagator, descent.marks[depth, 0])
        narrow(propagator, column, descent.others[depth, 0], descent.others[depth, 1])
    propagate(propagator)  # Leaves the queue empty.
    return GAVE_UP


@compiled_helper
def _bump_score(
    descent: Descent, propagator: Propagator, column: int, weight: float, scored_count: int
) -> int:
    """Add to an integer's conflict score, unless `scored` has no room for it; return the new count."""
    is_new = descent.conflict_score[column] == 0.0
    if propagator.integer[column] and weight > 0 and (not is_new or scored_count < _MOST_SCORED):
        descent.conflict_score[column] = max(descent.conflict_score[column] + weight, 1e-300)
        if is_new:
            descent.scored[scored_count] = column
            return scored_count + 1
    return scored_count


@compiled_helper
def _highest_scored(descent: Descent, propagator: Propagator, scored_count: int) -> int:
    chosen, most, bounds = as_int(-1), 0.0, propagator.bounds
    for column in descent.scored[:scored_count]:
        if bounds.lower[column] < bounds.upper[column] and descent.conflict_score[column] > most:
            chosen, most = column, descent.conflict_score[column]
    propagator.counts.steps += 10 + scored_count // 2
    return chosen


@compiled
def fix_in_turn(propagator: Propagator, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
    """Narrow each column towards these bounds, and propagate. Return how many failed and were undone."""
    bounds, failed = propagator.bounds, 0
    for column in columns:
        low, high, length = bounds.lower[column], bounds.upper[column], propagator.counts.changes
        new_low, new_high = min(max(lower[column], low), high), max(min(upper[column], high), low)
        if (new_low > low or new_high < high) and trail_has_room(propagator):
            narrow(propagator, column, new_low, new_high)
            if not propagate(propagator):
                undo(propagator, length)
                failed += 1
    return failed

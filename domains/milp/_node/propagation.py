"""Tightening bounds from the rows, and from a limit on the cost: at nodes, in presolve and in heuristics."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse

from domains.milp._kernel.vectors import as_int
from domains.milp._model.feasibility import ROUNDING, ROW_TOLERANCE
from domains.milp._model.milp import MILP
from domains.milp._model.sparse import Sparse, largest_by_row, sparse_arrays
from treesearch.plugins import Counters, Struct, compiled, compiled_helper

WORK_PER_STEP = 2e-3  # Microseconds for each step, which is about one visit to a matrix entry.
# Bounds can creep towards each other for a long time. So a continuous bound is tightened only if it gains
# this share of the column's range, or of its own size plus 1 if that is less.
_LEAST_GAIN_AT_NODES = 0.01
_LEAST_GAIN_ELSEWHERE = 0.001  # The same share for presolve, cuts and heuristics, which keep a trail.
_LEAST_GAINS = (_LEAST_GAIN_AT_NODES, _LEAST_GAIN_ELSEWHERE)
_VISITS_PER_ROW = 4  # For the same reason, one propagation visits each row at most this often on average,
_EXTRA_VISITS = 16  # plus this many visits in all.
_CHANGES_PER_COLUMN = 16  # A trail holds this many bound changes for each column,
_EXTRA_CHANGES = 1000  # plus this many.
_ROW_STEPS = 6  # The steps that are counted for visiting a row, besides those for its entries.
# `undo` does not add back a change of activity this large, since rounding error would swamp the slack.
_HUGE_CHANGE = 1e9


class Bounds(Struct):
    lower: np.ndarray
    upper: np.ndarray


class Rows(Struct):
    """The model's rows, followed by the objective as a row whose upper side is the cutoff."""

    by_row: Sparse
    by_column: Sparse
    lower: np.ndarray
    upper: np.ndarray
    #: By how much each row may be violated.
    tolerance: np.ndarray


class Progress(Counters):
    #: The ends of the circular queue of rows.
    head: int
    tail: int
    #: The length of the trail.
    changes: int
    #: The matrix entries visited, and the integer bounds tightened.
    steps: int
    inferred: int
    #: The last row that was found infeasible.
    violated_row: int


class Propagator(Struct):
    rows: Rows
    integer: np.ndarray
    bounds: Bounds
    #: If not empty: the possible error in each row's sides. Continuous bounds are then relaxed only by that
    #: and by rounding error, not by the tolerance, so that they are exact enough to replace the rows.
    noise: np.ndarray
    #: For each row's lower and upper side: the slack that it can lose before it can tighten any bound. NaN
    #: means unknown, so that any loss queues the row.
    spare: np.ndarray
    queue: np.ndarray
    queued: np.ndarray
    #: Each change's column, and the bounds that it had. Empty if changes are never undone.
    trail_column: np.ndarray
    trail_bounds: np.ndarray
    counts: Progress


def rows_of(model: MILP, cost: np.ndarray) -> Rows:
    matrix, (height, width), priced = model.matrix, model.matrix.shape, np.flatnonzero(cost)
    parts = np.append(matrix.data, cost[priced]), np.append(matrix.indices, priced)
    starts = np.append(matrix.indptr, matrix.nnz + len(priced))
    extended = scipy.sparse.csr_array((*parts, starts), shape=(height + 1, width))
    return Rows(
        by_row=sparse_arrays(extended),
        by_column=sparse_arrays(extended.tocsc()),
        lower=np.append(model.row_lower, -math.inf),
        upper=np.append(model.row_upper, math.inf),
        tolerance=np.full(height + 1, ROW_TOLERANCE),
    )


def new_propagator(
    rows: Rows, integer: np.ndarray, bounds: Bounds, *, changes: int = 0, noise: np.ndarray | None = None
) -> Propagator:
    """A propagator with an empty queue, and a trail that holds this many `changes`."""
    height = len(rows.lower)
    return Propagator(
        rows=rows,
        integer=np.ascontiguousarray(integer),
        bounds=bounds,
        noise=np.zeros(0) if noise is None else noise,
        spare=np.full((height, 2), np.nan),
        queue=np.zeros(height + 1, np.uint32),
        queued=np.zeros(height, bool),
        trail_column=np.empty(changes, np.int64),
        trail_bounds=np.empty((changes, 2)),
        counts=Progress(),
    )


def propagator_of(
    model: MILP, cost: np.ndarray, cutoff: float = math.inf, noise: np.ndarray | None = None
) -> Propagator:
    """A propagator whose changes can be undone, at the model's bounds and with every row queued."""
    rows, bounds = rows_of(model, cost), Bounds(lower=model.lower.copy(), upper=model.upper.copy())
    rows.tolerance[:] *= np.minimum(np.append(largest_by_row(model.matrix), np.abs(cost).max(initial=0)), 1.0)
    rows.upper[-1] = cutoff
    if noise is not None:
        rows.tolerance[:] += noise
    changes = _CHANGES_PER_COLUMN * len(cost) + _EXTRA_CHANGES
    propagator = new_propagator(rows, model.integer, bounds, changes=changes, noise=noise)
    propagator.queue[:], propagator.queued[:] = np.arange(len(propagator.queue)), True
    propagator.counts.tail = len(propagator.queued)
    return propagator


@compiled
def settle(propagator: Propagator, cutoff: float) -> bool:
    """Propagate under a new cutoff, and make the outcome the state that `undo` goes back to."""
    rows, lower, upper = propagator.rows, propagator.bounds.lower, propagator.bounds.upper
    set_cutoff(propagator, cutoff)
    feasible = propagate(propagator)
    propagator.counts.changes = 0
    for row in range(len(rows.lower)):
        least = most = widest = 0.0
        for entry in range(rows.by_row.start[row], rows.by_row.start[row + 1]):
            weight, j = rows.by_row.value[entry], rows.by_row.at[entry]
            low, high = min(weight * lower[j], weight * upper[j]), max(weight * lower[j], weight * upper[j])
            least, most, widest = least + low, most + high, max(widest, high - low)
        propagator.spare[row, 0] = most - rows.lower[row] - widest
        propagator.spare[row, 1] = rows.upper[row] - least - widest
    propagator.counts.steps += len(rows.by_row.value)
    return feasible


@compiled_helper
def set_cutoff(propagator: Propagator, cutoff: float) -> None:
    rows, last = propagator.rows, len(propagator.queued) - 1
    is_kept = rows.by_row.start[last] < rows.by_row.start[last + 1]
    rows.upper[last], propagator.spare[last, 1] = cutoff if is_kept else math.inf, math.nan
    if rows.upper[last] < math.inf and not propagator.queued[last]:
        _enqueue(propagator, last)


@compiled_helper
def narrow(propagator: Propagator, column: int, lower: float, upper: float) -> None:
    """Set a column's bounds, and queue the rows that may now tighten others."""
    bounds, length = propagator.bounds, propagator.counts.changes
    old_lower, old_upper = bounds.lower[column], bounds.upper[column]
    if length < len(propagator.trail_column):
        propagator.trail_column[length] = column
        propagator.trail_bounds[length, 0], propagator.trail_bounds[length, 1] = old_lower, old_upper
        propagator.counts.changes = length + 1
    bounds.lower[column], bounds.upper[column] = lower, upper
    if lower > old_lower:
        _reduce_slack(propagator, column, lower - old_lower)
    if upper < old_upper:
        _reduce_slack(propagator, column, upper - old_upper)


@compiled_helper
def _reduce_slack(propagator: Propagator, column: int, move: float) -> None:
    """Take a bound's `move` off the slack of the column's rows, and queue those with none to spare."""
    rows, source = propagator.rows, propagator.rows.by_column
    propagator.counts.steps += as_int(source.start[column + 1] - source.start[column])
    for entry in range(source.start[column], source.start[column + 1]):
        row, loss = source.at[entry], source.value[entry] * move
        end = np.uint64(loss > 0)
        propagator.spare[row, end] -= abs(loss)
        side = rows.upper[row] if end else rows.lower[row]
        if (abs(side) < math.inf) & (not propagator.queued[row]) & (not propagator.spare[row, end] >= 0):
            _enqueue(propagator, as_int(row))


@compiled_helper
def _enqueue(propagator: Propagator, row: int) -> None:
    tail = propagator.counts.tail
    propagator.queued[row], propagator.queue[tail] = True, row
    propagator.counts.tail = tail + 1 if tail + 1 < len(propagator.queue) else 0


@compiled_helper
def undo(propagator: Propagator, length: int) -> None:
    """Take back all changes but the first `length`."""
    bounds, source = propagator.bounds, propagator.rows.by_column
    for change in range(propagator.counts.changes - 1, length - 1, -1):
        column = propagator.trail_column[change]
        lower, upper = propagator.trail_bounds[change, 0], propagator.trail_bounds[change, 1]
        for end in range(2):
            now, before = (bounds.upper[column], upper) if end else (bounds.lower[column], lower)
            for entry in range(source.start[column], source.start[column + 1] if now != before else 0):
                loss = source.value[entry] * (now - before)
                propagator.spare[source.at[entry], np.uint64(loss > 0)] += (
                    abs(loss) if abs(loss) < _HUGE_CHANGE else math.nan
                )
        propagator.counts.steps += as_int(source.start[column + 1] - source.start[column])
        bounds.lower[column], bounds.upper[column] = lower, upper
    propagator.counts.changes = length


@compiled
def backtrack(propagator: Propagator, length: int) -> None:
    undo(propagator, length)


@compiled_helper
def trail_has_room(propagator: Propagator) -> bool:
    """Whether the trail can take two more changes of every column. True if there is no trail."""
    size = len(propagator.trail_column)
    return size == 0 or propagator.counts.changes + 2 * len(propagator.integer) < size


@compiled_helper
def propagate(propagator: Propagator) -> bool:
    """Propagate the queued rows until the queue is empty; False if a row is infeasible."""
    rows, counts, feasible = propagator.rows, propagator.counts, True
    budget = _VISITS_PER_ROW * len(propagator.queued) + _EXTRA_VISITS
    while counts.head != counts.tail:
        row = as_int(propagator.queue[counts.head])
        counts.head = counts.head + 1 if counts.head + 1 < len(propagator.queue) else 0
        propagator.queued[row] = False
        budget -= 1
        for sign in (1.0, -1.0):
            side = rows.upper[row] if sign > 0 else -rows.lower[row]
            if feasible and budget > 0 and side < math.inf and not _tighten_row(propagator, row, sign, side):
                feasible, counts.violated_row = False, row
    return feasible


@compiled_helper
def _tighten_row(propagator: Propagator, row: int, sign: float, side: float) -> bool:
    """Tighten bounds by the constraint sign * activity <= side; False if it is infeasible."""
    source, lower, upper = propagator.rows.by_row, propagator.bounds.lower, propagator.bounds.upper
    least = size = widest = 0.0
    unbounded, length = 0, as_int(source.start[row + 1] - source.start[row])
    propagator.counts.steps += _ROW_STEPS + length
    for entry in range(source.start[row], source.start[row + 1]):
        weight, j = sign * source.value[entry], source.at[entry]
        term = min(weight * lower[j], weight * upper[j])
        widest = max(widest, abs(weight) * (upper[j] - lower[j]))
        unbounded += term == -math.inf
        term = 0.0 if term == -math.inf else term
        least, size = least + term, size + abs(term)
    slack = continuous_slack = side - least + (propagator.rows.tolerance[row] + 1e-12 * size)
    if unbounded > 1 or (widest <= slack and not unbounded):
        return True
    if slack < 0 and not unbounded:
        return False
    share, is_exact = _LEAST_GAINS[as_int(len(propagator.trail_column) > 0)], len(propagator.noise) > 0
    if is_exact:
        if length == 1:  # The row is just a bound, so the column's other bound must add no rounding error.
            share = least = size = 0.0
        continuous_slack = side - least
        is_integral = length == 1 or (side == np.floor(side) and size + abs(side) < 2.0**52)
        for entry in range(source.start[row], source.start[row + 1] if length > 1 else 0):
            weight, j = sign * source.value[entry], source.at[entry]
            term = min(weight * lower[j], weight * upper[j])
            is_integral &= term == np.floor(term)
        continuous_slack += propagator.noise[row] + (not is_integral) * (2 + length) * ROUNDING * (
            size + abs(side)
        )
    for entry in range(source.start[row], source.start[row + 1] if trail_has_room(propagator) else 0):
        j, weight = as_int(source.at[entry]), sign * source.value[entry]
        # The column is mirrored if its weight is negative. It adds least at `near`, and can rise to `limit`.
        near, far = (lower[j], upper[j]) if weight > 0 else (-upper[j], -lower[j])
        if unbounded and near > -math.inf:
            continue
        start = 0.0 if unbounded or (is_exact and length == 1 and not propagator.integer[j]) else near
        limit = start + (slack if propagator.integer[j] else continuous_slack) / abs(weight)
        if propagator.integer[j]:
            limit = np.floor(limit)
        elif not unbounded and side == least and size == 0.0 and not is_exact:
            limit = near
        else:
            if is_exact and length > 1 and limit != np.floor(limit):
                limit += 4 * ROUNDING * (abs(limit) + abs(start))
            limit = max(limit, near)
            if limit > far - share * min(far - near, abs(limit) + 1.0):
                continue
        if limit < far:
            propagator.counts.inferred += propagator.integer[j]
            if weight > 0:
                narrow(propagator, j, lower[j], limit + 0.0)
            else:
                narrow(propagator, j, 0.0 - limit, upper[j])
    return True

"""Propagating constraints between tasks: time lags, orders, and the energy on a resource."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import STEPS, UNLIMITED, Network
from domains.csp._kernel.store import as_int64, first, highest, last, lowest, narrow, restrict
from treesearch.plugins import compiled_helper

# Edge finding works in rows of scratch space, with a column for each task.
_START = 0  # The variable of the task's start.
_BEGIN = 1  # Its earliest start.
_END = 2  # Its latest end.
_LENGTH = 3  # Its least length.
_HEIGHT = 4  # Its least height.
_RAISED = 5  # The earliest start that edge finding has deduced for it.
_FROM_HERE = 6  # The energy of the tasks from this column on that must end by the current deadline.
ENERGY_ROWS = 7  # How many rows there are.


@compiled_helper
def propagate_lag(network: Network, earlier: int, later: int, lag: int) -> bool:
    """Propagate `earlier + lag <= later`."""
    soonest, latest = lowest(network, earlier) + lag, highest(network, later) - lag
    if soonest > lowest(network, later) and not restrict(network, later, soonest, as_int64(UNLIMITED)):
        return False
    return latest >= highest(network, earlier) or restrict(network, earlier, as_int64(-UNLIMITED), latest)


@compiled_helper
def propagate_order(network: Network, propagator: int) -> bool:
    """If the order of two tasks is fixed, propagate its lag.

    Otherwise fix it if only one order is possible.
    """
    at = np.uint64(network.scope_start[np.uint64(propagator)])
    start = np.uint64(network.data_start[np.uint64(propagator)])
    one, other, order = network.scope[at], network.scope[at + np.uint64(1)], network.scope[at + np.uint64(2)]
    ahead, behind = network.data[start], network.data[start + np.uint64(1)]
    network.counters[STEPS] += 1
    if last(network, order) == 0:
        return propagate_lag(network, one, other, ahead)
    if first(network, order) == 1:
        return propagate_lag(network, other, one, behind)
    # Fixing the order wakes this propagator again, and it then propagates the lag.
    if lowest(network, one) + ahead > highest(network, other):
        return narrow(network, order, as_int64(1), as_int64(1))
    if lowest(network, other) + behind > highest(network, one):
        return narrow(network, order, as_int64(0), as_int64(0))
    return True


@compiled_helper
def propagate_energy(network: Network, scope: np.ndarray, scratch: np.ndarray) -> bool:
    """Overload checking and edge finding, forwards and then with time running backwards."""
    count, capacity = len(scope) // 3, highest(network, scope[0])
    rows = scratch[: ENERGY_ROWS * count].reshape(ENERGY_ROWS, count)
    for sign in (1, -1):
        tasks = _list_tasks(network, scope, rows, sign)
        if not _find_edges(network, rows, tasks, capacity):
            return False
        for place in range(tasks):
            if rows[_RAISED, place] > rows[_BEGIN, place]:
                start, limit = rows[_START, place], rows[_RAISED, place]
                least = limit if sign > 0 else as_int64(-UNLIMITED)
                most = as_int64(UNLIMITED) if sign > 0 else -limit - rows[_LENGTH, place]
                if not restrict(network, start, least, most):
                    return False
    return True


@compiled_helper
def _list_tasks(network: Network, scope: np.ndarray, rows: np.ndarray, sign: int) -> int:
    """Fill `rows` with the tasks that have energy, sorted by earliest start. Return how many there are.

    With `sign` -1, time is mirrored.
    """
    tasks = as_int64(0)
    for task in range(len(scope) // 3):
        start, length = scope[3 * task + 1], lowest(network, scope[3 * task + 2])
        height = lowest(network, scope[3 * task + 3])
        if length > 0 and height > 0:
            begin, end = lowest(network, start), highest(network, start) + length
            begin, end = (begin, end) if sign > 0 else (-end, -begin)
            place = tasks
            while place and rows[_BEGIN, place - 1] > begin:
                for row in range(_RAISED + 1):
                    rows[row, place] = rows[row, place - 1]
                place -= 1
            network.counters[STEPS] += 2 + tasks - place
            rows[_START, place], rows[_BEGIN, place], rows[_END, place] = start, begin, end
            rows[_LENGTH, place], rows[_HEIGHT, place], rows[_RAISED, place] = length, height, begin
            tasks += 1
    return tasks


@compiled_helper
def _find_edges(network: Network, rows: np.ndarray, tasks: int, capacity: int) -> bool:
    """Take each latest end as a deadline, and return False if the tasks due by then overload the resource.

    Another task that does not fit in with them must end after the deadline, and its earliest start is raised.
    """
    begin, end = rows[_BEGIN], rows[_END]
    length, height = rows[_LENGTH], rows[_HEIGHT]
    from_here = rows[_FROM_HERE]
    network.counters[STEPS] += tasks * tasks // 2
    for last_due in range(tasks):
        due = end[np.uint64(last_due)]
        energy = as_int64(0)
        # The energy envelope is the greatest `capacity * earliest start + energy` of any set of due tasks.
        envelope = as_int64(-UNLIMITED)
        for turn in range(tasks):
            place = np.uint64(tasks - 1 - turn)
            is_due = end[place] <= due
            energy += is_due * length[place] * height[place]
            from_here[place] = energy
            envelope = max(envelope, capacity * begin[place] + energy if is_due else -UNLIMITED)
        if envelope > capacity * due:
            return False
        so_far = as_int64(-UNLIMITED)
        for turn in range(tasks):
            place = np.uint64(turn)
            if begin[place] >= due:
                break
            so_far = max(so_far, capacity * begin[place] + from_here[place])
            is_late = (
                so_far + length[place] * height[place] > capacity * due or begin[place] + length[place] > due
            )
            if is_late & (end[place] > due) and envelope > (capacity - height[place]) * due:
                _raise_begin(network, rows, turn, tasks, due, capacity)
    return True


@compiled_helper
def _raise_begin(network: Network, rows: np.ndarray, task: int, tasks: int, due: int, capacity: int) -> None:
    """Raise the earliest start of a task that ends after `due`.

    Of the energy that is due by then, the rest that does not fit beside the task must come before it.
    """
    height = rows[_HEIGHT, task]
    network.counters[STEPS] += tasks // 2
    for place in range(tasks):
        begin = rows[_BEGIN, place]
        rest = rows[_FROM_HERE, place] - (capacity - height) * (due - begin)
        if rows[_END, place] <= due and rest > 0 and rest > height * (rows[_RAISED, task] - begin):
            rows[_RAISED, task] = begin + (rest + height - 1) // height

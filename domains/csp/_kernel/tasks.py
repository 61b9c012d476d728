"""Revising what holds between tasks: lags, orders, and the energy on a resource."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import STEPS, UNLIMITED, Network
from domains.csp._kernel.store import first, highest, last, lowest, narrow, restrict, whole
from treesearch.plugins import compiled_helper

#: The rows of scratch space that `revise_energy` needs, each as long as its tasks are many.
ENERGY_ROWS = 7


@compiled_helper
def revise_lag(network: Network, earlier: int, later: int, lag: int) -> bool:
    soonest, latest = lowest(network, earlier) + lag, highest(network, later) - lag
    if soonest > lowest(network, later) and not restrict(network, later, soonest, whole(UNLIMITED)):
        return False
    return latest >= highest(network, earlier) or restrict(network, earlier, whole(-UNLIMITED), latest)


@compiled_helper
def revise_order(network: Network, part: int) -> bool:
    at, start = (
        np.uint64(network.scope_start[np.uint64(part)]),
        np.uint64(network.data_start[np.uint64(part)]),
    )
    one, other, order = network.scope[at], network.scope[at + np.uint64(1)], network.scope[at + np.uint64(2)]
    ahead, behind = network.data[start], network.data[start + np.uint64(1)]
    network.counters[STEPS] += 1
    if last(network, order) == 0:
        return revise_lag(network, one, other, ahead)
    if first(network, order) == 1:
        return revise_lag(network, other, one, behind)
    # Fixing the order brings this part up again.
    if lowest(network, one) + ahead > highest(network, other):
        return narrow(network, order, whole(1), whole(1))
    if lowest(network, other) + behind > highest(network, one):
        return narrow(network, order, whole(0), whole(0))
    return True


@compiled_helper
def revise_energy(network: Network, scope: np.ndarray, scratch: np.ndarray) -> bool:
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
                least = limit if sign > 0 else whole(-UNLIMITED)
                most = whole(UNLIMITED) if sign > 0 else -limit - rows[_LENGTH, place]
                if not restrict(network, start, least, most):
                    return False
    return True


# By task: its start's variable, its earliest begin and latest end, its least length and height, the begin
# that it is raised to, and the energy of a set from this task on.
_START, _BEGIN, _END, _LENGTH, _HEIGHT, _RAISED, _FROM_HERE = range(ENERGY_ROWS)


@compiled_helper
def _list_tasks(network: Network, scope: np.ndarray, rows: np.ndarray, sign: int) -> int:
    """Those that need energy, by their earliest begin."""
    tasks = whole(0)
    for task in range(len(scope) // 3):
        start, length = scope[3 * task + 1], lowest(network, scope[3 * task + 2])
        height = lowest(network, scope[3 * task + 3])
        if length > 0 and height > 0:
            begin, end = lowest(network, start), highest(network, start) + length
            begin, end, place = (begin, end, tasks) if sign > 0 else (-end, -begin, tasks)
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
    """For each latest end, the tasks that are due by then. Another that cannot join them ends after it."""
    begin, end, length, height, from_here = (
        rows[_BEGIN],
        rows[_END],
        rows[_LENGTH],
        rows[_HEIGHT],
        rows[_FROM_HERE],
    )
    network.counters[STEPS] += tasks * tasks // 2
    for last_due in range(tasks):
        due, energy, envelope = end[np.uint64(last_due)], whole(0), whole(-UNLIMITED)
        for turn in range(tasks):
            place = np.uint64(tasks - 1 - turn)
            is_due = end[place] <= due
            energy += is_due * length[place] * height[place]
            from_here[place] = energy
            envelope = max(envelope, capacity * begin[place] + energy if is_due else -UNLIMITED)
        if envelope > capacity * due:
            return False
        so_far = whole(-UNLIMITED)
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
    """It runs until after `due`, so what cannot run beside it of the tasks due by then must come before."""
    height = rows[_HEIGHT, task]
    network.counters[STEPS] += tasks // 2
    for place in range(tasks):
        begin = rows[_BEGIN, place]
        rest = rows[_FROM_HERE, place] - (capacity - height) * (due - begin)
        if rows[_END, place] <= due and rest > 0 and rest > height * (rows[_RAISED, task] - begin):
            rows[_RAISED, task] = begin + (rest + height - 1) // height

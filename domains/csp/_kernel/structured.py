"""Propagating element, lexicographic order, circuit and cumulative."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import STEPS, UNLIMITED, Network
from domains.csp._kernel.store import (
    after,
    as_int64,
    find,
    first,
    highest,
    keep_only,
    lowest,
    remove,
    restrict,
    size,
    value_of,
    word_of,
    words_of,
)
from treesearch.plugins import compiled_helper

#: Element intersects two domains if one has at most this many values. Otherwise it saves time by comparing
#: only their bounds.
_COMPARED = 256
_ON_THE_CYCLE = 2  # Circuit's mark for the nodes of a closed cycle, in an array that otherwise holds 0 or 1.


@compiled_helper
def _are_alike(network: Network, one: int, other: int) -> bool:
    """Whether both domains are single words in which the same bit means the same value."""
    return (
        (words_of(network, one) == 1)
        & (words_of(network, other) == 1)
        & (network.least[one] == network.least[other])
        & (network.value_start[one] == network.value_start[other])
    )


@compiled_helper
def _mark_shared(network: Network, source: int, target: int, seen: np.ndarray) -> bool:
    """Whether two variables may be equal. Marks in `seen` the values of `target` that `source` may share."""
    if _are_alike(network, source, target):
        shared = word_of(network, source, as_int64(0)) & word_of(network, target, as_int64(0))
        seen[0] |= shared
        return shared != 0
    if max(lowest(network, source), lowest(network, target)) > min(
        highest(network, source), highest(network, target)
    ):
        return False
    walked, other = (source, target) if size(network, source) < size(network, target) else (target, source)
    if size(network, walked) > _COMPARED or not words_of(network, walked):
        for word in range(words_of(network, target)):
            seen[word] = -1
        return True
    number, found = first(network, walked), False
    network.counters[STEPS] += 2 * size(network, walked)
    while number >= 0:
        twin = find(network, other, value_of(network, walked, number))
        if twin >= 0:
            own, found = number if walked == target else twin, True
            if words_of(network, target):
                seen[own >> 6] |= 1 << (own & 63)
        number = after(network, walked, number)
    return found


@compiled_helper
def propagate_element(network: Network, scope: np.ndarray, seen: np.ndarray) -> bool:
    """Propagate `result == items[index]`."""
    result, index, items = scope[0], scope[1], scope[2:]
    least, most = as_int64(UNLIMITED), as_int64(-UNLIMITED)
    for word in range(words_of(network, result)):
        seen[word] = 0
    number = first(network, index)
    network.counters[STEPS] += 3 * size(network, index)
    while number >= 0:
        item = items[value_of(network, index, number)]
        if _mark_shared(network, item, result, seen):
            least, most = min(least, lowest(network, item)), max(most, highest(network, item))
        elif not remove(network, index, number):
            return False
        number = after(network, index, number)
    if words_of(network, result) and not keep_only(network, result, seen, as_int64(0)):
        return False
    if not restrict(network, result, least, most):
        return False
    if size(network, index) > 1:
        return True
    item = items[lowest(network, index)]
    for word in range(words_of(network, item)):
        seen[word] = 0
    return (
        _mark_shared(network, result, item, seen)
        and (words_of(network, item) == 0 or keep_only(network, item, seen, as_int64(0)))
        and restrict(network, item, lowest(network, result), highest(network, result))
    )


@compiled_helper
def propagate_lex(network: Network, scope: np.ndarray, is_strict: int) -> bool:
    """Order the first pair that can differ, strictly if a tie would leave the rest out of order."""
    length = len(scope) >> 1
    for place in range(length):
        left, right = scope[place], scope[length + place]
        network.counters[STEPS] += 2
        if lowest(network, left) == highest(network, right) and highest(network, left) == lowest(
            network, right
        ):
            continue
        gap = is_strict
        for later in range(place + 1, length):
            lead = lowest(network, scope[later]) - highest(network, scope[length + later])
            if lead:
                gap = as_int64(lead > 0)
                break
        return restrict(network, left, as_int64(-UNLIMITED), highest(network, right) - gap) and restrict(
            network, right, lowest(network, left) + gap, as_int64(UNLIMITED)
        )
    return not is_strict


@compiled_helper
def propagate_circuit(network: Network, scope: np.ndarray, scratch: np.ndarray) -> bool:
    """Forbid subtours: a chain of fixed successors may close only if each node outside can be a self-loop."""
    nodes = len(scope)
    needed = 0  # How many nodes cannot be self-loops, and so must be on the circuit.
    successor, is_needed, is_entered = scratch[:nodes], scratch[nodes : 2 * nodes], scratch[2 * nodes :]
    network.counters[STEPS] += 4 * nodes
    for node in range(nodes):
        is_entered[node] = 0
        is_needed[node] = find(network, scope[node], node) < 0
        needed += is_needed[node]
        is_fixed = size(network, scope[node]) == 1 and is_needed[node]
        successor[node] = lowest(network, scope[node]) if is_fixed else -1
    for node in range(nodes):
        if successor[node] >= 0:
            if is_entered[successor[node]]:
                return False
            is_entered[successor[node]] = 1
    for start in range(nodes):
        if successor[start] >= 0 and not is_entered[start]:
            end, inside = start, is_needed[start]
            while successor[end] >= 0:
                following, successor[end] = successor[end], -1
                end, inside = following, inside + is_needed[following]
            if inside < needed and not remove(network, scope[end], find(network, scope[end], start)):
                return False
    # The fixed successors that remain form cycles. All nodes outside the first cycle must be self-loops.
    for start in range(nodes):
        if successor[start] >= 0:
            node = start
            while successor[node] >= 0:
                following, successor[node] = successor[node], -1
                is_entered[node] = _ON_THE_CYCLE
                node = following
            for node in range(nodes):
                if is_entered[node] != _ON_THE_CYCLE and not restrict(network, scope[node], node, node):
                    return False
            break
    return True


@compiled_helper
def propagate_cumulative(network: Network, scope: np.ndarray, scratch: np.ndarray) -> bool:
    """Timetabling: build the profile of the compulsory parts, and move each task off where it does not fit.

    A task's compulsory part runs from its latest start to its earliest end.
    """
    tasks = len(scope) // 3
    begins, ends, heights = scratch[:tasks], scratch[tasks : 2 * tasks], scratch[2 * tasks : 3 * tasks]
    # The profile has `count` events, sorted by time. `loads` holds their changes, and later the running sum.
    times, loads = scratch[3 * tasks : 5 * tasks], scratch[5 * tasks :]
    count = 0
    for task in range(tasks):
        start = scope[3 * task + 1]
        begins[task] = highest(network, start)
        ends[task] = lowest(network, start) + lowest(network, scope[3 * task + 2])
        heights[task] = lowest(network, scope[3 * task + 3])
        for side in range(2 if begins[task] < ends[task] else 0):
            time, place = ends[task] if side else begins[task], count
            while place and times[place - 1] > time:
                times[place], loads[place] = times[place - 1], loads[place - 1]
                place -= 1
            times[place], loads[place] = time, -heights[task] if side else heights[task]
            count += 1
    network.counters[STEPS] += tasks * (4 + count // 2)
    peak = as_int64(0)
    for step in range(count - 1):
        loads[step + 1] += loads[step]
        peak = max(peak, loads[step]) if times[step] < times[step + 1] else peak
    if not restrict(network, scope[0], peak, as_int64(UNLIMITED)):
        return False
    for task in range(tasks):
        start, length = scope[3 * task + 1], lowest(network, scope[3 * task + 2])
        room = highest(network, scope[0]) - heights[task]
        if length and room < 0:
            return False
        early, late = lowest(network, start), highest(network, start)
        # Sweep the profile forwards for the earliest start, and then backwards for the latest.
        for turn in range(2 * (count - 1) if length and early < late and peak > room else 0):
            step = turn if turn < count - 1 else 2 * count - 3 - turn
            since, until = times[step], times[step + 1]
            own = heights[task] if begins[task] <= since and until <= ends[task] else 0
            if since < until and loads[step] - own > room:
                early = until if since < early + length and early < until else early
                late = since - length if since < late + length and late < until else late
        if not restrict(network, start, early, late):
            return False
    return True

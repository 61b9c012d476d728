"""Propagating tables of any arity."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import STEPS, Network
from domains.csp._kernel.store import after, as_int64, first, has, keep_only, remove, size, words_of
from treesearch.plugins import compiled_helper


@compiled_helper
def _row_is_possible(network: Network, scope: np.ndarray, rows: np.ndarray, start: int) -> bool:
    place = 0
    while place < len(scope) and (rows[start + place] < 0 or has(network, scope[place], rows[start + place])):
        place += 1
    return place == len(scope)


@compiled_helper
def propagate_allowed(network: Network, scope: np.ndarray, rows: np.ndarray, seen: np.ndarray) -> bool:
    """Scan all rows, and keep the values that occur in a valid one. `seen` collects their bits."""
    total = 0
    for variable in scope:
        total += words_of(network, variable)
    for word in range(total):
        seen[word] = 0
    network.counters[STEPS] += len(rows) // 2
    for start in range(0, len(rows), len(scope)):
        if _row_is_possible(network, scope, rows, start):
            own = 0
            for place in range(len(scope)):
                number, words = rows[start + place], words_of(network, scope[place])
                if number >= 0:
                    seen[own + (number >> 6)] |= 1 << (number & 63)
                for word in range(words if number < 0 else 0):
                    seen[own + word] = -1
                own += words
    own = as_int64(0)
    for variable in scope:
        if not keep_only(network, variable, seen, own):
            return False
        own += words_of(network, variable)
    return True


@compiled_helper
def _propagate_few_rows(network: Network, scope: np.ndarray, data: np.ndarray) -> bool:
    """Propagate a bitset table of at most 64 rows, whose sets of rows are single words."""
    rows = -1  # A bit for each row that is still valid.
    start = 1
    steps = 0
    for variable in scope:
        union, number = 0, first(network, variable)
        while number >= 0:
            union, number = union | data[np.uint64(start + number)], after(network, variable, number)
        rows &= union
        start += network.count[variable]
        steps += size(network, variable)
    network.counters[STEPS] += steps
    start = 1
    for variable in scope:
        number = first(network, variable) if rows and size(network, variable) > 1 else as_int64(-1)
        while number >= 0:
            if not rows & data[np.uint64(start + number)]:
                remove(network, variable, number)
            number = after(network, variable, number)
        start += network.count[variable]
    return rows != 0


@compiled_helper
def propagate_bitset_table(
    network: Network, scope: np.ndarray, data: np.ndarray, scratch: np.ndarray
) -> bool:
    """Find the valid rows, 64 at a time, and keep the values that one of them supports."""
    words = live = data[0]
    if words == 1:
        return _propagate_few_rows(network, scope, data)
    # The valid rows are a sparse bitset: `rows` has its `live` nonzero words, and `places` their positions.
    rows, places, union = scratch[:words], scratch[words : 2 * words], scratch[2 * words :]
    for word in range(words):
        rows[word], places[word] = -1, word
    start, steps = 1, 0
    for variable in scope:
        if size(network, variable) < network.count[variable]:
            for word in range(live):
                union[word] = 0
            number = first(network, variable)
            while number >= 0:
                for word in range(live):
                    union[np.uint64(word)] |= data[np.uint64(start + number * words + places[word])]
                number = after(network, variable, number)
            steps += size(network, variable) * (3 + live)
            before, live = live, 0
            for word in range(before):
                rows[live], places[live] = rows[word] & union[word], places[word]
                live += rows[live] != 0
        start += network.count[variable] * words
    start, holds = 1, live > 0
    for variable in scope:
        number = first(network, variable)
        while holds and number >= 0:
            word = 0
            while word < live and not rows[word] & data[np.uint64(start + number * words + places[word])]:
                word += 1
            steps += 4 + word
            holds = word < live or remove(network, variable, number)
            number = after(network, variable, number)
        start += network.count[variable] * words
    network.counters[STEPS] += steps // 3
    return holds


@compiled_helper
def propagate_forbidden(network: Network, scope: np.ndarray, rows: np.ndarray) -> bool:
    """Fail if a forbidden row is matched. If all but one variable match it, remove that variable's value."""
    network.counters[STEPS] += len(rows) // 2
    for start in range(0, len(rows), len(scope)):
        if _row_is_possible(network, scope, rows, start):
            escapes = only = 0
            for place in range(len(scope)):
                if rows[start + place] >= 0 and size(network, scope[place]) > 1:
                    escapes, only = escapes + 1, place
            if escapes == 0:
                return False
            if escapes == 1:
                remove(network, scope[only], rows[start + only])
    return True

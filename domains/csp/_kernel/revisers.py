"""Removing the values that one constraint rules out. Each function returns False if it cannot hold.

All are exact once at most one variable has a choice left.
"""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.bitsets import (
    START,
    clear,
    count_values,
    has,
    include,
    keep_only,
    remove,
    value_after,
)
from domains.csp._kernel.network import Network
from treesearch.plugins import compiled_helper


@compiled_helper
def exclude_value(network: Network, state: np.ndarray, scope: np.ndarray, source: int) -> bool:
    """All different: if `source` has one value left, take it from the others."""
    value = value_after(state, source, START)
    if value_after(state, source, value) >= 0:
        return True
    symbol = network.symbol[network.group[source], value]
    for other in scope:
        if other != source and not remove(
            network, state, other, network.position[network.group[other], symbol]
        ):
            return False
    return True


@compiled_helper
def count_pigeons(network: Network, state: np.ndarray, scope: np.ndarray) -> bool:
    """All different: there must be enough values, and if just enough, each needs a taker."""
    takers, symbols = network.tally, 0
    for variable in scope:
        value = value_after(state, variable, START)
        while value >= 0:
            symbol = network.symbol[network.group[variable], value]
            symbols += takers[symbol] == 0
            takers[symbol] += 1
            value = value_after(state, variable, value)
    for variable in scope:
        value, only = value_after(state, variable, START), -1
        while value >= 0:
            symbol = network.symbol[network.group[variable], value]
            if takers[symbol] == 1:
                only = value
            takers[symbol] = 0
            value = value_after(state, variable, value)
        if only >= 0 and symbols == len(scope):
            clear(network.kept[0])
            include(network.kept[0], only)
            keep_only(network, state, variable, network.kept[0])
    return symbols >= len(scope)


@compiled_helper
def revise_binary(
    network: Network, state: np.ndarray, scope: np.ndarray, data: np.ndarray, source: int
) -> bool:
    """Keep the other variable's values that some value of `source` supports."""
    words, supported = state.shape[1] - 1, network.kept[0]
    target, start = (scope[1], 0) if source == scope[0] else (scope[0], network.sizes[scope[0]] * words)
    clear(supported)
    value = value_after(state, source, START)
    while value >= 0:
        unsupported = 0
        for word in range(words):
            supported[word] |= data[start + value * words + word]
            unsupported |= state[target, word] & ~supported[word]
        if not unsupported:
            return True
        value = value_after(state, source, value)
    return keep_only(network, state, target, supported)


@compiled_helper
def _row_is_possible(state: np.ndarray, scope: np.ndarray, row: np.ndarray) -> bool:
    place = 0
    while place < len(scope) and (row[place] < 0 or has(state, scope[place], row[place])):
        place += 1
    return place == len(scope)


@compiled_helper
def revise_allowed(network: Network, state: np.ndarray, scope: np.ndarray, rows: np.ndarray) -> bool:
    for place in range(len(scope)):
        clear(network.kept[place])
    for start in range(0, len(rows), len(scope)):
        if _row_is_possible(state, scope, rows[start:]):
            for place in range(len(scope)):
                if rows[start + place] >= 0:
                    include(network.kept[place], rows[start + place])
                else:
                    for word in range(state.shape[1] - 1):
                        network.kept[place, word] = -1
    holds = True
    for place in range(len(scope)):
        holds = holds and keep_only(network, state, scope[place], network.kept[place])
    return holds


@compiled_helper
def revise_forbidden(network: Network, state: np.ndarray, scope: np.ndarray, rows: np.ndarray) -> bool:
    """A row that only one variable can still escape takes that variable's value out."""
    for start in range(0, len(rows), len(scope)):
        if _row_is_possible(state, scope, rows[start:]):
            escapes = last = 0
            for place in range(len(scope)):
                if rows[start + place] >= 0 and count_values(state, scope[place]) > 1:
                    escapes, last = escapes + 1, place
            if escapes == 0:
                return False
            if escapes == 1:
                remove(network, state, scope[last], rows[start + last])
    return True


@compiled_helper
def _term_range(state: np.ndarray, variable: int, terms: np.ndarray) -> tuple[int, int]:
    value = value_after(state, variable, START)
    least = most = terms[value]
    while value >= 0:
        least, most = min(least, terms[value]), max(most, terms[value])
        value = value_after(state, variable, value)
    return least, most


@compiled_helper
def revise_sum(network: Network, state: np.ndarray, scope: np.ndarray, data: np.ndarray) -> bool:
    """Keep the values that fit, given the least and the most that the other terms can add."""
    low, high, is_forbidden = data[0], data[1], data[2]
    total_least = total_most = 0
    start = 3
    for variable in scope:
        least, most = _term_range(state, variable, data[start:])
        total_least, total_most, start = (
            total_least + least,
            total_most + most,
            start + network.sizes[variable],
        )
    start = 3
    for variable in scope:
        least, most = _term_range(state, variable, data[start:])
        value = value_after(state, variable, START)
        while value >= 0:
            floor, ceiling = (
                total_least - least + data[start + value],
                total_most - most + data[start + value],
            )
            fails = low <= floor and ceiling <= high if is_forbidden else ceiling < low or high < floor
            if fails and not remove(network, state, variable, value):
                return False
            value = value_after(state, variable, value)
        start += network.sizes[variable]
    return True


@compiled_helper
def revise_clause(network: Network, state: np.ndarray, scope: np.ndarray, data: np.ndarray) -> bool:
    words, last = state.shape[1] - 1, -1
    for place in range(len(scope)):
        possible = 0
        for word in range(words):
            possible |= state[scope[place], word] & data[place * words + word]
        if possible:
            if last >= 0:
                return True
            last = place
    return last >= 0 and keep_only(network, state, scope[last], data[last * words :])

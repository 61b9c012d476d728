"""Propagating all-different, binary tables and clauses.

Like tables and sums, these remove every inconsistent value once at most one of their variables is not fixed.
"""

from __future__ import annotations

from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel.network import IN_A_LIST, IN_A_WORD, STEPS, UNCOUNTED, Network
from domains.csp._kernel.store import (
    after,
    as_int64,
    count_below,
    count_bits,
    find,
    first,
    has,
    is_assigned,
    keep_only,
    lowest,
    narrow,
    remove,
    scope_of,
    size,
    value_of,
    word_of,
    words_of,
)
from treesearch.plugins import compiled_helper


@compiled_helper
def exclude_value(network: Network, propagator: int, source: int, only_assigned: bool) -> bool:
    """All-different: remove the value of the fixed variable `scope[source]` from the other variables."""
    scope, offsets = scope_of(network, propagator), network.data[network.data_start[propagator] :]
    value = lowest(network, scope[source]) + offsets[source]
    network.counters[STEPS] += len(scope)
    for place in range(len(scope)):
        other = scope[place]
        if place != source and (not only_assigned or is_assigned(network, other)):
            number = find(network, other, value - offsets[place])
            if number >= 0 and not remove(network, other, number):
                return False
    return True


@compiled_helper
def rank_of(network: Network, propagator: int, place: int, number: int) -> int:
    """All-different: the rank of a variable's value, with its offset, among all values of the propagator."""
    data, start, scope = network.data, network.data_start[propagator], scope_of(network, propagator)
    value, summary = value_of(network, scope[place], number) + data[start + place], start + len(scope)
    if data[summary] == IN_A_LIST:
        return count_below(data, summary + 3, data[summary + 2], value)
    return value - data[summary + 1]


@compiled_helper
def check_pigeonhole(network: Network, propagator: int) -> bool:
    """All-different: fail if there are fewer values than variables.

    If there are exactly as many, every value must be used. A value that only one variable can take is then
    assigned to it.
    """
    scope, data = scope_of(network, propagator), network.data[network.data_start[propagator] :]
    # By rank: 0 if no variable can take the value, -1 if several can, or else 1 + the only one's place.
    takers = network.tally
    network.counters[STEPS] += len(scope)
    if data[len(scope)] == IN_A_WORD:
        return _count_in_a_word(network, propagator)
    for variable in scope:
        if data[len(scope)] == UNCOUNTED or size(network, variable) > len(scope):
            return True
    distinct = 0
    for place in range(len(scope)):
        number = first(network, scope[place])
        network.counters[STEPS] += 3 * size(network, scope[place])
        while number >= 0:
            rank = rank_of(network, propagator, place, number)
            distinct += takers[rank] == 0
            takers[rank] = place + 1 if takers[rank] == 0 else -1
            number = after(network, scope[place], number)
    holds = distinct >= len(scope)
    for rank in range(data[len(scope) + 2]):
        place, takers[rank] = takers[rank] - 1, 0
        if holds and place >= 0 and distinct == len(scope):
            is_listed = data[len(scope)] == IN_A_LIST
            value = data[len(scope) + 3 + rank] if is_listed else data[len(scope) + 1] + rank
            number = find(network, scope[place], value - data[place])
            holds = narrow(network, scope[place], number, number)
    return holds


@compiled_helper
def _count_in_a_word(network: Network, propagator: int) -> bool:
    """Do what `check_pigeonhole` does, with bit operations on a single word."""
    scope, data = scope_of(network, propagator), network.data[network.data_start[propagator] :]
    once = twice = fixed = 0  # The values in at least one domain, in at least two, and of fixed variables.
    for place in range(len(scope)):
        shift = network.least[scope[place]] + data[place] - data[len(scope) + 1]
        word = word_of(network, scope[place], as_int64(0)) << shift
        once, twice = once | word, twice | (once & word)
        fixed |= 0 if word & (word - 1) else word
    unique = once & ~twice & ~fixed
    for place in range(len(scope) if unique and count_bits(once) == len(scope) else 0):
        shift = network.least[scope[place]] + data[place] - data[len(scope) + 1]
        own = (word_of(network, scope[place], as_int64(0)) << shift) & unique
        if own:
            narrow(network, scope[place], trailing_zeros(own) - shift, trailing_zeros(own) - shift)
    return count_bits(once) >= len(scope)


@compiled_helper
def propagate_binary(network: Network, source: int, target: int, start: int) -> bool:
    """Keep the values of `target` that have a support in `source`. The supports begin at `data[start]`."""
    words, supported, data = words_of(network, target), network.kept, network.data
    if words == 1 and words_of(network, source) == 1:
        rest, lacking = word_of(network, source, as_int64(0)), word_of(network, target, as_int64(0))
        while rest and lacking:
            lacking &= ~data[start + trailing_zeros(rest)]
            rest &= rest - 1
        supported[0] = ~lacking
        return lacking == 0 or keep_only(network, target, supported, as_int64(0))
    for word in range(words):
        supported[word] = 0
    number = first(network, source)
    while number >= 0:
        lacking = 0
        network.counters[STEPS] += 1 + (words >> 2)
        for word in range(words):
            supported[word] |= data[start + number * words + word]
            lacking |= word_of(network, target, 64 * word) & ~supported[word]
        if not lacking:
            return True
        number = after(network, source, number)
    return keep_only(network, target, supported, as_int64(0))


@compiled_helper
def propagate_clause(network: Network, propagator: int) -> bool:
    """Unit propagation: if only one literal can still hold, make it hold."""
    scope, start = scope_of(network, propagator), network.data_start[propagator]
    only = -1
    network.counters[STEPS] += 5
    for place in range(len(scope)):
        if has(network, scope[place], network.data[start + place]):
            if only >= 0:
                return True
            only = place
    return only >= 0 and narrow(network, scope[only], network.data[start + only], network.data[start + only])

"""Reading and reducing the domain of one variable.

A function that reduces a domain returns False, and changes nothing, if the domain would become empty. The bit
of a value is bit `number & 63` of the variable's word `number >> 6`. Indices are cast to `np.uint64` on hot
paths, because numba then omits its test for a negative index.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numba.extending import intrinsic

from domains.csp._kernel.network import (
    ASSIGNED,
    HEADER,
    HIGH,
    LOW,
    SIZE,
    TAIL,
    TIMESTAMP,
    TOUCHED,
    Network,
)
from treesearch.plugins import compiled_helper

#: Makes a literal a plain integer. Numba would otherwise compile a function again for each literal argument.
as_int64 = cast(Callable[[Any], int], np.int64)


@intrinsic
def _count_bits(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def _read_word(context: Any, data: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(data)(context, builder, arguments[0]).data
        words = builder.bitcast(start, context.get_value_type(numba.int64).as_pointer())
        return builder.load(builder.gep(words, [arguments[1]]), align=1)

    return numba.int64(data, numba.int64), generate


count_bits = cast(Callable[[Any], int], _count_bits)
#: Reads `bytes` as 64-bit words.
read_word = cast(Callable[[bytes, int], int], _read_word)


@numba.njit(inline="always")  # A `compiled_helper` cannot return a slice.
def scope_of(network: Network, propagator: int) -> np.ndarray:
    return network.scope[network.scope_start[propagator] : network.scope_start[propagator + 1]]


@compiled_helper
def size(network: Network, variable: int) -> int:
    return network.cells[np.uint64(HEADER * variable + SIZE)]


@compiled_helper
def first(network: Network, variable: int) -> int:
    """The number of the least value left."""
    return network.cells[np.uint64(HEADER * variable + LOW)]


@compiled_helper
def last(network: Network, variable: int) -> int:
    """The number of the greatest value left."""
    return network.cells[np.uint64(HEADER * variable + HIGH)]


@compiled_helper
def is_assigned(network: Network, variable: int) -> bool:
    return network.cells[np.uint64(HEADER * variable + ASSIGNED)] != 0


@compiled_helper
def words_of(network: Network, variable: int) -> int:
    """How many words the variable's bits take. It is 0 if the variable keeps only its bounds."""
    return network.word_start[np.uint64(variable + 1)] - network.word_start[np.uint64(variable)]


@compiled_helper
def word_of(network: Network, variable: int, number: int) -> int:
    """The word that holds a value's bit."""
    return network.cells[np.uint64(network.word_start[np.uint64(variable)] + (number >> 6))]


@compiled_helper
def has(network: Network, variable: int, number: int) -> bool:
    if number < first(network, variable) or number > last(network, variable):
        return False
    return words_of(network, variable) == 0 or (word_of(network, variable, number) >> (number & 63)) & 1 != 0


@compiled_helper
def had(network: Network, variable: int, number: int) -> bool:
    """Whether the value was in the domain before the current child was begun. The variable must have bits."""
    return (network.backup[network.word_start[variable] + (number >> 6)] >> (number & 63)) & 1 != 0


@compiled_helper
def after(network: Network, variable: int, number: int) -> int:
    """The number of the next greater value left, or -1. The variable must have bits."""
    while number < last(network, variable):
        number += 1
        word = word_of(network, variable, number) >> (number & 63)
        if word:
            return number + trailing_zeros(word)
        number |= 63
    return -1


@compiled_helper
def value_of(network: Network, variable: int, number: int) -> int:
    start = network.value_start[np.uint64(variable)]
    return network.least[np.uint64(variable)] + number if start < 0 else network.values[start + number]


@compiled_helper
def lowest(network: Network, variable: int) -> int:
    return value_of(network, variable, first(network, variable))


@compiled_helper
def highest(network: Network, variable: int) -> int:
    return value_of(network, variable, last(network, variable))


@compiled_helper
def count_below(values: np.ndarray, start: int, count: int, value: int) -> int:
    """How many of the `count` sorted values from `start` on are less than `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if values[start + middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled_helper
def number_from(network: Network, variable: int, value: int) -> int:
    """The number of the first initial value that is at least `value`. It may be out of range."""
    start = network.value_start[np.uint64(variable)]
    if start < 0:
        return value - network.least[np.uint64(variable)]
    return count_below(network.values, start, network.count[variable], value)


@compiled_helper
def find(network: Network, variable: int, value: int) -> int:
    """The number of `value`, or -1 if it is not in the current domain."""
    number = number_from(network, variable, value)
    return number if has(network, variable, number) and value_of(network, variable, number) == value else -1


@compiled_helper
def note_change(network: Network, variable: int) -> None:
    """Record that the variable's domain has changed, and queue the variable for propagation."""
    counters, place = network.counters, np.uint64(variable)
    counters[TIMESTAMP] += 1
    network.changed_at[place] = counters[TIMESTAMP]
    if not network.is_touched[place]:
        network.is_touched[place] = True
        network.touched[counters[TOUCHED]] = variable
        counters[TOUCHED] += 1
    if not network.queued[place]:
        network.queued[place] = True
        network.queue[counters[TAIL] & (len(network.queue) - 1)] = variable
        counters[TAIL] += 1


@compiled_helper
def _recount(network: Network, variable: int) -> None:
    """Recompute the variable's header from its bits."""
    cells, start = network.cells, network.word_start[variable]
    count, low, high = 0, -1, -1
    for place in range(first(network, variable) >> 6, (last(network, variable) >> 6) + 1):
        word = cells[start + place]
        if word:
            count += count_bits(word)
            low = 64 * place + trailing_zeros(word) if low < 0 else low
            high = 64 * place + 63 - leading_zeros(word)
    cells[HEADER * variable + SIZE] = count
    cells[HEADER * variable + LOW] = low
    cells[HEADER * variable + HIGH] = high
    note_change(network, variable)


@compiled_helper
def narrow(network: Network, variable: int, low: int, high: int) -> bool:
    """Keep the values whose numbers lie from `low` to `high`."""
    cells, old_low, old_high = network.cells, first(network, variable), last(network, variable)
    if low <= old_low and old_high <= high:
        return True
    low, high = max(low, old_low), min(high, old_high)
    if low > high:
        return False
    if not words_of(network, variable):
        cells[HEADER * variable + SIZE] = high - low + 1
        cells[HEADER * variable + LOW] = low
        cells[HEADER * variable + HIGH] = high
        note_change(network, variable)
        return True
    if after(network, variable, low - 1) > high:
        return False
    for place in range(old_low >> 6, (old_high >> 6) + 1):
        below, above = low - 64 * place, high - 64 * place
        mask = 0 if below > 63 or above < 0 else (-1 << max(below, 0)) & ~(-2 << min(above, 63))
        cells[network.word_start[variable] + place] &= mask
    _recount(network, variable)
    return True


@compiled_helper
def remove(network: Network, variable: int, number: int) -> bool:
    """Remove a value, if it is there. A variable without bits can lose only its least or greatest value."""
    if not has(network, variable, number):
        return True
    if size(network, variable) == 1:
        return False
    cells, head = network.cells, HEADER * variable
    is_first, is_last = number == first(network, variable), number == last(network, variable)
    if words_of(network, variable):
        # The header is updated directly. With `_recount`, removing many values would take quadratic time.
        start = network.word_start[variable]
        cells[start + (number >> 6)] &= ~(1 << (number & 63))
        if is_first:
            cells[head + LOW] = after(network, variable, number)
        elif is_last:
            place = number >> 6
            while not cells[start + place]:
                place -= 1
            cells[head + HIGH] = 64 * place + 63 - leading_zeros(cells[start + place])
    elif is_first or is_last:
        cells[head + (LOW if is_first else HIGH)] += 1 if is_first else -1
    else:
        return True
    cells[head + SIZE] -= 1
    note_change(network, variable)
    return True


@compiled_helper
def restrict(network: Network, variable: int, least: int, most: int) -> bool:
    """Keep the values from `least` to `most`."""
    if least <= lowest(network, variable) and highest(network, variable) <= most:
        return True
    low, beyond = number_from(network, variable, least), number_from(network, variable, most + 1)
    return narrow(network, variable, low, beyond - 1)


@compiled_helper
def keep_only(network: Network, variable: int, bits: np.ndarray, start: int) -> bool:
    """Intersect the domain with the bitset that begins at `bits[start]`."""
    cells, own = network.cells, network.word_start[variable]
    left = lost = 0
    for place in range(words_of(network, variable)):
        left |= cells[own + place] & bits[start + place]
        lost |= cells[own + place] & ~bits[start + place]
    if left and lost:
        for place in range(words_of(network, variable)):
            cells[own + place] &= bits[start + place]
        _recount(network, variable)
    return left != 0


@compiled_helper
def undo(network: Network) -> None:
    """Restore the domains of the current node, and reset the queues."""
    cells, backup = network.cells, network.backup
    for variable in network.touched[: network.counters[TOUCHED]]:
        network.is_touched[variable] = network.queued[variable] = False
        for cell in range(HEADER * variable, HEADER * variable + HEADER):
            cells[np.uint64(cell)] = backup[np.uint64(cell)]
        for cell in range(network.word_start[variable], network.word_start[variable + 1]):
            cells[np.uint64(cell)] = backup[np.uint64(cell)]
    for counter in range(TOUCHED + 1):
        network.counters[counter] = 0


@compiled_helper
def travel(network: Network, route: bytes) -> None:
    """Move the cells to another node, by applying the changes in `route`."""
    for place in range(len(route) >> 4):  # A change takes 16 bytes.
        cell = np.uint64(read_word(route, 2 * place))
        network.backup[cell] ^= read_word(route, 2 * place + 1)
        network.cells[cell] = network.backup[cell]

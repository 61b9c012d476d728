"""Reading and shrinking one variable's set of values."""

from __future__ import annotations

from typing import cast

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from domains.csp._kernel.network import CLOCK, TAIL, Network
from treesearch.plugins import compiled_helper

#: Comes before the first value. As a literal, it would have numba compile `value_after` twice.
START = cast(int, np.int64(-1))


@compiled_helper
def has(state: np.ndarray, variable: int, value: int) -> bool:
    return (state[variable, value >> 6] >> (value & 63)) & 1 != 0


@compiled_helper
def is_assigned(state: np.ndarray, variable: int) -> bool:
    return state[variable, state.shape[1] - 1] != 0


@compiled_helper
def count_values(state: np.ndarray, variable: int) -> int:
    count = 0
    for place in range(state.shape[1] - 1):
        word = state[variable, place]
        while word:
            word &= word - 1
            count += 1
    return count


@compiled_helper
def value_after(state: np.ndarray, variable: int, previous: int) -> int:
    """The first value left after `previous`, or -1. Begin with START."""
    mask = -1 << ((previous + 1) & 63)
    for place in range((previous + 1) >> 6, state.shape[1] - 1):
        word = np.int64(state[variable, place] & mask)
        if word:
            return (place << 6) + trailing_zeros(word)
        mask = -1
    return -1


@compiled_helper
def clear(bits: np.ndarray) -> None:
    for place in range(len(bits)):
        bits[place] = 0


@compiled_helper
def include(bits: np.ndarray, value: int) -> None:
    bits[value >> 6] |= 1 << (value & 63)


@compiled_helper
def assign(state: np.ndarray, variable: int, value: int) -> None:
    clear(state[variable])
    include(state[variable], value)
    state[variable, state.shape[1] - 1] = 1


@compiled_helper
def note_change(network: Network, variable: int) -> None:
    counters = network.counters
    counters[CLOCK] += 1
    network.changed_at[variable] = counters[CLOCK]
    if not network.queued[variable]:
        network.queued[variable] = True
        network.queue[counters[TAIL]] = variable
        counters[TAIL] = counters[TAIL] + 1 if counters[TAIL] + 1 < len(network.queue) else 0


@compiled_helper
def keep_only(network: Network, state: np.ndarray, variable: int, bits: np.ndarray) -> bool:
    """Intersect the variable's values with `bits`; False if none is left."""
    left = lost = 0
    for place in range(state.shape[1] - 1):
        lost |= state[variable, place] & ~bits[place]
        state[variable, place] &= bits[place]
        left |= state[variable, place]
    if lost:
        note_change(network, variable)
    return left != 0


@compiled_helper
def remove(network: Network, state: np.ndarray, variable: int, value: int) -> bool:
    """Take a value out if it is there; False if none is left."""
    if value < 0 or not has(state, variable, value):
        return True
    state[variable, value >> 6] &= ~(1 << (value & 63))
    note_change(network, variable)
    return value_after(state, variable, START) >= 0

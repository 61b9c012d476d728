"""Dense loops, written so that the compiler vectorises them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from treesearch.plugins import compiled_helper

_INDEX_MASK = 2**22 - 1  # The low bits of a `ranked` key, which hold the index in place of the last digits.
#: A cast for arguments. Numba would compile a helper again for each literal or narrower integer type.
as_int = cast(Callable[[Any], int], np.int64)
YES = cast(bool, np.True_)  # True as an argument. Numba would compile a helper again for a literal.
NO = cast(bool, np.False_)  # False as an argument, for the same reason.
#: A cast for indices. An unsigned index spares numba's check for a negative one.
unsigned = cast(Callable[[Any], int], np.uint64)


@compiled_helper
def fill(target: np.ndarray, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@compiled_helper
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@compiled_helper
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@compiled_helper
def bits(size: float) -> int:
    """Non-negative floats order as their bits do, and integer maxima vectorise without fastmath."""
    return np.float64(size).view(np.int64)  # type: ignore[return-value]


@compiled_helper
def from_bits(pattern: int) -> float:
    return np.int64(pattern).view(np.float64)  # type: ignore[return-value]


@compiled_helper
def lowest_bit(word: int) -> int:
    return as_int(trailing_zeros(word))


@compiled_helper
def highest_bit(word: int) -> int:
    return 63 - as_int(leading_zeros(word))


@compiled_helper
def ranked(size: float, index: int) -> int:
    """An integer key that orders by `size`. Among sizes equal up to noise, the lowest index is greatest."""
    return (bits(size) | _INDEX_MASK) - index


@compiled_helper
def index_of(key: int) -> int:
    """The index in a `ranked` key, or -1 if its size was zero."""
    return -1 if key <= _INDEX_MASK else _INDEX_MASK - (key & _INDEX_MASK)


@compiled_helper
def bit_count(word: int) -> int:
    """The compiler turns this loop into one instruction."""
    count = 0
    while word:
        word &= word - unsigned(1)
        count += 1
    return count

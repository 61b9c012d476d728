"""Work space that is handed on from one LP to the next.

Touching fresh pages for each would take a third of a short search.
"""

from __future__ import annotations

import collections
import math
import mmap
import weakref

import numpy as np
from numpy.typing import DTypeLike

_PAGE = 4096
# Of each size, so many bytes wait to be used again, or else so many buffers.
_IDLE_BYTES, _IDLE_BUFFERS = 2**23, 8
# Buffers start at different places within a page, or they would compete for the same lines of the cache.
_CACHE_LINE = 64
#: By size, which is a power of two.
_idle: collections.defaultdict[int, list[mmap.mmap]] = collections.defaultdict(list)


def _release(taken: list[mmap.mmap]) -> None:
    for buffer in reversed(taken):
        waiting = _idle[len(buffer)]
        if len(waiting) < max(_IDLE_BYTES // len(buffer), _IDLE_BUFFERS):
            waiting.append(buffer)


class Memory:
    """Its arrays must not be used once it is gone."""

    def __init__(self) -> None:
        self._taken: list[mmap.mmap] = []
        weakref.finalize(self, _release, self._taken)

    def empty(self, *shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
        """An array that starts on a cache line, and holds anything. Untouched pages cost nothing."""
        offset = 5 * _CACHE_LINE * len(self._taken) % _PAGE
        size = 1 << (math.prod(shape) * np.dtype(dtype).itemsize + _PAGE).bit_length()
        try:
            buffer = _idle[size].pop()
        except IndexError:  # Not numpy's, which asks for huge pages. Private, so that a fork gets a copy.
            buffer = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
        self._taken.append(buffer)
        return np.ndarray(shape, dtype, buffer, offset)

    def zeros(self, *shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
        array = self.empty(*shape, dtype=dtype)
        array.fill(0)
        return array

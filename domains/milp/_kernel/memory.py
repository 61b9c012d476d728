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

_PAGE = 4096  # Bytes in a page of memory.
_IDLE_BYTES = 2**23  # For each buffer size, free buffers are kept for reuse up to this many bytes,
_IDLE_BUFFERS = 8  # or up to this many buffers if that is more.
_CACHE_LINE = 64  # Bytes in a line of the processor's cache.
#: The free buffers by their size, which is a power of two.
_idle: collections.defaultdict[int, list[mmap.mmap]] = collections.defaultdict(list)


def _release(taken: list[mmap.mmap]) -> None:
    for buffer in reversed(taken):
        waiting = _idle[len(buffer)]
        if len(waiting) < max(_IDLE_BYTES // len(buffer), _IDLE_BUFFERS):
            waiting.append(buffer)


class Memory:
    """Allocates arrays, and recycles them when it is collected. They must not be used after that."""

    def __init__(self) -> None:
        self._taken: list[mmap.mmap] = []
        weakref.finalize(self, _release, self._taken)

    def empty(self, *shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
        """An uninitialised array that starts on a cache line. Untouched pages cost nothing."""
        # Arrays start at different offsets within a page, or they would compete for the same cache sets.
        offset = 5 * _CACHE_LINE * len(self._taken) % _PAGE
        size = 1 << (math.prod(shape) * np.dtype(dtype).itemsize + _PAGE).bit_length()
        try:
            buffer = _idle[size].pop()
        except IndexError:
            # numpy's allocator would ask for huge pages. The mapping is private, so that a fork gets a copy.
            buffer = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
        self._taken.append(buffer)
        return np.ndarray(shape, dtype, buffer, offset)

    def zeros(self, *shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
        array = self.empty(*shape, dtype=dtype)
        array.fill(0)
        return array

"""A solved node as one string of bytes.

This string is called the node's record. It begins with the candidates' values and their columns in the user's
model. For a large LP, the rest is described in `differences`. For a small LP, the rest is the listed bounds
and values, and then a byte for each column and row: two bits each for its basis status, bounds and value.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import DenseSimplex
from domains.milp._kernel.dense.effort import factor_work
from domains.milp._kernel.dense.factor import factorize_into
from domains.milp._kernel.vectors import as_int
from domains.milp._node.differences import read_differences, write_differences
from domains.milp._node.propagation import Bounds
from domains.milp._node.workspace import Workspace
from treesearch.plugins import compiled, compiled_helper

# The codes for a column's bounds, and for its value.
_DEFAULT = 0  # The bounds are the root's. The value is zero.
_AT_LOWER = 1  # The column is fixed at the root's lower bound. The value is the node's lower bound.
_AT_UPPER = 2  # The column is fixed at the root's upper bound. The value is the node's upper bound.
_LISTED = 3  # The bounds, or the value, are the next in the list of floats.


@compiled_helper
def write_record(space: Workspace, half: int, count: int, x: np.ndarray, basis: np.ndarray) -> int:
    """Write the child, whose candidates are `space.listed`, into a half of the outbox; return its size."""
    out, box, root = space.outbox, space.child_bounds, space.root
    first = half * (len(out.floats) >> 1)
    for place in range(count):
        out.floats[first + place] = space.keys[place]
        out.words[2 * (first + count) + place] = space.columns[space.listed[place]]
    if count & 1:
        out.words[2 * (first + count) + count] = 0
    end = np.uint64(first + count + ((count + 1) >> 1))
    if space.is_large:
        return write_differences(space, as_int(end), basis) - 8 * first
    codes, one = space.inbox.bytes, np.uint64(1)
    for j in range(len(x)):
        low, high, level = box.lower[j], box.upper[j], x[j]
        bounds = _LISTED
        bounds = _AT_UPPER if low == root.upper[j] else bounds
        bounds = _AT_LOWER if high == root.lower[j] else bounds
        bounds = _DEFAULT if (low == root.lower[j]) & (high == root.upper[j]) else bounds
        value = _AT_UPPER if level == high else _LISTED
        value = _AT_LOWER if level == low else value
        codes[j] = basis[j] | bounds << 2 | (_DEFAULT if level == 0.0 else value) << 4
    for j in range(len(x)):
        if codes[j] >> 2 & 3 == _LISTED:
            out.floats[end], out.floats[end + one] = box.lower[j], box.upper[j]
            end += one + one
        out.floats[end] = x[j]
        end += np.uint64(codes[j] >> 4 == _LISTED)
    target = out.bytes[8 * as_int(end) :]
    for j in range(len(x)):
        target[j] = codes[j]
    for j in range(len(x), len(basis)):
        target[j] = basis[j]
    return 8 * (as_int(end) - first) + len(basis)


@compiled_helper
def _read_record(space: Workspace, record: bytes, count: int) -> None:
    inbox, j = space.inbox, 0
    for at in range(len(record)):
        inbox.bytes[at] = record[at]
    for place in range(count):
        while space.columns[j] != inbox.words[2 * count + place]:
            j += 1
        space.candidates[place], space.values[place] = j, inbox.floats[place]
    space.counts.candidates = count
    if space.is_large:
        read_differences(space, count + ((count + 1) >> 1))
    else:
        _read_codes(space, inbox.bytes[len(record) - len(space.basis) :], count + ((count + 1) >> 1))
    set_lp_bounds(space, space.bounds, space.lp_bounds)


@compiled_helper
def _read_codes(space: Workspace, codes: np.ndarray, at: int) -> None:
    inbox, box, root = space.inbox, space.bounds, space.root
    for j in range(len(space.basis)):
        space.basis[j] = codes[j] & 3
    for j in range(len(space.x)):
        bounds, value = codes[j] >> 2 & 3, codes[j] >> 4
        low = root.upper[j] if bounds == _AT_UPPER else root.lower[j]
        high = root.lower[j] if bounds == _AT_LOWER else root.upper[j]
        if bounds == _LISTED:
            low, high, at = inbox.floats[at], inbox.floats[at + 1], at + 2
        level = 0.0 if value == _DEFAULT else low if value == _AT_LOWER else high
        if value == _LISTED:
            level, at = inbox.floats[at], at + 1
        box.lower[j], box.upper[j], space.x[j] = low, high, level


@compiled_helper
def set_lp_bounds(space: Workspace, known: Bounds, for_lp: Bounds) -> None:
    """The LP implies a continuous column's bounds anyway, so it gets them only if the column is fixed."""
    for j in range(len(space.x)):
        matters = space.integer[j] | (known.lower[j] == known.upper[j])
        low, high = known.lower[j], known.upper[j]
        root_low, root_high = space.root.lower[j], space.root.upper[j]
        for_lp.lower[j], for_lp.upper[j] = low if matters else root_low, high if matters else root_high


@compiled
def load(space: Workspace, record: bytes, count: int) -> None:
    """Bring a node into focus."""
    _read_record(space, record, count)


@compiled
def load_and_factorize(
    space: Workspace, simplex: DenseSimplex, record: bytes, count: int, bound: float
) -> float:
    """Bring a node into focus, in the kernel too; return the work, or -1 if its basis is unusable."""
    _read_record(space, record, count)
    space.counts.bound = bound
    program, vertex = simplex.program, simplex.vertex
    if not factorize_into(
        program, vertex, space.lp_bounds.lower, space.lp_bounds.upper, space.basis, simplex.quota
    ):
        return -1.0
    return factor_work(program, vertex)

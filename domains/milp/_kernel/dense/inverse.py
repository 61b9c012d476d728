"""Inverting a basis's block by Gauss-Jordan elimination.

The matrix is dense in memory. A bit set per column says where it may be nonzero, so the time
spent follows the fill.
"""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import Vertex, padded
from domains.milp._kernel.program import Program
from domains.milp._kernel.vectors import add_multiple, as_int, fill, lowest_bit
from treesearch.plugins import compiled_helper

_SINGULAR = 1e-9  # The block counts as singular if a column has no pivot of this absolute size.
# A pivot must be at least this share of the largest in its column. Among those, the sparsest row wins.
_PIVOT_THRESHOLD = 0.2
_NOISE = 1e-14  # Multipliers and entries of the inverse up to this absolute size are dropped.
# With more than one nonzero in this many places, dense loops are quicker.
_DENSE_FROM = 8


@compiled_helper
def invert(program: Program, vertex: Vertex) -> bool:
    """Write the block's inverse and its transpose; False if it is singular."""
    block, reached = vertex.counts.block, 0
    density, pivot_row, listed = vertex.order[0], vertex.order[1], vertex.order[2]
    multipliers = vertex.scratch
    _load_block(program, vertex, density)
    vertex.counts.eliminated = 0
    for step in range(block):
        count = _rows_in_column(vertex, step, listed)
        reached += count
        largest = 0.0
        for row in listed[:count]:
            multipliers[row] = vertex.inverse_transposed[np.uint64(row * padded(block) + step)]
            largest = max(largest, abs(multipliers[row]) if density[row] else 0.0)
        if largest < _SINGULAR:
            return False
        chosen, sparsest = as_int(0), as_int(1 << 32)
        for row in listed[:count]:
            if (abs(multipliers[row]) >= _PIVOT_THRESHOLD * largest) & (0 < density[row] < sparsest):
                chosen, sparsest = as_int(row), as_int(density[row])
        pivot_row[step], density[chosen] = chosen, 0
        _eliminate(vertex, step, chosen, listed[:count], sparsest)
    step_of = density
    for step in range(block):
        step_of[pivot_row[step]] = step
    if reached * _DENSE_FROM > block * block:
        _unscramble_densely(vertex, pivot_row, step_of)
    else:
        _unscramble_by_pattern(vertex, pivot_row, step_of, listed)
    return True


@compiled_helper
def _load_block(program: Program, vertex: Vertex, density: np.ndarray) -> None:
    """A row's `density` guides pivoting, and becomes zero once the row is used."""
    source, block = program.columns, vertex.counts.block
    matrix, stride, row_place = vertex.inverse_transposed, padded(block), vertex.place[len(program.cost) :]
    fill(matrix[: block * stride], 0.0)
    fill(density[:block], 1)
    for slot in range(block):
        fill(vertex.pattern[slot], 0)
        j = vertex.point.basic[slot]
        for entry in range(source.start[j], source.start[j + 1]):
            row = as_int(row_place[source.at[entry]])
            if 0 <= row < block:
                matrix[row * stride + slot] = source.value[entry]
                vertex.pattern[slot, row >> 6] |= np.uint64(1) << np.uint64(row & 63)
                density[row] += 1


@compiled_helper
def _rows_in_column(vertex: Vertex, column: int, listed: np.ndarray) -> int:
    count = 0
    for word in range((vertex.counts.block + 63) >> 6):
        rows = vertex.pattern[column, word]
        while rows:
            listed[np.uint64(count)] = 64 * word + lowest_bit(rows)
            rows &= rows - np.uint64(1)
            count += 1
    return count


@compiled_helper
def _eliminate(vertex: Vertex, step: int, chosen: int, rows: np.ndarray, pivot_density: int) -> None:
    """Clear column `step` from `rows` with row `chosen`, leaving the inverse's column in its place."""
    block, stride = vertex.counts.block, padded(vertex.counts.block)
    matrix, multipliers = vertex.inverse_transposed, vertex.scratch
    density, slots = vertex.order[0], vertex.order[3]
    line = matrix[chosen * stride : (chosen + 1) * stride]
    line[step] = 1.0
    reciprocal, count = 1.0 / multipliers[chosen], np.uint64(0)
    for slot in range(stride):
        slots[count] = slot
        count += np.uint64(line[slot] != 0.0)
    for slot in slots[:count]:
        line[slot] *= reciprocal
    for word in range((block + 63) >> 6):
        reached = vertex.pattern[step, word]
        for slot in slots[:count]:
            vertex.pattern[slot, word] |= reached
    multipliers[chosen] = 0.0
    vertex.counts.eliminated += len(rows) * (16 + min(stride, _DENSE_FROM * as_int(count)))
    for row in rows:
        factor, target = multipliers[row], matrix[row * stride : (row + 1) * stride]
        if factor == 0.0:
            continue
        target[step] = 0.0
        if abs(factor) <= _NOISE:
            continue
        if count * _DENSE_FROM > stride:
            add_multiple(target, -factor, line)
        else:
            for slot in slots[:count]:
                target[slot] -= factor * line[slot]
        if density[row]:
            density[row] = min(density[row] + pivot_density - 2, block) + 1


@compiled_helper
def _unscramble_densely(vertex: Vertex, pivot_row: np.ndarray, step_of: np.ndarray) -> None:
    """Undo the pivot order into `inverse`, then overwrite the eliminated matrix with its transpose."""
    block, stride = vertex.counts.block, padded(vertex.counts.block)
    inverse, eliminated = vertex.inverse, vertex.inverse_transposed
    for slot in range(block):
        source, target = eliminated[pivot_row[slot] * stride :], inverse[slot * stride : (slot + 1) * stride]
        fill(target[block:], 0.0)
        for tight in range(block):
            value = source[step_of[tight]]
            target[tight] = value if abs(value) > _NOISE else 0.0
    for tight in range(block):
        target = eliminated[tight * stride :]
        for slot in range(block):
            target[slot] = inverse[np.uint64(slot * stride + tight)]


@compiled_helper
def _unscramble_by_pattern(
    vertex: Vertex, pivot_row: np.ndarray, step_of: np.ndarray, listed: np.ndarray
) -> None:
    block, stride = vertex.counts.block, padded(vertex.counts.block)
    inverse, eliminated = vertex.inverse, vertex.inverse_transposed
    fill(inverse[: block * stride], 0.0)
    for column in range(block):
        for row in listed[: _rows_in_column(vertex, column, listed)]:
            at = np.uint64(row * stride + column)
            value, eliminated[at] = eliminated[at], 0.0
            inverse[np.uint64(step_of[row] * stride + pivot_row[column])] = (
                value if abs(value) > _NOISE else 0.0
            )
    for column in range(block):
        tight = pivot_row[column]
        for row in listed[: _rows_in_column(vertex, column, listed)]:
            slot = step_of[row]
            eliminated[np.uint64(tight * stride + slot)] = inverse[np.uint64(slot * stride + tight)]

"""The dense side of `factorization`."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import DenseSimplex, padded
from domains.milp._kernel.dense.factor import is_basic
from domains.milp._kernel.dense.tableau import build_row
from domains.milp._kernel.vectors import add_multiple, as_int, fill
from treesearch.plugins import compiled_helper


@compiled_helper
def tight_duals(simplex: DenseSimplex) -> tuple[np.ndarray, int]:
    return simplex.vertex.point.reduced, simplex.vertex.counts.block


@compiled_helper
def dual(simplex: DenseSimplex, row: int) -> float:
    vertex = simplex.vertex
    tight = vertex.place[len(simplex.program.cost) + row]
    return vertex.point.reduced[tight] if 0 <= tight < vertex.counts.block else 0.0


@compiled_helper
def inverse_row(simplex: DenseSimplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vertex, block = simplex.vertex, simplex.vertex.counts.block
    program, length = simplex.program, block if is_basic(simplex.program, vertex, column) else 0
    if column < len(program.cost):
        start = as_int(vertex.place[column]) * padded(block) if length else 0
        moves = vertex.inverse[start : start + length]
    else:  # A sum moves as its basic terms do.
        moves, row, source = vertex.scratch[:length], column - len(program.cost), program.rows
        fill(moves, 0.0)
        for entry in range(source.start[row], source.start[row + 1]):
            slot = as_int(vertex.place[source.at[entry]])
            if 0 <= slot < block:
                add_multiple(moves, source.value[entry], vertex.inverse[slot * padded(block) :])
    return vertex.point.nonbasic[:length], moves, vertex.point.reduced[:length]


@compiled_helper
def tableau_row(simplex: DenseSimplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    vertex, point = simplex.vertex, simplex.vertex.point
    slot, start, width = as_int(vertex.place[column]), 0, 0
    if is_basic(simplex.program, vertex, column):
        start = (
            vertex.row_slot[slot] if vertex.row_slot[slot] >= 0 else build_row(simplex.program, vertex, slot)
        )
        width = vertex.counts.width
    line = vertex.row_cache[start : start + width]
    return point.nonbasic[:width], line, point.direction[:width], point.reduced[:width]


@compiled_helper
def reading_work(simplex: DenseSimplex, inverse_rows: int, tableau_rows: int) -> float:
    counts = simplex.vertex.counts
    tableau_work = tableau_rows * (0.05 + 0.0015 * counts.width + 0.0004 * counts.line_entries)
    return 0.0007 * (inverse_rows * counts.block) + tableau_work

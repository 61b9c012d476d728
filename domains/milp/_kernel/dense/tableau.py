"""Rows and columns of a vertex's tableau, built on first use and cached while there is room."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import Vertex, padded
from domains.milp._kernel.dense.factor import add_slack_moves, subtract_rows
from domains.milp._kernel.dense.lanes import LANES, load, spread, store
from domains.milp._kernel.program import Program
from domains.milp._kernel.vectors import add_multiple, as_int, copy, fill
from treesearch.plugins import compiled_helper

_NOISE = 1e-14  # A pivot's rank-one term is skipped where its factor is no larger than this.


@compiled_helper
def build_row(program: Program, vertex: Vertex, row: int) -> int:
    """Build a tableau row and return where it starts in the cache."""
    block, width, start = vertex.counts.block, padded(vertex.counts.width), vertex.counts.rows_kept
    columns, stride = len(program.cost), padded(block)
    line = vertex.row_cache[start : start + width]
    fill(line, 0.0)
    if row < block:
        copy(line[:stride], vertex.inverse[row * stride :])
    else:
        original, source = vertex.point.basic[row] - columns, program.rows
        for entry in range(source.start[original], source.start[original + 1]):
            place = vertex.place[source.at[entry]]
            if place >= block:
                line[place] = source.value[entry]
            elif place >= 0:
                add_multiple(line[:stride], source.value[entry], vertex.inverse[place * stride :])
    subtract_rows(vertex, columns, line)
    if start + 2 * width <= len(vertex.row_cache):
        vertex.row_slot[row] = start
        vertex.counts.rows_kept += width
    return start


@compiled_helper
def build_column(program: Program, vertex: Vertex, column: int) -> int:
    """Build a tableau column and return where it starts in the cache."""
    block, height, start = vertex.counts.block, padded(vertex.counts.height), vertex.counts.columns_kept
    row_place, stride = vertex.place[len(program.cost) :], padded(block)
    line = vertex.column_cache[start : start + height]
    fill(line, 0.0)
    if column < block:
        copy(line[:stride], vertex.inverse_transposed[column * stride :])
    else:
        original, source = vertex.point.nonbasic[column], program.columns
        for entry in range(source.start[original], source.start[original + 1]):
            place = row_place[source.at[entry]]
            if place >= block:
                line[place] = source.value[entry]
            elif place >= 0:
                add_multiple(line[:stride], -source.value[entry], vertex.inverse_transposed[place * stride :])
    add_slack_moves(vertex, line)
    if start + 2 * height <= len(vertex.column_cache):
        vertex.column_slot[column] = start
        vertex.counts.columns_kept += height
    return start


@compiled_helper
def apply_pivots(
    line: np.ndarray, base: np.ndarray, index: int, factors: np.ndarray, terms: np.ndarray, pivots: int
) -> None:
    """Make `line` row or column `index` of the tableau as it is after `pivots` pivots."""
    pivot, source, length = as_int(0), base, terms.shape[1]
    flat = terms[0]  # Rows follow each other in memory, and vector loads check no bounds.
    while True:
        # Four terms to a pass, skipping those that vanish here.
        a, first = _next_term(factors, index, pivot, pivots)
        b, second = _next_term(factors, index, first + 1, pivots)
        c, third = _next_term(factors, index, second + 1, pivots)
        d, fourth = _next_term(factors, index, third + 1, pivots)
        if a == 0.0:
            for at in range(0, len(line) if pivot == 0 else 0, LANES):
                store(line, at, load(base, at))
            return
        p, q = first * length, (second if b else first) * length
        r, s = (third if c else first) * length, (fourth if d else first) * length
        for at in range(0, len(line), LANES):
            near = spread(a) * load(flat, p + at) + spread(b) * load(flat, q + at)
            far = spread(c) * load(flat, r + at) + spread(d) * load(flat, s + at)
            store(line, at, load(source, at) - (near + far))
        pivot, source = fourth + 1, line


@compiled_helper
def _next_term(factors: np.ndarray, index: int, start: int, pivots: int) -> tuple[float, int]:
    for pivot in range(start, pivots):
        factor = factors[np.uint64(pivot), np.uint64(index)]
        if abs(factor) > _NOISE:
            return factor, pivot
    return 0.0, pivots

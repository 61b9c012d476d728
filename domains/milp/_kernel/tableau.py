"""Rows and columns of a vertex's tableau, built on first use and cached while there is room."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.arrays import BLOCK, COLUMNS_KEPT, HEIGHT, ROWS_KEPT, WIDTH, Program, Vertex
from domains.milp._kernel.factor import add_slack_moves, stride_of, subtract_rows
from domains.milp._kernel.vectors import add_multiple, copy, fill
from treesearch.plugins import compiled_helper


@compiled_helper
def build_row(program: Program, vertex: Vertex, row: int) -> int:
    """Build a tableau row and return where it starts in the cache."""
    block, width, start = vertex.counts[BLOCK], vertex.counts[WIDTH], vertex.counts[ROWS_KEPT]
    columns, stride = len(program.cost), stride_of(block)
    line = vertex.row_cache[start : start + width]
    fill(line, 0.0)
    if row < block:
        copy(line[:block], vertex.inverse[row * stride :])
    else:
        original, source = vertex.point.basic[row] - columns, program.rows
        for entry in range(source.start[original], source.start[original + 1]):
            place = vertex.place[source.at[entry]]
            if place >= block:
                line[place] = source.value[entry]
            elif place >= 0:
                add_multiple(line[:block], source.value[entry], vertex.inverse[place * stride :])
    subtract_rows(vertex, columns, line)
    if start + 2 * width <= len(vertex.row_cache):
        vertex.row_slot[row] = start
        vertex.counts[ROWS_KEPT] += width
    return start


@compiled_helper
def build_column(program: Program, vertex: Vertex, column: int) -> int:
    """Build a tableau column and return where it starts in the cache."""
    block, height, start = vertex.counts[BLOCK], vertex.counts[HEIGHT], vertex.counts[COLUMNS_KEPT]
    row_place, stride = vertex.place[len(program.cost) :], stride_of(block)
    line = vertex.column_cache[start : start + height]
    fill(line, 0.0)
    if column < block:
        copy(line[:block], vertex.inverse_transposed[column * stride :])
    else:
        original, source = vertex.point.nonbasic[column], program.columns
        for entry in range(source.start[original], source.start[original + 1]):
            place = row_place[source.at[entry]]
            if place >= block:
                line[place] = source.value[entry]
            else:
                add_multiple(line[:block], -source.value[entry], vertex.inverse_transposed[place * stride :])
    add_slack_moves(vertex, line)
    if start + 2 * height <= len(vertex.column_cache):
        vertex.column_slot[column] = start
        vertex.counts[COLUMNS_KEPT] += height
    return start


@compiled_helper
def apply_pivots(
    line: np.ndarray, base: np.ndarray, index: int, factors: np.ndarray, terms: np.ndarray, pivots: int
) -> None:
    """Make `line` row or column `index` of the tableau as it is after `pivots` pivots."""
    copy(line, base)
    for pivot in range(pivots):
        factor = factors[pivot, index]
        if abs(factor) > 1e-14:
            add_multiple(line, -factor, terms[pivot])

"""Factorising a basis, and finding its primal and dual values."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import MAX_BLOCK, Vertex, padded
from domains.milp._kernel.dense.inverse import invert
from domains.milp._kernel.dense.sifting import choose_sifted, mark_violable_rows
from domains.milp._kernel.program import AT_UPPER, BASIC, FAR, FINITE, Program
from domains.milp._kernel.vectors import add_multiple, copy, fill
from treesearch.plugins import compiled, compiled_helper

_DUAL_TOLERANCE = 1e-7  # A scaled reduced cost up to this size does not decide a nonbasic variable's bound.


@compiled
def factorize(
    program: Program, vertex: Vertex, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray, quota: int
) -> bool:
    return factorize_into(program, vertex, lower, upper, basis, quota)


@compiled_helper
def factorize_into(
    program: Program, vertex: Vertex, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray, quota: int
) -> bool:
    """Make `vertex` the given basis under these column bounds; False if it is unusable.

    Nonbasic columns beyond the `quota` most promising ones may be sifted out.
    """
    columns = len(program.cost)
    copy(vertex.lower[columns:], program.row_lower)
    copy(vertex.upper[columns:], program.row_upper)
    for j in range(len(program.scale)):
        vertex.lower[j] = max(lower[j] * program.inverse_scale[j], -FAR)
        vertex.upper[j] = min(upper[j] * program.inverse_scale[j], FAR)
    if not (_list_block(program, vertex, basis) and invert(program, vertex)):
        return False
    _solve_duals(program, vertex)
    fill(vertex.sifted, 0)
    vertex.counts.sifted = 0
    if quota < columns:
        choose_sifted(program, vertex, basis, quota)
    _list_nonbasic_columns(program, vertex, basis)
    _list_basic_slacks(program, vertex, basis)
    _price(program, vertex)
    if not _move_nonbasic_to_bounds(vertex, basis):
        return False
    _solve_basic(program, vertex, basis)
    height, width = vertex.counts.height, vertex.counts.width
    for line in (vertex.point.value, vertex.point.low, vertex.point.high):
        fill(line[height : padded(height)], 0.0)
    for line in (vertex.point.reduced, vertex.point.direction):
        fill(line[width : padded(width)], 0.0)
    fill(vertex.row_slot, -1)
    fill(vertex.column_slot, -1)
    vertex.counts.rows_kept = vertex.counts.columns_kept = 0
    start, entries = vertex.nonbasic_part.start, vertex.slack_part.start[vertex.counts.block]
    for slack in vertex.point.nonbasic[: vertex.counts.block]:
        entries += start[slack - columns + 1] - start[slack - columns]
    vertex.counts.line_entries = entries
    return True


@compiled_helper
def is_basic(program: Program, vertex: Vertex, variable: int) -> bool:
    """Whether a column or a slack has a row of the tableau."""
    place = vertex.place[variable]
    return (place >= 0) & ((place < vertex.counts.block) == (variable < len(program.cost)))


@compiled_helper
def _list_block(program: Program, vertex: Vertex, basis: np.ndarray) -> bool:
    """List the basic columns, shortest first to keep the inverse sparse, and the tight rows."""
    columns, rows = len(program.cost), len(program.row_lower)
    basic, start = vertex.point.basic, program.columns.start
    block = tight = 0
    for j in range(columns):
        if basis[j] == BASIC:
            if block == min(rows, MAX_BLOCK):
                return False
            length, slot = start[j + 1] - start[j], block
            while slot and start[basic[slot - 1] + 1] - start[basic[slot - 1]] > length:
                basic[slot] = basic[slot - 1]
                slot -= 1
            basic[slot] = j
            block += 1
    fill(vertex.place, -1)
    for slot in range(block):
        vertex.place[basic[slot]] = slot
    for slack in range(columns, columns + rows):
        if basis[slack] != BASIC:
            if tight == block:
                return False
            vertex.point.nonbasic[tight] = slack
            vertex.place[slack] = tight
            tight += 1
    vertex.counts.block = block
    return tight == block


@compiled_helper
def _list_nonbasic_columns(program: Program, vertex: Vertex, basis: np.ndarray) -> None:
    """List the nonbasic columns that can move, and gather their entries by row."""
    source, part, nonbasic = program.columns, vertex.nonbasic_part, vertex.point.nonbasic
    width = block = vertex.counts.block
    fill(part.start, 0)
    for j in range(len(program.cost)):
        if not vertex.sifted[j] and basis[j] != BASIC and vertex.lower[j] < vertex.upper[j]:
            nonbasic[width] = j
            vertex.place[j] = width
            width += 1
            for entry in range(source.start[j], source.start[j + 1]):
                part.start[source.at[entry]] += np.uint64(1)
    vertex.counts.width = width
    for row in range(1, len(part.start)):
        part.start[row] += part.start[row - 1]
    for column in range(width - 1, block - 1, -1):
        j = nonbasic[column]
        for entry in range(source.start[j], source.start[j + 1]):
            slot = part.start[source.at[entry]] - np.uint64(1)
            part.start[source.at[entry]] = slot
            part.at[slot] = column
            part.value[slot] = source.value[entry]


@compiled_helper
def _list_basic_slacks(program: Program, vertex: Vertex, basis: np.ndarray) -> None:
    """List the basic slacks that can move, and gather the basic columns' entries in their rows."""
    source, part, basic = program.columns, vertex.slack_part, vertex.point.basic
    columns, block = len(program.cost), vertex.counts.block
    row_place, row_status = vertex.place[columns:], basis[columns:]
    needed, height = vertex.order[0], block
    if vertex.counts.sifted:
        mark_violable_rows(program, vertex, needed)
        fill(needed[: len(program.scale) - columns], 1)  # A sum's bounds may yet be tightened.
    else:
        _mark_moving_rows(program, vertex, needed)
    for row in range(len(row_place)):
        if needed[row] and row_status[row] == BASIC:
            basic[height] = columns + row
            row_place[row] = height
            height += 1
    vertex.counts.height = height
    filled = np.uint64(0)
    for slot in range(block):
        for entry in range(source.start[basic[slot]], source.start[basic[slot] + 1]):
            row = source.at[entry]
            part.at[filled] = row_place[row]
            part.value[filled] = source.value[entry]
            filled += np.uint64(row_place[row] >= block)
        part.start[slot + 1] = filled


@compiled_helper
def _mark_moving_rows(program: Program, vertex: Vertex, marks: np.ndarray) -> None:
    source, start = program.columns, vertex.nonbasic_part.start
    for row in range(len(start) - 1):
        marks[row] = start[row] < start[row + 1]
    for j in vertex.point.basic[: vertex.counts.block]:
        for entry in range(source.start[j], source.start[j + 1]):
            marks[source.at[entry]] = 1


@compiled_helper
def subtract_rows(vertex: Vertex, columns: int, line: np.ndarray) -> None:
    """From the column part of `line`, subtract the tight rows of A weighted by its slack part."""
    part, nonbasic = vertex.nonbasic_part, vertex.point.nonbasic
    for tight in range(vertex.counts.block):
        weight = line[tight]
        if weight != 0.0:
            row = np.uint64(nonbasic[tight] - columns)
            for entry in range(part.start[row], part.start[row + np.uint64(1)]):
                line[part.at[entry]] -= weight * part.value[entry]


@compiled_helper
def add_slack_moves(vertex: Vertex, line: np.ndarray) -> None:
    """To the slack part of `line`, add what the basic columns contribute at their values in it."""
    part = vertex.slack_part
    for slot in range(vertex.counts.block):
        move = line[slot]
        if move != 0.0:
            for entry in range(part.start[slot], part.start[slot + 1]):
                line[part.at[entry]] += move * part.value[entry]


@compiled_helper
def _solve_duals(program: Program, vertex: Vertex) -> None:
    point, block = vertex.point, vertex.counts.block
    duals = point.reduced[:block]
    fill(duals, 0.0)
    for slot in range(block):
        add_multiple(duals, program.cost[point.basic[slot]], vertex.inverse[slot * padded(block) :])


@compiled_helper
def _price(program: Program, vertex: Vertex) -> None:
    point, block = vertex.point, vertex.counts.block
    for column in range(block, vertex.counts.width):
        point.reduced[column] = program.cost[point.nonbasic[column]]
    subtract_rows(vertex, len(program.cost), point.reduced)


@compiled_helper
def _move_nonbasic_to_bounds(vertex: Vertex, basis: np.ndarray) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for; False if it has none."""
    point = vertex.point
    vertex.counts.free = 0
    for column in range(vertex.counts.width):
        variable, reduced = point.nonbasic[column], point.reduced[column]
        low, high = vertex.lower[variable], vertex.upper[variable]
        if abs(reduced) > _DUAL_TOLERANCE:
            at_upper = reduced < 0
        else:
            at_upper = high < FINITE and (basis[variable] == AT_UPPER or low < -FINITE)
        point.level[column] = high if at_upper else low
        point.direction[column] = 0.0 if low == high else -1.0 if at_upper else 1.0
        if abs(point.level[column]) > FINITE:
            if abs(reduced) > _DUAL_TOLERANCE:
                return False
            point.level[column] = point.reduced[column] = 0.0
            vertex.counts.free += 1
    return True


@compiled_helper
def _solve_basic(program: Program, vertex: Vertex, basis: np.ndarray) -> None:
    source, point, columns = program.columns, vertex.point, len(program.cost)
    block, height = vertex.counts.block, vertex.counts.height
    activity = vertex.scratch[: len(program.row_lower)]
    fill(activity, 0.0)
    for j in range(columns):
        if basis[j] != BASIC:
            level = vertex.lower[j] if vertex.place[j] < 0 else point.level[vertex.place[j]]
            if level != 0.0:
                for entry in range(source.start[j], source.start[j + 1]):
                    activity[source.at[entry]] += level * source.value[entry]
    fill(point.value[:block], 0.0)
    for tight in range(block):
        missing = point.level[tight] - activity[point.nonbasic[tight] - columns]
        if missing != 0.0:
            add_multiple(point.value[:block], missing, vertex.inverse_transposed[tight * padded(block) :])
    for row in range(block, height):
        point.value[row] = activity[point.basic[row] - columns]
    add_slack_moves(vertex, point.value)
    for row in range(height):
        point.low[row], point.high[row] = vertex.lower[point.basic[row]], vertex.upper[point.basic[row]]

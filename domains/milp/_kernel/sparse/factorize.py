"""Factorising a basis: slacks first, then singletons, and what is left by `markowitz`."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import AT_LOWER, BASIC, Program
from domains.milp._kernel.sparse.arrays import Factor, Triplets
from domains.milp._kernel.sparse.markowitz import SINGULAR, add_pivot, add_triplet, eliminate_nucleus
from domains.milp._kernel.vectors import as_int, unsigned
from domains.milp._model.sparse import Sparse
from treesearch.plugins import compiled_helper

# The outcomes of `factorize`.
FACTORIZED = 0  # The factors are ready.
REPAIRED = 1  # The basis was singular or had the wrong size. It has been changed, and needs another call.
OUT_OF_ROOM = 2  # The factors do not fit into their arrays.


@compiled_helper
def factorize(program: Program, factor: Factor, status: np.ndarray) -> int:
    """Compute L and U, and return the outcome. They depend on nothing but which variables are basic."""
    counts, before = factor.counts, factor.counts.steps
    counts.slots = counts.lower_entries = counts.upper_entries = counts.updates = counts.update_steps = 0
    counts.generation += 1
    width = _list_columns(program, factor, status)
    if width < 0:
        return OUT_OF_ROOM
    _take_column_singletons(program, factor, width)
    _take_row_singletons(program, factor)
    if not eliminate_nucleus(program, factor, width):
        return OUT_OF_ROOM
    if _repair(program, factor, status, width):
        return REPAIRED
    work, rows = factor.elimination, len(factor.row_slot)
    for entry in range(counts.lower_entries):
        work.lower.row[entry] = factor.row_slot[work.lower.row[entry]]
    for entry in range(counts.upper_entries):
        work.upper.column[entry] = work.column_slot[work.upper.column[entry]]
    _compress(work.lower, counts.lower_entries, rows, factor.lower_rows, factor.lower_columns)
    _compress(work.upper, counts.upper_entries, rows, factor.upper_rows, factor.upper_columns)
    counts.steps += 12 * (counts.lower_entries + counts.upper_entries + rows) + len(status)
    counts.own_steps = counts.steps - before
    return FACTORIZED


@compiled_helper
def _list_columns(program: Program, factor: Factor, status: np.ndarray) -> int:
    """Pivot on the basic slacks, and list the basic columns' entries in the other rows.

    Return the number of basic columns, or -1 if there is no room for them.
    """
    work, source, columns = factor.elimination, program.columns, len(program.cost)
    rows, width, entries = work.rows, 0, 0
    for j in range(len(factor.slot)):
        factor.slot[j] = -1
    for row in range(len(factor.row_slot)):
        factor.row_slot[row], rows.length[row] = -1, 0
        if status[columns + row] == BASIC:
            add_pivot(factor, row, columns + row, -1.0)
    for j in range(columns):
        if status[j] == BASIC:
            entries += as_int(source.start[j + 1] - source.start[j])
            if entries > len(work.upper.value):
                return -1
            work.variables[width], work.column_slot[width], length = j, -1, 0
            for entry in range(source.start[j], source.start[j + 1]):
                is_open = factor.row_slot[source.at[entry]] < 0
                rows.length[source.at[entry]] += is_open
                length += is_open
            work.columns.length[width] = length
            width += 1
    end = 0
    for row in range(len(factor.row_slot)):
        end += rows.length[row]
        rows.start[row], rows.room[row] = end, rows.length[row]
    for place in range(width):
        j = work.variables[place]
        for entry in range(source.start[j], source.start[j + 1]):
            row = source.at[entry]
            if factor.row_slot[row] < 0:
                rows.start[row] -= 1
                rows.at[np.uint32(rows.start[row])] = place
    rows.used[0] = end
    return width


@compiled_helper
def _take_column_singletons(program: Program, factor: Factor, width: int) -> None:
    work, source, pending = factor.elimination, program.columns, 0
    for place in range(width):
        work.stack[pending] = place
        pending += work.columns.length[place] == 1
    while pending:
        pending -= 1
        place = as_int(work.stack[pending])
        j = work.variables[place]
        for entry in range(source.start[j], source.start[j + 1]):
            row = as_int(source.at[entry])
            if factor.row_slot[row] < 0 and abs(source.value[entry]) > SINGULAR:
                _pivot_on_singleton(program, factor, row, place, source.value[entry])
                for other in work.rows.at[work.rows.start[row] : work.rows.start[row] + work.rows.room[row]]:
                    work.columns.length[other] -= 1
                    work.stack[pending] = other
                    pending += work.columns.length[other] == 1
                break


@compiled_helper
def _take_row_singletons(program: Program, factor: Factor) -> None:
    work, source, pending = factor.elimination, program.columns, 0
    rows = work.rows
    for row in range(len(factor.row_slot)):
        work.stack[pending] = row
        pending += (factor.row_slot[row] < 0) & (rows.length[row] == 1)
    while pending:
        pending -= 1
        row, place, pivot = as_int(work.stack[pending]), as_int(-1), 0.0
        for other in rows.at[rows.start[row] : rows.start[row] + rows.room[row]]:
            place = as_int(other) if work.column_slot[other] < 0 else place
        if place < 0:
            continue
        j = work.variables[place]
        for entry in range(source.start[j], source.start[j + 1]):
            pivot = source.value[entry] if source.at[entry] == row else pivot
        if abs(pivot) > SINGULAR:
            _pivot_on_singleton(program, factor, row, place, pivot)
            for entry in range(source.start[j], source.start[j + 1]):
                other = source.at[entry]
                rows.length[other] -= 1
                work.stack[pending] = other
                pending += (factor.row_slot[other] < 0) & (rows.length[other] == 1)


@compiled_helper
def _pivot_on_singleton(program: Program, factor: Factor, row: int, place: int, pivot: float) -> None:
    """No other column changes, so this one's entries go into L and U as they are."""
    work, source, counts = factor.elimination, program.columns, factor.counts
    j, slot = as_int(work.variables[place]), counts.slots
    for entry in range(source.start[j], source.start[j + 1]):
        other, value = as_int(source.at[entry]), source.value[entry]
        if factor.row_slot[other] >= 0:
            earlier = as_int(factor.row_slot[other])
            counts.upper_entries = add_triplet(work.upper, counts.upper_entries, earlier, place, value)
        elif other != row:
            counts.lower_entries = add_triplet(work.lower, counts.lower_entries, other, slot, value / pivot)
    work.column_slot[place] = slot
    add_pivot(factor, row, j, pivot)


@compiled_helper
def _repair(program: Program, factor: Factor, status: np.ndarray, width: int) -> bool:
    """Put the slacks of rows without a pivot in place of the columns without one."""
    work, is_repaired = factor.elimination, False
    for place in range(width):
        if work.column_slot[place] < 0:
            status[work.variables[place]], is_repaired = AT_LOWER, True
    for row in range(len(factor.row_slot)):
        if factor.row_slot[row] < 0:
            status[len(program.cost) + row], is_repaired = BASIC, True
    return is_repaired


@compiled_helper
def _compress(triplets: Triplets, count: int, size: int, by_row: Sparse, by_column: Sparse) -> None:
    one = unsigned(1)
    for line in range(size + 1):
        by_row.start[line] = by_column.start[line] = 0
    for entry in range(count):
        by_row.start[triplets.row[entry]] += one
        by_column.start[triplets.column[entry]] += one
    for line in range(size):
        by_row.start[line + 1] += by_row.start[line]
        by_column.start[line + 1] += by_column.start[line]
    for entry in range(count):
        row, column, value = triplets.row[entry], triplets.column[entry], triplets.value[entry]
        in_row, in_column = by_row.start[row] - one, by_column.start[column] - one
        by_row.start[row], by_row.at[in_row], by_row.value[in_row] = in_row, column, value
        by_column.start[column], by_column.at[in_column], by_column.value[in_column] = in_column, row, value

"""Gaussian elimination of what singletons leave of a basis, with pivots chosen for little fill."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import Program
from domains.milp._kernel.sparse.arrays import TINY, Elimination, Factor, Lines, Triplets
from domains.milp._kernel.vectors import YES, as_int, unsigned
from treesearch.plugins import compiled_helper

SINGULAR = 1e-9  # An entry below this absolute size is never a pivot.
_THRESHOLD = 0.1  # For stability, a pivot must be at least this share of the largest entry in its column.
_SEARCHED = 4  # The search for a pivot stops after this many rows and columns, if it has found one.
_EXTRA_ROOM = 4  # A row or column that is moved gets twice the entries that it needs, plus this many.


@compiled_helper
def add_pivot(factor: Factor, row: int, variable: int, pivot: float) -> None:
    slot = unsigned(factor.counts.slots)
    factor.row_slot[unsigned(row)] = factor.slot[unsigned(variable)] = slot
    factor.slot_row[slot], factor.variable[slot] = row, variable
    factor.pivot[slot], factor.reciprocal[slot] = pivot, 1.0 / pivot
    factor.counts.slots += 1


@compiled_helper
def add_triplet(triplets: Triplets, count: int, row: int, column: int, value: float) -> int:
    at = unsigned(count)
    triplets.row[at], triplets.column[at], triplets.value[at] = row, column, value
    return count + 1


@compiled_helper
def eliminate_nucleus(program: Program, factor: Factor, width: int) -> bool:
    """Pivot for as long as there is a pivot; False if the fill leaves no room."""
    work, counts = factor.elimination, factor.counts
    if counts.slots == len(factor.row_slot):
        return True
    longest = _load(program, factor, width)
    while True:
        row, column = _choose_pivot(factor, longest)
        if row < 0:
            return True
        height, length = work.columns.length[column], work.rows.length[row]
        needed = max(counts.lower_entries + height, counts.upper_entries + length)
        if needed >= len(work.lower.value) or not _eliminate(factor, row, column):
            return False


@compiled_helper
def _load(program: Program, factor: Factor, width: int) -> int:
    """Copy the columns without a pivot, and list them and the rows by length; return the longest."""
    work, source, counts = factor.elimination, program.columns, factor.counts
    rows, columns, end = work.rows, work.columns, 0
    longest = len(factor.row_slot) - counts.slots
    for place in range(width):
        longest += work.column_slot[place] < 0
    for length in range(longest + 1):
        rows.first[length] = columns.first[length] = -1
    for row in range(len(factor.row_slot)):
        rows.length[row] = 0
    for place in range(width):
        if work.column_slot[place] >= 0:
            continue
        j, columns.start[place] = work.variables[place], end
        for entry in range(source.start[j], source.start[j + 1]):
            row, value = source.at[entry], source.value[entry]
            if factor.row_slot[row] >= 0:
                slot = as_int(factor.row_slot[row])
                counts.upper_entries = add_triplet(work.upper, counts.upper_entries, slot, place, value)
            else:
                columns.at[end], work.values[end] = row, value
                rows.at[rows.start[row] + rows.length[row]] = place
                rows.length[row] += 1
                end += 1
        columns.length[place] = columns.room[place] = end - columns.start[place]
        _link(columns, place)
    columns.used[0] = end
    for row in range(len(factor.row_slot)):
        if factor.row_slot[row] < 0:
            _link(rows, row)
    return longest


@compiled_helper
def _link(lines: Lines, line: int) -> None:
    following = lines.first[lines.length[line]]
    lines.first[lines.length[line]], lines.next[line], lines.previous[line] = line, following, -1
    if following >= 0:
        lines.previous[following] = line


@compiled_helper
def _unlink(lines: Lines, line: int) -> None:
    before, following = lines.previous[line], lines.next[line]
    if before >= 0:
        lines.next[before] = following
    else:
        lines.first[lines.length[line]] = following
    if following >= 0:
        lines.previous[following] = before


@compiled_helper
def _entries(lines: Lines, line: int) -> range:
    return range(unsigned(lines.start[line]), unsigned(lines.start[line] + lines.length[line]))


@compiled_helper
def _choose_pivot(factor: Factor, longest: int) -> tuple[int, int]:
    """The row and column of the entry with the least Markowitz count, among the shortest few lines; or -1."""
    work, searched = factor.elimination, 0
    rows, columns = work.rows, work.columns
    least, best_row, best_column = as_int(1 << 62), as_int(-1), as_int(-1)
    for length in range(1, longest + 1):
        column, row = as_int(columns.first[length]), as_int(rows.first[length])
        while column >= 0 or row >= 0:
            if column >= 0:
                chosen, fill = _best_in_column(factor, column, as_int(-1))
                if fill < least:
                    least, best_row, best_column = fill, chosen, column
                column = as_int(columns.next[column])
            else:
                for entry in _entries(rows, row):
                    other = as_int(rows.at[entry])
                    if (length - 1) * (columns.length[other] - 1) < least:
                        fill = _best_in_column(factor, other, row)[1]
                        if fill < least:
                            least, best_row, best_column = fill, row, other
                row = as_int(rows.next[row])
            searched += 1
            if best_row >= 0 and (searched >= _SEARCHED or least <= (length - 1) ** 2):
                return best_row, best_column
    return best_row, best_column


@compiled_helper
def _best_in_column(factor: Factor, column: int, only: int) -> tuple[int, int]:
    """The shortest row with an acceptable pivot, and its Markowitz count. `only` restricts it to one row."""
    work, largest = factor.elimination, 0.0
    columns, chosen, shortest = work.columns, as_int(-1), as_int(1 << 31)
    for entry in _entries(columns, column):
        largest = max(largest, abs(work.values[entry]))
    for entry in _entries(columns, column):
        row = as_int(columns.at[entry])
        is_large = abs(work.values[entry]) >= max(_THRESHOLD * largest, SINGULAR)
        if is_large & ((only < 0) | (row == only)) & (work.rows.length[unsigned(row)] < shortest):
            chosen, shortest = row, as_int(work.rows.length[row])
    factor.counts.steps += 10 + 2 * columns.length[column]
    return chosen, (shortest - 1) * (columns.length[column] - 1) if chosen >= 0 else as_int(1 << 62)


@compiled_helper
def _take_out(work: Elimination, column: int, row: int) -> float:
    columns = work.columns
    entry = unsigned(columns.start[column])
    while columns.at[entry] != row:
        entry += unsigned(1)
    columns.length[column] -= 1
    value, last = work.values[entry], unsigned(columns.start[column] + columns.length[column])
    columns.at[entry], work.values[entry] = columns.at[last], work.values[last]
    return value


@compiled_helper
def _eliminate(factor: Factor, row: int, column: int) -> bool:
    work, counts = factor.elimination, factor.counts
    rows, columns, slot, first = work.rows, work.columns, counts.slots, counts.lower_entries
    _unlink(rows, row)
    _unlink(columns, column)
    pivot = _take_out(work, column, row)
    for entry in _entries(columns, column):
        other = as_int(columns.at[entry])
        _unlink(rows, other)
        at = unsigned(rows.start[other])
        while rows.at[at] != column:
            at += unsigned(1)
        counts.steps += 20 + rows.length[other] // 2
        rows.length[other] -= 1
        rows.at[at] = rows.at[rows.start[other] + rows.length[other]]
        multiplier = work.values[entry] / pivot
        if abs(multiplier) > TINY:
            work.multiplier[other] = multiplier
            counts.lower_entries = add_triplet(work.lower, counts.lower_entries, other, slot, multiplier)
    reached, has_room = work.lower.row[first : counts.lower_entries], YES
    for entry in _entries(rows, row):
        other = as_int(rows.at[entry])
        if other != column:
            _unlink(columns, other)
            value = _take_out(work, other, row)
            if abs(value) > TINY:
                counts.upper_entries = add_triplet(work.upper, counts.upper_entries, slot, other, value)
                has_room &= _subtract(work, other, value, reached)
            counts.steps += 30 + 2 * (columns.length[other] + len(reached))
            _link(columns, other)
    for entry in _entries(columns, column):
        work.multiplier[columns.at[entry]] = 0.0
        _link(rows, as_int(columns.at[entry]))
    work.column_slot[column] = slot
    add_pivot(factor, row, as_int(work.variables[column]), pivot)
    return has_room


@compiled_helper
def _subtract(work: Elimination, column: int, times: float, reached: np.ndarray) -> bool:
    """Subtract `times` the multipliers of the `reached` rows from a column; False if there is no room."""
    rows, columns, missing = work.rows, work.columns, len(reached)
    if not missing:
        return True
    for row in reached:
        work.seen[row] = 0
    for entry in _entries(columns, column):
        row = columns.at[entry]
        work.values[entry] -= times * work.multiplier[row]
        work.seen[row] = 1
        missing -= work.multiplier[row] != 0.0
    if not missing:
        return True
    start = columns.start[column]
    if not _reserve(columns, column, missing):
        return False
    for place in range(columns.length[column] if columns.start[column] != start else 0):
        work.values[columns.start[column] + place] = work.values[start + place]
    for row in reached:
        if not work.seen[row]:
            if not _reserve(rows, as_int(row), as_int(1)):
                return False
            entry = unsigned(columns.start[column] + columns.length[column])
            columns.at[entry], work.values[entry] = row, -times * work.multiplier[row]
            rows.at[unsigned(rows.start[row] + rows.length[row])] = column
            columns.length[column] += 1
            rows.length[row] += 1
    return True


@compiled_helper
def _reserve(lines: Lines, line: int, more: int) -> bool:
    """Move a line to the end of the pool if it has no room for `more` entries."""
    length, end = lines.length[line], lines.used[0]
    if length + more > lines.room[line]:
        room = 2 * (length + more) + _EXTRA_ROOM
        if end + room > len(lines.at):
            return False
        for place in range(length):
            lines.at[end + place] = lines.at[lines.start[line] + place]
        lines.start[line], lines.room[line], lines.used[0] = end, room, end + room
    return True

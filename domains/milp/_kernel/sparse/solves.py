"""FTRAN, BTRAN and the update. Slots are in triangular order, so a bit for each finds nonzeros in turn."""

from __future__ import annotations

from domains.milp._kernel.program import Program
from domains.milp._kernel.sparse.arrays import MAX_UPDATES, TINY, Factor, Vector
from domains.milp._kernel.vectors import NO, YES, as_int, fill, highest_bit, lowest_bit, unsigned
from domains.milp._model.sparse import Sparse
from treesearch.plugins import compiled_helper

# These are unsigned, because numba turns a mix of signed and unsigned integers into a signed one or a float.
_ONE = unsigned(1)
_TWO = unsigned(2)
_THREE = unsigned(3)
_WORD_SHIFT = unsigned(6)  # Shifting a slot by this gives its 64-bit word in `Vector.bits`.
_LOW_BITS = unsigned(63)  # Masking a slot with this gives its bit in that word.

# With more than one nonzero in this many slots, scanning all slots is quicker than keeping the bits.
_DENSE_FROM = 12
_NONZERO_STEPS = 5  # The overhead of handling one nonzero, in entries visited.
_STABLE_WITHIN = 1e-8  # An update's new diagonal entry must agree with the pivot to this share.


@compiled_helper
def clear(vector: Vector) -> None:
    for at in vector.listed[: vector.counts.listed]:
        vector.value[at] = 0.0
    vector.counts.listed = 0


@compiled_helper
def add(vector: Vector, at: int, amount: float) -> None:
    vector.value[at] += amount
    vector.bits[at >> _WORD_SHIFT] |= _ONE << (at & _LOW_BITS)


@compiled_helper
def add_column(program: Program, factor: Factor, vector: Vector, variable: int, times: float) -> None:
    """Add a variable's column, as FTRAN takes it."""
    source = program.columns
    if variable >= len(program.cost):
        add(vector, unsigned(factor.row_slot[variable - len(program.cost)]), -times)
    else:
        for entry in range(source.start[variable], source.start[variable + 1]):
            add(vector, unsigned(factor.row_slot[source.at[entry]]), times * source.value[entry])
        factor.counts.steps += 2 * as_int(source.start[variable + 1] - source.start[variable])


@compiled_helper
def _scatter(vector: Vector, lines: Sparse, line: int, times: float) -> int:
    start, end = lines.start[line], lines.start[line + _ONE]
    for entry in range(start, end):
        add(vector, unsigned(lines.at[entry]), times * lines.value[entry])
    return _NONZERO_STEPS + as_int(end - start)


@compiled_helper
def _scatter_unmarked(vector: Vector, lines: Sparse, line: int, times: float) -> int:
    start, end = lines.start[line], lines.start[line + _ONE]
    for entry in range(start, end):
        vector.value[lines.at[entry]] += times * lines.value[entry]
    return _NONZERO_STEPS + as_int(end - start)


@compiled_helper
def _dot(vector: Vector, lines: Sparse, line: int) -> float:
    """The dot product with a line. It uses four partial sums, so that additions can overlap."""
    entry, end, values = lines.start[unsigned(line)], lines.start[unsigned(line + 1)], vector.value
    a = b = c = d = 0.0
    while entry + _THREE < end:
        a += lines.value[entry] * values[lines.at[entry]]
        b += lines.value[entry + _ONE] * values[lines.at[entry + _ONE]]
        c += lines.value[entry + _TWO] * values[lines.at[entry + _TWO]]
        d += lines.value[entry + _THREE] * values[lines.at[entry + _THREE]]
        entry += _THREE + _ONE
    for rest in range(entry, end):
        a += lines.value[rest] * values[lines.at[rest]]
    return (a + b) + (c + d)


@compiled_helper
def _is_dense(factor: Factor, vector: Vector) -> bool:
    """Whether the vector's last solve was dense. The dense and the sparse sweep give the same numbers."""
    return vector.counts.last * _DENSE_FROM > factor.counts.slots


@compiled_helper
def _sweep_up(factor: Factor, vector: Vector, lines: Sparse, divides: bool) -> None:
    """Solve with L, or with U transposed, over the slots that no update has appended."""
    rows, steps = unsigned(len(factor.row_slot)), len(vector.bits) // 2
    is_dense = _is_dense(factor, vector)
    for slot in range(rows if is_dense else unsigned(0)):
        if vector.value[slot] != 0.0:
            value = _settle(factor, vector, slot, divides)
            steps += _scatter_unmarked(vector, lines, slot, -value) if value != 0.0 else 0
    for word in range(unsigned(0) if is_dense else (rows + _LOW_BITS) >> _WORD_SHIFT):
        pending = vector.bits[word]
        while pending:
            bit = unsigned(lowest_bit(pending))
            slot = (word << _WORD_SHIFT) + bit
            if slot >= rows:
                break
            value = _settle(factor, vector, slot, divides)
            steps += _scatter(vector, lines, slot, -value) if value != 0.0 else 0
            pending = vector.bits[word] & (~_ONE << bit)
    factor.counts.steps += steps


@compiled_helper
def _settle(factor: Factor, vector: Vector, slot: int, divides: bool) -> float:
    value = vector.value[slot] * (factor.reciprocal[slot] if divides else 1.0)
    vector.value[slot] = value = value if abs(value) > TINY else 0.0
    return value


@compiled_helper
def _sweep_down(factor: Factor, vector: Vector, lines: Sparse, divides: bool) -> None:
    """Solve with U, or with L transposed, and list the nonzeros."""
    count, steps = unsigned(0), len(vector.bits) // 2
    if _is_dense(factor, vector):
        fill(vector.bits, 0)
        for place in range(factor.counts.slots, 0, -1):
            slot = unsigned(place - 1)
            if vector.value[slot] != 0.0:
                value, vector.listed[count] = _settle(factor, vector, slot, divides), slot
                if value != 0.0:
                    count, steps = count + _ONE, steps + _scatter_unmarked(vector, lines, slot, -value)
    for place in range((factor.counts.slots + 63) >> 6, 0, -1):
        word = unsigned(place - 1)
        while vector.bits[word]:
            bit = unsigned(highest_bit(vector.bits[word]))
            vector.bits[word], slot = vector.bits[word] ^ (_ONE << bit), (word << _WORD_SHIFT) + bit
            value, vector.listed[count] = _settle(factor, vector, slot, divides), slot
            if value != 0.0:
                count, steps = count + _ONE, steps + _scatter(vector, lines, slot, -value)
    vector.counts.listed = vector.counts.last = count
    factor.counts.steps += steps


@compiled_helper
def _keep(factor: Factor, vector: Vector, lines: Sparse, line: int) -> None:
    """Store the vector's nonzeros as the next unused line, for an update that may follow."""
    end = lines.start[line]
    slots, is_dense = unsigned(factor.counts.slots), _is_dense(factor, vector)
    for slot in range(slots if is_dense else unsigned(0)):
        lines.at[end], lines.value[end] = slot, vector.value[slot]
        end += unsigned((abs(vector.value[slot]) > TINY) & (factor.reciprocal[slot] != 0.0))
    for word in range(unsigned(0) if is_dense else (slots + _LOW_BITS) >> _WORD_SHIFT):
        pending = vector.bits[word]
        while pending:
            slot = (word << _WORD_SHIFT) + unsigned(lowest_bit(pending))
            lines.at[end], lines.value[end] = slot, vector.value[slot]
            end += unsigned((abs(vector.value[slot]) > TINY) & (factor.reciprocal[slot] != 0.0))
            pending &= pending - _ONE
    lines.start[line + 1] = end
    factor.counts.steps += 2 * as_int(end - lines.start[line])


@compiled_helper
def ftran(factor: Factor, vector: Vector, for_update: bool) -> None:
    """Solve B x = b in place. b is indexed by the slots of rows, and x by those of basic variables."""
    rows, counts = len(factor.row_slot), factor.counts
    if counts.lower_entries:
        _sweep_up(factor, vector, factor.lower_columns, NO)
    for update in range(counts.updates):
        value = _dot(vector, factor.etas, update)
        if abs(value) > TINY:
            add(vector, unsigned(rows + update), value)
    _count_update_steps(factor, as_int(factor.etas.start[counts.updates]))
    if for_update:
        _keep(factor, vector, factor.upper_columns, counts.slots)
    _sweep_down(factor, vector, factor.upper_columns, YES)


@compiled_helper
def btran(factor: Factor, vector: Vector, for_update: bool) -> None:
    """Solve y B = c in place. c is indexed by the slots of basic variables, and y by those of rows."""
    rows, counts, appended = len(factor.row_slot), factor.counts, factor.upper_columns
    _sweep_up(factor, vector, factor.upper_rows, YES)
    for slot in range(rows, counts.slots):
        if factor.reciprocal[slot] != 0.0:
            value = (vector.value[slot] - _dot(vector, appended, slot)) * factor.reciprocal[slot]
            vector.value[slot] = 0.0
            if abs(value) > TINY:
                add(vector, unsigned(slot), value)
    _count_update_steps(factor, as_int(appended.start[counts.slots] - appended.start[rows]))
    if for_update:
        _keep(factor, vector, factor.etas, counts.updates)
    for update in range(counts.updates - 1, -1, -1):
        value, vector.value[rows + update] = vector.value[rows + update], 0.0
        if abs(value) > TINY and _is_dense(factor, vector):
            counts.steps += _scatter_unmarked(vector, factor.etas, unsigned(update), value)
        elif abs(value) > TINY:
            counts.steps += _scatter(vector, factor.etas, unsigned(update), value)
    _sweep_down(factor, vector, factor.lower_rows, NO)


@compiled_helper
def _count_update_steps(factor: Factor, entries: int) -> None:
    factor.counts.steps += entries + 4 * factor.counts.updates
    factor.counts.update_steps += entries + 4 * factor.counts.updates


@compiled_helper
def update(factor: Factor, slot: int, entering: int, pivot: float, scratch: Vector) -> bool:
    """Replace a slot's variable by `entering`. The slot's BTRAN and its FTRAN must have run `for_update`.

    Return False if the basis must be refactorised, because the factors are full or disagree with `pivot`.
    """
    counts, etas, last = factor.counts, factor.etas, factor.counts.slots
    clear(scratch)
    for entry in range(etas.start[counts.updates], etas.start[counts.updates + 1]):
        scratch.value[etas.at[entry]] = etas.value[entry]
    diagonal, columns = _dot(scratch, factor.upper_columns, last), factor.upper_columns
    for entry in range(etas.start[counts.updates], etas.start[counts.updates + 1]):
        scratch.value[etas.at[entry]] = 0.0
    factor.slot[factor.variable[slot]], factor.reciprocal[slot] = -1, 0.0
    factor.slot[entering], factor.variable[last], factor.retired[counts.updates] = last, entering, slot
    factor.pivot[last], factor.reciprocal[last] = diagonal, 1.0 / diagonal
    counts.slots, counts.updates = last + 1, counts.updates + 1
    room = min(
        len(etas.at) - as_int(etas.start[counts.updates]), len(columns.at) - as_int(columns.start[last + 1])
    )
    is_stable = abs(diagonal - pivot) <= _STABLE_WITHIN * abs(pivot)
    return is_stable and counts.updates < MAX_UPDATES and room > 2 * counts.slots


@compiled_helper
def take_back_updates(factor: Factor, kept: int) -> None:
    counts = factor.counts
    while counts.updates > kept:
        counts.slots, counts.updates = counts.slots - 1, counts.updates - 1
        slot = factor.retired[counts.updates]
        factor.slot[factor.variable[counts.slots]] = -1
        factor.slot[factor.variable[slot]], factor.reciprocal[slot] = slot, 1.0 / factor.pivot[slot]

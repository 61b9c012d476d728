"""The leaving variable, and its row of the tableau."""

from __future__ import annotations

from domains.milp._kernel.sparse.arrays import SparseSimplex
from domains.milp._kernel.sparse.solves import add, btran, clear
from domains.milp._kernel.vectors import YES, as_int, bits, from_bits, unsigned
from treesearch.plugins import compiled_helper

# Stands for a sum that has cancelled, so that its variable is not listed twice.
_LISTED_ZERO = 1e-100


@compiled_helper
def choose_leaving(simplex: SparseSimplex) -> int:
    """The first variable with the highest merit (dual steepest edge), or -1 if all are within bounds."""
    merit, best, chosen, steps = simplex.state.merit, 0.0, -1, len(simplex.state.peak)
    for block in range(len(simplex.state.peak)):
        if simplex.state.peak[block] > best:
            highest = 0
            for at in range(unsigned(64 * block), unsigned(64 * block + 64)):
                highest = max(highest, bits(merit[at]))
            simplex.state.peak[block], steps = from_bits(highest), steps + 10
            if simplex.state.peak[block] > best:
                best, chosen = simplex.state.peak[block], 64 * block
    while chosen >= 0 and merit[chosen] != best:
        chosen += 1
    simplex.factor.counts.steps += steps
    return chosen


@compiled_helper
def compute_rho(simplex: SparseSimplex, variable: int) -> None:
    """A basic variable's row of the inverse."""
    clear(simplex.rho)
    add(simplex.rho, unsigned(simplex.factor.slot[variable]), 1.0)
    btran(simplex.factor, simplex.rho, YES)


@compiled_helper
def compute_row(simplex: SparseSimplex) -> None:
    """Multiply `rho` by the matrix. Each entry is the leaving variable's decrease per unit of a variable."""
    rho, row, factor, source = simplex.rho, simplex.row, simplex.factor, simplex.program.rows
    columns, one = len(simplex.program.cost), unsigned(1)
    count, entries = unsigned(0), 0
    clear(row)
    for slot in rho.listed[: rho.counts.listed]:
        line = factor.slot_row[slot]
        row.value[columns + line], row.listed[count] = -rho.value[slot], columns + line
        count += one
        entries += as_int(source.start[line + 1] - source.start[line])
    if 2 * entries > columns:
        for slot in rho.listed[: rho.counts.listed]:
            line, weight = factor.slot_row[slot], rho.value[slot]
            for entry in range(source.start[line], source.start[line + 1]):
                row.value[source.at[entry]] += weight * source.value[entry]
        for j in range(columns):
            row.listed[count] = j
            count += unsigned(row.value[j] != 0.0)
        entries = entries // 2 + columns // 2
    else:
        for slot in rho.listed[: rho.counts.listed]:
            line, weight = factor.slot_row[slot], rho.value[slot]
            for entry in range(source.start[line], source.start[line + 1]):
                j = source.at[entry]
                row.listed[count] = j
                count += unsigned(row.value[j] == 0.0)
                total = row.value[j] + weight * source.value[entry]
                row.value[j] = total if total != 0.0 else _LISTED_ZERO
    row.counts.listed = count
    factor.counts.steps += entries + 8 * rho.counts.listed + 3 * as_int(count)

"""The sparse side of `factorization`. The simplex must be at its checkpoint."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import BASIC
from domains.milp._kernel.sparse.arrays import WORK_PER_STEP, SparseSimplex
from domains.milp._kernel.sparse.pricing import compute_rho, compute_row
from domains.milp._kernel.sparse.ratio_test import direction_of
from treesearch.plugins import compiled_helper


@compiled_helper
def tight_duals(simplex: SparseSimplex) -> tuple[np.ndarray, int]:
    duals, count = simplex.packed[0], 0
    for row in range(len(simplex.program.row_lower)):
        duals[count] = dual(simplex, row)
        count += simplex.state.status[len(simplex.program.cost) + row] != BASIC
    return duals, count


@compiled_helper
def dual(simplex: SparseSimplex, row: int) -> float:
    return simplex.state.reduced[len(simplex.program.cost) + row]


@compiled_helper
def inverse_row(simplex: SparseSimplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rho, count = simplex.rho, 0
    slacks, moves, duals = simplex.candidates, simplex.packed[0], simplex.packed[1]
    if simplex.state.status[column] == BASIC:
        compute_rho(simplex, column)
        for slot in rho.listed[: rho.counts.listed]:
            slack = len(simplex.program.cost) + simplex.factor.slot_row[slot]
            slacks[count], moves[count], duals[count] = slack, rho.value[slot], simplex.state.reduced[slack]
            count += 1
    return slacks[:count], moves[:count], duals[:count]


@compiled_helper
def tableau_row(simplex: SparseSimplex, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    row, state, count = simplex.row, simplex.state, 0
    moves, directions, reduced = simplex.packed[0], simplex.packed[1], simplex.packed[2]
    if state.status[column] == BASIC:
        compute_rho(simplex, column)
        compute_row(simplex)
        count = row.counts.listed
        for place in range(count):
            variable = row.listed[place]
            moves[place], reduced[place] = -row.value[variable], state.reduced[variable]
            directions[place] = direction_of(state.status[variable])
    return row.listed[:count], moves[:count], directions[:count], reduced[:count]


@compiled_helper
def reading_work(simplex: SparseSimplex, inverse_rows: int, tableau_rows: int) -> float:
    steps, simplex.factor.counts.steps = simplex.factor.counts.steps, 0
    return WORK_PER_STEP * steps

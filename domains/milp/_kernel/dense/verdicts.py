"""Reading the basis, the duals or the ray off an iterate."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.certify import ROW_TOLERANCE, is_farkas_proof, lagrangian
from domains.milp._kernel.dense.arrays import Iterate, Vertex
from domains.milp._kernel.program import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Answer,
    Program,
)
from domains.milp._kernel.vectors import fill
from treesearch.plugins import compiled_helper

_SMALLEST_DUAL = 1e-13  # A dual up to this absolute size is rounding error, and is left out of proofs.


@compiled_helper
def read_basis(program: Program, vertex: Vertex, iterate: Iterate, answer: Answer) -> None:
    """Write the iterate's basis and its (still scaled) x."""
    point, columns = iterate.point, len(answer.x)
    for j in range(columns):
        answer.x[j] = iterate.lower[j]
    fill(answer.basis[: len(program.cost)], AT_LOWER)
    fill(answer.basis[len(program.cost) : len(iterate.lower)], BASIC)
    for row in range(vertex.counts.height):
        variable = point.basic[row]
        answer.basis[variable] = BASIC
        if variable < columns:
            answer.x[variable] = min(max(point.value[row], point.low[row]), point.high[row])
    for column in range(vertex.counts.width):
        variable = point.nonbasic[column]
        answer.basis[variable] = AT_UPPER if point.direction[column] < 0 else AT_LOWER
        if variable < columns:
            answer.x[variable] = point.level[column]


@compiled_helper
def read_sums(program: Program, vertex: Vertex, iterate: Iterate, answer: Answer) -> bool:
    """Complete `answer` with the sums, from its activities and duals; False if one is out of its bounds."""
    for j in range(len(program.cost), len(answer.x)):
        row = j - len(program.cost)
        value = min(max(answer.activity[row], iterate.lower[j]), iterate.upper[j])
        if not abs(value - answer.activity[row]) <= ROW_TOLERANCE * (1.0 + abs(value)):
            return False
        answer.reduced[j] = answer.duals[row]
        if vertex.place[j] < 0:
            answer.x[j] = value
    return True


@compiled_helper
def proven_bound(program: Program, vertex: Vertex, iterate: Iterate, answer: Answer) -> float:
    """The lower bound that the iterate's row duals give; also writes the reduced costs."""
    point, columns = iterate.point, len(program.cost)
    _gather_duals(point.nonbasic, point.reduced[: vertex.counts.width], 1.0, columns, answer.duals)
    return lagrangian(program, iterate.lower, iterate.upper, answer, 1.0)[0]


@compiled_helper
def proves_infeasible(program: Program, vertex: Vertex, iterate: Iterate, answer: Answer) -> bool:
    """Whether the tableau row that blocked the iterate is a Farkas proof."""
    point, row, columns = iterate.point, iterate.counts.blocked_row, len(program.cost)
    sign = 1.0 if point.value[row] < point.low[row] else -1.0
    line = iterate.v[iterate.counts.pivots, : vertex.counts.width]
    _gather_duals(point.nonbasic, line, -sign, columns, answer.duals)
    if point.basic[row] >= columns:
        answer.duals[point.basic[row] - columns] = sign
    return is_farkas_proof(program, iterate.lower, iterate.upper, answer)


@compiled_helper
def _gather_duals(
    nonbasic: np.ndarray, line: np.ndarray, factor: float, columns: int, duals: np.ndarray
) -> None:
    fill(duals, 0.0)
    for column in range(len(line)):
        if nonbasic[column] >= columns and abs(line[column]) > _SMALLEST_DUAL:
            duals[nonbasic[column] - columns] = factor * line[column]

"""What Python calls on a factorised vertex: solve under new bounds, or probe candidates."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.certify import feasible_objective
from domains.milp._kernel.dense.arrays import MAX_PIVOTS, Iterate, Vertex
from domains.milp._kernel.dense.effort import factor_work, probe_work, solve_work
from domains.milp._kernel.dense.factor import is_basic
from domains.milp._kernel.dense.sifting import sifting_holds
from domains.milp._kernel.dense.simplex import restart, run_pivots
from domains.milp._kernel.dense.tableau import build_column
from domains.milp._kernel.dense.verdicts import proven_bound, proves_infeasible, read_basis, read_sums
from domains.milp._kernel.program import (
    CUT_OFF,
    ENTROPIES,
    FAR,
    FINITE,
    GAINS,
    INFEASIBLE,
    OPTIMAL,
    PROBE_WORK,
    UNFINISHED,
    UNPROVEN,
    Answer,
    Program,
)
from domains.milp._kernel.vectors import NO, add_multiple, as_int, copy
from treesearch.plugins import compiled, compiled_helper

_GAP_TOLERANCE = 1e-10  # The objective and the proven bound may differ by this share of its terms,
_GAP = 1e-7  # plus this much in the scaled LP's units.


@compiled
def reoptimize(
    program: Program,
    vertex: Vertex,
    iterate: Iterate,
    answer: Answer,
    lower: np.ndarray,
    upper: np.ndarray,
    cutoff: float,
) -> tuple[int, float]:
    """Run `solve_from_vertex`. Return its status, and its work including that of the factorisation."""
    status = solve_from_vertex(program, vertex, iterate, answer, lower, upper, cutoff)
    return status, factor_work(program, vertex) + solve_work(program, vertex, iterate)


@compiled_helper
def solve_from_vertex(
    program: Program,
    vertex: Vertex,
    iterate: Iterate,
    answer: Answer,
    lower: np.ndarray,
    upper: np.ndarray,
    cutoff: float,
) -> int:
    """Solve under bounds within the vertex's, giving up once the objective passes `cutoff`.

    After UNFINISHED or UNPROVEN, the caller can factorise `answer.basis` and go on from there.
    """
    restart(vertex, iterate)
    reached = _tighten(program, vertex, iterate, lower, upper)
    status = UNFINISHED
    if not (vertex.counts.sifted and _lifts_sifted_column(vertex, iterate)):
        status = run_pivots(program, vertex, iterate, as_int(MAX_PIVOTS), cutoff - reached, NO)
    if status == INFEASIBLE and proves_infeasible(program, vertex, iterate, answer):
        return INFEASIBLE
    read_basis(program, vertex, iterate, answer)
    if status == INFEASIBLE:
        return UNPROVEN
    if status == UNFINISHED:
        return UNFINISHED
    iterate.counts.bound = bound = proven_bound(program, vertex, iterate, answer)
    if status == CUT_OFF:
        return CUT_OFF if bound >= cutoff else UNPROVEN
    objective, size = feasible_objective(program, answer)
    if not abs(objective - bound) <= _GAP_TOLERANCE * size + _GAP:
        return UNPROVEN
    if not read_sums(program, vertex, iterate, answer):
        return UNPROVEN
    for j in range(len(answer.x)):
        answer.x[j] *= program.scale[j]
        answer.reduced[j] *= program.inverse_scale[j] * program.unit
    return OPTIMAL


@compiled_helper
def _tighten(
    program: Program, vertex: Vertex, iterate: Iterate, lower: np.ndarray, upper: np.ndarray
) -> float:
    """Give the iterate its bounds, moving nonbasic columns along with theirs; return the objective."""
    point, height = iterate.point, vertex.counts.height
    copy(iterate.lower, vertex.lower)
    copy(iterate.upper, vertex.upper)
    for j in range(len(lower)):
        low = max(lower[j] * program.inverse_scale[j], -FAR)
        high = min(upper[j] * program.inverse_scale[j], FAR)
        if low == vertex.lower[j] and high == vertex.upper[j]:
            continue
        iterate.lower[j], iterate.upper[j] = low, high
        place = as_int(vertex.place[j])
        if place < 0:
            continue
        if is_basic(program, vertex, j):
            point.low[place], point.high[place] = low, high
            continue
        at_upper = high < FINITE and (point.direction[place] < 0 or low < -FINITE)
        level = high if at_upper else low
        point.direction[place] = 0.0 if low == high else -1.0 if at_upper else 1.0
        if level != point.level[place]:
            start = build_column(program, vertex, place)
            add_multiple(point.value[:height], level - point.level[place], vertex.column_cache[start:])
            point.level[place] = level
    objective = 0.0
    for j in range(len(program.cost)):
        place = as_int(vertex.place[j])
        in_block = place < vertex.counts.block
        level = iterate.lower[j] if place < 0 else point.value[place] if in_block else point.level[place]
        objective += program.cost[j] * level
    return objective


@compiled_helper
def _lifts_sifted_column(vertex: Vertex, iterate: Iterate) -> bool:
    lifted = 0
    for j in range(len(vertex.sifted)):
        lifted += vertex.sifted[j] & (iterate.lower[j] != vertex.lower[j])
    return lifted > 0


@compiled
def probe(
    program: Program,
    vertex: Vertex,
    iterate: Iterate,
    answer: Answer,
    columns: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    limit: int,
    with_entropy: bool,
    table: np.ndarray,
) -> bool:
    """Pivot up to `limit` times in both children of the candidates at `places`, where `table` lacks them.

    If `limit` exceeds MAX_PIVOTS, only a finished probe counts. Return whether all results are now known.
    """
    copy(iterate.lower, vertex.lower)
    copy(iterate.upper, vertex.upper)
    is_complete = True
    gain_only = limit <= MAX_PIVOTS and not with_entropy and not vertex.counts.sifted
    for place in places:
        j = columns[place]
        row, below = vertex.place[j], math.floor(values[place])
        for up in range(2):
            if not math.isnan(table[place, GAINS, up]):
                continue
            if not is_basic(program, vertex, as_int(j)):
                is_complete = False
                continue
            restart(vertex, iterate)
            if up:
                iterate.lower[j] = iterate.point.low[row] = (below + 1) * program.inverse_scale[j]
            else:
                iterate.upper[j] = iterate.point.high[row] = below * program.inverse_scale[j]
            status = run_pivots(program, vertex, iterate, min(limit, MAX_PIVOTS), FAR, gain_only)
            table[place, PROBE_WORK, up] = probe_work(program, vertex, iterate)
            if (status == UNFINISHED and limit > MAX_PIVOTS) or (
                vertex.counts.sifted and not _holds_for_all_columns(program, vertex, iterate, answer, status)
            ):
                is_complete = False
            else:
                table[place, GAINS, up] = (
                    math.inf if status == INFEASIBLE else iterate.counts.gain * program.unit
                )
                if with_entropy:
                    table[place, ENTROPIES, up] = (
                        0.0 if status == INFEASIBLE else _entropy(program, vertex, iterate)
                    )
            iterate.lower[j], iterate.upper[j] = vertex.lower[j], vertex.upper[j]
    return is_complete


@compiled_helper
def _holds_for_all_columns(
    program: Program, vertex: Vertex, iterate: Iterate, answer: Answer, status: int
) -> bool:
    if status == INFEASIBLE:
        return proves_infeasible(program, vertex, iterate, answer)
    return sifting_holds(program, vertex, iterate, answer)


@compiled_helper
def _entropy(program: Program, vertex: Vertex, iterate: Iterate) -> float:
    """The entropy of the integer columns' fractional parts; nonbasic ones have none."""
    point, total = iterate.point, 0.0
    for row in range(vertex.counts.height):
        j = point.basic[row]
        if (
            j < len(program.cost)
            and program.integer[j]
            and point.low[row] < point.value[row] < point.high[row]
        ):
            share = point.value[row] * program.scale[j]
            share -= math.floor(share)
            if 1e-6 < share < 1 - 1e-6:
                total -= share * math.log2(share) + (1 - share) * math.log2(1 - share)
    return total

"""Proving the result of the pivots with `certify`."""

from __future__ import annotations

from domains.milp._kernel.certify import is_farkas_proof, lagrangian
from domains.milp._kernel.program import AT_LOWER
from domains.milp._kernel.sparse.arrays import FIXED, SparseSimplex
from domains.milp._kernel.vectors import fill
from treesearch.plugins import compiled_helper

_GAP_SHARE = 1e-10  # The proven bound may fall short of the objective by this share of the objective's terms,
_GAP = 1e-6  # plus this much in the scaled LP's units. With a larger gap, shifted costs are put back.
_WIDEST_GAP_FACTOR = 1e3  # Under the true costs, a gap up to this many times as large is still accepted.
# The bound's own rounding error, as a share of its terms. The bound may be raised by that, to the objective.
_ROUNDING_SHARE = 2e-15
_SMALLEST_DUAL = 1e-13  # A dual up to this absolute size is rounding error, and is left out of proofs.


@compiled_helper
def prove_bound(simplex: SparseSimplex) -> float:
    """Set `counts.bound` from the row duals, under the true costs; return the size of its terms."""
    state, answer, columns = simplex.state, simplex.answer, len(simplex.program.cost)
    for row in range(len(answer.duals)):
        dual = state.reduced[columns + row] - state.cost[columns + row]
        answer.duals[row] = dual if abs(dual) > _SMALLEST_DUAL else 0.0
    simplex.counts.bound, size = lagrangian(simplex.program, state.lower, state.upper, answer, 1.0)
    simplex.factor.counts.steps += 2 * len(simplex.factor.slot) + len(simplex.program.rows.value) // 3
    return size


@compiled_helper
def prove_optimal(simplex: SparseSimplex) -> bool:
    """Whether the bound reaches the objective. If so, the answer is complete."""
    program, state, answer, counts = simplex.program, simplex.state, simplex.answer, simplex.counts
    rounding = _ROUNDING_SHARE * prove_bound(simplex)
    objective, size = 0.0, 0.0
    for j in range(len(answer.x)):
        level = min(max(state.value[j], state.lower[j]), state.upper[j])
        objective, size = objective + level * program.cost[j], size + abs(level * program.cost[j])
        answer.x[j] = level * program.scale[j]
    # A basic variable within the tolerance of its bound may make the objective the lower of the two.
    if not objective - counts.bound <= _GAP_SHARE * size + _GAP + rounding and counts.is_shifted:
        return False
    if not abs(objective - counts.bound) <= _WIDEST_GAP_FACTOR * (_GAP_SHARE * size + _GAP):
        return False
    counts.bound = max(counts.bound, min(objective, counts.bound + rounding))
    for j in range(len(answer.x)):
        answer.reduced[j] *= program.inverse_scale[j] * program.unit
    for variable in range(len(answer.basis)):
        answer.basis[variable] = AT_LOWER if state.status[variable] == FIXED else state.status[variable]
    simplex.factor.counts.steps += 2 * len(answer.x)
    return True


@compiled_helper
def prove_infeasible(simplex: SparseSimplex) -> bool:
    """Whether `rho`, the row of the variable that was blocked, is a Farkas proof."""
    state, rho, duals, blocked = simplex.state, simplex.rho, simplex.answer.duals, simplex.counts.blocked
    sign = -1.0 if state.value[blocked] < state.lower[blocked] else 1.0
    fill(duals, 0.0)
    for slot in rho.listed[: rho.counts.listed]:
        duals[simplex.factor.slot_row[slot]] = sign * rho.value[slot]
    simplex.factor.counts.steps += 2 * len(simplex.factor.slot)
    return is_farkas_proof(simplex.program, state.lower, state.upper, simplex.answer)

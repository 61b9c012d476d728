"""Having `certify` prove what the pivots have come to."""

from __future__ import annotations

from domains.milp._kernel.certify import is_farkas_proof, lagrangian
from domains.milp._kernel.program import AT_LOWER
from domains.milp._kernel.sparse.arrays import FIXED, SparseSimplex
from domains.milp._kernel.vectors import fill
from treesearch.plugins import compiled_helper

# How far the proven bound may fall short of the objective: a share of the objective's terms, and a little.
_GAP_SHARE, _GAP = 1e-10, 1e-6
# Within this share of its terms, the bound's own rounding, it counts as reaching the objective.
_ROUNDING_SHARE = 2e-15


@compiled_helper
def prove_bound(simplex: SparseSimplex) -> float:
    """Set `counts.bound` from the row duals, under the true costs; return the size of its terms."""
    state, answer, columns = simplex.state, simplex.answer, len(simplex.program.cost)
    for row in range(len(answer.duals)):
        dual = state.reduced[columns + row] - state.cost[columns + row]
        answer.duals[row] = dual if abs(dual) > 1e-13 else 0.0
    simplex.counts.bound, size = lagrangian(simplex.program, state.lower, state.upper, answer, 1.0)
    simplex.factor.counts.steps += 2 * len(simplex.factor.slot) + len(simplex.program.rows.value) // 3
    return size


@compiled_helper
def prove_optimal(simplex: SparseSimplex) -> bool:
    """Whether the bound reaches the objective. If so, the answer is complete."""
    program, state, answer, counts = simplex.program, simplex.state, simplex.answer, simplex.counts
    rounding, objective, size = _ROUNDING_SHARE * prove_bound(simplex), 0.0, 0.0
    for j in range(len(answer.x)):
        level = min(max(state.value[j], state.lower[j]), state.upper[j])
        objective, size = objective + level * program.cost[j], size + abs(level * program.cost[j])
        answer.x[j] = level * program.scale[j]
    # A basic variable within the tolerance of its bound may make the objective the lower of the two.
    if not objective - counts.bound <= _GAP_SHARE * size + _GAP + rounding and counts.is_shifted:
        return False
    if not abs(objective - counts.bound) <= 1e3 * (_GAP_SHARE * size + _GAP):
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

"""What Python calls. Only `advance` pivots or factorises, so that the simplex is compiled once."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import BASIC, CUT_OFF, FAR, INFEASIBLE, OPTIMAL, UNFINISHED, UNPROVEN
from domains.milp._kernel.sparse.arrays import SparseSimplex
from domains.milp._kernel.sparse.dual import compute_column, dual_pivot, move_basics, perturb
from domains.milp._kernel.sparse.pricing import compute_rho
from domains.milp._kernel.sparse.primal import primal_pivot, start_primal
from domains.milp._kernel.sparse.solves import add_column, clear, ftran, update
from domains.milp._kernel.sparse.state import (
    begin,
    mark_dirty,
    move_to_bound,
    refresh,
    rewind,
    save,
    update_merit,
)
from domains.milp._kernel.sparse.verdicts import prove_bound, prove_infeasible, prove_optimal
from domains.milp._kernel.vectors import NO, as_int, fill
from treesearch.plugins import compiled, compiled_helper

# The tasks of `advance`. It relies on their order.
CHECKPOINT = 0  # Factorise the loaded basis if necessary, and save it as the checkpoint.
REWIND = 1  # Go back to the checkpoint.
PROBE = 2  # Pivot a few times, without proving the result.
SOLVE = 3  # Pivot until there is a proven result.

_STALLED_PIVOTS = 12  # The costs are perturbed after this many consecutive degenerate pivots.
_RETRIES = 6  # After more failed proofs or unstable pivots than this, the LP is given up as UNPROVEN.
# The basis is refactorised once its updates have cost this many times the steps of a factorisation.
_UPDATE_SHARE = 2.0
# The fixed overhead, in entries visited, of exchanging one basic variable by an update.
_EXCHANGE_STEPS = 1500
_SMALLEST_EXCHANGE_PIVOT = 1e-4  # If such an exchange has no larger pivot, the basis is refactorised.
# A violation below this is too small for a Farkas proof or for a solution's check, so the bound is widened.
_NEGLIGIBLE_VIOLATION = 1e-7


@compiled
def load(
    simplex: SparseSimplex, lower: np.ndarray, upper: np.ndarray, basis: np.ndarray, reuse: bool
) -> None:
    """Load a basis and column bounds. With `reuse`, the current factors and weights are kept if possible."""
    program, state, counts = simplex.program, simplex.state, simplex.counts
    columns = len(program.cost)
    for j in range(columns):
        state.lower[j] = max(lower[j] * program.inverse_scale[j], -FAR)
        state.upper[j] = min(upper[j] * program.inverse_scale[j], FAR)
        state.cost[j] = program.cost[j]
    for row in range(len(program.row_lower)):
        state.lower[columns + row] = program.row_lower[row]
        state.upper[columns + row] = program.row_upper[row]
        state.cost[columns + row] = 0.0
    if not reuse:
        fill(state.weight, 1.0)
    has_factors = reuse and not counts.needs_factors and simplex.factor.counts.generation > 0
    counts.needs_factors = not (has_factors and _exchange_into(simplex, basis))
    for variable in range(len(basis)):
        is_new = (basis[variable] == BASIC) & (state.status[variable] != BASIC)
        state.weight[variable] = 1.0 if is_new & (counts.needs_factors > 0) else state.weight[variable]
        state.status[variable] = basis[variable]
    begin(simplex)
    counts.is_shifted, counts.needs_values = 0, 1
    simplex.factor.counts.steps += 2 * len(basis)


@compiled_helper
def _exchange_into(simplex: SparseSimplex, basis: np.ndarray) -> bool:
    """Update the factors to those of `basis` if that is cheaper than refactorising; return whether it did."""
    factor, column, count, leaving = simplex.factor, simplex.column, 0, 0
    for variable in range(len(basis)):
        simplex.candidates[count] = variable
        count += (basis[variable] == BASIC) & (factor.slot[variable] < 0)
        leaving += (basis[variable] != BASIC) & (factor.slot[variable] >= 0)
    appended = (
        factor.upper_columns.start[factor.counts.slots] - factor.upper_columns.start[len(factor.row_slot)]
    )
    burden = as_int(appended + factor.etas.start[factor.counts.updates]) + 8 * factor.counts.updates
    each = _EXCHANGE_STEPS + burden + len(factor.row_slot) // 2
    if count != leaving or count * each + 60 * burden > factor.counts.own_steps:
        return False
    for place in range(count):
        entering = as_int(simplex.candidates[place])
        chosen, pivot = as_int(-1), _SMALLEST_EXCHANGE_PIVOT
        compute_column(simplex, entering)
        for slot in column.listed[: column.counts.listed]:
            if basis[factor.variable[slot]] != BASIC and abs(column.value[slot]) > abs(pivot):
                chosen, pivot = as_int(slot), column.value[slot]
        if chosen < 0:
            return False
        compute_rho(simplex, as_int(factor.variable[chosen]))
        weight = 0.0
        for slot in simplex.rho.listed[: simplex.rho.counts.listed]:
            weight += (simplex.rho.value[slot] / pivot) ** 2
        simplex.state.weight[entering] = weight
        if not update(factor, chosen, entering, pivot, simplex.spare):
            return False
    return True


@compiled
def restrict(simplex: SparseSimplex, lower: np.ndarray, upper: np.ndarray) -> None:
    """Change the column bounds. The simplex must be at its checkpoint."""
    program, state = simplex.program, simplex.state
    clear(simplex.spare)
    for j in range(len(lower)):
        low = max(lower[j] * program.inverse_scale[j], -FAR)
        high = min(upper[j] * program.inverse_scale[j], FAR)
        if (low != state.lower[j]) | (high != state.upper[j]):
            before = state.value[j]
            state.lower[j], state.upper[j] = low, high
            if state.status[j] == BASIC:
                update_merit(simplex, j)
                continue
            mark_dirty(simplex, j)
            move_to_bound(simplex, j)
            move = state.value[j] - before
            if move != 0.0:
                simplex.counts.objective += move * state.reduced[j]
                add_column(program, simplex.factor, simplex.spare, j, move)
    ftran(simplex.factor, simplex.spare, NO)
    move_basics(simplex, simplex.spare, 1.0)
    simplex.factor.counts.steps += len(lower)


@compiled
def restrict_basic(simplex: SparseSimplex, column: int, side: int, bound: float) -> None:
    """Set a basic column's lower bound if `side` is 1, or else its upper bound."""
    (simplex.state.lower if side else simplex.state.upper)[column] = (
        bound * simplex.program.inverse_scale[column]
    )
    update_merit(simplex, column)


@compiled
def read_x(simplex: SparseSimplex, x: np.ndarray) -> None:
    """Write the columns' values, within their bounds and in the model's units."""
    state = simplex.state
    for j in range(len(x)):
        x[j] = min(max(state.value[j], state.lower[j]), state.upper[j]) * simplex.program.scale[j]


@compiled
def advance(simplex: SparseSimplex, task: int, cutoff: float, pivots: int, steps: int) -> int:
    """Do `task`, up to `pivots` pivots in total and `steps` more steps. It may stop once past `cutoff`."""
    counts, effort = simplex.counts, simplex.factor.counts
    if task == REWIND:
        rewind(simplex)
    end = effort.steps + steps
    while refresh(simplex) and counts.retries <= _RETRIES:
        if task == CHECKPOINT:
            save(simplex)
        if task <= REWIND:
            counts.saved_generation, counts.saved_updates = effort.generation, effort.updates
            return OPTIMAL
        seems_cut_off = counts.objective > cutoff + counts.margin and not counts.is_primal
        if seems_cut_off and (task == PROBE or _passes(simplex, cutoff)):
            return CUT_OFF
        if counts.pivots >= pivots or effort.steps >= end:
            return UNFINISHED
        status = primal_pivot(simplex) if counts.is_primal else dual_pivot(simplex)
        if status != UNFINISHED and (task == PROBE or status == UNPROVEN or _is_proven(simplex, status)):
            return status
        if task == SOLVE and counts.stalled >= _STALLED_PIVOTS and not counts.is_perturbed:
            perturb(simplex)
        if task == SOLVE and effort.update_steps > _UPDATE_SHARE * effort.own_steps + 20 * len(
            simplex.state.status
        ):
            counts.needs_factors = counts.needs_values = 1
    return UNPROVEN


@compiled_helper
def _passes(simplex: SparseSimplex, cutoff: float) -> bool:
    counts = simplex.counts
    prove_bound(simplex)
    counts.margin = 2 * max(counts.objective - counts.bound, counts.margin)
    return counts.bound >= cutoff


@compiled_helper
def _is_proven(simplex: SparseSimplex, status: int) -> bool:
    """Whether `status` can be proven. If not, this prepares the next attempt, such as by refactorising."""
    counts, state = simplex.counts, simplex.state
    if status == INFEASIBLE:
        if prove_infeasible(simplex):
            return True
        blocked = counts.blocked
        low, high, value = state.lower[blocked], state.upper[blocked], state.value[blocked]
        if max(low - value, value - high) < _NEGLIGIBLE_VIOLATION:
            state.lower[blocked], state.upper[blocked] = min(low, value), max(high, value)
            update_merit(simplex, blocked)
            return False
    elif counts.is_primal:  # The primal ratio test may have left small violations for the dual simplex.
        counts.is_primal, counts.margin = 0, FAR
        return False
    elif prove_optimal(simplex):
        return True
    elif counts.is_shifted:
        counts.retries += counts.margin == FAR
        start_primal(simplex)
        return False
    counts.retries += 1
    counts.needs_factors = counts.needs_values = 1
    return False

"""The values and reduced costs of a basis, and the checkpoint that they can go back to."""

from __future__ import annotations

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, FINITE
from domains.milp._kernel.sparse.arrays import DUAL_TOLERANCE, FIXED, PRIMAL_TOLERANCE, SparseSimplex
from domains.milp._kernel.sparse.factorize import FACTORIZED, REPAIRED, factorize
from domains.milp._kernel.sparse.solves import add, add_column, btran, clear, ftran, take_back_updates
from domains.milp._kernel.vectors import NO, as_int, copy, fill, unsigned
from treesearch.plugins import compiled_helper

_DIRTY_SHIFT = unsigned(3)  # Shifting a variable by this gives its block of 8 in `SparseSimplex.dirty`.
_PEAK_SHIFT = unsigned(6)  # Shifting a variable by this gives its block of 64 in `State.peak`.
_FACTORIZATION_ATTEMPTS = 4  # A basis that still needs repair in the last of these attempts is given up.


@compiled_helper
def mark_dirty(simplex: SparseSimplex, variable: int) -> None:
    simplex.dirty[unsigned(variable) >> _DIRTY_SHIFT] = 1


@compiled_helper
def update_merit(simplex: SparseSimplex, variable: int) -> None:
    """Recompute a basic variable's merit for pricing, after its value, bounds or weight have changed."""
    state, at = simplex.state, unsigned(variable)
    excess = max(state.lower[at] - state.value[at], state.value[at] - state.upper[at])
    merit = excess * excess / state.weight[at] if excess > PRIMAL_TOLERANCE else 0.0
    state.merit[at], state.peak[at >> _PEAK_SHIFT] = merit, max(state.peak[at >> _PEAK_SHIFT], merit)
    simplex.dirty[at >> _DIRTY_SHIFT] = 1


@compiled_helper
def move_to_bound(simplex: SparseSimplex, variable: int) -> None:
    """Put a nonbasic variable at the bound that its reduced cost asks for.

    If that bound is infinite, the cost is shifted so that the reduced cost is zero. During the primal
    simplex, the variable stays at its current bound.
    """
    state, at = simplex.state, unsigned(variable)
    low, high, reduced = state.lower[at], state.upper[at], state.reduced[at]
    at_upper = state.status[at] == AT_UPPER
    if abs(reduced) > DUAL_TOLERANCE and not simplex.counts.is_primal:
        at_upper = reduced < 0
        if abs(high if at_upper else low) > FINITE:
            state.cost[at], state.reduced[at], simplex.counts.is_shifted = state.cost[at] - reduced, 0.0, 1
    if low == high:
        state.status[at], state.value[at] = FIXED, low
    elif high < FINITE and (at_upper or low < -FINITE):
        state.status[at], state.value[at] = AT_UPPER, high
    elif low > -FINITE:
        state.status[at], state.value[at] = AT_LOWER, low
    else:
        state.status[at], state.value[at] = AT_ZERO, 0.0
    state.merit[at] = 0.0


@compiled_helper
def refresh(simplex: SparseSimplex) -> bool:
    """Recompute the factors and the values if they are requested; False if the basis cannot be factorised."""
    counts = simplex.counts
    for _ in range(_FACTORIZATION_ATTEMPTS if counts.needs_factors else 0):
        outcome = factorize(simplex.program, simplex.factor, simplex.state.status)
        counts.needs_factors = outcome != FACTORIZED
        if outcome != REPAIRED:
            break
        counts.needs_values, counts.is_primal = 1, 0
    if counts.needs_values and not counts.needs_factors:
        _compute_duals(simplex)
        _compute_values(simplex)
        fill(simplex.dirty, 1)
        counts.needs_values = 0
    return not counts.needs_factors


@compiled_helper
def _compute_duals(simplex: SparseSimplex) -> None:
    state, factor, duals, source = simplex.state, simplex.factor, simplex.spare, simplex.program.rows
    columns, steps = len(simplex.program.cost), 0
    clear(duals)
    for slot in range(factor.counts.slots):
        cost = state.cost[factor.variable[slot]]
        if cost != 0.0 and factor.reciprocal[slot] != 0.0:
            add(duals, unsigned(slot), cost)
    btran(factor, duals, NO)
    copy(state.reduced, state.cost)
    for slot in duals.listed[: duals.counts.listed]:
        row, dual = factor.slot_row[slot], duals.value[slot]
        state.reduced[columns + row] += dual
        steps += 4 + as_int(source.start[row + 1] - source.start[row])
        for entry in range(source.start[row], source.start[row + 1]):
            state.reduced[source.at[entry]] -= dual * source.value[entry]
    factor.counts.steps += steps + 2 * factor.counts.slots


@compiled_helper
def _compute_values(simplex: SparseSimplex) -> None:
    state, factor, values, objective = simplex.state, simplex.factor, simplex.spare, 0.0
    clear(values)
    fill(state.peak, 0.0)
    for variable in range(len(factor.slot)):
        if state.status[variable] == BASIC:
            state.value[variable] = state.reduced[variable] = 0.0
        else:
            move_to_bound(simplex, variable)
            if state.value[variable] != 0.0:
                add_column(simplex.program, factor, values, variable, -state.value[variable])
    ftran(factor, values, NO)
    for slot in values.listed[: values.counts.listed]:
        state.value[factor.variable[slot]] = values.value[slot]
    for slot in range(factor.counts.slots):
        if factor.reciprocal[slot] != 0.0:
            update_merit(simplex, as_int(factor.variable[slot]))
    for j in range(len(simplex.program.cost)):
        objective += simplex.program.cost[j] * state.value[j]
    simplex.counts.objective = objective
    factor.counts.steps += 5 * len(factor.slot)


@compiled_helper
def save(simplex: SparseSimplex) -> None:
    counts, saved = simplex.counts, simplex.checkpoint
    for line in range(len(saved.numbers)):
        copy(saved.numbers[line], simplex.state.numbers[line])
    for variable in range(len(saved.status)):
        saved.status[variable] = simplex.state.status[variable]
    copy(saved.peak, simplex.state.peak)
    fill(simplex.dirty, 0)
    counts.saved_generation = simplex.factor.counts.generation
    counts.saved_updates = simplex.factor.counts.updates
    counts.saved_is_shifted, counts.saved_objective = counts.is_shifted, counts.objective
    simplex.factor.counts.steps += len(saved.status)


@compiled_helper
def rewind(simplex: SparseSimplex) -> None:
    """Go back to the checkpoint. If its factors are gone, `refresh` makes them again."""
    counts, state, saved, factor = simplex.counts, simplex.state, simplex.checkpoint, simplex.factor
    for word in range(len(simplex.dirty_words)):
        for block in range(8 * word, 8 * word + 8 if simplex.dirty_words[word] else 0):
            if simplex.dirty[block]:
                first = unsigned(8 * block)
                for line in range(len(saved.numbers)):
                    for at in range(first, first + unsigned(8)):
                        state.numbers[line, at] = saved.numbers[line, at]
                for at in range(first, first + unsigned(8)):
                    state.status[at] = saved.status[at]
        simplex.dirty_words[word], state.peak[word] = 0, saved.peak[word]
    counts.needs_factors = factor.counts.generation != counts.saved_generation
    if not counts.needs_factors:
        take_back_updates(factor, counts.saved_updates)
    counts.is_shifted, counts.objective = counts.saved_is_shifted, counts.saved_objective
    begin(simplex)


@compiled_helper
def begin(simplex: SparseSimplex) -> None:
    counts = simplex.counts
    counts.pivots = counts.stalled = counts.retries = counts.is_perturbed = counts.is_primal = 0
    counts.needs_values = simplex.factor.counts.update_steps = 0
    counts.margin = 0.0

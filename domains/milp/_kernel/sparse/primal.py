"""One pivot of the primal simplex, for the few that remain once shifted costs are put back."""

from __future__ import annotations

from domains.milp._kernel.program import AT_ZERO, FAR, FINITE, OPTIMAL, UNFINISHED, UNPROVEN
from domains.milp._kernel.sparse.arrays import DUAL_TOLERANCE, PRIMAL_TOLERANCE, SparseSimplex
from domains.milp._kernel.sparse.dual import compute_column, exchange, is_suspect, move_basics
from domains.milp._kernel.sparse.pricing import compute_rho, compute_row
from domains.milp._kernel.sparse.ratio_test import direction_of, flip
from domains.milp._kernel.sparse.state import mark_dirty
from domains.milp._kernel.vectors import as_int, fill, unsigned
from treesearch.plugins import compiled_helper

_SMALLEST_PIVOT = 1e-8  # The ratio test ignores smaller entries of the pivot column, which would be unstable.
_STALE_WEIGHT = 1e6  # All Devex weights are reset to 1 once the reference weight exceeds this.


@compiled_helper
def start_primal(simplex: SparseSimplex) -> None:
    """Put the true costs back. The basis must be primal feasible."""
    state, cost, counts = simplex.state, simplex.program.cost, simplex.counts
    for variable in range(len(simplex.factor.slot)):
        state.cost[variable] = cost[variable] if variable < len(cost) else 0.0
    fill(simplex.packed[2], 1.0)
    counts.is_shifted = counts.is_perturbed = counts.stalled = 0
    counts.is_primal = counts.needs_values = 1


@compiled_helper
def primal_pivot(simplex: SparseSimplex) -> int:
    """Try one pivot. Return OPTIMAL if none is needed, UNPROVEN on an unbounded ray, or else UNFINISHED."""
    state, factor, weights = simplex.state, simplex.factor, simplex.packed[2]
    entering = _choose_entering(simplex)
    if entering < 0:
        return OPTIMAL
    compute_column(simplex, entering)
    direction = -1.0 if state.reduced[entering] > 0 else 1.0
    slot, step = _choose_leaving(simplex, direction)
    span = state.upper[entering] - state.lower[entering]
    if span <= step:
        if span > FINITE:
            return UNPROVEN
        mark_dirty(simplex, entering)
        move_basics(simplex, simplex.column, flip(simplex, entering))
        return UNFINISHED
    if step > FINITE:
        return UNPROVEN
    leaving, pivot = as_int(factor.variable[slot]), simplex.column.value[slot]
    compute_rho(simplex, leaving)
    compute_row(simplex)
    if is_suspect(simplex, pivot, entering):
        return UNFINISHED
    reference = weights[entering] / (pivot * pivot)
    for variable in simplex.row.listed[: simplex.row.counts.listed]:
        weights[variable] = max(weights[variable], reference * simplex.row.value[variable] ** 2)
    weights[leaving] = max(reference, 1.0)
    if reference > _STALE_WEIGHT:
        fill(weights, 1.0)
    state.weight[entering] = 1.0
    exchange(simplex, leaving, entering, pivot, direction * pivot < 0)
    return UNFINISHED


@compiled_helper
def _choose_entering(simplex: SparseSimplex) -> int:
    """The entering variable by Devex pricing, or -1 if the basis is dual feasible."""
    state, weights, best, chosen = simplex.state, simplex.packed[2], 0.0, as_int(-1)
    for variable in range(len(simplex.factor.slot)):
        reduced, status = state.reduced[variable], state.status[variable]
        gain = abs(reduced) if status == AT_ZERO else -reduced * direction_of(status)
        if gain > DUAL_TOLERANCE and gain * gain > best * weights[variable]:
            best, chosen = gain * gain / weights[variable], variable
    simplex.factor.counts.steps += len(simplex.factor.slot)
    return chosen


@compiled_helper
def _choose_leaving(simplex: SparseSimplex, direction: float) -> tuple[int, float]:
    """Of the slots that block first within the tolerance, the one with the largest pivot; and its step."""
    column, limit = simplex.column, FAR
    for slot in column.listed[: column.counts.listed]:
        if abs(column.value[slot]) > _SMALLEST_PIVOT:
            limit = min(
                limit,
                (_room(simplex, as_int(slot), direction) + PRIMAL_TOLERANCE / 2) / abs(column.value[slot]),
            )
    chosen, step, largest = as_int(-1), FAR, _SMALLEST_PIVOT
    for slot in column.listed[: column.counts.listed]:
        size, room = abs(column.value[slot]), _room(simplex, as_int(slot), direction)
        if size > largest and room <= limit * size and room < FINITE:
            chosen, step, largest = as_int(slot), room / size, size
    simplex.factor.counts.steps += 6 * column.counts.listed
    return chosen, step


@compiled_helper
def _room(simplex: SparseSimplex, slot: int, direction: float) -> float:
    state, variable = simplex.state, simplex.factor.variable[unsigned(slot)]
    if direction * simplex.column.value[slot] > 0:
        return max(state.value[variable] - state.lower[variable], 0.0)
    return max(state.upper[variable] - state.value[variable], 0.0)

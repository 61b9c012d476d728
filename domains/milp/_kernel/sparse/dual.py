"""One pivot of the dual simplex, and what it shares with the primal."""

from __future__ import annotations

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, BASIC, INFEASIBLE, OPTIMAL, UNFINISHED
from domains.milp._kernel.sparse.arrays import DUAL_TOLERANCE, FIXED, SparseSimplex, Vector
from domains.milp._kernel.sparse.pricing import choose_leaving, compute_rho, compute_row
from domains.milp._kernel.sparse.ratio_test import choose_entering, direction_of, flip
from domains.milp._kernel.sparse.solves import add, add_column, clear, ftran, update
from domains.milp._kernel.sparse.state import mark_dirty, update_merit
from domains.milp._kernel.vectors import NO, YES, as_int, fill, unsigned
from treesearch.plugins import compiled_helper

_SMALLEST_PIVOT = 1e-7  # The ratio test ignores smaller entries of the pivot row, which would be unstable.
_SMALLEST_PIVOT_AT_LAST = 1e-11  # The limit after a failed proof, which an ignored entry may have caused.
_LEAST_WEIGHT = 1e-4  # Steepest-edge weights are kept above this, since cancellation can make them negative.
_STALE_WEIGHT = 4.0  # If the true weight exceeds the stored one by this factor, the row is chosen again.
_AGREEMENT = 1e-7  # A pivot, as computed from its row and from its column, must agree to this share.
_FRESH_AGREEMENT = 0.1  # The share for factors without updates, which refactorising would not improve.
_PERTURBATION = 5e-7  # A cost is perturbed by once to twice this share of its size.
_BASE_COST = 100.0  # This is added to that size, so that zero costs are perturbed too.
_HASH_MULTIPLIER = 2654435761  # About 2^32 over the golden ratio. It spreads indices evenly over 32 bits.
_PIVOT_STEPS = 250  # The fixed overhead of a pivot, in entries visited.


@compiled_helper
def dual_pivot(simplex: SparseSimplex) -> int:
    """Try one pivot. Return OPTIMAL if none is needed, INFEASIBLE if none is possible, or else UNFINISHED."""
    state, factor, counts, rho = simplex.state, simplex.factor, simplex.counts, simplex.rho
    leaving = choose_leaving(simplex)
    if leaving < 0:
        return OPTIMAL
    compute_rho(simplex, leaving)
    weight = 0.0
    for slot in rho.listed[: rho.counts.listed]:
        weight += rho.value[slot] * rho.value[slot]
    if weight > _STALE_WEIGHT * state.weight[leaving]:
        state.weight[leaving] = weight
        update_merit(simplex, leaving)
        return UNFINISHED
    compute_row(simplex)
    rises = state.value[leaving] < state.lower[leaving]
    target = state.lower[leaving] if rises else state.upper[leaving]
    smallest = _SMALLEST_PIVOT_AT_LAST if counts.retries else _SMALLEST_PIVOT
    entering, flips = choose_entering(simplex, 2.0 * rises - 1, abs(state.value[leaving] - target), smallest)
    if entering < 0:
        counts.blocked = leaving
        return INFEASIBLE
    compute_column(simplex, entering)
    pivot = simplex.column.value[factor.slot[leaving]]
    if is_suspect(simplex, pivot, entering):
        return UNFINISHED
    if flips:
        _flip_all(simplex, flips)
    # Harris's test admits a reduced cost with a slightly wrong sign. Shifting the cost makes it zero.
    if state.reduced[entering] * direction_of(state.status[entering]) < 0:
        state.cost[entering] -= state.reduced[entering]
        state.reduced[entering], counts.is_shifted = 0.0, 1
    counts.stalled = counts.stalled + 1 if abs(state.reduced[entering]) <= DUAL_TOLERANCE else 0
    _update_weights(simplex, weight / (pivot * pivot), pivot, entering)
    exchange(simplex, leaving, entering, pivot, not rises)
    return UNFINISHED


@compiled_helper
def compute_column(simplex: SparseSimplex, variable: int) -> None:
    clear(simplex.column)
    add_column(simplex.program, simplex.factor, simplex.column, variable, 1.0)
    ftran(simplex.factor, simplex.column, YES)


@compiled_helper
def is_suspect(simplex: SparseSimplex, pivot: float, entering: int) -> bool:
    """Whether the pivot is too inexact to use. If so, this also requests a new factorisation."""
    error, counts = abs(pivot - simplex.row.value[entering]), simplex.counts
    if error <= abs(pivot) * (_AGREEMENT if simplex.factor.counts.updates else _FRESH_AGREEMENT):
        return False
    counts.retries += not simplex.factor.counts.updates
    counts.needs_factors = counts.needs_values = 1
    return True


@compiled_helper
def _flip_all(simplex: SparseSimplex, flips: int) -> None:
    clear(simplex.spare)
    for place in range(flips):
        variable = as_int(simplex.candidates[place])
        move = flip(simplex, variable)
        mark_dirty(simplex, variable)
        simplex.counts.objective += move * simplex.state.reduced[variable]
        add_column(simplex.program, simplex.factor, simplex.spare, variable, move)
    ftran(simplex.factor, simplex.spare, NO)
    move_basics(simplex, simplex.spare, 1.0)


@compiled_helper
def move_basics(simplex: SparseSimplex, column: Vector, step: float) -> None:
    for slot in column.listed[: column.counts.listed]:
        variable = simplex.factor.variable[slot]
        simplex.state.value[variable] -= step * column.value[slot]
        update_merit(simplex, as_int(variable))
    simplex.factor.counts.steps += 4 * column.counts.listed


@compiled_helper
def _update_weights(simplex: SparseSimplex, entering_weight: float, pivot: float, entering: int) -> None:
    """Exact steepest edge (Forrest and Goldfarb, 1992)."""
    rho, column, tau, weight = simplex.rho, simplex.column, simplex.tau, simplex.state.weight
    clear(tau)
    for slot in rho.listed[: rho.counts.listed]:
        add(tau, unsigned(slot), rho.value[slot])
    ftran(simplex.factor, tau, NO)
    twice = 2.0 / pivot
    for slot in column.listed[: column.counts.listed]:
        variable, entry = simplex.factor.variable[slot], column.value[slot]
        change = entry * (entry * entering_weight - twice * tau.value[slot])
        weight[variable] = max(weight[variable] + change, _LEAST_WEIGHT)
    weight[entering] = max(entering_weight, _LEAST_WEIGHT)
    simplex.factor.counts.steps += 2 * (column.counts.listed + rho.counts.listed)


@compiled_helper
def exchange(simplex: SparseSimplex, leaving: int, entering: int, pivot: float, to_upper: bool) -> None:
    """Take the primal and the dual step, given the pivot's row and column, and update the factors."""
    state, row, factor, counts = simplex.state, simplex.row, simplex.factor, simplex.counts
    target = state.upper[leaving] if to_upper else state.lower[leaving]
    step, dual_step = (state.value[leaving] - target) / pivot, state.reduced[entering] / pivot
    counts.objective += step * state.reduced[entering]
    move_basics(simplex, simplex.column, step)
    for variable in row.listed[: row.counts.listed if dual_step != 0.0 else 0]:
        state.reduced[variable] -= dual_step * row.value[variable] * (state.status[variable] != BASIC)
        mark_dirty(simplex, as_int(variable))
    is_fixed = state.lower[leaving] == state.upper[leaving]
    state.status[leaving] = FIXED if is_fixed else AT_UPPER if to_upper else AT_LOWER
    state.value[leaving], state.reduced[leaving], state.merit[leaving] = target, -dual_step, 0.0
    state.status[entering], state.reduced[entering] = BASIC, 0.0
    state.value[entering] += step
    update_merit(simplex, entering)
    if not update(factor, as_int(factor.slot[leaving]), entering, pivot, simplex.spare):
        counts.needs_factors = counts.needs_values = 1
    counts.pivots += 1
    factor.counts.steps += _PIVOT_STEPS


@compiled_helper
def perturb(simplex: SparseSimplex) -> None:
    """Perturb the costs to move reduced costs away from zero and from each other, which ends degeneracy."""
    state = simplex.state
    for variable in range(len(simplex.factor.slot)):
        chance = (variable * _HASH_MULTIPLIER & 0xFFFFFFFF) / 2.0**32
        size = _PERTURBATION * (abs(state.cost[variable]) + _BASE_COST) * (1 + chance)
        shift = size * direction_of(state.status[variable])
        state.cost[variable] += shift
        state.reduced[variable] += shift
    fill(simplex.dirty, 1)
    simplex.counts.is_shifted = simplex.counts.is_perturbed = 1
    simplex.factor.counts.steps += 2 * len(simplex.factor.slot)

"""The dual ratio test, with Harris's tolerance and bound flipping."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, AT_ZERO, FAR
from domains.milp._kernel.sparse.arrays import DUAL_TOLERANCE, PRIMAL_TOLERANCE, SparseSimplex
from domains.milp._kernel.vectors import as_int, unsigned
from treesearch.plugins import compiled_helper

# By status: the way in which a nonbasic variable can move.
_DIRECTION = np.array([1.0, 0.0, -1.0, 0.0, 0.0])
# A longer step is given up if its pivot is this much smaller than a shorter one's.
_SMALLER_PIVOT = 0.05


@compiled_helper
def direction_of(status: int) -> float:
    return _DIRECTION[np.uint8(status)]


@compiled_helper
def choose_entering(simplex: SparseSimplex, sign: float, excess: float, smallest: float) -> tuple[int, int]:
    """The entering variable or -1, and how many of `simplex.candidates` flip. `sign` is 1 for a rise."""
    size, price = simplex.packed[0], simplex.packed[1]
    count = _within_reach(simplex, _list_candidates(simplex, sign, smallest), excess)
    passed, entering, flips, largest = as_int(0), as_int(-1), as_int(0), 0.0
    while passed < count:
        limit = FAR
        for place in range(passed, count):
            limit = min(limit, (price[place] + DUAL_TOLERANCE) / size[place])
        first, best, pivot = passed, as_int(-1), 0.0
        passed, excess = _pass(simplex, first, count, limit, excess)
        for place in range(first, passed):
            if size[place] > pivot:
                best, pivot = as_int(simplex.candidates[place]), size[place]
        if pivot >= _SMALLER_PIVOT * min(largest, 1.0):
            entering, flips, largest = best, first, max(largest, pivot)
        if excess <= PRIMAL_TOLERANCE:
            return entering, flips
    return as_int(-1), as_int(0)


@compiled_helper
def _list_candidates(simplex: SparseSimplex, sign: float, smallest: float) -> int:
    """Those that can help, with the sizes of their entries and of their reduced costs."""
    row, state, count = simplex.row, simplex.state, unsigned(0)
    size, price = simplex.packed[0], simplex.packed[1]
    for variable in row.listed[: row.counts.listed]:
        entry, status = -sign * row.value[variable], state.status[variable]
        size[count] = abs(entry) if status == AT_ZERO else entry * direction_of(status)
        simplex.candidates[count] = variable
        count += unsigned(size[count] > smallest)
    for place in range(count):
        variable = simplex.candidates[place]
        price[place] = max(
            state.reduced[variable] * direction_of(state.status[variable]), -0.5 * DUAL_TOLERANCE
        )
    return as_int(count)


@compiled_helper
def _within_reach(simplex: SparseSimplex, count: int, excess: float) -> int:
    """Bring forward, in growing steps, enough of the candidates to remove the excess; return how many."""
    size, price, passed = simplex.packed[0], simplex.packed[1], as_int(0)
    while passed < count and excess > PRIMAL_TOLERANCE:
        least = FAR
        for place in range(passed, count):
            least = min(least, (price[place] + DUAL_TOLERANCE) / size[place])
        passed, excess = _pass(simplex, passed, count, 8 * least, excess)
    return passed


@compiled_helper
def _pass(simplex: SparseSimplex, first: int, count: int, limit: float, excess: float) -> tuple[int, float]:
    """Swap forward the candidates with ratios up to `limit`; return their end, and the excess they leave."""
    state, size, price, candidates = simplex.state, simplex.packed[0], simplex.packed[1], simplex.candidates
    end = unsigned(first)
    for place in range(unsigned(first), unsigned(count)):
        if price[place] <= limit * size[place] * (1 + 1e-15):
            variable = candidates[place]
            excess -= size[place] * (state.upper[variable] - state.lower[variable])
            candidates[place], candidates[end] = candidates[end], variable
            size[place], size[end] = size[end], size[place]
            price[place], price[end] = price[end], price[place]
            end += unsigned(1)
    simplex.factor.counts.steps += 2 * (count - first)
    return as_int(end), excess


@compiled_helper
def flip(simplex: SparseSimplex, variable: int) -> float:
    """Move a nonbasic variable to its other bound, and return by how much."""
    state, before = simplex.state, simplex.state.value[variable]
    rises = state.status[variable] == AT_LOWER
    state.status[variable] = AT_UPPER if rises else AT_LOWER
    state.value[variable] = state.upper[variable] if rises else state.lower[variable]
    return state.value[variable] - before

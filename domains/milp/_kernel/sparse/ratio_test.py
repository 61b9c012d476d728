"""The dual ratio test, with Harris's tolerance and bound flipping."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, AT_ZERO, FAR
from domains.milp._kernel.sparse.arrays import DUAL_TOLERANCE, PRIMAL_TOLERANCE, SparseSimplex
from domains.milp._kernel.vectors import as_int, highest_bit, unsigned
from treesearch.plugins import compiled_helper

# By status: the way in which a nonbasic variable can move.
_DIRECTION = np.array([1.0, 0.0, -1.0, 0.0, 0.0])
# A longer step is rejected if its pivot is below this share of a shorter step's pivot, or of 1 if less.
_SMALLER_PIVOT = 0.05
_REACH_GROWTH = 8  # Each pass of `_within_reach` takes the ratios up to this many times the least one left.
# Each group of flips takes a scan of the candidates. After this many scans, sorting the rest is cheaper.
_UNSORTED_SCANS = 32


@compiled_helper
def direction_of(status: int) -> float:
    return _DIRECTION[np.uint8(status)]


@compiled_helper
def choose_entering(simplex: SparseSimplex, sign: float, excess: float, smallest: float) -> tuple[int, int]:
    """The entering variable or -1, and how many of `simplex.candidates` flip. `sign` is 1 for a rise."""
    size, price = simplex.packed[0], simplex.packed[1]
    count = _within_reach(simplex, _list_candidates(simplex, sign, smallest), excess)
    passed, entering, flips, largest = as_int(0), as_int(-1), as_int(0), 0.0
    scans = 0
    while passed < count:
        scans += 1
        if scans == _UNSORTED_SCANS:
            _sort_by_ratio(simplex, passed, count)
        limit, end = FAR, passed
        # Among sorted candidates, none can lower the limit once a ratio exceeds it.
        while end < count and (scans < _UNSORTED_SCANS or price[end] <= limit * size[end] * (1 + 1e-15)):
            limit, end = min(limit, (price[end] + DUAL_TOLERANCE) / size[end]), end + 1
        first, best, pivot = passed, as_int(-1), 0.0
        passed, excess = _pass(simplex, first, end, limit, excess)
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
    """List the variables that may enter, with their absolute entries and reduced costs; return how many."""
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
    """Move to the front enough low-ratio candidates to remove the violation `excess`; return how many."""
    size, price, passed = simplex.packed[0], simplex.packed[1], as_int(0)
    while passed < count and excess > PRIMAL_TOLERANCE:
        least = FAR
        for place in range(passed, count):
            least = min(least, (price[place] + DUAL_TOLERANCE) / size[place])
        passed, excess = _pass(simplex, passed, count, _REACH_GROWTH * least, excess)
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
            _swap(simplex, place, end)
            end += unsigned(1)
    simplex.factor.counts.steps += 2 * (count - first)
    return as_int(end), excess


@compiled_helper
def _swap(simplex: SparseSimplex, first: int, second: int) -> None:
    size, price, candidates = simplex.packed[0], simplex.packed[1], simplex.candidates
    candidates[first], candidates[second] = candidates[second], candidates[first]
    size[first], size[second] = size[second], size[first]
    price[first], price[second] = price[second], price[first]


@compiled_helper
def _sort_by_ratio(simplex: SparseSimplex, first: int, count: int) -> None:
    """Heap sort the candidates from place `first` on, which takes n log n steps and no memory."""
    length = count - first
    for root in range(length // 2 - 1, -1, -1):
        _sift_down(simplex, first, as_int(root), length)
    for last in range(length - 1, 0, -1):
        _swap(simplex, unsigned(first), unsigned(first + last))
        _sift_down(simplex, first, as_int(0), as_int(last))
    simplex.factor.counts.steps += 4 * length * highest_bit(unsigned(length))


@compiled_helper
def _sift_down(simplex: SparseSimplex, first: int, root: int, length: int) -> None:
    """In a heap that starts at place `first`, and has the largest ratio on top."""
    size, price = simplex.packed[0][first:], simplex.packed[1][first:]
    while 2 * root + 1 < length:
        left, right = 2 * root + 1, min(2 * root + 2, length - 1)
        child = right if price[right] * size[left] > price[left] * size[right] else left
        if price[child] * size[root] <= price[root] * size[child]:
            return
        _swap(simplex, unsigned(first + root), unsigned(first + child))
        root = child


@compiled_helper
def flip(simplex: SparseSimplex, variable: int) -> float:
    """Move a nonbasic variable to its other bound, and return by how much."""
    state, before = simplex.state, simplex.state.value[variable]
    rises = state.status[variable] == AT_LOWER
    state.status[variable] = AT_UPPER if rises else AT_LOWER
    state.value[variable] = state.upper[variable] if rises else state.lower[variable]
    return state.value[variable] - before

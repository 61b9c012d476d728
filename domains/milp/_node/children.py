"""Making the children of the node in focus: bounds, propagation, the LP, rounding and the record.

With the dense kernel, `make_children` does it all in one call. Other LP solvers go between `open_child` and
`close_child`.
"""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel import program as lp
from domains.milp._kernel.dense.arrays import DenseSimplex
from domains.milp._kernel.dense.effort import solve_work
from domains.milp._kernel.dense.entry import solve_from_vertex
from domains.milp._kernel.vectors import as_int
from domains.milp._lp.interface import INTEGRALITY_TOLERANCE
from domains.milp._node.propagation import narrow, propagate, set_cutoff
from domains.milp._node.record import set_lp_bounds, write_record
from domains.milp._node.rounding import round_solution
from domains.milp._node.workspace import Workspace
from treesearch.plugins import compiled, compiled_helper

# The status of a child. The order matters: from ROUNDED on, Python must handle it before the next is made.
OPEN = 0  # The child is not pruned.
INFEASIBLE = 1  # Its bounds, propagation or its LP show that it has no solution.
CUT_OFF = 2  # Its LP bound has reached the cutoff.
OUT_OF_REACH = 3  # It lies outside `Workspace.reach`, so it is not needed.
ROUNDED = 4  # It is open, and rounding has found a point that Python must check.
INTEGRAL = 5  # Its LP solution is integral within the tolerance, and Python must check that.
UNFINISHED = 6  # The kernel stopped before its LP was solved.
IN_DOUBT = 7  # The kernel could not prove its answer to the LP.
_COLUMN_WORK = 0.005  # Microseconds for each column of a child.
_ENTRY_WORK = 0.0017  # Microseconds for each matrix entry that propagation or rounding visits.
# A sum this near an integer loses its priority, since one of its children would hardly move.
_NEARLY_INTEGRAL_SUM = 0.01


@compiled
def make_children(
    space: Workspace, simplex: DenseSimplex, column: int, first: int, last: int, cutoff: float
) -> int:
    """Make the children from side `first` to `last` (0 is down); return the last side that was made."""
    program, vertex, iterate, answer = simplex.program, simplex.vertex, simplex.iterate, simplex.answer
    for side in range(first, last + 1):
        outcome, is_open = space.up if side else space.down, _begin(space, cutoff)
        if space.fixes and cutoff < math.inf:
            _fix_at_vertex(space, simplex, cutoff)
        if not _open(space, column, side, is_open):
            continue
        bounds, limit = space.child_lp_bounds, min(cutoff / program.unit, lp.FAR)
        status = solve_from_vertex(program, vertex, iterate, answer, bounds.lower, bounds.upper, limit)
        outcome.work += solve_work(program, vertex, iterate)
        if status == lp.INFEASIBLE:
            outcome.status = INFEASIBLE
        elif status == lp.OPTIMAL or status == lp.CUT_OFF:
            bound = iterate.counts.bound * program.unit
            _close(space, side, answer.x, answer.reduced, answer.basis, bound, cutoff)
        else:
            outcome.status = UNFINISHED if status == lp.UNFINISHED else IN_DOUBT
        if outcome.status >= ROUNDED:
            return side
    return last


@compiled
def open_child(space: Workspace, column: int, side: int, cutoff: float) -> bool:
    """Set `space.child_lp_bounds`; False if no LP is needed."""
    return _open(space, column, side, _begin(space, cutoff))


@compiled
def close_child(
    space: Workspace,
    side: int,
    x: np.ndarray,
    reduced: np.ndarray,
    basis: np.ndarray,
    bound: float,
    cutoff: float,
) -> None:
    """Set the child's status from its LP solution, and write its record if it has candidates."""
    _close(space, side, x, reduced, basis, bound, cutoff)


@compiled
def keep_candidate(
    space: Workspace, side: int, x: np.ndarray, basis: np.ndarray, j: int, value: float
) -> None:
    """Write the record of a child that looks integral, with `j` as its one candidate."""
    outcome = space.up if side else space.down
    space.listed[0], space.keys[0] = j, value
    outcome.candidates, outcome.size = 1, write_record(space, side, as_int(1), x, basis)


@compiled_helper
def _begin(space: Workspace, cutoff: float) -> bool:
    """Start a child from its parent's bounds and the global bounds; False if these contradict each other."""
    child, parent, narrowed, crossed = space.child_bounds, space.bounds, space.narrowed, 0
    for j in range(len(child.lower)):
        low, high = max(parent.lower[j], narrowed.lower[j]), min(parent.upper[j], narrowed.upper[j])
        child.lower[j], child.upper[j] = low, high
        crossed += (low > high) & space.integer[j]
    space.propagator.counts.steps = space.propagator.counts.inferred = 0
    if space.propagates:
        set_cutoff(space.propagator, cutoff)
    return crossed == 0


@compiled_helper
def _narrow(space: Workspace, j: int, lower: float, upper: float) -> None:
    if space.propagates:
        narrow(space.propagator, j, lower, upper)
    else:
        space.child_bounds.lower[j], space.child_bounds.upper[j] = lower, upper


@compiled_helper
def _reduced_cost_bounds(
    space: Workspace, j: int, level: float, reduced: float, gap: float
) -> tuple[float, float]:
    """An integer's bounds, without the values whose reduced cost would raise the LP bound beyond `gap`."""
    lower, upper = space.child_bounds.lower[j], space.child_bounds.upper[j]
    steps = np.floor(gap / abs(reduced) + 1e-6)
    if reduced > 0 and level == lower:
        return lower, min(upper, level + steps)
    if reduced < 0 and level == upper:
        return max(lower, level - steps), upper
    return lower, upper


@compiled_helper
def _fix_at_vertex(space: Workspace, simplex: DenseSimplex, cutoff: float) -> None:
    """Reduced-cost fixing with the parent's LP, since the cutoff may have fallen after that was solved."""
    point, program, gap = simplex.vertex.point, simplex.program, cutoff - space.counts.bound
    first = 0 if len(space.x) > len(program.cost) else simplex.vertex.counts.block  # Sums are slacks there.
    for place in range(first, simplex.vertex.counts.width if gap > 0 else 0):
        j = as_int(point.nonbasic[place])
        if j >= len(space.x):
            continue
        reduced = point.reduced[place] * program.unit * program.inverse_scale[j]
        if abs(reduced) * (space.bounds.upper[j] - space.bounds.lower[j]) > gap and space.integer[j]:
            lower, upper = _reduced_cost_bounds(space, j, space.x[j], reduced, gap)
            _narrow(space, j, lower, upper)


@compiled_helper
def _open(space: Workspace, column: int, side: int, is_open: bool) -> bool:
    """Apply the branching's bound change and propagate it; True if the child's LP must be solved."""
    place, bounds, outcome = 0, space.child_bounds, space.up if side else space.down
    while space.columns[space.candidates[place]] != column:
        place += 1
    j, below = as_int(space.candidates[place]), np.floor(space.values[place])
    if side:
        _narrow(space, j, max(bounds.lower[j], below + 1.0), bounds.upper[j])
    else:
        _narrow(space, j, bounds.lower[j], min(bounds.upper[j], below))
    status = OPEN if is_open and bounds.lower[j] <= bounds.upper[j] else INFEASIBLE
    if space.propagates:
        status = status if propagate(space.propagator) else INFEASIBLE
    if status == OPEN and (bounds.upper[j] < space.reach.lower[j] or bounds.lower[j] > space.reach.upper[j]):
        status = OUT_OF_REACH
    counts = space.propagator.counts
    outcome.status, outcome.cost, outcome.inferences = status, math.inf, counts.inferred
    outcome.work, counts.steps = _ENTRY_WORK * counts.steps, 0
    set_lp_bounds(space, bounds, space.child_lp_bounds)
    return status == OPEN


@compiled_helper
def _close(
    space: Workspace,
    side: int,
    x: np.ndarray,
    reduced: np.ndarray,
    basis: np.ndarray,
    bound: float,
    cutoff: float,
) -> None:
    outcome, bounds = space.up if side else space.down, space.child_bounds
    outcome.status, outcome.cost = CUT_OFF, bound
    if bound >= cutoff:
        return
    has_rounded = space.rounds and round_solution(space, x, reduced, bound, cutoff)
    count = 0
    for j in range(len(x)):
        space.listed[count], space.keys[count] = j, x[j]
        count += space.integer[j] & (abs(x[j] - np.rint(x[j])) > INTEGRALITY_TOLERANCE)
    if len(space.priority):
        count = _keep_highest_priority(space, as_int(count))
    outcome.status = INTEGRAL if not count else ROUNDED if has_rounded else OPEN
    outcome.work += _COLUMN_WORK * len(x) + _ENTRY_WORK * space.propagator.counts.steps
    if count:
        for j in range(len(x) if space.fixes and cutoff < math.inf else 0):
            if (abs(reduced[j]) * (bounds.upper[j] - bounds.lower[j]) > cutoff - bound) & space.integer[j]:
                bounds.lower[j], bounds.upper[j] = _reduced_cost_bounds(
                    space, j, x[j], reduced[j], cutoff - bound
                )
        outcome.candidates, outcome.size = count, write_record(space, side, count, x, basis)


@compiled_helper
def _keep_highest_priority(space: Workspace, count: int) -> int:
    """Shorten the list of candidates to those of the highest priority, and return how many they are."""
    kept, highest = as_int(0), -math.inf
    for place in range(count):
        j, value = space.listed[place], space.keys[place]
        priority = space.priority[j]
        if j >= len(space.safe_direction) and abs(value - np.rint(value)) < _NEARLY_INTEGRAL_SUM:
            priority = -math.inf
        if priority > highest:
            kept, highest = as_int(0), priority
        space.listed[kept], space.keys[kept] = j, value
        kept += priority == highest
    return kept

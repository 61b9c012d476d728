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

# What became of a child. From ROUNDED on, Python has to look at it before the next is made.
OPEN, INFEASIBLE, CUT_OFF, OUT_OF_REACH, ROUNDED, INTEGRAL, UNFINISHED, IN_DOUBT = range(8)
# Work in microseconds: for each column of a child, and for each matrix entry that is visited.
_COLUMN_WORK, _STEP_WORK = 0.005, 0.0017


@compiled
def make_children(
    space: Workspace, simplex: DenseSimplex, column: int, first: int, last: int, ceiling: float
) -> int:
    """Make the children from side `first` to `last` (0 is down); return the last side that was made."""
    program, vertex, iterate, answer = simplex.program, simplex.vertex, simplex.iterate, simplex.answer
    for side in range(first, last + 1):
        outcome, is_open = space.up if side else space.down, _begin(space, ceiling)
        if space.fixes and ceiling < math.inf:
            _fix_at_vertex(space, simplex, ceiling)
        if not _open(space, column, side, is_open):
            continue
        bounds, limit = space.child_lp_bounds, min(ceiling / program.unit, lp.FAR)
        status = solve_from_vertex(program, vertex, iterate, answer, bounds.lower, bounds.upper, limit)
        outcome.work += solve_work(program, vertex, iterate)
        if status == lp.INFEASIBLE:
            outcome.status = INFEASIBLE
        elif status == lp.OPTIMAL or status == lp.CUT_OFF:
            bound = iterate.counts.bound * program.unit
            _close(space, side, answer.x, answer.reduced, answer.basis, bound, ceiling)
        else:
            outcome.status = UNFINISHED if status == lp.UNFINISHED else IN_DOUBT
        if outcome.status >= ROUNDED:
            return side
    return last


@compiled
def open_child(space: Workspace, column: int, side: int, ceiling: float) -> bool:
    """Set `space.child_lp_bounds`; False if no LP is needed."""
    return _open(space, column, side, _begin(space, ceiling))


@compiled
def close_child(
    space: Workspace,
    side: int,
    x: np.ndarray,
    reduced: np.ndarray,
    basis: np.ndarray,
    bound: float,
    ceiling: float,
) -> None:
    """Judge the LP's solution, and write the record."""
    _close(space, side, x, reduced, basis, bound, ceiling)


@compiled
def keep_candidate(
    space: Workspace, side: int, x: np.ndarray, basis: np.ndarray, j: int, value: float
) -> None:
    """Write the record of a child that looks integral, with `j` as its one candidate."""
    outcome = space.up if side else space.down
    space.listed[0], space.keys[0] = j, value
    outcome.candidates, outcome.size = 1, write_record(space, side, as_int(1), x, basis)


@compiled_helper
def _begin(space: Workspace, ceiling: float) -> bool:
    """False if the bounds that hold everywhere have left nothing of the node."""
    child, parent, narrowed, crossed = space.child_bounds, space.bounds, space.narrowed, 0
    for j in range(len(child.lower)):
        low, high = max(parent.lower[j], narrowed.lower[j]), min(parent.upper[j], narrowed.upper[j])
        child.lower[j], child.upper[j] = low, high
        crossed += (low > high) & space.integer[j]
    space.propagator.counts.steps = space.propagator.counts.inferred = 0
    if space.propagates:
        set_cutoff(space.propagator, ceiling)
    return crossed == 0


@compiled_helper
def _narrow(space: Workspace, j: int, lower: float, upper: float) -> None:
    if space.propagates:
        narrow(space.propagator, j, lower, upper)
    else:
        space.child_bounds.lower[j], space.child_bounds.upper[j] = lower, upper


@compiled_helper
def _within_cost(space: Workspace, j: int, level: float, reduced: float, room: float) -> tuple[float, float]:
    """An integer's bounds, without the values that would cost more than `room`."""
    lower, upper = space.child_bounds.lower[j], space.child_bounds.upper[j]
    steps = np.floor(room / abs(reduced) + 1e-6)
    if reduced > 0 and level == lower:
        return lower, min(upper, level + steps)
    if reduced < 0 and level == upper:
        return max(lower, level - steps), upper
    return lower, upper


@compiled_helper
def _fix_at_vertex(space: Workspace, simplex: DenseSimplex, ceiling: float) -> None:
    """The ceiling may have come down since the parent was made."""
    point, program, room = simplex.vertex.point, simplex.program, ceiling - space.counts.bound
    for place in range(simplex.vertex.counts.block, simplex.vertex.counts.width if room > 0 else 0):
        j = as_int(point.nonbasic[place])
        reduced = point.reduced[place] * program.unit * program.inverse_scale[j]
        if abs(reduced) * (space.bounds.upper[j] - space.bounds.lower[j]) > room and space.integer[j]:
            lower, upper = _within_cost(space, j, space.x[j], reduced, room)
            _narrow(space, j, lower, upper)


@compiled_helper
def _open(space: Workspace, column: int, side: int, is_open: bool) -> bool:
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
    outcome.work, counts.steps = _STEP_WORK * counts.steps, 0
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
    ceiling: float,
) -> None:
    outcome, bounds = space.up if side else space.down, space.child_bounds
    outcome.status, outcome.cost = CUT_OFF, bound
    if bound >= ceiling:
        return
    has_rounded = space.rounds and round_solution(space, x, reduced, bound, ceiling)
    count = 0
    for j in range(len(x)):
        space.listed[count], space.keys[count] = j, x[j]
        count += space.integer[j] & (abs(x[j] - np.rint(x[j])) > INTEGRALITY_TOLERANCE)
    outcome.status = INTEGRAL if not count else ROUNDED if has_rounded else OPEN
    outcome.work += _COLUMN_WORK * len(x) + _STEP_WORK * space.propagator.counts.steps
    if count:
        for j in range(len(x) if space.fixes and ceiling < math.inf else 0):
            if (abs(reduced[j]) * (bounds.upper[j] - bounds.lower[j]) > ceiling - bound) & space.integer[j]:
                bounds.lower[j], bounds.upper[j] = _within_cost(space, j, x[j], reduced[j], ceiling - bound)
        outcome.candidates, outcome.size = count, write_record(space, side, count, x, basis)

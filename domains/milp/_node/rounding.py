"""Looking for a solution near a node's LP solution."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int, fill
from domains.milp._node.workspace import Workspace
from treesearch.plugins import compiled_helper

_TOLERANCE = 1e-6  # A value this near an integer is rounded to it, even against the safe direction.
_ROW_TOLERANCE = 1e-7  # The rounded point may violate a row by this much,
_STEP_TOLERANCE = 1e-9  # but a step towards a lower cost only by this much.
_MOST_STEPS = 5000  # About this many steps are listed at most, because they are sorted by insertion.


@compiled_helper
def round_solution(space: Workspace, x: np.ndarray, reduced: np.ndarray, bound: float, cutoff: float) -> bool:
    """Round `x` in the directions without locks, then step integers by 1 towards a lower cost (1-opt).

    True if that leaves in `space.rounded` a point that seems to meet the rows, and costs less than `cutoff`.
    """
    rows, rounded, source, cost = space.plain_rows, space.rounded, space.plain_rows.by_column, 0.0
    x = x[: len(space.safe_direction)]  # Sums follow from the rest.
    # On a large LP, rounding is too expensive to try unless every fractional column has a safe direction.
    for j in range(len(x) if space.is_large else 0):
        if space.integer[j] & (abs(x[j] - np.rint(x[j])) > _TOLERANCE) & (space.safe_direction[j] == 0):
            return False
    activity = space.activity[: len(rows.lower)]
    fill(activity, 0.0)
    for j in range(len(x)):
        integral = np.rint(x[j] + (0.5 - _TOLERANCE) * space.safe_direction[j])
        rounded[j] = integral if space.integer[j] else x[j]
    for j in range(len(x)):
        if rounded[j] != 0.0:
            cost += rounded[j] * space.cost[j]
            space.propagator.counts.steps += as_int(source.start[j + 1] - source.start[j])
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += rounded[j] * source.value[entry]
    violated = 0
    for row in range(len(activity) - 1):
        violated += (activity[row] < rows.lower[row] - _ROW_TOLERANCE) | (
            activity[row] > rows.upper[row] + _ROW_TOLERANCE
        )
    if violated:
        return False
    for place in range(_list_steps(space, x, reduced, cutoff - bound)):
        j = as_int(space.listed[place])
        step = 1.0 if space.cost[j] < 0 else -1.0
        if _fits(space, j, step):
            rounded[j] += step
            cost += step * space.cost[j]
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += step * source.value[entry]
    return cost < cutoff


@compiled_helper
def _list_steps(space: Workspace, x: np.ndarray, reduced: np.ndarray, gap: float) -> int:
    """List the integers that can step to a lower cost, and return how many there are.

    Steps towards the LP's value come first. Among equals, those with a small reduced cost for their cost do.
    """
    count, listed, keys = 0, space.listed, space.keys
    for j in range(len(x)):
        step = 1.0 if space.cost[j] < 0 else -1.0
        level = space.rounded[j] + step
        inside = (space.root.lower[j] <= level) & (level <= space.root.upper[j])
        if inside & space.integer[j] & (space.cost[j] != 0) & (abs(reduced[j]) < gap) and _fits(
            space, j, step
        ):
            key = step * (space.rounded[j] - x[j]) + 1e-3 * abs(reduced[j] / space.cost[j])
            slot = count = min(count, _MOST_STEPS)
            while slot and keys[slot - 1] > key + 1e-12:
                listed[slot], keys[slot] = listed[slot - 1], keys[slot - 1]
                slot -= 1
            listed[slot], keys[slot], count = j, key, count + 1
            space.propagator.counts.steps += count - slot
    return count


@compiled_helper
def _fits(space: Workspace, j: int, step: float) -> bool:
    rows, source = space.plain_rows, space.plain_rows.by_column
    space.propagator.counts.steps += 6
    for entry in range(source.start[j], source.start[j + 1]):
        row = source.at[entry]
        activity = space.activity[row] + step * source.value[entry]
        if not rows.lower[row] - _STEP_TOLERANCE <= activity <= rows.upper[row] + _STEP_TOLERANCE:
            return False
    return True

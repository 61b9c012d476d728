"""Looking for a solution near a node's LP solution."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int, fill
from domains.milp._node.workspace import Workspace
from treesearch.plugins import compiled_helper

_TOLERANCE = 1e-6
# They are sorted by insertion.
_MOST_STEPS = 5000


@compiled_helper
def round_solution(
    space: Workspace, x: np.ndarray, reduced: np.ndarray, bound: float, ceiling: float
) -> bool:
    """Round `x` the safe way, then step columns towards a lower cost while rows allow.

    True if that leaves in `space.rounded` a point that seems to meet the rows, and costs less than `ceiling`.
    """
    rows, rounded, source, cost = space.rows, space.rounded, space.rows.by_column, 0.0
    for j in range(len(x) if space.is_large else 0):  # Too dear there, unless it is sure to succeed.
        if space.integer[j] & (abs(x[j] - np.rint(x[j])) > _TOLERANCE) & (space.safe_way[j] == 0):
            return False
    activity = space.activity
    fill(activity, 0.0)
    for j in range(len(x)):
        whole = np.rint(x[j] + (0.5 - _TOLERANCE) * space.safe_way[j])
        rounded[j] = whole if space.integer[j] else x[j]
    for j in range(len(x)):
        if rounded[j] != 0.0:
            cost += rounded[j] * space.cost[j]
            space.propagator.counts.steps += as_int(source.start[j + 1] - source.start[j])
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += rounded[j] * source.value[entry]
    broken = 0
    for row in range(len(activity) - 1):
        broken += (activity[row] < rows.lower[row] - 1e-7) | (activity[row] > rows.upper[row] + 1e-7)
    if broken:
        return False
    for place in range(_list_steps(space, x, reduced, ceiling - bound)):
        j = as_int(space.listed[place])
        step = 1.0 if space.cost[j] < 0 else -1.0
        if _fits(space, j, step):
            rounded[j] += step
            cost += step * space.cost[j]
            for entry in range(source.start[j], source.start[j + 1]):
                activity[source.at[entry]] += step * source.value[entry]
    return cost < ceiling


@compiled_helper
def _list_steps(space: Workspace, x: np.ndarray, reduced: np.ndarray, gap: float) -> int:
    """List the columns that can take a step now: first those that the LP likes most, then minds least."""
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
    rows, source = space.rows, space.rows.by_column
    space.propagator.counts.steps += 6
    for entry in range(source.start[j], source.start[j + 1]):
        row = source.at[entry]
        activity = space.activity[row] + step * source.value[entry]
        if not rows.lower[row] - 1e-9 <= activity <= rows.upper[row] + 1e-9:
            return False
    return True

"""The least and the most that each row can come to, and what that implies for one of its columns."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Bounds, Rows
from treesearch.plugins import Struct, compiled, compiled_helper

# A bound that a row misses by no more than this, in the column's units and in the row's, is implied.
_IMPLIED_WITHIN = 1e-10
# A sum of larger terms has too few digits left.
_LARGEST_TERM = 1e9


class Activities(Struct):
    """They stay true, if weak, while bounds narrow."""

    rows: Rows
    #: The bounds that they were measured under.
    bounds: Bounds
    #: By row, for the least and then the most: the sum of its finite terms, and how many others there are.
    total: np.ndarray
    open_terms: np.ndarray


def activities_of(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Activities:
    shape = len(rows.lower), 2
    bounds = Bounds(lower=lower.copy(), upper=upper.copy())
    activities = Activities(
        rows=rows, bounds=bounds, total=np.zeros(shape), open_terms=np.zeros(shape, np.int64)
    )
    _measure(activities)
    return activities


@compiled_helper
def _term(bounds: Bounds, j: int, weight: float, most: int) -> float:
    return weight * (bounds.upper[j] if (weight > 0) == (most == 1) else bounds.lower[j])


@compiled
def _measure(activities: Activities) -> None:
    source = activities.rows.by_row
    for row in range(len(activities.total)):
        for entry in range(source.start[row], source.start[row + 1]):
            for most in range(2):
                term = _term(activities.bounds, as_int(source.at[entry]), source.value[entry], most)
                if abs(term) < _LARGEST_TERM:
                    activities.total[row, most] += term
                else:
                    activities.open_terms[row, most] += 1


@compiled_helper
def others(activities: Activities, row: int, j: int, weight: float, most: int) -> float:
    """The least or the `most` that a row's terms but that of column `j` come to."""
    term = _term(activities.bounds, j, weight, most)
    is_open = not abs(term) < _LARGEST_TERM
    if activities.open_terms[row, most] > is_open:
        return math.inf if most else -math.inf
    return activities.total[row, most] - (0.0 if is_open else term)


@compiled_helper
def blocking_side(rows: Rows, row: int, weight: float, way: float) -> float:
    """The side that a column with this entry comes up against if it moves in this `way`, 1 or -1."""
    return rows.upper[row] if weight * way > 0 else rows.lower[row]


@compiled_helper
def is_implied_by(activities: Activities, row: int, j: int, weight: float, way: float) -> bool:
    """Whether the row alone stops column `j` at or before its bound in this `way`."""
    bound = activities.bounds.upper[j] if way > 0 else activities.bounds.lower[j]
    rest = others(activities, row, j, weight, as_int(weight * way < 0))
    limit = (blocking_side(activities.rows, row, weight, way) - rest) / weight
    return way * (limit - bound) * max(abs(weight), 1.0) <= _IMPLIED_WITHIN


@compiled_helper
def is_free(activities: Activities, j: int, way: float, excluded: np.ndarray) -> bool:
    """Whether column `j` has no bound in this `way`, or one that a row implies which is not `excluded`."""
    if abs(activities.bounds.upper[j] if way > 0 else activities.bounds.lower[j]) == math.inf:
        return True
    source = activities.rows.by_column
    for entry in range(source.start[j], source.start[j + 1]):
        row = as_int(source.at[entry])
        if not excluded[row] and is_implied_by(activities, row, j, source.value[entry], way):
            return True
    return False

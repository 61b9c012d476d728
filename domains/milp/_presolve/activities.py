"""The minimum and maximum activity of each row, and the bounds that they imply for its columns."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._node.propagation import Bounds, Rows
from treesearch.plugins import Struct, compiled, compiled_helper

# A bound counts as implied if the row lets the column pass it by at most this, in the units of both.
_IMPLIED_WITHIN = 1e-10
# A term of this absolute size counts as infinite, because a sum with it has too few digits left.
_LARGEST_TERM = 1e9


class Activities(Struct):
    """Bounds on the rows' activities. They stay valid, though weaker, when column bounds are tightened."""

    rows: Rows
    #: The bounds that they were measured under.
    bounds: Bounds
    #: By row, for the minimum and then the maximum: the sum of the finite terms, and the count of the rest.
    total: np.ndarray
    infinite_terms: np.ndarray


def activities_of(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Activities:
    shape = len(rows.lower), 2
    bounds = Bounds(lower=lower.copy(), upper=upper.copy())
    activities = Activities(
        rows=rows, bounds=bounds, total=np.zeros(shape), infinite_terms=np.zeros(shape, np.int64)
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
                    activities.infinite_terms[row, most] += 1


@compiled_helper
def residual_activity(activities: Activities, row: int, j: int, weight: float, most: int) -> float:
    """The row's activity without column `j`: its maximum if `most` is 1, and its minimum if that is 0."""
    term = _term(activities.bounds, j, weight, most)
    is_infinite = not abs(term) < _LARGEST_TERM
    if activities.infinite_terms[row, most] > is_infinite:
        return math.inf if most else -math.inf
    return activities.total[row, most] - (0.0 if is_infinite else term)


@compiled_helper
def blocking_side(rows: Rows, row: int, weight: float, direction: float) -> float:
    """The side of the row that limits a column with this entry when it moves in `direction`, 1 or -1."""
    return rows.upper[row] if weight * direction > 0 else rows.lower[row]


@compiled_helper
def is_implied_by(activities: Activities, row: int, j: int, weight: float, direction: float) -> bool:
    """Whether the row alone implies the bound of column `j` in this `direction`."""
    bound = activities.bounds.upper[j] if direction > 0 else activities.bounds.lower[j]
    rest = residual_activity(activities, row, j, weight, as_int(weight * direction < 0))
    limit = (blocking_side(activities.rows, row, weight, direction) - rest) / weight
    return direction * (limit - bound) * max(abs(weight), 1.0) <= _IMPLIED_WITHIN


@compiled_helper
def is_free(activities: Activities, j: int, direction: float, excluded: np.ndarray) -> bool:
    """Whether column `j` is unbounded in `direction`, or a row that is not `excluded` implies its bound."""
    if abs(activities.bounds.upper[j] if direction > 0 else activities.bounds.lower[j]) == math.inf:
        return True
    source = activities.rows.by_column
    for entry in range(source.start[j], source.start[j + 1]):
        row = as_int(source.at[entry])
        if not excluded[row] and is_implied_by(activities, row, j, source.value[entry], direction):
            return True
    return False

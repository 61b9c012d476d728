"""The cuts of one round, and the checks that each must pass."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import Point
from domains.milp._cuts.sums import Sum, new_sum
from domains.milp._model.matrix import HUGE
from treesearch.plugins import Struct, compiled_helper

#: A cut's largest coefficient is at most this many times its smallest.
WIDEST_RANGE = 1e5
#: The least Euclidean distance by which a cut must separate the LP solution.
LEAST_EFFICACY = 1e-4
# A cut's side is widened by this share of the absolute terms that were summed for it, to cover rounding.
_SAFETY = 2e-15
_LEAST_VIOLATION = 1e-5  # A cut must also be violated by this share of its side.


class Pool(Struct):
    """Cuts of the form `value @ x <= side`, as compressed rows."""

    #: The cut being written, over the columns.
    draft: Sum
    start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    side: np.ndarray
    norm: np.ndarray
    efficacy: np.ndarray
    count: np.ndarray
    #: The most entries in a cut.
    longest: int
    #: How many entries the separators have visited.
    steps: np.ndarray


def new_pool(columns: int, cuts: int, longest: int) -> Pool:
    side, norm, efficacy = np.empty((3, cuts))
    return Pool(
        draft=new_sum(columns),
        start=np.zeros(cuts + 1, np.int64),
        column=np.empty(cuts * longest, np.uint32),
        value=np.empty(cuts * longest),
        side=side,
        norm=norm,
        efficacy=efficacy,
        count=np.zeros(1, np.int64),
        longest=longest,
        steps=np.zeros(1, np.int64),
    )


@compiled_helper
def submit(pool: Pool, point: Point, side: float, abs_sum: float) -> bool:
    """Keep the draft if it is violated and numerically safe. `abs_sum` adds up its side's absolute terms."""
    draft, cut = pool.draft, pool.count[0]
    if cut == len(pool.side):
        return False
    pool.steps[0] += 4 * draft.count[0]
    side = _tighten(draft, point, side)
    largest = 0.0
    for place in range(draft.count[0]):
        largest = max(largest, abs(draft.value[draft.members[place]]))
    if largest == 0.0 or abs_sum > HUGE * largest:
        return False
    end, activity, squares = pool.start[cut], 0.0, 0.0
    for place in range(draft.count[0]):
        column = draft.members[place]
        value = draft.value[column]
        if value == 0.0:
            continue
        if abs(value) * WIDEST_RANGE < largest:
            side -= value * (point.lower[column] if value > 0 else point.upper[column])
        elif end == pool.start[cut] + pool.longest:
            return False
        else:
            pool.column[end], pool.value[end] = column, value / largest
            activity += pool.value[end] * point.level[column]
            squares += pool.value[end] * pool.value[end]
            end += 1
    side, norm = (side + _SAFETY * abs_sum) / largest, math.sqrt(squares)
    efficacy = (activity - side) / norm
    if not (efficacy > LEAST_EFFICACY and activity - side > _LEAST_VIOLATION * abs(side)):
        return False
    pool.start[cut + 1], pool.side[cut], pool.norm[cut], pool.efficacy[cut] = end, side, norm, efficacy
    pool.count[0] += 1
    return True


@compiled_helper
def _tighten(draft: Sum, point: Point, side: float) -> float:
    """Tighten integers' coefficients to the cut's largest possible violation; return the new side."""
    excess, abs_sum = -side, abs(side)
    for place in range(draft.count[0]):
        column = draft.members[place]
        value = draft.value[column]
        if value != 0.0:
            term = value * (point.upper[column] if value > 0 else point.lower[column])
            excess += term
            abs_sum += abs(term)
    if not abs_sum < WIDEST_RANGE * excess:
        return side
    for place in range(draft.count[0]):
        column = draft.members[place]
        value = draft.value[column]
        if point.integral[column] and abs(value) > excess * (1 + 1e-9):
            draft.value[column] = excess if value > 0 else -excess
            side -= (value - draft.value[column]) * (
                point.upper[column] if value > 0 else point.lower[column]
            )
    return side

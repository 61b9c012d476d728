"""The LP solution to cut off, and how near each variable is to its bounds."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.vectors import as_int
from domains.milp._model.matrix import Matrix, both_ways, near_bounds
from domains.milp._model.milp import MILP
from treesearch.plugins import Struct, compiled

#: Values closer than this count as equal when choosing what to try. No cut's validity depends on it.
CLOSE = 1e-6
# Arrays with an entry for both bounds of each variable take one of these as their first index.
BELOW = 0  # The lower bound.
ABOVE = 1  # The upper bound.


class Point(Struct):
    """Its variables are the columns, then the rows' activities."""

    matrix: Matrix
    columns: int
    #: The value of each variable in the LP solution.
    level: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    #: Whether the variable is integral in every solution.
    integral: np.ndarray
    #: By side, the nearest bound is `offset + slope * partner`; the partner is an integer column, or -1.
    partner: np.ndarray
    slope: np.ndarray
    offset: np.ndarray
    distance: np.ndarray
    #: By row: whether it is a link, that is a variable bound of a continuous column by an integer one.
    is_link: np.ndarray
    #: By row: whether it is one of the model's own, is no link, and holds with equality here.
    is_balance: np.ndarray
    #: By variable: its switch, a binary y with `variable <= lower + capacity * y`, or -1; and that capacity.
    switch: np.ndarray
    capacity: np.ndarray


def point_of(model: MILP, x: np.ndarray, own_rows: int) -> Point:
    rows, columns = model.matrix.shape
    lower, upper = near_bounds(model)
    slope, offset, distance = np.zeros((3, 2, columns + rows))
    point = Point(
        matrix=both_ways(model.matrix),
        columns=columns,
        level=np.append(x, np.zeros(rows)),
        lower=np.append(lower, model.row_lower),
        upper=np.append(upper, model.row_upper),
        integral=np.append(model.integer, np.ones(rows, bool)),
        partner=np.full((2, columns + rows), -1),
        slope=slope,
        offset=offset,
        distance=distance,
        is_link=np.zeros(rows, bool),
        is_balance=np.zeros(rows, bool),
        switch=np.full(columns + rows, -1),
        capacity=np.ones(columns + rows),
    )
    _measure_rows(point)
    _find_nearest_bounds(point)
    _find_switches(point)
    point.is_balance[:own_rows] = (~point.is_link & (distance[:, columns:].min(axis=0) <= CLOSE))[:own_rows]
    return point


@compiled
def _measure_rows(point: Point) -> None:
    matrix = point.matrix
    for row in range(len(point.is_link)):
        slack, activity, integral = point.columns + row, 0.0, True
        for entry in range(matrix.row_start[row], matrix.row_start[row + 1]):
            column, value = matrix.row_column[entry], matrix.row_value[entry]
            activity += value * point.level[column]
            integral &= point.integral[column] & (value == np.floor(value))
        point.level[slack], point.integral[slack] = activity, integral
        if integral:
            point.lower[slack] = np.ceil(point.lower[slack] - CLOSE)
            point.upper[slack] = np.floor(point.upper[slack] + CLOSE)


@compiled
def _find_nearest_bounds(point: Point) -> None:
    matrix = point.matrix
    for variable in range(len(point.level)):
        point.offset[BELOW, variable] = point.lower[variable]
        point.offset[ABOVE, variable] = point.upper[variable]
        point.distance[BELOW, variable] = point.level[variable] - point.lower[variable]
        point.distance[ABOVE, variable] = point.upper[variable] - point.level[variable]
    for row in range(len(point.is_link)):
        first = as_int(matrix.row_start[row])
        if matrix.row_start[row + 1] != first + 2:
            continue
        own, other = (first + 1, first) if point.integral[matrix.row_column[first]] else (first, first + 1)
        column, partner, value = matrix.row_column[own], matrix.row_column[other], matrix.row_value[own]
        if point.integral[column] or not point.integral[partner]:
            continue
        point.is_link[row] = True
        for side in range(2):
            limits = point.upper if (side == ABOVE) == (value > 0) else point.lower
            offset, slope = limits[point.columns + row] / value, -matrix.row_value[other] / value
            distance = (offset + slope * point.level[partner] - point.level[column]) * (2 * side - 1)
            # A variable bound gives stronger cuts than a constant one, so it wins a tie.
            margin = CLOSE if point.partner[side, column] < 0 else -CLOSE
            if distance < point.distance[side, column] + margin:
                point.partner[side, column], point.distance[side, column] = partner, distance
                point.offset[side, column], point.slope[side, column] = offset, slope


@compiled
def _find_switches(point: Point) -> None:
    """Find switches in the rows with two entries. A second pass follows a general integer to its switch."""
    matrix = point.matrix
    for attempt in range(2 * len(point.is_link)):
        row = attempt % len(point.is_link)
        first = as_int(matrix.row_start[row])
        for own in range(first, first + 2 if matrix.row_start[row + 1] == first + 2 else 0):
            other = 2 * first + 1 - own
            column, value = matrix.row_column[own], matrix.row_value[own]
            partner = as_int(matrix.row_column[other])
            offset = (point.upper if value > 0 else point.lower)[point.columns + row] / value
            slope = -matrix.row_value[other] / value
            if not (
                point.integral[partner]
                and point.lower[partner] == 0
                and offset == point.lower[column]
                and slope > 0
            ):
                continue
            if point.upper[partner] > 1:
                partner, slope = point.switch[partner], slope * point.capacity[partner]
            earlier = point.switch[column]
            if partner >= 0 and (earlier < 0 or point.level[partner] < point.level[earlier]):
                point.switch[column], point.capacity[column] = partner, slope

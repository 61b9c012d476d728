"""Sparse sums that know how much has cancelled in each entry."""

from __future__ import annotations

import numpy as np

from domains.milp._cuts.point import Point
from domains.milp._kernel.vectors import as_int
from treesearch.plugins import Struct, compiled_helper

# An entry that is no more than this share of what was added up in it is rounding error.
_CANCELLED = 1e-13


class Sum(Struct):
    value: np.ndarray
    #: The sum of the absolute amounts that were added. It is zero for variables not among the `members`.
    abs_sum: np.ndarray
    members: np.ndarray
    count: np.ndarray


def new_sum(size: int) -> Sum:
    return Sum(
        value=np.zeros(size),
        abs_sum=np.zeros(size),
        members=np.empty(size, np.int64),
        count=np.zeros(1, np.int64),
    )


@compiled_helper
def clear(total: Sum) -> None:
    for place in range(total.count[0]):
        total.value[total.members[place]] = total.abs_sum[total.members[place]] = 0.0
    total.count[0] = 0


@compiled_helper
def add(total: Sum, variable: int, amount: float) -> None:
    at = np.uint64(variable)
    if total.abs_sum[at] == 0.0:
        if amount == 0.0:
            return
        total.members[total.count[0]] = variable
        total.count[0] += 1
    total.abs_sum[at] += abs(amount)
    value = total.value[at] + amount
    total.value[at] = value if abs(value) > _CANCELLED * total.abs_sum[at] else 0.0


@compiled_helper
def add_entries(total: Sum, point: Point, row: int, factor: float) -> None:
    matrix = point.matrix
    for entry in range(matrix.row_start[row], matrix.row_start[row + 1]):
        add(total, as_int(matrix.row_column[entry]), factor * matrix.row_value[entry])


@compiled_helper
def add_equation(total: Sum, point: Point, row: int, factor: float) -> None:
    """Add a multiple of the equation `row's terms - row's activity variable = 0`."""
    add_entries(total, point, row, factor)
    add(total, point.columns + row, -factor)

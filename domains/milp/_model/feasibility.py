"""Row activities in twice the working precision, so that large terms cannot hide a small violation."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._model.milp import MILP
from domains.milp._model.sparse import Sparse, sparse_arrays
from treesearch.plugins import compiled, compiled_helper

#: The absolute violation allowed in a row. If the row's largest coefficient is below 1, it scales this down.
ROW_TOLERANCE = 1e-6
#: Rounding a number to a float changes it by at most this share.
ROUNDING = 2.0**-53
# Multiplying by this splits a float into two halves whose products are exact (Dekker).
_SPLITTER = 2.0**27 + 1


def exact_sum(terms: np.ndarray) -> float:
    return math.fsum(terms[terms != 0].tolist())


def row_tolerances(model: MILP) -> np.ndarray:
    """The violation allowed in each row, apart from rounding errors."""
    return sides_around(model, np.zeros(len(model.objective)))[3]


def meets_rows(model: MILP, x: np.ndarray) -> bool:
    """Whether `x`, which must be integral in the integer columns, satisfies all rows."""
    return not violated_rows(model, x).any()


def violated_rows(model: MILP, x: np.ndarray) -> np.ndarray:
    """For each row, whether `x` violates it by more than the tolerance plus the rounding error."""
    lower, upper, rounding, tolerance = sides_around(model, x)
    # The data was rounded, the LP's rows are widened for that, and its solution is rounded again.
    allowed = tolerance + 4 * rounding[0] + 2 * rounding[1]
    return ~((lower <= allowed) & (upper >= -allowed))


def sides_around(model: MILP, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each row: both sides minus the activity at `x`, bounds on the rounding error, and the tolerance.

    The errors form two arrays: the first is due to fractional data, the second to continuous values in `x`.
    """
    out = np.empty((5, len(model.row_lower)))
    _measure_rows(sparse_arrays(model.matrix), model.row_lower, model.row_upper, model.integer, x, out)
    return out[0], out[1], out[2:4], out[4]


@compiled
def _measure_rows(
    rows: Sparse, lower: np.ndarray, upper: np.ndarray, integer: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(lower)):
        activity = lost = inexact = continuous = largest = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            weight, column = rows.value[entry], rows.at[entry]
            term = weight * x[column]
            lost += _product_error(weight, x[column], term) + _sum_error(activity, term)
            activity += term
            inexact += abs(term) * _is_fractional(weight)
            continuous += abs(term) * (not integer[column])
            largest = max(largest, abs(weight))
        for side in (lower[row], upper[row]):
            inexact += abs(side) if _is_fractional(side) else 0.0
        out[0, row], out[1, row] = (lower[row] - activity) - lost, (upper[row] - activity) - lost
        out[2, row], out[3, row] = ROUNDING * inexact, ROUNDING * continuous
        out[4, row] = ROW_TOLERANCE * min(largest, 1.0)


@compiled_helper
def _is_fractional(value: float) -> bool:
    return value != np.floor(value)


@compiled_helper
def _sum_error(first: float, second: float) -> float:
    total = first + second
    share = total - first
    return (first - (total - share)) + (second - share)


@compiled_helper
def _product_error(first: float, second: float, product: float) -> float:
    a, b = first * _SPLITTER, second * _SPLITTER
    a, b = a - (a - first), b - (b - second)
    return ((a * b - product) + a * (second - b) + (first - a) * b) + (first - a) * (second - b)

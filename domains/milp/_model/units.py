"""Choosing units for the continuous variables, so that absolute tolerances suit the model's quantities.

All units are powers of two, so changing to them rounds no number. Integers keep the unit 1.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._model.implied import implied_bounds
from domains.milp._model.milp import MILP, changed
from domains.milp._model.sparse import largest_by_row, row_of_entries, with_entries_of

#: The search keeps the user's units while typical quantities lie in this range.
ORDINARY = (1e-2, 1e6)
_TARGET_BITS = 10  # Typical quantities are scaled to about 2 to this power, well inside the ordinary range.
_UNIT_STEP_BITS = 10  # The units of columns that share rows differ only by multiples of this many bits.
_EQUILIBRATION_PASSES = 4  # Passes of geometric scaling over rows and columns. A rough result is enough.
_IMPLICATION_ROUNDS = 4  # Rounds of bound propagation, to find columns that the rows keep far from zero.
_CANCELLED = 1e-13  # A difference below this share of its terms is rounding error.


class Units(NamedTuple):
    """A column's value is its unit times the scaled value. A row is divided by its unit."""

    columns: np.ndarray
    rows: np.ndarray

    @classmethod
    def of_one(cls, model: MILP) -> Units:
        return cls(np.ones(len(model.lower)), np.ones(len(model.row_lower)))


def in_units(model: MILP, units: Units) -> MILP:
    """The same model over the scaled values. Its objective keeps its value."""
    matrix = model.matrix.copy()
    matrix.data *= units.columns[matrix.indices] / units.rows[row_of_entries(matrix)]
    return changed(
        model,
        objective=model.objective * units.columns,
        matrix=matrix,
        row_lower=model.row_lower / units.rows,
        row_upper=model.row_upper / units.rows,
        lower=model.lower / units.columns,
        upper=model.upper / units.columns,
    )


def with_fine_tolerances(model: MILP, units: Units | None) -> MILP:
    """The model to check solutions against. Rows of tiny quantities are scaled up, so violations show."""
    if units is None or np.all(units.rows >= 1):
        return model
    return in_units(model, Units(np.ones(len(units.columns)), np.minimum(units.rows, 1.0)))


def better_units(model: MILP, ordinary: tuple[float, float] = ORDINARY) -> Units | None:
    """Units for the columns whose typical quantity lies outside the `ordinary` range; None if none does.

    Continuous columns that share rows form a group, and each group is judged by its own numbers. A big M, a
    far bound or a Unix time makes only one kind of number large, so all kinds must agree.
    """
    if model.integer.all() or _has_only_ordinary_numbers(model, ordinary):
        return None
    linked = with_entries_of(model.matrix, ~model.integer)
    group_of_row, group_of_column = _groups(linked)
    column_bits = _relative_bits(linked)
    entry_bits = np.log2(np.abs(linked.data)) + column_bits[linked.indices]
    row_bits = _largest_in_rows(linked, entry_bits)

    def medians(origin: np.ndarray) -> np.ndarray:
        """The median log2 size, for each kind of number and each group; NaN where a group has none."""
        *of_rows, spans = _quantities(model, origin)
        count = len(group_of_row) + len(group_of_column)
        with np.errstate(divide="ignore"):
            by_kind = [_medians(np.log2(sizes) - row_bits, group_of_row, count) for sizes in of_rows]
            return np.array([*by_kind, _medians(np.log2(spans) - column_bits, group_of_column, count)])

    low, high = np.log2(ordinary)
    typical = medians(np.zeros(len(model.lower)))
    least, most = np.fmin.reduce(typical), np.fmax.reduce(typical)
    if np.any(least > high):
        least = np.fmin(least, np.fmin.reduce(medians(_nearest_to_zero(model))))
    shift = np.rint(np.where(least > high, least, np.where(most < low, most, np.nan))) - _TARGET_BITS
    bits = np.where(model.integer, 0.0, np.nan_to_num(shift[group_of_column] + column_bits))
    if not bits.any():
        return None
    return Units(2.0**bits, 2.0 ** np.nan_to_num(_largest_in_rows(linked, bits[linked.indices])))


def _has_only_ordinary_numbers(model: MILP, ordinary: tuple[float, float]) -> bool:
    """Whether all bounds, sides and entries are ordinary. This quick test decides most models."""
    limits = np.concatenate([model.lower, model.upper, model.row_lower, model.row_upper])
    sizes = np.abs(np.append(limits[np.isfinite(limits) & (limits != 0)], model.matrix.data))
    return bool(np.all((sizes >= ordinary[0]) & (sizes <= ordinary[1])))


def _groups(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each row and for each column, the number of its connected component."""
    from scipy.sparse.csgraph import connected_components

    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    graph = scipy.sparse.csr_array((matrix.data, matrix.indices + height, starts), (height + width,) * 2)
    labels = connected_components(graph, directed=False)[1]
    return labels[:height], labels[height:]


def _relative_bits(matrix: Any) -> np.ndarray:
    """For each column, log2 of its likely values relative to the others'. Small entries mean large values."""
    height, width = matrix.shape
    logs, bits, rows = np.log2(np.abs(matrix.data)), np.zeros(width), row_of_entries(matrix)
    if not len(logs) or np.ptp(logs) < 2 * _UNIT_STEP_BITS:
        return bits
    for _ in range(_EQUILIBRATION_PASSES):
        row_bits = _means(logs + bits[matrix.indices], rows, height)
        bits = _means(row_bits[rows] - logs, matrix.indices, width)
    return _UNIT_STEP_BITS * np.trunc((bits - np.median(bits[matrix.indices])) / _UNIT_STEP_BITS)


def _quantities(model: MILP, origin: np.ndarray) -> list[np.ndarray]:
    """Four kinds of numbers that tell how far values move from `origin`. Infinity or 0 means no number.

    Three are by row: the distance to a side if `origin` violates the row (a demand), that distance if it does
    not, and the largest coefficient of an integer. The last is by column: the distance to its nearest bound.
    """
    integers = with_entries_of(model.matrix, model.integer)
    activity, terms = model.matrix @ origin, abs(model.matrix) @ np.abs(origin)
    # In `x - y + M z <= M - 5`, what matters to the continuous columns is the 5.
    ends = [integers @ np.where(np.isfinite(bound), bound, 0.0) for bound in (model.lower, model.upper)]
    nearest = np.full(len(activity), np.inf)
    for side in (model.row_lower, model.row_upper):
        for taken in (0.0, *ends):
            size = np.abs(np.where(side == taken, np.inf, side - taken) - activity)
            size[(size <= _CANCELLED * (terms + np.abs(taken))) | ((side == 0) & (activity == 0))] = np.inf
            nearest = np.minimum(nearest, size)
    is_demand = (activity < model.row_lower) | (activity > model.row_upper)
    distances = np.abs([model.lower - origin, model.upper - origin])
    distances[distances <= _CANCELLED * np.abs(origin)] = np.inf
    return [
        np.where(is_demand, nearest, np.inf),
        np.where(is_demand, np.inf, nearest),
        largest_by_row(integers),
        np.where(model.integer, np.inf, distances.min(axis=0)),
    ]


def _nearest_to_zero(model: MILP) -> np.ndarray:
    """For each continuous column, the value nearest to zero that its bounds and the rows allow."""
    bounds = model.lower, model.upper
    for _ in range(_IMPLICATION_ROUNDS):
        bounds = implied_bounds(model, *bounds, tolerance=0.0)
    nearest = np.clip(np.clip(0.0, *bounds), model.lower, model.upper)
    return np.where(model.integer | ~np.isfinite(nearest), 0.0, nearest)


def _largest_in_rows(matrix: Any, values: np.ndarray) -> np.ndarray:
    """The maximum of `values` in each row, given one value for each entry. An empty row gets NaN."""
    largest, is_filled = np.full(matrix.shape[0], np.nan), np.diff(matrix.indptr) > 0
    largest[is_filled] = np.maximum.reduceat(values, matrix.indptr[:-1][is_filled])
    return largest


def _means(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)


def _medians(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """The lower median of each group's finite values, or NaN if it has none."""
    is_finite = np.isfinite(values)
    values, groups = values[is_finite], groups[is_finite]
    sizes, medians = np.bincount(groups, minlength=count), np.full(count, np.nan)
    middles = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    medians[sizes > 0] = values[np.lexsort((values, groups))][middles[sizes > 0]]
    return medians

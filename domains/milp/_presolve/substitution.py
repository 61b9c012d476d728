"""Substituting columns by their equations, many at a time."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy.sparse

from domains.milp._kernel.vectors import as_int
from domains.milp._model.feasibility import ROUNDING, exact_sum
from domains.milp._model.milp import changed
from domains.milp._model.sparse import Sparse, row_of_entries
from domains.milp._presolve.activities import Activities, blocking_side, is_free, is_implied_by
from domains.milp._presolve.precision import Precision
from domains.milp._presolve.reduction import NEGLIGIBLE_NOISE, Reduction
from treesearch.plugins import Struct, compiled, compiled_helper

# A pivot is at least this share of the largest entry in its row and in its column.
_LEAST_PIVOT = 1e-3
_MOST_FILL = 4  # A substitution may add at most this many matrix entries.
_LARGEST_SIDE = 1e7  # No substitution moves a larger number into the sides, where it would cost digits.
_CANCELLED = 1e-13  # A sum below this share of its absolute terms is rounding error, and becomes zero.
# A row's noise covers the errors in its entries for column values up to this. For larger values, the row's
# tolerance has to cover them.
_LARGEST_VALUE = 1e3


class Pivots(Struct):
    """The substitutions of one batch. They are independent: no pivot's row holds another pivot's column."""

    integer: np.ndarray
    cost: np.ndarray
    noise: np.ndarray
    precision: Precision
    #: How large each column's value can be.
    size: np.ndarray
    #: By column: its pivot row or -1; its entry there; that row's side; and whether it is implied free.
    row: np.ndarray
    entry: np.ndarray
    side: np.ndarray
    is_free: np.ndarray
    #: The rows that hold a pivot's column, and the columns that stand in a pivot's row.
    is_reached: np.ndarray
    is_used: np.ndarray


def with_substitutions(
    reduction: Reduction, cost: np.ndarray, activities: Activities, precision: Precision
) -> Reduction:
    """Substitute one batch of columns. The activities' cost row must be empty.

    Unless a column is implied free, its pivot row stays as a ranged row that enforces the column's bounds.
    """
    model, rows = reduction.model, reduction.model.matrix
    height, width = rows.shape
    pivots = Pivots(
        integer=model.integer,
        cost=cost,
        noise=reduction.noise,
        precision=precision,
        size=np.clip(np.maximum(-model.lower, model.upper), 1.0, _LARGEST_VALUE),
        row=np.full(width, -1),
        entry=np.zeros(width),
        side=np.zeros(width),
        is_free=np.zeros(width, bool),
        is_reached=np.zeros(height + 1, bool),
        is_used=np.zeros(width, bool),
    )
    room = _choose(pivots, activities, np.argsort(np.diff(rows.indptr), kind="stable"))
    gone = pivots.row >= 0
    if not gone.any():
        return reduction
    columns = np.flatnonzero(gone)
    own_rows, entries, sides = pivots.row[gone], pivots.entry[gone], pivots.side[gone]
    terms = rows[own_rows]
    terms.data = -terms.data * ~gone[terms.indices] / entries[row_of_entries(terms)]
    terms.eliminate_zeros()
    values = np.zeros(width)
    values[gone] = sides / entries
    objective, abs_sum = (
        f(model.objective) + f(model.objective[gone]) @ f(terms) for f in (lambda a: a, abs)
    )
    out = Sparse(start=np.zeros(height + 1, np.uint64), at=np.empty(room, np.uint32), value=np.empty(room))
    shift, noise = np.zeros(height), reduction.noise.copy()
    _multiply(pivots, activities.rows.by_row, out, shift, noise, np.zeros((2, width)))
    end = int(out.start[-1])
    matrix = scipy.sparse.csr_array(
        (out.value[:end], out.at[:end].astype(np.int32), out.start.astype(np.int32)), rows.shape
    )
    matrix.sort_indices()
    row_lower, row_upper = model.row_lower - shift, model.row_upper - shift
    ends = np.sort([entries * model.lower[gone], entries * model.upper[gone]], axis=0)
    ends[:, pivots.is_free[gone]] = [[-np.inf], [np.inf]]
    row_lower[own_rows], row_upper[own_rows] = sides - ends[1], sides - ends[0]
    parts = np.vstack([sides, np.where(np.isfinite(ends), ends, 0.0)])
    noise[own_rows] += 2 * ROUNDING * np.abs(parts).sum(axis=0) * (parts != np.floor(parts)).any(axis=0)
    substituted = changed(
        model,
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        objective=np.where(np.abs(objective) > _CANCELLED * abs_sum, objective, 0.0),
        constant=math.fsum([model.constant, exact_sum(model.objective * values)]),
    )
    reduction = attrs.evolve(reduction.defining(columns, terms, values[gone]), model=substituted, noise=noise)
    return reduction.without(gone, np.zeros(width)).keeping_rows(
        np.isfinite(row_lower) | np.isfinite(row_upper)
    )


@compiled
def _choose(pivots: Pivots, activities: Activities, order: np.ndarray) -> int:
    """Choose the pivot of least fill in each eligible row. Return a bound on the new number of entries."""
    by_row, by_column = activities.rows.by_row, activities.rows.by_column
    room = len(by_row.value)
    for row in order:
        start, end = by_row.start[row], by_row.start[row + 1]
        length, largest = as_int(end - start), 0.0
        chosen, least = -1, math.inf  # The best entry so far, and its rank.
        side, needs_no_bounds = 0.0, False
        if pivots.is_reached[row] or length < 2:
            continue
        for entry in range(start, end):
            largest = max(largest, abs(by_row.value[entry]))
        for entry in range(start, end):
            j, weight = as_int(by_row.at[entry]), by_row.value[entry]
            height = as_int(by_column.start[j + 1] - by_column.start[j])
            fill = (length - 2) * (height - 1) - length
            rank = fill + 1e9 * pivots.integer[j] - 0.5 * abs(weight) / largest
            if (
                pivots.is_used[j]
                or fill > _MOST_FILL
                or rank >= least
                or abs(weight) < _LEAST_PIVOT * largest
            ):
                continue
            tight = _tight_side(pivots, activities, row, j, weight)
            if abs(tight / weight) < _LARGEST_SIDE and _is_sound(pivots, activities, row, j, weight, tight):
                free = is_free(activities, j, 1.0, pivots.is_reached) and is_free(
                    activities, j, -1.0, pivots.is_reached
                )
                can_go = free or ((length == 2 or height == 1) and _has_near_bounds(activities, j, weight))
                if can_go and _keeps_precision(pivots, activities, row, j, weight, tight):
                    chosen, least, side, needs_no_bounds = as_int(entry), rank, tight, free
        if chosen >= 0:
            j = as_int(by_row.at[chosen])
            pivots.row[j], pivots.entry[j], pivots.side[j] = row, by_row.value[chosen], side
            pivots.is_free[j] = needs_no_bounds
            for entry in range(start, end):
                pivots.is_used[by_row.at[entry]] = True
            for entry in range(by_column.start[j], by_column.start[j + 1]):
                pivots.is_reached[by_column.at[entry]], room = True, room + length
    return room


@compiled_helper
def _keeps_precision(
    pivots: Pivots, activities: Activities, row: int, j: int, weight: float, side: float
) -> bool:
    """Whether the cost of column `j` may be moved onto the others in the row, and into the constant.

    The column's value becomes a sum, whose positive and negative terms cancel. With a penalty on it, the
    objective would become a small difference of huge numbers.
    """
    by_row, bounds, precision = activities.rows.by_row, activities.bounds, pivots.precision
    positive, negative = max(side / weight, 0.0), max(-side / weight, 0.0)
    for entry in range(by_row.start[row], by_row.start[row + 1] if pivots.cost[j] else 0):
        k, factor = by_row.at[entry], -by_row.value[entry] / weight
        if k != j:
            low = factor * max(bounds.lower[k], -precision.largest_value)
            high = factor * min(bounds.upper[k], precision.largest_value)
            positive, negative = positive + max(low, high, 0.0), negative + max(-low, -high, 0.0)
    is_precise = abs(pivots.cost[j]) * min(positive, negative) <= precision.most_cancelled
    precision.refusals += not is_precise
    return is_precise


@compiled_helper
def _has_near_bounds(activities: Activities, j: int, weight: float) -> bool:
    """Whether the column's finite bounds are small enough to be added to a side without losing its digits."""
    low, high = abs(weight * activities.bounds.lower[j]), abs(weight * activities.bounds.upper[j])
    return not (_LARGEST_SIDE < low < math.inf or _LARGEST_SIDE < high < math.inf)


@compiled_helper
def _tight_side(pivots: Pivots, activities: Activities, row: int, j: int, weight: float) -> float:
    """The side at which the row can be treated as an equation, or infinity if there is none.

    An inequality qualifies if the cost pushes a continuous column against it, and no other row or bound can
    stop that column first.
    """
    rows = activities.rows
    if rows.lower[row] == rows.upper[row]:
        return rows.upper[row]
    direction = -1.0 if pivots.cost[j] > 0 else 1.0
    if pivots.cost[j] == 0 and abs(blocking_side(rows, row, weight, direction)) == math.inf:
        direction = -1.0
    bound = activities.bounds.upper[j] if direction > 0 else activities.bounds.lower[j]
    if pivots.integer[j] or not (
        abs(bound) == math.inf or is_implied_by(activities, row, j, weight, direction)
    ):
        return math.inf
    for entry in range(rows.by_column.start[j], rows.by_column.start[j + 1]):
        other = as_int(rows.by_column.at[entry])
        if (
            other != row
            and abs(blocking_side(rows, other, rows.by_column.value[entry], direction)) < math.inf
        ):
            return math.inf
    return blocking_side(rows, row, weight, direction)


@compiled_helper
def _is_sound(pivots: Pivots, activities: Activities, row: int, j: int, weight: float, side: float) -> bool:
    """Whether the substitution keeps rounding errors small, and keeps an integer column integral."""
    by_row, by_column = activities.rows.by_row, activities.rows.by_column
    for entry in range(by_column.start[j], by_column.start[j + 1]):
        size = abs(by_column.value[entry])
        if size * _LEAST_PIVOT > abs(weight) or size * pivots.noise[row] > 1e2 * NEGLIGIBLE_NOISE * abs(
            weight
        ):
            return False
    if not pivots.integer[j]:
        return True
    # The search may need to branch on an integer with a wide range in order to terminate.
    if pivots.size[j] == _LARGEST_VALUE:
        return False
    for entry in range(by_row.start[row], by_row.start[row + 1]):
        times = by_row.value[entry] / weight
        if not pivots.integer[by_row.at[entry]] or times != np.floor(times):
            return False
    return side / weight == np.floor(side / weight)


@compiled
def _multiply(
    pivots: Pivots, rows: Sparse, out: Sparse, shift: np.ndarray, noise: np.ndarray, sums: np.ndarray
) -> None:
    """Write each row with the pivots' columns replaced, and what that adds to its activity and its noise."""
    end = np.uint64(0)
    total, abs_sum = sums[0], sums[1]
    for row in range(len(shift)):
        first, is_changed = end, False
        for entry in range(rows.start[row], rows.start[row + 1]):
            j, start, stop, times = rows.at[entry], entry, entry + np.uint64(1), 1.0
            source = pivots.row[j]
            if source >= 0 and source != row:
                start, stop = rows.start[source], rows.start[source + 1]
                times, is_changed = -rows.value[entry] / pivots.entry[j], True
                moved = -times * pivots.side[j]
                shift[row] += moved
                noise[row] += abs(times) * pivots.noise[source] + 4 * ROUNDING * abs(moved) * (
                    moved != np.floor(moved)
                )
            for part in range(start, stop):
                k = rows.at[part]
                if pivots.row[k] < 0:
                    out.at[end] = k
                    end += np.uint64(abs_sum[k] == 0.0)
                    total[k] += times * rows.value[part]
                    abs_sum[k] += abs(times * rows.value[part])
        stop, end = end, first
        for entry in range(first, stop):
            k = out.at[entry]
            out.at[end], out.value[end] = k, total[k]
            stays = abs(total[k]) > _CANCELLED * abs_sum[k]
            end += np.uint64(stays)
            if is_changed and (abs_sum[k] != np.floor(abs_sum[k]) or total[k] != np.floor(total[k])):
                noise[row] += (2 * ROUNDING if stays else 2 * _CANCELLED) * abs_sum[k] * pivots.size[k]
            total[k] = abs_sum[k] = 0.0
        out.start[row + 1] = end

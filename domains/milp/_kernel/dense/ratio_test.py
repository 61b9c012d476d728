"""Harris's ratio test on a dense pivot row. It works with rates, which are the inverses of the ratios."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.dense.arrays import SEGMENT, Iterate
from domains.milp._kernel.dense.lanes import LANES, as_bits, larger, largest, load, select, spread
from domains.milp._kernel.vectors import as_int, index_of, lowest_bit, ranked
from treesearch.plugins import compiled_helper

_DUAL_TOLERANCE = 1e-9  # The step may give a scaled reduced cost the wrong sign by this much.
_SMALLEST_PIVOT = 1e-9  # A smaller entry of the pivot row may be rounding error, and is never a pivot.
_NO_TOLERANCE = 1e-100  # Not zero, so that a rate stays finite.


@compiled_helper
def entering_column(row: np.ndarray, sign: float, reduced: np.ndarray, direction: np.ndarray) -> int:
    """Of the columns whose ratio is least within the tolerance, the one with the largest pivot; or -1."""
    needed = _highest_rate(row, sign, reduced, direction, _DUAL_TOLERANCE)
    return index_of(_largest_pivot(row, sign, reduced, direction, needed))


@compiled_helper
def entering_by_segments(iterate: Iterate, row: np.ndarray, sign: float, flipped: int) -> int:
    """The same column as `entering_column`. Since the last call, only the column `flipped` has changed.

    Each segment keeps its highest rate with and without the tolerance, so that few need to be scanned.
    In a pivot's first call, `flipped` is -1.
    """
    reduced, direction, rates = iterate.point.reduced, iterate.point.direction, iterate.segments
    count, needed, best = (len(row) + SEGMENT - 1) // SEGMENT, 0.0, 0
    for segment in range(count):
        if flipped < 0 or segment == flipped // SEGMENT:
            start = segment * SEGMENT
            part = row[start : start + SEGMENT]
            rates[segment, 0] = _highest_rate(part, sign, reduced[start:], direction[start:], _DUAL_TOLERANCE)
            rates[segment, 1] = _highest_rate(part, sign, reduced[start:], direction[start:], _NO_TOLERANCE)
        needed = max(needed, rates[segment, 0])
    for segment in range(count):
        if rates[segment, 1] >= needed * (1 - 1e-12):
            start = segment * SEGMENT
            key = _largest_pivot(
                row[start : start + SEGMENT], sign, reduced[start:], direction[start:], needed
            )
            best = max(best, key - start)  # A key falls by 1 for each place further on.
    return index_of(best)


@compiled_helper
def _highest_rate(
    row: np.ndarray, sign: float, reduced: np.ndarray, direction: np.ndarray, tolerance: float
) -> float:
    """The largest pivot over its reduced cost plus the tolerance. Rates are compared without dividing."""
    smallest, signs, top, bottom = spread(_SMALLEST_PIVOT), spread(sign), spread(0.0), spread(1.0)
    for at in range(0, len(row), LANES):
        pivot = signs * load(row, at) * load(direction, at)
        price = larger(load(reduced, at) * load(direction, at), spread(0.0)) + spread(tolerance)
        is_better = (pivot > smallest) & (pivot * bottom > top * price)
        top, bottom = select(is_better, pivot, top), select(is_better, price, bottom)
    return largest(top / bottom)


@compiled_helper
def _largest_pivot(
    row: np.ndarray, sign: float, reduced: np.ndarray, direction: np.ndarray, rate: float
) -> int:
    """The `ranked` key of the largest pivot among the columns that reach this rate; 0 if there is none."""
    smallest, signs, needed, best = spread(_SMALLEST_PIVOT), spread(sign), spread(rate * (1 - 1e-15)), 0
    for at in range(0, len(row), LANES):
        pivot = signs * load(row, at) * load(direction, at)
        lanes = as_bits((pivot > smallest) & (pivot >= needed * load(reduced, at) * load(direction, at)))
        while lanes:
            column = at + lowest_bit(lanes)
            best = max(best, ranked(abs(row[np.uint64(column)]), as_int(column)))
            lanes &= lanes - np.uint64(1)
    return best

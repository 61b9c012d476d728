"""Reductions of rows: redundant sides, coefficients larger than they need be, and parallel rows."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy.sparse

from domains.milp._model.feasibility import ROUNDING, ROW_TOLERANCE
from domains.milp._model.milp import changed
from domains.milp._model.sparse import Sparse, row_of_entries, sparse_arrays
from domains.milp._presolve.reduction import Reduction
from treesearch.plugins import compiled, compiled_helper

# A row whose largest possible violation is below this keeps its coefficients. Shrinking them that far would
# make the row's tolerance too wide for them.
_LEAST_EXCESS = 1e-3
# A side is redundant if its largest possible violation is at most this. Coefficients below 1 scale it down.
_HARMLESS = 1e-10
# Coefficients are not tightened in a row whose activity may have a larger absolute rounding error than this.
_LARGEST_ERROR = 1e-7


def with_tight_rows(reduction: Reduction) -> Reduction:
    """Drop redundant rows, and tighten the coefficients of integers. No row may be plainly infeasible."""
    model, noise = reduction.model, reduction.noise.copy()
    rows, sides = model.matrix, np.array([-model.row_lower, model.row_upper])
    rows = scipy.sparse.csr_array((rows.data.copy(), rows.indices, rows.indptr), rows.shape)
    shrunk = _tighten_rows(sparse_arrays(rows), sides, noise, model.lower, model.upper, model.integer)
    model = changed(model, matrix=rows, row_lower=0.0 - sides[0], row_upper=sides[1])
    reduction = attrs.evolve(reduction, model=model, noise=noise, tightened=reduction.tightened + shrunk)
    return reduction.keeping_rows(np.isfinite(sides).any(axis=0))


@compiled
def _tighten_rows(
    rows: Sparse,
    sides: np.ndarray,
    noise: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    integer: np.ndarray,
) -> int:
    """Return how many coefficients shrank. `sides` holds minus the lower sides, and then the upper sides."""
    shrunk = 0
    for row in range(sides.shape[1]):
        start, end = rows.start[row], rows.start[row + 1]
        for attempt in range(3):  # The first side gets a second turn, in case the other was just dropped.
            which = attempt % 2
            if sides[which, row] == math.inf:
                continue
            sign = 2.0 * which - 1
            excess = -sides[which, row]  # This becomes the largest possible violation.
            abs_sum, largest = abs(sides[which, row]), 0.0
            is_exact = excess == np.floor(excess)
            for entry in range(start, end):
                weight = sign * rows.value[entry]
                term = weight * (upper[rows.at[entry]] if weight > 0 else lower[rows.at[entry]])
                excess += term
                abs_sum += abs(term)
                largest = max(largest, abs(weight))
                is_exact &= term == np.floor(term)
            error = 0.0 if is_exact and abs_sum < 2.0**52 else 4 * ROUNDING * abs_sum
            if start == end or excess + max(error - _LARGEST_ERROR, 0.0) <= _HARMLESS * min(largest, 1.0):
                sides[which, row] = math.inf
            elif sides[1 - which, row] == math.inf and excess > _LEAST_EXCESS and error < _LARGEST_ERROR:
                before = shrunk
                for entry in range(start, end):
                    column, weight = rows.at[entry], sign * rows.value[entry]
                    if integer[column] and abs(weight) > excess * (1 + 1e-6):
                        smaller = excess if weight > 0 else -excess
                        sides[which, row] -= (weight - smaller) * (
                            upper[column] if weight > 0 else lower[column]
                        )
                        rows.value[entry] = sign * smaller
                        shrunk += 1
                noise[row] += error * (shrunk > before)
        _divide(rows, row, sides, noise, integer)
    return shrunk


@compiled_helper
def _divide(rows: Sparse, row: int, sides: np.ndarray, noise: np.ndarray, integer: np.ndarray) -> None:
    """Divide a row of integer columns and integral coefficients by their gcd, and round its sides."""
    divisor = 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        size = abs(rows.value[entry])
        if not integer[rows.at[entry]] or size != np.floor(size):
            return
        divisor = divisor if divisor == 1 else math.gcd(divisor, np.int64(size))
    for which in range(2 if divisor else 0):
        side = sides[which, row]
        tolerance = ROW_TOLERANCE + noise[row] + min(4 * ROUNDING * abs(side), 0.1)
        sides[which, row] = np.floor((side + tolerance) / divisor)
    for entry in range(rows.start[row], rows.start[row + 1]):
        rows.value[entry] /= divisor
    noise[row] = 0.0


def without_parallel_rows(reduction: Reduction) -> Reduction:
    """Merge each row into an earlier one that it is a multiple of. There must be no empty rows."""
    model = reduction.model
    rows, row_of = model.matrix, row_of_entries(model.matrix)
    if rows.shape[0] < 2:
        return reduction
    leading = rows.data[rows.indptr[:-1]]
    shapes = rows.data / leading[row_of]
    keys = np.bincount(row_of, shapes * np.sqrt(rows.indices + math.pi))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    lower, upper, kept = model.row_lower.copy(), model.row_upper.copy(), np.ones(len(keys), bool)
    noise = reduction.noise.copy()
    for row in np.flatnonzero(first[group] != np.arange(len(keys))).tolist():
        twin = first[group[row]]
        own, other = (slice(*rows.indptr[at : at + 2]) for at in (row, twin))
        ratio = leading[twin] / leading[row]
        if np.array_equal(rows.indices[own], rows.indices[other]) and np.array_equal(
            shapes[own], shapes[other]
        ):
            ends = sorted((ratio * lower[row], ratio * upper[row]))
            low, high = max(ends[0], lower[twin]), min(ends[1], upper[twin])
            # A ranged row's coefficients cannot be tightened, so the two sides of a big-M stay separate rows.
            is_new_range = 0 < high - low < min(ends[1] - ends[0], upper[twin] - lower[twin]) == math.inf
            if is_new_range and model.integer[rows.indices[own]].any():
                continue
            # If the merged sides would cross, both rows stay, and the LP decides within its tolerances.
            if low <= high and 1e-3 < abs(ratio) < 1e3:
                lower[twin], upper[twin], kept[row] = low, high, False
                noise[twin] = max(noise[twin], abs(ratio) * noise[row])
    merged = changed(model, row_lower=lower, row_upper=upper)
    return attrs.evolve(reduction, model=merged, noise=noise).keeping_rows(kept)

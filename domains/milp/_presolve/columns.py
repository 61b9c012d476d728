"""Reductions of columns: those that are fixed or best at a bound, and parallel ones."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy.sparse

from domains.milp._model.locks import locks
from domains.milp._model.matrix import HUGE
from domains.milp._model.milp import changed
from domains.milp._presolve.precision import Precision
from domains.milp._presolve.reduction import Reduction

# A column counts as fixed if its whole range moves no row, and not the cost, by more than this.
_NEGLIGIBLE = 1e-10
# Only columns with bounds up to this size are merged, so that adding the bounds causes no harmful error.
_NEAR = 1e4
# Parallel columns are merged only if their ratio is within this many powers of ten, to keep the LP scaled.
_RATIO_DIGITS = 3


def without_settled_columns(reduction: Reduction, cost: np.ndarray) -> Reduction:
    """Remove fixed columns, and those that neither a row nor the cost keeps from a bound (dual fixing)."""
    reduction = _with_tiny_ranges_fixed(reduction)
    model = reduction.model
    down, up = locks(model)
    falls = (model.lower == model.upper) | ((down == 0) & (cost >= 0) & (model.lower >= -HUGE))
    rises = (up == 0) & (cost <= 0) & (model.upper <= HUGE)
    return reduction.without(falls | rises, np.where(falls, model.lower, model.upper))


def _with_tiny_ranges_fixed(reduction: Reduction) -> Reduction:
    """Fix columns with a tiny range. Rounding bounds outwards leaves one where a row fixes a column."""
    model = reduction.model
    span = model.upper - model.lower
    is_tiny = (span > 0) & (span < _NEGLIGIBLE)
    if not is_tiny.any():
        return reduction
    sizes = abs(model.matrix)
    is_tiny[is_tiny] = (span[is_tiny] * (sizes.sum(axis=0) + np.abs(model.objective))[is_tiny]) < _NEGLIGIBLE
    lower, upper = model.lower.copy(), model.upper.copy()
    low, high = lower[is_tiny], upper[is_tiny]
    lower[is_tiny] = upper[is_tiny] = np.clip(np.round((low + high) / 2, 9), low, high)
    noise = reduction.noise + sizes @ np.where(is_tiny, span, 0.0)
    return attrs.evolve(reduction, model=changed(model, lower=lower, upper=upper), noise=noise)


def without_parallel_columns(reduction: Reduction, precision: Precision) -> Reduction:
    """Merge pairs of continuous columns whose entries and costs are in proportion."""
    model = reduction.model
    continuous = np.flatnonzero(
        ~model.integer & (np.abs(model.lower) <= _NEAR) & ((model.upper <= _NEAR) | (model.upper == np.inf))
    )
    if len(continuous) < 2:
        return reduction
    columns = scipy.sparse.vstack([model.matrix, model.objective[None]], format="csc")[:, continuous]
    continuous, columns = continuous[np.diff(columns.indptr) > 0], columns[:, np.diff(columns.indptr) > 0]
    leading = columns.data[columns.indptr[:-1]]
    columns.data /= np.repeat(leading, np.diff(columns.indptr))
    keys = np.sqrt(np.arange(columns.shape[0]) + math.pi) @ columns
    order = np.argsort(keys, kind="stable")
    pairs = np.flatnonzero(keys[order][1:] == keys[order][:-1])
    pairs = pairs[np.isin(pairs - 1, pairs, invert=True)]  # A third column waits for the next round.
    first, second = order[pairs], order[pairs + 1]
    ratio = leading[second] / leading[first]
    is_parallel = (abs(columns[:, first] - columns[:, second]).sum(axis=0) == 0) & (
        np.abs(np.log10(np.abs(ratio))) < _RATIO_DIGITS
    )
    # Postsolve subtracts their bounds from their sum, and the costs magnify the rounding error of that.
    bounds = np.abs([model.lower, model.upper])
    worth = (np.abs(model.objective) * np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0))[continuous]
    is_precise = worth[first] + worth[second] <= precision.most_cancelled
    precision.refusals += int(np.count_nonzero(is_parallel & ~is_precise))
    is_parallel &= is_precise
    kept, gone, ratio = continuous[first[is_parallel]], continuous[second[is_parallel]], ratio[is_parallel]
    if not len(kept):
        return reduction

    def entries(at: np.ndarray, values: np.ndarray) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((values, at, np.arange(len(at) + 1)), (len(at), len(model.lower)))

    # In postsolve, `gone` takes as much of the sum as its bounds allow, and `kept` takes the rest.
    reduction = reduction.defining(
        kept, entries(kept, np.ones(len(kept))) - entries(gone, ratio), np.zeros(len(kept))
    )
    reduction = reduction.defining(gone, entries(kept, 1 / ratio), -model.lower[kept] / ratio)
    lower, upper = model.lower.copy(), model.upper.copy()
    ends = ratio * np.array([lower[gone], upper[gone]])
    lower[kept], upper[kept] = lower[kept] + ends.min(axis=0), upper[kept] + ends.max(axis=0)
    merged = reduction.with_model(changed(model, lower=lower, upper=upper))
    return merged.without(np.isin(np.arange(len(lower)), gone), np.zeros(len(lower)))

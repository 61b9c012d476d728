"""Sketches: a model's numbers hashed into a vector of fixed length, by which the nearest models are found."""

from __future__ import annotations

import numpy as np

from domains.milp._experience.keys import mixed, row_keys
from domains.milp._model.milp import MILP, minimized_cost

BUCKETS = 1024  # The length of the sketch of an entire model.
COST_BUCKETS = 64  # The length of the sketch of its costs.
# Stands for an infinite bound. It is unlike usual numbers, yet does not swamp the others in its bucket.
_INFINITE = 1234.5
_NOISE = 1e-10  # A bucket that varies by less than this share of its size varies only by rounding error.


def sketch_of(model: MILP, columns: np.ndarray) -> np.ndarray:
    """Each number is added to a bucket or taken from it, as its key says. So order does not matter."""
    matrix, rows = model.matrix, row_keys(model.matrix, columns)
    parts = [(columns, side) for side in (minimized_cost(model), model.lower, model.upper)]
    parts += [(rows, model.row_lower), (rows, model.row_upper), (rows, matrix @ (1 + columns / 2.0**32))]
    return np.sum(
        [_sums(keys + np.uint32(kind), numbers, BUCKETS) for kind, (keys, numbers) in enumerate(parts)],
        axis=0,
    )


def cost_sketch_of(model: MILP, columns: np.ndarray) -> np.ndarray:
    """A sketch of the costs on a logarithmic scale, so that a few huge penalties do not hide the others."""
    cost = minimized_cost(model)
    unit = np.median(np.abs(cost[cost != 0])) if cost.any() else 1.0
    return _sums(columns, np.arcsinh(cost / unit), COST_BUCKETS)


def _sums(keys: np.ndarray, numbers: np.ndarray, buckets: int) -> np.ndarray:
    keys, numbers = mixed(keys), np.where(np.isfinite(numbers), numbers, _INFINITE)
    return np.bincount(keys % buckets, np.where(keys >> np.uint32(31), numbers, -numbers), buckets).astype(
        float
    )


def change(sketch: np.ndarray, other: np.ndarray) -> float:
    """The relative distance of two sketches: from 0 for equal numbers to about 0.7 for unrelated ones."""
    return float(np.linalg.norm(sketch - other) / (np.linalg.norm(sketch) + np.linalg.norm(other) or 1.0))


def distances(sketch: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The distance to each row of `others`, with each bucket in units of its standard deviation."""
    every = np.vstack([others, sketch])
    spread = every.std(axis=0)
    varies = spread > _NOISE * np.abs(every).max(axis=0)
    return np.abs((others - sketch)[:, varies] / spread[varies]).sum(axis=1)

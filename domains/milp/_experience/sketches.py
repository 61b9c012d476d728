"""A model's numbers in a fixed space, from which the nearest of other instances can be told."""

from __future__ import annotations

import numpy as np

from domains.milp._experience.keys import mixed, row_keys
from domains.milp._model.milp import MILP, minimized_cost

BUCKETS = 1024
# Stands for an open bound, which is unlike any number but must not drown the others in its bucket.
_OPEN = 1234.5
# A bucket that varies by less than this share holds only rounding.
_NOISE = 1e-10


def sketch_of(model: MILP, columns: np.ndarray) -> np.ndarray:
    """Each number is added to a bucket or taken from it, as its key says. So order does not matter."""
    matrix, rows = model.matrix, row_keys(model.matrix, columns)
    parts = [(columns, side) for side in (minimized_cost(model), model.lower, model.upper)]
    parts += [(rows, model.row_lower), (rows, model.row_upper), (rows, matrix @ (1 + columns / 2.0**32))]
    sketch = np.zeros(BUCKETS)
    for kind, (keys, numbers) in enumerate(parts):
        keys, numbers = mixed(keys + np.uint32(kind)), np.where(np.isfinite(numbers), numbers, _OPEN)
        sketch += np.bincount(keys % BUCKETS, np.where(keys >> np.uint32(31), numbers, -numbers), BUCKETS)
    return sketch


def distances(sketch: np.ndarray, others: np.ndarray) -> np.ndarray:
    """To each row of `others`. A bucket counts in units of how much it varies, so constants do not."""
    every = np.vstack([others, sketch])
    spread = every.std(axis=0)
    varies = spread > _NOISE * np.abs(every).max(axis=0)
    return np.abs((others - sketch)[:, varies] / spread[varies]).sum(axis=1)

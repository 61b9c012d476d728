"""Choosing among a round's cuts."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.pool import Pool
from domains.milp._settings import Settings
from treesearch.plugins import compiled

# A cut is passed over if the cosine of its angle to a better one is above this.
_MOST_PARALLEL = 0.9


def select(
    pool: Pool, cost: np.ndarray, settings: Settings, cuts: int, entries: int
) -> tuple[np.ndarray, ...]:
    """The lengths, columns, values and sides of the best cuts, within limits on their number and entries."""
    count = int(pool.count[0])
    lengths, end = np.diff(pool.start[: count + 1]), pool.start[count]
    columns, values, efficacy = pool.column[:end], pool.value[:end], pool.efficacy[:count]
    along = np.bincount(np.repeat(np.arange(count), lengths), values * cost[columns], count)
    cosine = np.abs(along) / pool.norm[:count] / (math.sqrt(np.cumsum(cost * cost)[-1]) or 1.0)
    score = efficacy * (1 + settings.cut_parallelism * cosine) / (1 + settings.cut_density * lengths / 10)
    chosen = np.zeros(count, bool)
    order = np.argsort(-score.astype(np.float32), kind="stable")
    _choose(pool, order, cuts, entries, np.zeros(len(cost)), np.empty(count, np.int64), chosen)
    kept = np.repeat(chosen, lengths)
    return lengths[chosen], columns[kept], values[kept], pool.side[:count][chosen]


@compiled
def _choose(
    pool: Pool,
    order: np.ndarray,
    most: int,
    entries: int,
    dense: np.ndarray,
    taken: np.ndarray,
    chosen: np.ndarray,
) -> None:
    count = 0
    for cut in order:
        start, end = pool.start[cut], pool.start[cut + 1]
        if count == most or end - start > entries:
            continue
        for entry in range(start, end):
            dense[pool.column[entry]] = pool.value[entry]
        is_new = True
        for place in range(count):
            other, product = taken[place], 0.0
            for entry in range(pool.start[other], pool.start[other + 1]):
                product += pool.value[entry] * dense[pool.column[entry]]
            pool.steps[0] += (pool.start[other + 1] - pool.start[other]) // 2
            if product > _MOST_PARALLEL * pool.norm[cut] * pool.norm[other]:
                is_new = False
                break
        for entry in range(start, end):
            dense[pool.column[entry]] = 0.0
        if is_new:
            taken[count], chosen[cut] = cut, True
            count += 1
            entries -= end - start

"""Which rows each separator starts from, and how long it may take."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._model.sparse import row_of_entries
from domains.milp._node.propagation import Propagator, propagator_of, settle
from domains.milp._root.cuts.aggregation import round_paths
from domains.milp._root.cuts.covers import lift_covers, new_knapsack
from domains.milp._root.cuts.flows import cover_node_sets
from domains.milp._root.cuts.gomory import round_tableau
from domains.milp._root.cuts.implications import cut_by_implications
from domains.milp._root.cuts.point import CLOSE, point_of
from domains.milp._root.cuts.pool import Pool, new_pool
from domains.milp._root.cuts.rounding import new_rounding
from domains.milp._root.root_lp import RootLP

_POOL_PER_CUT = 10
# A cut has at most this many entries, and this share of the columns besides.
_LONGEST, _LONGEST_SHARE = 20, 0.15
# A separator's steps in a round: at least, and for each entry of the model.
_LEAST_STEPS, _STEPS_PER_ENTRY = 300_000, 10
_THOROUGH = 4


def settled_propagator(lp: RootLP) -> Propagator:
    """Its bounds give way by the rows' tolerance, so a cut from them loses no solution."""
    propagator = propagator_of(lp.model, 0 * lp.cost)
    settle(propagator, math.inf)
    return propagator


def separate(
    lp: RootLP,
    own_rows: int,
    kinds: tuple[str, ...],
    most: int = 100,
    is_thorough: bool = False,
    propagator: Propagator | None = None,
) -> Pool:
    """Violated cuts to choose `most` from. Rows from `own_rows` on are earlier cuts."""
    model, solved = lp.model, lp.solved
    assert solved.x is not None
    (rows, columns), row_of = model.matrix.shape, row_of_entries(model.matrix)
    point, rounding = point_of(model, solved.x, own_rows), new_rounding(rows + columns)
    longest = min(columns, int(_LONGEST * (1 + 4 * is_thorough) + _LONGEST_SHARE * columns), 500)
    pool = new_pool(columns, _POOL_PER_CUT * most, longest)
    allowance = int(_LEAST_STEPS + _STEPS_PER_ENTRY * model.matrix.nnz) * (_THOROUGH if is_thorough else 1)
    is_tight = point.distance[:, columns:].min(axis=0) <= CLOSE
    # Rounding or covering a row of integers with coefficients of 1 gives nothing new.
    is_plain = point.whole[columns:] & (np.bincount(row_of, np.abs(model.matrix.data) != 1, rows) == 0)
    is_useful = ~is_plain & ~point.is_link

    def in_turn(chosen: np.ndarray) -> np.ndarray:
        """If the steps do not reach all rows, each round begins at another."""
        starts = np.flatnonzero(chosen)
        return np.roll(starts, -int(lp.effort.work)) if len(starts) > 500 else starts

    if "cover" in kinds:
        reluctance = np.zeros(columns) if solved.reduced is None else np.abs(solved.reduced)
        lift_covers(new_knapsack(reluctance), point, pool, np.flatnonzero(is_useful[:own_rows]))
    if "implied" in kinds:
        cut_by_implications(propagator or settled_propagator(lp), point, pool, int(pool.steps[0]) + allowance)
    if (
        "flow" in kinds
        and (is_switched := (point.switch[:columns] >= 0) & (model.upper - model.lower > model.integer)).any()
    ):
        has_arcs = np.bincount(row_of, is_switched[model.matrix.indices], rows) > 0
        cover_node_sets(
            rounding,
            point,
            pool,
            in_turn(is_tight & ~point.is_link & has_arcs),
            int(pool.steps[0]) + allowance,
        )
    if "mir" in kinds:
        is_useful[own_rows:] &= is_tight[own_rows:]
        starts = np.append(in_turn(is_useful & is_tight), in_turn(is_useful & ~is_tight))
        round_paths(rounding, point, pool, starts, int(pool.steps[0]) + allowance)
    if "gomory" in kinds and (kernel := lp.factorized()) is not None:
        round_tableau(rounding, point, pool, kernel, most // 2, int(pool.steps[0]) + allowance)
    return pool

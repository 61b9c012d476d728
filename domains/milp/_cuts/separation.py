"""The separators. Each takes a `Round`, and submits violated cuts to its pool."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from domains.milp._cuts.aggregation import round_paths
from domains.milp._cuts.covers import lift_covers, new_knapsack
from domains.milp._cuts.flows import cover_node_sets
from domains.milp._cuts.gomory import round_tableau
from domains.milp._cuts.implications import cut_by_implications
from domains.milp._cuts.point import CLOSE, point_of
from domains.milp._cuts.pool import Pool, new_pool
from domains.milp._cuts.rounding import new_rounding
from domains.milp._lp.root_lp import RootLP
from domains.milp._model.sparse import row_of_entries
from domains.milp._node.propagation import Propagator, propagator_of, settle

_POOL_PER_CUT = 10  # The pool has room for this many cuts for each that may be chosen.
_BASE_ENTRIES = 20  # A cut has at most this many entries,
_ENTRIES_SHARE = 0.15  # plus this share of the columns,
_MOST_ENTRIES = 500  # and never more than this.
_BASE_STEPS = 300_000  # A separator may visit this many entries in a round,
_STEPS_PER_ENTRY = 10  # plus this many for each entry of the model.
_THOROUGH_STEPS = 4  # A thorough round multiplies the steps by this,
_THOROUGH_ENTRIES = 5  # and the base number of entries by this.
_ROTATED_FROM = 500  # With more starting rows than this, the steps may not reach them all.


class Round:
    """What the separators of one round share. Rows from `own_rows` on are earlier cuts."""

    def __init__(
        self, lp: RootLP, own_rows: int, most: int, is_thorough: bool, propagator: Propagator | None
    ) -> None:
        assert lp.solved.x is not None
        self.lp, self.own_rows, self.most, self.propagator = lp, own_rows, most, propagator
        matrix = lp.model.matrix
        rows, columns = matrix.shape
        self.row_of = row_of_entries(matrix)
        self.point = point_of(lp.model, lp.solved.x, own_rows)
        self.rounding = new_rounding(rows + columns)
        entries = int(_BASE_ENTRIES * (_THOROUGH_ENTRIES if is_thorough else 1) + _ENTRIES_SHARE * columns)
        self.pool = new_pool(columns, _POOL_PER_CUT * most, min(columns, entries, _MOST_ENTRIES))
        self._steps = int(_BASE_STEPS + _STEPS_PER_ENTRY * matrix.nnz) * (
            _THOROUGH_STEPS if is_thorough else 1
        )
        self.is_tight = self.point.distance[:, columns:].min(axis=0) <= CLOSE
        # Rounding or covering a row of integers with coefficients of 1 gives nothing new.
        has_unit_entries = np.bincount(self.row_of, np.abs(matrix.data) != 1, rows) == 0
        self.is_useful = ~(self.point.integral[columns:] & has_unit_entries) & ~self.point.is_link

    def step_limit(self) -> int:
        """The pool's count of steps at which a separator that starts now must stop."""
        return int(self.pool.steps[0]) + self._steps

    def starting_rows(self, is_chosen: np.ndarray) -> np.ndarray:
        """The chosen rows. If they are many, each round starts at another one, so that all get a turn."""
        rows = np.flatnonzero(is_chosen)
        return np.roll(rows, -int(self.lp.effort.work)) if len(rows) > _ROTATED_FROM else rows


def _knapsack_covers(round_: Round) -> None:
    reduced = round_.lp.solved.reduced
    knapsack = new_knapsack(np.zeros(len(round_.lp.cost)) if reduced is None else np.abs(reduced))
    lift_covers(knapsack, round_.point, round_.pool, np.flatnonzero(round_.is_useful[: round_.own_rows]))


def _implied_bounds_and_cliques(round_: Round) -> None:
    propagator = round_.propagator or settled_propagator(round_.lp)
    cut_by_implications(propagator, round_.point, round_.pool, round_.step_limit())


def _flow_covers(round_: Round) -> None:
    model, point = round_.lp.model, round_.point
    is_switched = (point.switch[: len(model.lower)] >= 0) & (model.upper - model.lower > model.integer)
    if is_switched.any():
        has_arcs = np.bincount(round_.row_of, is_switched[model.matrix.indices], len(model.row_lower)) > 0
        rows = round_.starting_rows(round_.is_tight & ~point.is_link & has_arcs)
        cover_node_sets(round_.rounding, point, round_.pool, rows, round_.step_limit())


def _mixed_integer_rounding(round_: Round) -> None:
    is_useful, is_tight = round_.is_useful.copy(), round_.is_tight
    is_useful[round_.own_rows :] &= is_tight[round_.own_rows :]
    rows = np.append(round_.starting_rows(is_useful & is_tight), round_.starting_rows(is_useful & ~is_tight))
    round_paths(round_.rounding, round_.point, round_.pool, rows, round_.step_limit())


def _gomory(round_: Round) -> None:
    if (kernel := round_.lp.factorized()) is not None:
        round_tableau(
            round_.rounding, round_.point, round_.pool, kernel, round_.most // 2, round_.step_limit()
        )


#: By their names in the setting `cuts`, and in the order in which they run.
SEPARATORS: dict[str, Callable[[Round], None]] = {
    "cover": _knapsack_covers,
    "implied": _implied_bounds_and_cliques,
    "flow": _flow_covers,
    "mir": _mixed_integer_rounding,
    "gomory": _gomory,
}


def separate(
    lp: RootLP,
    own_rows: int,
    kinds: tuple[str, ...],
    most: int = 100,
    is_thorough: bool = False,
    propagator: Propagator | None = None,
) -> Pool:
    """Violated cuts of these kinds, to choose `most` from."""
    round_ = Round(lp, own_rows, most, is_thorough, propagator)
    for kind, separator in SEPARATORS.items():
        if kind in kinds:
            separator(round_)
    return round_.pool


def settled_propagator(lp: RootLP) -> Propagator:
    """A propagator at its fixed point. It allows for the rows' tolerance, so its cuts lose no solution."""
    propagator = propagator_of(lp.model, 0 * lp.cost)
    settle(propagator, math.inf)
    return propagator

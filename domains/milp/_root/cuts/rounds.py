"""Rounds of separating, choosing and solving, until they stall."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.program import BASIC, GAINS, PROBE_WORK
from domains.milp._model.sparse import row_of_entries
from domains.milp._root.cuts.aggregation import round_paths
from domains.milp._root.cuts.covers import lift_covers, new_knapsack
from domains.milp._root.cuts.gomory import round_tableau
from domains.milp._root.cuts.point import CLOSE, point_of
from domains.milp._root.cuts.pool import Pool, new_pool
from domains.milp._root.cuts.rounding import new_rounding
from domains.milp._root.cuts.selection import select
from domains.milp._root.kernel_choice import on_best_kernel
from domains.milp._root.matrix import with_rows
from domains.milp._root.root_lp import RootLP
from domains.milp._settings import Settings

_POOL_PER_CUT = 10
# A round adds at most so many cuts, and so many entries beyond half of the model's.
_CUTS_PER_ROUND, _CUTS_PER_FRACTIONAL, _ENTRIES = 100, 0.5, 1000
# A cut has at most this many entries, and this share of the columns besides.
_LONGEST, _LONGEST_SHARE = 20, 0.15
# A separator's steps in a round: at least, and for each entry of the model.
_LEAST_STEPS, _STEPS_PER_ENTRY = 300_000, 10
# Gains in the bound are measured in levels of the tree: by what branching gains.
# Rounds stall when the last few gain less than this each.
_WINDOW, _STALLED = 3, 0.6
# Cuts that gain less than this in all slow the nodes by more than they shrink the tree.
_WORTHWHILE = 3.0
_PROBED, _PROBE_PIVOTS = 8, 10
# Under a time limit, cuts leave this share of it for finding solutions.
_TIME_FOR_SOLUTIONS = 0.6
_ROUND_WORK, _WORK_PER_ENTRY, _WORK_PER_STEP = 400.0, 0.05, 3e-3


class CutRounds:
    def __init__(self, lp: RootLP, settings: Settings) -> None:
        self.lp, self._first, self._settings = lp, lp, settings
        self._own_rows, self._bounds, self._level = len(lp.model.row_lower), [lp.solved.bound], 0.0

    def advance(self) -> bool:
        """Add a round of cuts to `lp`, unless they have stalled."""
        lp, settings, bounds = self.lp, self._settings, self._bounds
        rounds = min(len(bounds) - 1, _WINDOW)
        if rounds and bounds[-1] - bounds[-1 - rounds] <= _STALLED * self._level * rounds:
            return False
        if len(bounds) > settings.cut_rounds or not lp.needs_branching():
            return False
        if lp.effort.is_out_of_time(reserve=0.0 if settings.improve else _TIME_FOR_SOLUTIONS):
            return False
        most = _CUTS_PER_ROUND + int(_CUTS_PER_FRACTIONAL * len(lp.fractional()))
        pool = separate(lp, self._own_rows, settings.cuts, most)
        cuts = select(pool, lp.cost, settings, most, _ENTRIES + self._first.model.matrix.nnz // 2)
        lp.effort.work += _ROUND_WORK + _WORK_PER_ENTRY * lp.model.matrix.nnz + _WORK_PER_STEP * pool.steps[0]
        if not len(cuts[0]):
            return False
        self._level = _gain_by_branching(lp)
        self.lp = on_best_kernel(_solved_with(lp, self._own_rows, cuts), settings, only_if_full=True)
        bounds.append(self.lp.solved.bound)
        return True

    def outcome(self, ceiling: float) -> RootLP:
        """The LP with the cuts that bind in the end, or as it was."""
        lp = self.lp
        if lp is self._first or not lp.needs_branching() or lp.solved.bound >= ceiling:
            return lp
        is_worthwhile = self._bounds[-1] - self._bounds[0] > _WORTHWHILE * self._level
        return _solved_with(lp, self._own_rows, None) if is_worthwhile else self._first


def separate(lp: RootLP, own_rows: int, kinds: tuple[str, ...], most: int = _CUTS_PER_ROUND) -> Pool:
    """Cuts that the LP's solution violates, to choose `most` from. Rows from `own_rows` on are earlier cuts."""
    model, solved = lp.model, lp.solved
    assert solved.x is not None
    rows, columns = model.matrix.shape
    point, rounding = point_of(model, solved.x), new_rounding(rows + columns)
    pool = new_pool(
        columns, _POOL_PER_CUT * most, min(columns, int(_LONGEST + _LONGEST_SHARE * columns), 500)
    )
    allowance = int(_LEAST_STEPS + _STEPS_PER_ENTRY * model.matrix.nnz)
    is_tight = point.distance[:, columns:].min(axis=0) <= CLOSE
    # Rounding or covering a row of integers with coefficients of 1 gives nothing new.
    is_plain = point.whole[columns:] & (
        np.bincount(row_of_entries(model.matrix), np.abs(model.matrix.data) != 1, rows) == 0
    )
    is_useful = ~is_plain & ~point.is_link
    if "cover" in kinds:
        reluctance = np.zeros(columns) if solved.reduced is None else np.abs(solved.reduced)
        lift_covers(new_knapsack(reluctance), point, pool, np.flatnonzero(is_useful[:own_rows]))
    if "mir" in kinds:
        is_useful[own_rows:] &= is_tight[own_rows:]
        starts = np.append(np.flatnonzero(is_useful & is_tight), np.flatnonzero(is_useful & ~is_tight))
        round_paths(rounding, point, pool, starts, int(pool.steps[0]) + allowance)
    if "gomory" in kinds and (kernel := lp.factorized()) is not None:
        round_tableau(rounding, point, pool, kernel, most // 2, int(pool.steps[0]) + allowance)
    return pool


def _solved_with(lp: RootLP, own_rows: int, cuts: tuple[np.ndarray, ...] | None) -> RootLP:
    """The LP without its slack cuts, and with new ones."""
    model, basis, columns = lp.model, lp.solved.basis, len(lp.cost)
    kept = model.matrix @ lp.solved.x > model.row_upper - CLOSE if basis is None else basis[columns:] != BASIC
    kept[:own_rows] = True
    if cuts is None and kept.all():
        return lp
    if basis is not None:
        fresh = np.full(0 if cuts is None else len(cuts[0]), BASIC, np.int8)
        basis = np.concatenate([basis[:columns], basis[columns:][kept], fresh])
    return lp.with_rows(with_rows(model, kept, cuts), basis)


def _gain_by_branching(lp: RootLP) -> float:
    """The best geometric mean of two children's gains, among the most fractional columns; at least noise."""
    x, noise = lp.solved.x, 1e-7 * abs(lp.solved.bound) + 1e-9 * np.abs(lp.cost).max()
    assert x is not None
    columns = lp.fractional()
    columns = columns[np.argsort(np.abs(x[columns] % 1 - 0.5).round(6), kind="stable")[:_PROBED]]
    probes = lp.backend.probe(lp.as_parent, columns, x[columns], _PROBE_PIVOTS, False)
    lp.effort.work += probes[:, PROBE_WORK].sum()
    gains = np.maximum(probes[:, GAINS], 0.0)
    gains = gains[np.isfinite(gains).all(axis=1)]
    return max(math.sqrt(gains.prod(axis=1).max(initial=0.0)), noise)

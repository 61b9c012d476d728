"""Rounds of separating, choosing and solving, until they stall."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._cuts.point import CLOSE
from domains.milp._cuts.selection import select
from domains.milp._cuts.separation import separate, settled_propagator
from domains.milp._kernel.program import BASIC, GAINS, PROBE_WORK
from domains.milp._lp.kernel_choice import on_best_kernel
from domains.milp._lp.root_lp import RootLP
from domains.milp._model.matrix import with_rows
from domains.milp._settings import Settings

# A round adds at most so many cuts, these for each fractional column, and entries beyond half of the model's.
_CUTS_PER_ROUND, _CUTS_PER_FRACTIONAL, _ENTRIES = 100, 0.5, 1000
# Gains in the bound are measured in levels of the tree: by what branching gains.
# Rounds stall when the last few gain less than this each; or, before a tree of known work, than their own
# work in parts of this share of it. They always stall below the least.
_WINDOW, _STALLED, _SAVED_BY_A_LEVEL, _LEAST_STALLED = 3, 0.6, 0.3, 0.02
# Cuts that gain less than this in all slow the nodes by more than they shrink the tree.
_WORTHWHILE = 3.0
_PROBED, _PROBE_PIVOTS = 8, 10
_SMALL_SIZE = 1500
# Under a time limit, cuts leave this share of it for finding solutions.
_TIME_FOR_SOLUTIONS = 0.6
_ROUND_WORK, _WORK_PER_ENTRY, _WORK_PER_STEP = 400.0, 0.05, 3e-3


class CutRounds:
    def __init__(self, lp: RootLP, settings: Settings, tree_work: float = 0.0) -> None:
        """`tree_work` is what the tree is expected to take, if anything is known of that."""
        self.lp, self._first, self._settings, self._tree_work = lp, lp, settings, tree_work
        self._own_rows, self._bounds, self._level = lp.own_rows, [lp.solved.bound], 0.0
        self._began = lp.effort.work
        # A small model gets implied cuts only once its tree has proved hard, if the search can come back.
        waits = settings.improve and not tree_work and sum(lp.model.matrix.shape) < _SMALL_SIZE
        self._kinds = tuple(kind for kind in settings.cuts if kind != "implied" or not waits)
        self._propagator = (
            settled_propagator(lp) if "implied" in self._kinds and lp.needs_branching() else None
        )
        #: For each cut, how many rounds running it has been slack.
        self._ages = np.zeros(len(lp.model.row_lower) - lp.own_rows, int)

    @property
    def levels(self) -> float:
        """What the cuts have gained so far."""
        return (self._bounds[-1] - self._bounds[0]) / self._level if self._level else 0.0

    def advance(self) -> bool:
        """Add a round of cuts to `lp`, unless they have stalled."""
        lp, settings = self.lp, self._settings
        if self._has_stalled() or not lp.needs_branching():
            return False
        if lp.effort.is_out_of_time(reserve=0.0 if settings.improve else _TIME_FOR_SOLUTIONS):
            return False
        most = _CUTS_PER_ROUND + int(_CUTS_PER_FRACTIONAL * len(lp.fractional()))
        pool = separate(lp, self._own_rows, self._kinds, most, self._tree_work > 0, self._propagator)
        cuts = select(pool, lp.cost, settings, most, _ENTRIES + self._first.model.matrix.nnz // 2)
        lp.effort.work += _ROUND_WORK + _WORK_PER_ENTRY * lp.model.matrix.nnz + _WORK_PER_STEP * pool.steps[0]
        if not len(cuts[0]):
            return False
        if len(self._bounds) % _WINDOW == 1:
            self._level = max(_gain_by_branching(lp), self._level / 4)
        self.lp = on_best_kernel(
            self._solved_with(cuts, 2 * (self._tree_work > 0)), settings, only_if_full=True
        )
        self._bounds.append(self.lp.solved.bound)
        return True

    def outcome(self, ceiling: float) -> RootLP:
        """The LP with the cuts that bind in the end, or as it was."""
        lp, first = self.lp, self._first
        if lp is first or not lp.needs_branching() or lp.solved.bound >= ceiling:
            return lp
        levels = _WORTHWHILE
        if self._tree_work:  # Each doubling of the entries about doubles a node's work.
            binding = np.diff(lp.model.matrix.indptr)[self._own_rows :][self._are_binding()].sum()
            levels = min(levels, 2 * math.log2(1 + binding / first.model.matrix.nnz))
        return self._solved_with(None, 0) if self.levels > levels else first

    def _has_stalled(self) -> bool:
        bounds, done, least = self._bounds, len(self._bounds) - 1, _STALLED
        rounds, spent = min(done, _WINDOW), self.lp.effort.work - self._began
        if not self._tree_work:
            return done >= self._settings.cut_rounds or (
                done > 0 and bounds[-1] - bounds[-1 - rounds] <= least * self._level * rounds
            )
        least = min(max(spent / max(done, 1) / (_SAVED_BY_A_LEVEL * self._tree_work), _LEAST_STALLED), least)
        if done >= 4 * self._settings.cut_rounds or spent > self._tree_work / 2:
            return True
        return done >= _WINDOW and bounds[-1] - bounds[-1 - rounds] <= least * self._level * rounds

    def _are_binding(self) -> np.ndarray:
        model, solved = self.lp.model, self.lp.solved
        if solved.basis is None:
            return (model.matrix @ solved.x > model.row_upper - CLOSE)[self._own_rows :]
        return solved.basis[len(model.lower) + self._own_rows :] != BASIC

    def _solved_with(self, cuts: tuple[np.ndarray, ...] | None, oldest: int) -> RootLP:
        """The LP with new cuts, and without those that have been slack for over `oldest` rounds."""
        lp, fresh = self.lp, 0 if cuts is None else len(cuts[0])
        ages, basis = np.where(self._are_binding(), 0, self._ages + 1), lp.solved.basis
        kept = np.append(np.ones(self._own_rows, bool), ages <= oldest)
        if cuts is None and kept.all():
            return lp
        if basis is not None:
            basis = np.concatenate(
                [basis[: len(lp.cost)], basis[len(lp.cost) :][kept], np.full(fresh, BASIC, np.int8)]
            )
        lp = lp.with_rows(with_rows(lp.model, kept, cuts), basis, kept=kept)
        self._ages = np.append(ages[ages <= oldest], np.zeros(fresh, int))
        return lp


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

"""Rounds of separating cuts, selecting some and solving the LP again, until the bound stalls.

Gains in the bound are measured in levels of the tree. One level is what a branching at the root would gain.
Work is counted in units of about a microsecond.
"""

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

_CUTS_PER_ROUND = 100  # A round adds at most this many cuts,
_CUTS_PER_FRACTIONAL = 0.5  # plus this many for each fractional column.
_ENTRIES = 1000  # A round's cuts have at most this many entries, plus half as many as the model has.

_WINDOW = 3  # The gain is averaged over this many rounds. The size of a level is measured again as often.
_STALLED = 0.6  # The rounds stop when they gain no more than this many levels each.
# If the tree's work is known, one level is taken to save this share of it. Rounds that gain less than
# `_STALLED` then go on for as long as they save more work than they take.
_SAVED_BY_A_LEVEL = 0.3
_LEAST_STALLED = 0.02  # Even then, the rounds stop when they gain no more than this many levels each.
_MORE_ROUNDS = 4  # If the tree's work is known, the limit `cut_rounds` is multiplied by this,
_OLDEST_AGE = 2  # and a cut is kept until it has been slack for more than this many rounds.
# Cuts that gain fewer levels than this in all are dropped: they slow nodes more than they shrink the tree.
_WORTHWHILE = 3.0

_PROBED = 8  # The size of a level is measured by strong branching on this many columns,
_PROBE_PIVOTS = 10  # with this many pivots for each child.
_SMALL_SIZE = 1500  # A model with fewer rows and columns together counts as small.
_TIME_FOR_SOLUTIONS = 0.6  # Under a time limit, cuts leave this share of it for finding solutions.

_ROUND_WORK = 400.0  # Apart from its LP, a round counts as this much work,
_WORK_PER_ENTRY = 0.05  # plus this much for each matrix entry,
_WORK_PER_STEP = 3e-3  # plus this much for each step of the separators.


class CutRounds:
    def __init__(self, lp: RootLP, settings: Settings, tree_work: float = 0.0) -> None:
        """`tree_work` is the work that the tree is expected to take, or 0 if that is not known."""
        self.lp = self._first = lp
        self._settings = settings
        self._tree_work = tree_work
        self._own_rows = lp.own_rows
        #: The LP's bound at the start, and after each round.
        self._bounds = [lp.solved.bound]
        #: The size of one level, in the objective's units.
        self._level = 0.0
        self._began = lp.effort.work
        # Under `improve` the search can return to the root. A small model then gets implied cuts only once
        # its tree has proved hard.
        waits = settings.improve and not tree_work and sum(lp.model.matrix.shape) < _SMALL_SIZE
        self._kinds = tuple(kind for kind in settings.cuts if kind != "implied" or not waits)
        self._propagator = (
            settled_propagator(lp) if "implied" in self._kinds and lp.needs_branching() else None
        )
        #: For each cut, the number of consecutive rounds in which it has been slack.
        self._ages = np.zeros(len(lp.model.row_lower) - lp.own_rows, int)

    @property
    def levels(self) -> float:
        """How many levels the cuts have gained so far."""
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
            self._solved_with(cuts, _OLDEST_AGE * (self._tree_work > 0)), settings, only_if_full=True
        )
        self._bounds.append(self.lp.solved.bound)
        return True

    def outcome(self, cutoff: float) -> RootLP:
        """The LP with its binding cuts, or the first LP if the cuts have gained too little."""
        lp, first = self.lp, self._first
        if lp is first or not lp.needs_branching() or lp.solved.bound >= cutoff:
            return lp
        levels = _WORTHWHILE
        if self._tree_work:  # Each doubling of the entries about doubles a node's work.
            binding = np.diff(lp.model.matrix.indptr)[self._own_rows :][self._are_binding()].sum()
            levels = min(levels, 2 * math.log2(1 + binding / first.model.matrix.nnz))
        return self._solved_with(None, 0) if self.levels > levels else first

    def _has_stalled(self) -> bool:
        bounds, least = self._bounds, _STALLED
        done = len(bounds) - 1
        rounds = min(done, _WINDOW)
        spent = self.lp.effort.work - self._began
        if not self._tree_work:
            return done >= self._settings.cut_rounds or (
                done > 0 and bounds[-1] - bounds[-1 - rounds] <= least * self._level * rounds
            )
        least = min(max(spent / max(done, 1) / (_SAVED_BY_A_LEVEL * self._tree_work), _LEAST_STALLED), least)
        if done >= _MORE_ROUNDS * self._settings.cut_rounds or spent > self._tree_work / 2:
            return True
        return done >= _WINDOW and bounds[-1] - bounds[-1 - rounds] <= least * self._level * rounds

    def _are_binding(self) -> np.ndarray:
        model, solved = self.lp.model, self.lp.solved
        if solved.basis is None:
            return (model.matrix @ solved.x > model.row_upper - CLOSE)[self._own_rows :]
        return solved.basis[len(model.lower) + self._own_rows :] != BASIC

    def _solved_with(self, cuts: tuple[np.ndarray, ...] | None, oldest: int) -> RootLP:
        """The LP with new cuts, and without those that have been slack for over `oldest` rounds."""
        lp, basis = self.lp, self.lp.solved.basis
        fresh = 0 if cuts is None else len(cuts[0])
        ages = np.where(self._are_binding(), 0, self._ages + 1)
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
    """One level: the best geometric mean of two children's gains, among the most fractional columns.

    It is never below the noise in the LP's bound.
    """
    x = lp.solved.x
    noise = 1e-7 * abs(lp.solved.bound) + 1e-9 * np.abs(lp.cost).max()
    assert x is not None
    columns = lp.fractional()
    columns = columns[np.argsort(np.abs(x[columns] % 1 - 0.5).round(6), kind="stable")[:_PROBED]]
    probes = lp.backend.probe(lp.as_parent, columns, x[columns], _PROBE_PIVOTS, False)
    lp.effort.work += probes[:, PROBE_WORK].sum()
    gains = np.maximum(probes[:, GAINS], 0.0)
    gains = gains[np.isfinite(gains).all(axis=1)]
    return max(math.sqrt(gains.prod(axis=1).max(initial=0.0)), noise)

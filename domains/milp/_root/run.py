"""The run of a MILP solve: a root that is shown as it tightens, narrowed by each solution, and made again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from domains.milp._experience.bases import RootBasis
from domains.milp._node.maker import StateMaker
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation
from domains.milp._root.sums_trial import SumsTrial
from treesearch import Domain, Improver, Run, Search

# All work is counted in about microseconds.
_STAGE_WORK = 15_000.0  # A stage of the root is shown once it has taken this much work,
_STAGE_SHARE = 0.1  # and this share of the root's work before it.
# The model is presolved again once reduced costs have fixed this share of the integers,
_RESTART_FIXED_SHARE = 0.2
_RESTART_ROOT_SHARE = 0.3  # but only after the tree has taken this share of the root's work,
_RESTART_WORK = 40_000.0  # plus this much.
_CUTS_ROOT_SHARE = 0.3  # More cuts are tried once the tree has taken this share of the root's work,
_CUTS_WORK = 400_000.0  # plus this much.
_CUTS_WORK_IF_STRONG = 80_000.0  # It is only this much where the first cuts were strong:
_STRONG_LEVELS = 10.0  # where they raised the bound as far as this many levels of branching would.
_CUTS_GROWTH = 8.0  # Cuts are tried again whenever the tree's work has grown by this factor.
_NODES_TO_JUDGE_SUMS = 1000  # A sum that a tree of this many nodes has never branched on is of no use.
_NEARLY_DONE = 0.6  # A tree that has closed this share of the root's gap is not given up.
_WORTH_THE_TREE = 0.5  # It is given up for cuts that raise the bound by this share of what the tree has.


class MILPRun(Run[MILPState]):
    def __init__(
        self,
        domain: Domain[MILPState, Any],
        prepare: Callable[[], Preparation],
        improvers: Sequence[Improver],
    ) -> None:
        super().__init__(domain, improvers)
        self._prepare = prepare
        self._preparation: Preparation = None  # type: ignore[assignment]
        self._root: MILPState | None = None
        self._trial: SumsTrial = None  # type: ignore[assignment]
        #: A root that a trial has found better, and that the next restart is to take.
        self._next_root: MILPState | None = None
        #: The search's work without the improvers' when the root was done, and the root's own work.
        self._planted_at = self._root_work = 0.0
        #: The candidates that the present tree has branched on, and the search's nodes before that tree.
        self.branched: set[int] = set()
        self._planted_nodes = 0
        #: The tree's work from which on the model is to be presolved again, and more cuts are to be tried.
        self._presolve_at = self._cut_at = math.inf

    @property
    def maker(self) -> StateMaker | None:
        return None if self._root is None else self._root._maker

    @property
    def first_basis(self) -> RootBasis | None:
        return None if self._preparation is None else self._preparation.first_basis

    def root_stages(self, search: Search[MILPState]) -> Iterator[MILPState]:
        if not search.nodes:
            self._preparation, self._root = self._prepare(), None
            self._trial = SumsTrial(self._preparation)
        preparation, effort = self._preparation, self._preparation.effort
        self._take_solution(search)
        if self._root is None:
            steps = preparation.steps(search.seed)
        elif self._presolve_at < math.inf and self._next_root is None:
            steps = preparation.restart()
        else:  # A restart for the sake of cuts or sums has them already.
            steps = iter(())
        shown = began = effort.work
        for _ in steps:
            is_wanted = preparation.is_long or preparation.lp is None or preparation.wants_advice
            if is_wanted and effort.work - shown >= max(_STAGE_WORK, _STAGE_SHARE * shown):
                shown = effort.work
                yield preparation.state()
                self._take_solution(search)
        self._root_work = effort.work - began or self._root_work
        root, self._next_root = self._next_root or preparation.final_state(), None
        self._plant(root, search)
        yield root

    def _plant(self, root: MILPState, search: Search[MILPState]) -> None:
        """Plan when the tree of this root is to be reconsidered."""
        preparation = self._preparation
        wait = _CUTS_WORK_IF_STRONG if preparation.levels_cut >= _STRONG_LEVELS else _CUTS_WORK
        self._cut_at = max(_CUTS_ROOT_SHARE * self._root_work + wait, preparation.tree_work)
        self._root, self._presolve_at = root, math.inf
        self.branched, self._planted_nodes = set(), search.nodes
        if root._record and root._maker.relaxation.settings.try_sums:
            self._trial.plan(search)
        self._planted_at = search.work - search.improvers_work + root._work

    def on_incumbent(self, search: Search[MILPState]) -> None:
        """Fix integers by the root's reduced costs, for every node from now on."""
        if self._root is None:
            return
        self._take_solution(search)
        if self._preparation.known is None or not self._preparation.can_restart():
            return
        model, maker = self._preparation.narrowed(), self._root._maker
        own, root = slice(len(model.lower)), maker.plain.space.root
        for narrowed in (maker.space.narrowed, maker.plain.space.narrowed):
            np.maximum(narrowed.lower[own], model.lower, out=narrowed.lower[own])
            np.minimum(narrowed.upper[own], model.upper, out=narrowed.upper[own])
        is_fixed = (model.lower == model.upper)[model.integer & (root.lower < root.upper)]
        if maker.relaxation.settings.presolve and np.mean(is_fixed) >= _RESTART_FIXED_SHARE:
            self._presolve_at = _RESTART_ROOT_SHARE * self._root_work + _RESTART_WORK

    def on_restart(self, search: Search[MILPState]) -> None:
        """Each sum is a row of every LP, so the next root lacks those that a long tree has had no use for."""
        assert self._root is not None
        candidates, sums = self._preparation.candidates, self._root._maker.parts.sums
        is_long = search.nodes - self._planted_nodes >= _NODES_TO_JUDGE_SUMS
        if is_long and candidates is not None and sums is not None and sums.sums is candidates.sums:
            candidates.drop_unused(self.branched)

    def is_due(self, search: Search[MILPState]) -> bool:
        if self._root is None:
            return False
        tree_work = search.work - search.improvers_work - self._planted_at
        return tree_work >= self._presolve_at or tree_work >= self._cut_at or search.work >= self._trial.due

    def intervene(self, search: Search[MILPState]) -> bool:
        tree_work = search.work - search.improvers_work - self._planted_at
        if tree_work >= self._presolve_at:
            if not self._is_nearly_done(search):
                self._preparation.tree_work = max(self._preparation.tree_work, 2 * tree_work)
                return True
            self._presolve_at = math.inf
        if search.work >= self._trial.due and self._try_sums(search, tree_work):
            return True
        return tree_work >= self._cut_at and self._try_more_cuts(search, tree_work)

    def adopt(self, preparation: Preparation, root: MILPState, search: Search[MILPState]) -> None:
        """Go on below a root that another process has prepared."""
        self._preparation, self._trial, self._next_root = preparation, SumsTrial(preparation), None
        self._root_work = preparation.effort.work
        self._plant(root, search)

    def _take_solution(self, search: Search[MILPState]) -> None:
        if search.best is not None and search.best._found is not None:
            self._preparation.offer(search.best._found.x)

    def _is_nearly_done(self, search: Search[MILPState]) -> bool:
        assert self._root is not None
        objective, bound, root_bound = search.objective, search.bound, self._root.lp_value
        if objective is None or bound is None or root_bound is None:
            return False
        return abs(objective - bound) <= (1 - _NEARLY_DONE) * abs(objective - root_bound)

    def _try_sums(self, search: Search[MILPState], tree_work: float) -> bool:
        """Return whether they are worth a restart."""
        assert self._root is not None
        if self._is_nearly_done(search) or self._trial.has_fitting_sums():
            self._trial.postpone(search)
            return False
        self._next_root = self._trial.better_root(search, self._root, tree_work)
        self._add_root_work(search)
        return self._next_root is not None

    def _add_root_work(self, search: Search[MILPState]) -> None:
        work = self._preparation.take_work()
        search.add_work(work)
        self._planted_at += work

    def _try_more_cuts(self, search: Search[MILPState], tree_work: float) -> bool:
        """Return whether they are worth a restart. If not, none are tried again."""
        assert self._root is not None
        preparation, objective = self._preparation, self._root._maker.objective
        self._cut_at = _CUTS_GROWTH * tree_work
        if search.bound is None or not preparation.can_restart() or self._is_nearly_done(search):
            return False
        start = self._root._cost
        tree_gain = objective.cost_of(search.bound) - start
        preparation.tree_work = _CUTS_GROWTH * tree_work
        for _ in preparation.go_on_cutting():
            pass
        assert preparation.lp is not None
        if preparation.lp.solved.bound - start > _WORTH_THE_TREE * tree_gain + objective.noise(start):
            return True
        self._add_root_work(search)
        self._cut_at = math.inf
        return False

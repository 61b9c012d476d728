"""The root of a search that improves: shown as it tightens, narrowed by each solution, and made again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from domains.milp._experience.bases import RootBasis
from domains.milp._node.maker import StateMaker
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation

# A stage is shown once it has taken this much work, and this share of all before it.
_STAGE_WORK, _STAGE_SHARE = 15_000.0, 0.1
# A tree is given up once this share of the integers is fixed, if it has taken this share of the root's work.
_RESTART_SHARE, _LEAST_TREE, _RESTART_WORK = 0.2, 0.3, 40_000.0
# More cuts are tried once the tree has taken this share of the root's work and this much, and again each time
# that it has grown by this factor; unless it has closed this share of the root's gap.
_CUTS_SHARE, _CUTS_WORK, _GROWTH, _NEARLY_DONE = 0.3, (400_000.0, 80_000.0), 8.0, 0.6
# The second of those applies where the first cuts have gained so many levels.
_STRONG_LEVELS = 10.0
# The tree is given up for them if they raise the bound by this share of what the tree has.
_WORTH_THE_TREE = 0.5


class Stages:
    def __init__(self, preparation: Preparation) -> None:
        self._preparation = preparation
        self._root: MILPState | None = None
        self._objective: float | None = None
        #: The search's work without the improvers' when the root was done, and the root's own.
        self._planted_at = self._root_work = 0.0
        #: The tree's work from which on the model is to be presolved again, and more cuts are to be tried.
        self._presolve_at = self._cut_at = math.inf

    @property
    def maker(self) -> StateMaker:
        assert self._root is not None
        return self._root._maker

    @property
    def first_basis(self) -> RootBasis | None:
        return self._preparation.first_basis

    def run(self, search: Any) -> Iterator[MILPState]:
        preparation, effort = self._preparation, self._preparation.effort
        self._take_solution(search)
        if self._root is None:
            steps = preparation.steps()
        else:  # A restart for the sake of cuts has them already.
            steps = preparation.restart() if self._presolve_at < math.inf else iter(())
        shown = began = effort.work
        for _ in steps:
            is_wanted = preparation.is_long or preparation.lp is None or preparation.wants_advice
            if is_wanted and effort.work - shown >= max(_STAGE_WORK, _STAGE_SHARE * shown):
                shown = effort.work
                yield preparation.state()
                self._take_solution(search)
        self._root_work = effort.work - began or self._root_work
        least = _CUTS_SHARE * self._root_work + _CUTS_WORK[int(preparation.levels_cut >= _STRONG_LEVELS)]
        self._cut_at = max(least, preparation.tree_work)
        self._root, self._presolve_at, self._objective = preparation.state(), math.inf, None
        self._planted_at = search.work - search.improvers_work + self._root._work
        yield self._root

    def wants_restart(self, search: Any) -> bool:
        if search.objective != self._objective:
            self._objective = search.objective
            self._narrow(search)
        tree_work = search.work - search.improvers_work - self._planted_at
        if tree_work >= self._presolve_at and self._is_nearly_done(search):
            self._presolve_at = math.inf
        if tree_work >= self._presolve_at:
            self._preparation.tree_work = max(self._preparation.tree_work, 2 * tree_work)
            return True
        return tree_work >= self._cut_at and self._have_cuts_paid(search, tree_work)

    def _take_solution(self, search: Any) -> None:
        if search.best is not None:
            self._preparation.offer(search.best._found.x)

    def _narrow(self, search: Any) -> None:
        """Fix by the root's reduced costs, for every node from now on."""
        self._take_solution(search)
        if self._preparation.known is None or not self._preparation.can_restart():
            return
        model, space = self._preparation.narrowed(), self.maker.space
        np.maximum(space.narrowed.lower, model.lower, out=space.narrowed.lower)
        np.minimum(space.narrowed.upper, model.upper, out=space.narrowed.upper)
        is_open = model.integer & (space.root.lower < space.root.upper)
        if (
            self.maker.relaxation.settings.presolve
            and np.mean((model.lower == model.upper)[is_open]) >= _RESTART_SHARE
        ):
            self._presolve_at = _LEAST_TREE * self._root_work + _RESTART_WORK

    def _is_nearly_done(self, search: Any) -> bool:
        assert self._root is not None
        if search.objective is None or search.bound is None or self._root.lp_value is None:
            return False
        return abs(search.objective - search.bound) <= (1 - _NEARLY_DONE) * abs(
            search.objective - self._root.lp_value
        )

    def _have_cuts_paid(self, search: Any, tree_work: float) -> bool:
        preparation, objective, self._cut_at = self._preparation, self.maker.objective, _GROWTH * tree_work
        if (
            search.bound is None
            or not preparation.can_restart()
            or preparation.lp is None
            or self._is_nearly_done(search)
        ):
            return False
        assert self._root is not None
        start = self._root._cost
        gain = objective.cost_of(search.bound) - start
        preparation.tree_work = _GROWTH * tree_work
        for _ in preparation.go_on_cutting():
            pass
        if preparation.lp.solved.bound - start > _WORTH_THE_TREE * gain + objective.noise(start):
            return True
        work = preparation.take_work()
        search.work, self._planted_at = search.work + work, self._planted_at + work
        self._cut_at = math.inf
        return False

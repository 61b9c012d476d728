"""The root of a search that improves: shown as it tightens, narrowed by each solution, and made again."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from domains.milp._node.maker import StateMaker
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation

# A stage is shown once it has taken this much work, and this share of all before it.
_STAGE_WORK, _STAGE_SHARE = 15_000.0, 0.1
# The tree is given up once this share of the integers is fixed, if it has taken this share of the root's work.
_RESTART_SHARE, _LEAST_TREE = 0.2, 0.5


class Stages:
    def __init__(self, preparation: Preparation) -> None:
        self._preparation = preparation
        self._root: MILPState | None = None
        self._objective: float | None = None
        #: The search's work from which on it is to restart.
        self._restart_at = np.inf

    @property
    def maker(self) -> StateMaker:
        assert self._root is not None
        return self._root._maker

    def run(self, search: Any) -> Iterator[MILPState]:
        preparation, effort = self._preparation, self._preparation.effort
        self._take_solution(search)
        steps, shown = preparation.steps() if self._root is None else preparation.restart(), effort.work
        for _ in steps:
            if effort.work - shown >= max(_STAGE_WORK, _STAGE_SHARE * shown):
                shown = effort.work
                yield preparation.state()
                self._take_solution(search)
        self._root, self._restart_at, self._objective = preparation.state(), np.inf, None
        yield self._root

    def wants_restart(self, search: Any) -> bool:
        if search.objective != self._objective:
            self._objective = search.objective
            self._narrow(search)
        return search.work >= self._restart_at

    def _take_solution(self, search: Any) -> None:
        if search.best is not None:
            self._preparation.offer(search.best._found.x)

    def _narrow(self, search: Any) -> None:
        """Fix by the root's reduced costs, for every node from now on."""
        self._take_solution(search)
        if self._root is None or not self._preparation.can_restart():
            return
        model, space = self._preparation.narrowed(), self.maker.space
        space.narrowed.lower[:], space.narrowed.upper[:] = model.lower, model.upper
        is_open = model.integer & (space.root.lower < space.root.upper)
        if np.mean((model.lower == model.upper)[is_open]) >= _RESTART_SHARE:
            self._restart_at = min(
                self._restart_at, search.work + _LEAST_TREE * self._preparation.effort.work
            )

"""The root that searches share: prepared in one go, and kept by its domain."""

from __future__ import annotations

import os
from typing import NamedTuple

from domains.milp._experience.bases import RootBasis
from domains.milp._inputs import Inputs
from domains.milp._model.milp import MILP
from domains.milp._node.maker import StateMaker
from domains.milp._node.state import MILPState
from domains.milp._root.preparation import Preparation
from domains.milp._settings import Settings
from treesearch.plugins import TimeIsUp, seconds_left


class Root(NamedTuple):
    state: MILPState
    maker: StateMaker
    #: Whether the time limit may have cut its preparation short.
    is_cut_short: bool
    #: The id of the process that prepared it.
    process: int
    first_basis: RootBasis | None

    def can_be_reused(self) -> bool:
        """Not if it was cut short, nor after a fork, which may inherit a lock that another thread held."""
        return not self.is_cut_short and self.process == os.getpid()


def prepare(model: MILP, settings: Settings, inputs: Inputs) -> Root:
    preparation = Preparation(model, settings, inputs)
    try:
        for _ in preparation.steps():
            pass
        state = preparation.final_state()
    except TimeIsUp:
        if preparation.lp is None:
            raise
        preparation.effort.hurried = True
        state = preparation.state()
    is_cut_short = preparation.effort.hurried or seconds_left() <= 0
    return Root(state, state._maker, is_cut_short, os.getpid(), preparation.first_basis)

"""The paper's rules, and `wdeg/dom`. `dom` is a variable's domain after propagation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from domains.csp._node.workspace import STEP_WORK
from domains.csp._rules.tools import as_numbers
from treesearch.plugins import RuleGroup

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain
    from domains.csp._node.state import CSPState


#: The work of Python and the engine for one branching, in microseconds.
BRANCHING_WORK = 7.0


class Classic(RuleGroup):
    """The history is each constraint's weight: one more for each time it has failed."""

    def __init__(self) -> None:
        #: By rule: whether it is path-wise. They are in the order in which `measures` numbers them.
        self.names = {"deg/dom": True, "ddeg/dom": True, "smallest-domain": True, "wdeg/dom": False}

    def fill(
        self,
        instance: CSPDomain,
        state: CSPState,
        candidates: Any,
        history: Any,
        chosen: np.ndarray,
        scores: np.ndarray,
    ) -> float:
        tools, numbers = instance._local.tools, as_numbers(candidates)
        if history is not None and not len(history):
            tools.begin(history, 0)
        weights = tools.ones if history is None else history
        route = tools.space.leave_for(state)
        steps = tools.classic(
            tools.network, tools.neighbours, route, numbers, tools.ones, weights, chosen, scores
        )
        tools.space.here = state
        return BRANCHING_WORK + STEP_WORK * steps

    def start(self, instance: CSPDomain, chosen: np.ndarray) -> np.ndarray:
        return np.zeros(0)  # Its size is known only once the root is made.

    def copy(self, history: np.ndarray) -> np.ndarray:
        return history.copy()

    def observe(
        self,
        instance: CSPDomain,
        state: CSPState,
        candidate: int,
        children: Sequence[CSPState],
        history: np.ndarray,
    ) -> None:
        if not len(history):
            instance._local.tools.begin(history, 0)
        for child in children:
            if child._failed >= 0:
                history[child._failed] += 1


CLASSIC = Classic()

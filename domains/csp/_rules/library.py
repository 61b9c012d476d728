"""Cheap rules to mix. Each is the logarithm of a positive quantity, so a mixture is a product of powers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from domains.csp._kernel.network import CONSISTENT
from domains.csp._node.workspace import STEP_WORK
from domains.csp._rules.classic import BRANCHING_WORK
from domains.csp._rules.measures import PRESSURE, RECORD, TRIED
from domains.csp._rules.tools import as_numbers
from treesearch.plugins import RuleGroup

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain
    from domains.csp._node.state import CSPState

_CHOICE_WORK = 0.002  # The work of choosing by one rule's score of one candidate, in microseconds.
_HISTORY_WORK = 2.0  # The work of updating the history for one branching, in microseconds.
#: These rules score the orders of tasks.
TASK_RULES = ("window", "slack", "task-length", "task-failures")


class Library(RuleGroup):
    def __init__(self) -> None:
        #: By rule: whether it is path-wise. They are in the order in which `measures` numbers them.
        self.names = {
            "constraints": True,
            "open-constraints": True,
            "values-left": True,
            "constraint-failures": False,
            "involvement": False,
            "failure-rate": False,
            "recent-failure": False,
            **dict.fromkeys(TASK_RULES[:3], True),
            TASK_RULES[3]: False,
            "pressure": True,
            "even-pressure": True,
            "pressure-2": True,
            "even-pressure-2": True,
            "pressure-3": True,
            "even-pressure-3": True,
        }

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
            tools.begin(history, RECORD)
        kernel, arrays = (
            tools.library_with_pressure
            if max(chosen.tolist()) >= PRESSURE
            else tools.library_without_pressure
        )
        record = tools.ones if history is None else history
        route = tools.space.leave_for(state)
        steps = kernel(
            tools.network, tools.neighbours, arrays, route, numbers, tools.ones, record, chosen, scores
        )
        tools.space.here = state
        work = BRANCHING_WORK + STEP_WORK * steps + _CHOICE_WORK * scores.size
        return work if history is None else work + _HISTORY_WORK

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
        tools, variable = instance._local.tools, int(candidate)
        constraints = len(tools.ones)
        if not len(history):
            tools.begin(history, RECORD)
        trials = 0
        for child in children:
            if child._failed != CONSISTENT:
                tools.note_failure(
                    tools.neighbours, history, constraints, variable, child._failed, child._changes
                )
            # A child that neither fails nor assigns a variable is not a trial. Counting it would lower the
            # failure rate, and turn the search away from a variable whose domain it has just split.
            trials += child._failed != CONSISTENT or child._unassigned < state._unassigned
        history[constraints + RECORD * variable + TRIED] += trials


LIBRARY = Library()

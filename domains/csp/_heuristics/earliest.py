"""A first schedule: of the tasks that can begin soonest, the most urgent does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from domains.csp._kernel.network import ASSIGNED, CONSISTENT, HIGH, LOW, UNLIMITED
from domains.csp._node.state import CSPState
from treesearch import Improver, Search

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

# Of Python, for one step and for each variable in it.
_STEP_WORK, _WORK_PER_VARIABLE = 20.0, 0.01
# It gives up after so many failures for each variable.
_FAILURES = 2


class EarliestFirst(Improver):
    name = "earliest first"

    def __init__(self, domain: CSPDomain) -> None:
        self._domain, self._has_run = domain, False

    def is_ready(self, search: Search[CSPState], leaf: CSPState) -> bool:
        return not self._has_run and search.best is None

    def run(self, search: Search[CSPState], leaf: CSPState) -> float:
        maker, layout, self._has_run = self._domain._local.maker, self._domain._lowered.layout, True
        state, work, failures, named = leaf, _STEP_WORK, 0, layout.named
        # Choices such as machines and modes come before the times.
        least = np.where(layout.words[:named] > 0, -UNLIMITED, layout.least[:named])
        while state._failed == CONSISTENT and state._unassigned and failures <= _FAILURES * named:
            heads = maker.space.headers(state)[:named]
            if not len(
                waiting := np.flatnonzero((heads[:, ASSIGNED] == 0) & (heads[:, LOW] < heads[:, HIGH]))
            ):
                break
            begins = least[waiting] + heads[waiting, LOW]
            soonest = waiting[begins == begins.min()]
            variable = soonest[np.argmin(heads[soonest, HIGH] - heads[soonest, LOW])]
            number = int(heads[variable, LOW])
            child = maker.below(state, np.array([[variable, number, number, -1]]), UNLIMITED)
            work += child._work + _STEP_WORK + _WORK_PER_VARIABLE * named
            if child._failed != CONSISTENT:
                child, failures = (
                    maker.below(state, np.array([[variable, 0, UNLIMITED, number]]), UNLIMITED),
                    failures + 1,
                )
            state = child
        if state._failed == CONSISTENT and not state._unassigned:
            search.offer(state)
        return work

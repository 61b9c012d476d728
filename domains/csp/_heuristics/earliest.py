"""A greedy first schedule. Of the tasks that can start earliest, it starts the one with the least slack."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from domains.csp._kernel.network import ASSIGNED, CONSISTENT, HIGH, LOW, UNLIMITED
from domains.csp._node.state import CSPState
from treesearch import Improver, Search

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

_STEP_WORK = 20.0  # Microseconds that Python spends on one step,
_WORK_PER_VARIABLE = 0.01  # plus this for each variable.
_FAILURES_PER_VARIABLE = 2  # The heuristic gives up after this many failures for each variable.


class EarliestFirst(Improver):
    name = "earliest first"

    def __init__(self, domain: CSPDomain) -> None:
        self._domain, self._has_run = domain, False

    def is_ready(self, search: Search[CSPState], leaf: CSPState) -> bool:
        return not self._has_run and search.best is None

    def run(self, search: Search[CSPState], leaf: CSPState) -> float:
        maker, layout = self._domain._local.maker, self._domain._lowered.layout
        self._has_run = True
        state, named = leaf, layout.named
        work, failures = _STEP_WORK, 0
        # Choices such as machines and modes come before the times.
        least = np.where(layout.words[:named] > 0, -UNLIMITED, layout.least[:named])
        while (
            state._failed == CONSISTENT and state._unassigned and failures <= _FAILURES_PER_VARIABLE * named
        ):
            headers = maker.space.headers(state)[:named]
            waiting = np.flatnonzero((headers[:, ASSIGNED] == 0) & (headers[:, LOW] < headers[:, HIGH]))
            if not len(waiting):
                break
            begins = least[waiting] + headers[waiting, LOW]
            soonest = waiting[begins == begins.min()]
            variable = soonest[np.argmin(headers[soonest, HIGH] - headers[soonest, LOW])]
            number = int(headers[variable, LOW])
            child = maker.below(state, np.array([[variable, number, number, -1]]), UNLIMITED)
            work += child._work + _STEP_WORK + _WORK_PER_VARIABLE * named
            if child._failed != CONSISTENT:
                child = maker.below(state, np.array([[variable, 0, UNLIMITED, number]]), UNLIMITED)
                failures += 1
            state = child
        if state._failed == CONSISTENT and not state._unassigned:
            search.offer(state)
        return work

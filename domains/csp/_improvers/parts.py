"""Large neighbourhood search: keeping most of the best solution, and searching what is left."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from domains.csp._improvers.keeping import keeping
from domains.csp._improvers.neighbourhoods import Ranking
from domains.csp._kernel.network import CONSISTENT, LOW
from domains.csp._node.state import CSPState
from treesearch import Improver, TreeSearch
from treesearch.plugins import seconds_left

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

# A part gets so many nodes, and this share of the search's so far.
_NODES, _NODES_SHARE = 200, 0.001
# The share of the variables that is set free at first, and the factor by which it changes.
_FIRST_SHARE, _FACTOR = 0.25, 1.1
# A search is left alone for this work. After that, attempts in vain may take this share of the work since the
# last better solution, and this share of all the work before that.
_LEAST_WORK, _VAIN_SHARE, _TRUST = 20_000.0, 0.1, 0.5
_SETUP_WORK, _WORK_PER_VARIABLE = 400.0, 0.1


class Budget:
    """Shared by the neighbourhoods. The bound of a CSP's tree says little, so the schedule cannot tell."""

    def __init__(self) -> None:
        self.chance = np.random.default_rng(0)
        self._objective: float | None = None
        self._in_vain = self._found_at = 0.0

    def allows(self, search: Any) -> bool:
        if search.objective != self._objective:
            self._objective, self._in_vain, self._found_at = search.objective, 0.0, search.work
        allowance = _TRUST * self._found_at + _VAIN_SHARE * (search.work - self._found_at)
        return search.work >= _LEAST_WORK and self._in_vain <= allowance

    def spend(self, work: float) -> float:
        self._in_vain += work
        return work


class NeighbourhoodSearch(Improver):
    def __init__(self, domain: CSPDomain, budget: Budget, name: str, ranking: Ranking) -> None:
        self._domain, self._budget, self.name, self._ranking = domain, budget, name, ranking
        self._share = _FIRST_SHARE

    def is_ready(self, search: Any, leaf: CSPState) -> bool:
        return search.best is not None and self._budget.allows(search)

    def run(self, search: Any, leaf: CSPState) -> float:
        domain, layout, is_too_small = self._domain, self._domain._lowered.layout, True
        root, work = self._part_root(search)
        if root._failed == CONSISTENT:
            part = TreeSearch(domain._part_under(root), weights=domain._part_weights)
            nodes = int(_NODES + _NODES_SHARE * search.nodes) + min(root._unassigned, layout.named)
            stopped = part.run(node_limit=nodes, time_limit=max(seconds_left(), 0.0)).stopped
            is_too_small, work = stopped == "finished", work + part.work
            if part.best is not None:
                search.offer(part.best)
        self._share = min(self._share * (_FACTOR if is_too_small else 1 / _FACTOR), 1.0)
        return self._budget.spend(work + _SETUP_WORK + _WORK_PER_VARIABLE * layout.branchable)

    def _part_root(self, search: Any) -> tuple[CSPState, float]:
        domain, maker, chance = self._domain, self._domain._local.maker, self._budget.chance
        numbers = maker.space.headers(search.best)[:, LOW].copy()
        ranked = np.argsort(self._ranking(domain._lowered.layout, numbers, chance), kind="stable")
        kept = ranked[math.ceil(self._share * len(ranked)) :][::-1]
        assert domain._tree_root is not None
        return keeping(maker, domain._tree_root, kept, numbers, domain._ceiling(search.objective), chance)

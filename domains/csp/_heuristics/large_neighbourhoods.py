"""Large neighbourhood search: keeping most of the best solution, and searching what is left."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from domains.csp._heuristics.keeping import keeping
from domains.csp._heuristics.neighbourhoods import Ranking
from domains.csp._kernel.network import CONSISTENT, LOW
from domains.csp._node.state import CSPState
from treesearch import Improver, Search, TreeSearch
from treesearch.plugins import NeighbourhoodSize, seconds_left

if TYPE_CHECKING:
    from domains.csp._run import CSPRun

_NODES = 200  # A neighbourhood is searched for this many nodes,
_NODES_SHARE = 0.001  # plus this share of the main search's nodes so far.
_FIRST_SHARE = 0.25  # The share of the variables that is set free at first,
_FACTOR = 1.1  # and the factor by which it changes after each attempt.
# All work is counted in about microseconds.
_LEAST_WORK = 20_000.0  # No attempt is made before the search has taken this much.
_FAILED_SHARE = 0.1  # Failed attempts may take this share of the work since the last better solution,
_EARLIER_SHARE = 0.5  # plus this share of all the work before that.
_SETUP_WORK = 400.0  # The work of setting up one attempt,
_WORK_PER_VARIABLE = 0.1  # plus this for each variable.


class Budget:
    """Limits the work of failed attempts, over all neighbourhoods.

    The engine's schedule goes by the tree's bound, which says too little in a CSP.
    """

    def __init__(self) -> None:
        self._rng: np.random.Generator | None = None
        self._objective: float | None = None
        self._failed_work = self._found_at = 0.0

    def rng(self, search: Search[CSPState]) -> np.random.Generator:
        """One stream of random numbers for all neighbourhoods."""
        self._rng = self._rng or np.random.default_rng(search.seed)
        return self._rng

    def allows(self, search: Search[CSPState]) -> bool:
        if search.objective != self._objective:
            self._objective, self._failed_work, self._found_at = search.objective, 0.0, search.work
        allowance = _EARLIER_SHARE * self._found_at + _FAILED_SHARE * (search.work - self._found_at)
        return search.work >= _LEAST_WORK and self._failed_work <= allowance

    def spend(self, work: float) -> float:
        self._failed_work += work
        return work


class NeighbourhoodSearch(Improver):
    def __init__(self, run: CSPRun, budget: Budget, name: str, ranking: Ranking) -> None:
        self._run, self._domain, self._budget = run, run.domain, budget
        self.name, self._ranking = name, ranking
        self._size = NeighbourhoodSize(_FIRST_SHARE, _FACTOR, _FACTOR, most=1.0)

    def is_ready(self, search: Search[CSPState], leaf: CSPState) -> bool:
        return search.best is not None and self._budget.allows(search)

    def run(self, search: Search[CSPState], leaf: CSPState) -> float:
        domain, layout = self._domain, self._domain._lowered.layout
        is_too_small = True
        root, work = self._neighbourhood_root(search)
        if root._failed == CONSISTENT:
            inner = TreeSearch(domain._under(root), weights=domain._neighbourhood_weights)
            nodes = int(_NODES + _NODES_SHARE * search.nodes) + min(root._unassigned, layout.named)
            stopped = inner.run(node_limit=nodes, time_limit=max(seconds_left(), 0.0)).stopped
            is_too_small, work = stopped == "finished", work + inner.work
            if inner.best is not None:
                search.offer(inner.best)
        self._size.adapt(grows=is_too_small)
        return self._budget.spend(work + _SETUP_WORK + _WORK_PER_VARIABLE * layout.branchable)

    def _neighbourhood_root(self, search: Search[CSPState]) -> tuple[CSPState, float]:
        domain, maker, rng = self._domain, self._domain._local.maker, self._budget.rng(search)
        assert search.best is not None
        numbers = maker.space.headers(search.best)[:, LOW].copy()
        ranked = np.argsort(self._ranking(domain._lowered.layout, numbers, rng), kind="stable")
        kept = ranked[math.ceil(self._size.share * len(ranked)) :][::-1]
        assert self._run.root is not None
        return keeping(maker, self._run.root, kept, numbers, domain._cutoff(search.objective), rng)

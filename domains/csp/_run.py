"""The run of a CSP solve: its own work space, its restarts with their nogoods, and its heuristics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from domains.csp._heuristics import new_improvers
from domains.csp._kernel.network import LOW
from domains.csp._node.maker import Maker
from domains.csp._node.nogoods import Nogoods, nogoods_of
from domains.csp._node.state import CSPState
from domains.csp._rules.tools import Tools
from treesearch import Improver, Run, Search
from treesearch.plugins import cached_attribute

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain

_FIRST_NODES = 3000  # The first tree gets this many nodes before a restart,
_NODES_PER_VARIABLE = 2  # plus this many for each unassigned variable.
_GROWTH = 2.0  # Each later tree gets this factor more.
# Among tasks the first decisions matter most, so restarts come sooner and stay frequent.
_FIRST_NODES_WITH_TASKS = 200
_GROWTH_WITH_TASKS = 1.15
_VARIED_SHARE = 0.2  # Under a seed, this share of the variables tries a random value first.


class Workbench:
    """What makes states and what reads them for the rules. It serves one thread at a time."""

    def __init__(self, domain: CSPDomain, *, keeps_nogoods: bool = False) -> None:
        self.maker = Maker(domain._lowered, **domain._maker_settings(), restarts=keeps_nogoods)
        self.tools = Tools(self.maker.space)


class CSPRun(Run[CSPState]):
    def __init__(self, domain: CSPDomain) -> None:
        super().__init__(domain)
        self._restarts = bool(domain._stated.get("restarts"))
        self._follows_incumbent = bool(domain._stated.get("improve"))
        #: The state from which the heuristics start, and the one at the top of the present tree. They differ
        #: once the run searches a subtree from another process.
        self.root: CSPState | None = None
        self._top: CSPState | None = None
        self._is_in_subtree = False
        #: The nodes that the next tree gets, and the search's count of nodes at which this one is dropped.
        self._tree_nodes, self._restart_at = 0.0, math.inf

    @cached_attribute
    def workbench(self) -> Workbench:
        return Workbench(self.domain, keeps_nogoods=self._restarts)

    @cached_attribute
    def _nogoods(self) -> Nogoods:
        return Nogoods(self.workbench.maker.space.network)

    def improvers(self) -> Sequence[Improver]:
        domain = self.domain
        is_wanted = self._follows_incumbent and domain.needs_objective and "heuristics" in domain.allowed()
        return new_improvers(self) if is_wanted else ()

    def root_stages(self, search: Search[CSPState]) -> list[CSPState]:
        if self._top is None or not search.nodes:
            self._top = self.domain.root()
            self._vary_first_values(search.seed)
        else:
            self._top = self.workbench.maker.renewed(self._top, self.domain._cutoff(search.objective))
        if not self._is_in_subtree:
            self.root = self._top
        self._plan_restart(search)
        self._tree_nodes *= _GROWTH_WITH_TASKS if self._has_tasks else _GROWTH
        return [self._top]

    def _vary_first_values(self, seed: int) -> None:
        """The rules seldom tie, so a seed also has a few variables try a random value first."""
        if seed:
            rng, layout = np.random.default_rng(seed), self.domain._lowered.layout
            numbers = rng.integers(np.maximum(layout.count[: layout.branchable], 1))
            self.workbench.maker.guide = np.where(
                rng.random(len(numbers)) < _VARIED_SHARE, numbers, -1
            ).tolist()

    @property
    def _has_tasks(self) -> bool:
        return len(self.domain._lowered.layout.pairs) > 0

    def _plan_restart(self, search: Search[CSPState]) -> None:
        if self._restarts:
            assert self._top is not None
            self._tree_nodes = self._tree_nodes or (
                _FIRST_NODES_WITH_TASKS if self._has_tasks else _FIRST_NODES
            )
            variables = min(self._top._unassigned, self.domain._lowered.layout.named)
            self._restart_at = search.nodes + self._tree_nodes + _NODES_PER_VARIABLE * variables

    def on_incumbent(self, search: Search[CSPState]) -> None:
        """From now on, the child that has the incumbent's value comes first."""
        if self._follows_incumbent and search.best is not None and search.objective is not None:
            maker = self.workbench.maker
            maker.guide = maker.space.headers(search.best)[:, LOW].tolist()

    def is_due(self, search: Search[CSPState]) -> bool:
        return search.nodes >= self._restart_at

    def intervene(self, search: Search[CSPState]) -> bool:
        return True

    def on_restart(self, search: Search[CSPState]) -> None:
        if self._restarts:
            assert self._top is not None
            is_symmetric = len(self.workbench.maker.space.network.symmetric_variables) > 0
            for nogood in nogoods_of(self._top, search.open_states(), is_symmetric=is_symmetric):
                self._nogoods.add(nogood)

    def on_fork(self) -> None:
        self.domain._leave_run()

    def enter_subtree(self, state: CSPState, search: Search[CSPState]) -> None:
        """From now on, restarts go back to `state`. The nogoods said what was left to others, so they go."""
        if self._restarts:
            self._nogoods.clear()
        if not self._is_in_subtree:
            self.root, self._is_in_subtree = self.domain.root(), True
        self._top = state
        self._plan_restart(search)

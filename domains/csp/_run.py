"""The run of a CSP solve: its own work space, its restarts with their nogoods, and its heuristics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from domains.csp._heuristics import new_improvers
from domains.csp._kernel.network import LOW
from domains.csp._node.maker import Maker
from domains.csp._node.nogoods import Nogoods, nogoods_of
from domains.csp._node.state import CSPState, below_origin, from_origin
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
        #: The root of the present tree.
        self.root: CSPState | None = None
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
        if self.root is None or not search.nodes:
            self.root = self.domain.root()
        else:
            self.root = self.workbench.maker.renewed(self.root, self.domain._cutoff(search.objective))
        if self._restarts:
            layout = self.domain._lowered.layout
            has_tasks = len(layout.pairs) > 0
            nodes = self._tree_nodes or (_FIRST_NODES_WITH_TASKS if has_tasks else _FIRST_NODES)
            self._restart_at = (
                search.nodes + nodes + _NODES_PER_VARIABLE * min(self.root._unassigned, layout.named)
            )
            self._tree_nodes = nodes * (_GROWTH_WITH_TASKS if has_tasks else _GROWTH)
        return [self.root]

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
            assert self.root is not None
            is_symmetric = len(self.workbench.maker.space.network.symmetric_variables) > 0
            for nogood in nogoods_of(self.root, search.open_states(), is_symmetric=is_symmetric):
                self._nogoods.add(nogood)

    def on_fork(self) -> None:
        self.domain._leave_run()

    def decisions(self, state: CSPState) -> tuple[Any, ...]:
        return from_origin(state)

    def rebuild(self, root: CSPState, decisions: tuple[Any, ...]) -> CSPState:
        self._restart_at = math.inf  # A new tree from the root would search more than this subtree.
        return below_origin(*decisions)

"""When a search drops its tree and begins again, and what it keeps."""

from __future__ import annotations

import math
from typing import Any

from domains.csp._node.maker import Maker
from domains.csp._node.nogoods import Nogoods, nogoods_of
from domains.csp._node.state import CSPState

# The first tree gets so many nodes, beside so many for each variable. Each later one gets this factor more.
_FIRST_NODES, _NODES_PER_VARIABLE, _GROWTH = 3000, 2, 2.0
# The same where there are tasks, whose first decisions matter most.
_WITH_TASKS = 200, 1.15


class Restarts:
    def __init__(self, maker: Maker) -> None:
        self._space, self._nogoods = maker.space, Nogoods(maker.space.network)
        self._is_on = len(maker.space.network.watches) > 0
        self._root: CSPState | None = None
        has_tasks = len(maker.space.lowered.layout.pairs) > 0
        first, self._growth = _WITH_TASKS if has_tasks else (_FIRST_NODES, _GROWTH)
        self._nodes = float(min(first, _FIRST_NODES))
        #: The search's count of nodes at which `take` is to be called.
        self.due = math.inf

    def begin(self, root: CSPState, nodes: int) -> None:
        """A tree starts from this root, once the search has so many nodes."""
        if self._is_on:
            self._root, self.due = (
                root,
                nodes + self._nodes + _NODES_PER_VARIABLE * min(root._unassigned, self._space.network.named),
            )
            self._nodes *= self._growth

    def take(self, search: Any) -> bool:
        """Keep the nogoods of the tree, which is then to be dropped."""
        assert self._root is not None
        is_symmetric = len(self._space.network.symmetric_variables) > 0
        for nogood in nogoods_of(self._root, search.open_states(), is_symmetric=is_symmetric):
            self._nogoods.add(nogood)
        return True

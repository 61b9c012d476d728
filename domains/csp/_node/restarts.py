"""When a search drops its tree and begins again, and what it keeps."""

from __future__ import annotations

import math
import os
from typing import Any

from domains.csp._node.maker import Maker
from domains.csp._node.nogoods import Nogoods, nogoods_of
from domains.csp._node.state import CSPState

# The first tree gets so many nodes, beside two for each variable. Each later one gets this many times more.
_FIRST_NODES, _GROWTH = eval(os.environ.get("RS", "300, 1.2"))
_NODES_PER_VARIABLE = 2


class Restarts:
    def __init__(self, maker: Maker) -> None:
        self._space, self._nogoods = maker.space, Nogoods(maker.space.network)
        self._is_on = len(maker.space.network.watches) > 0
        self._root: CSPState | None = None
        self._nodes = float(_FIRST_NODES)
        #: The search's count of nodes at which `take` is to be called.
        self.due = math.inf

    def begin(self, root: CSPState, nodes: int) -> None:
        """A tree starts from this root, once the search has so many nodes."""
        if self._is_on:
            self._root, self.due = (
                root,
                nodes + self._nodes + _NODES_PER_VARIABLE * min(root._unassigned, self._space.network.named),
            )
            self._nodes *= _GROWTH

    def take(self, search: Any) -> bool:
        """Keep the nogoods of the tree, which is then to be dropped."""
        assert self._root is not None
        is_symmetric = len(self._space.network.peers) > 0
        for nogood in nogoods_of(self._root, search.open_states(), is_symmetric=is_symmetric):
            self._nogoods.add(nogood)
        return True

"""Recording a search's tree."""

from __future__ import annotations

import math
from typing import Any

from treesearch._engine.domain import Domain
from treesearch._engine.node import Node
from treesearch._engine.results import TreeNode


class TreeLog:
    """The record of one search's tree."""

    def __init__(self) -> None:
        #: Per node: the node, its parent's id and its place among its siblings.
        self.nodes: list[tuple[Node, int | None, int]] = []
        self.reasons: dict[int, str] = {}
        self.branched: dict[int, Any] = {}

    def copy(self) -> TreeLog:
        twin = TreeLog()
        twin.nodes, twin.reasons, twin.branched = self.nodes.copy(), self.reasons.copy(), self.branched.copy()
        return twin

    def tree(self, domain: Domain[Any, Any], sign: float) -> tuple[TreeNode, ...]:
        children: dict[int | None, list[int]] = {}
        # The root of a restart hangs from the first one.
        parents = [
            0 if parent is None and number else parent for number, (_, parent, _) in enumerate(self.nodes)
        ]
        for number, parent in enumerate(parents):
            children.setdefault(parent, []).append(number)
        return tuple(
            TreeNode(
                id=number,
                parent=parents[number],
                depth=node.depth,
                label="restart" * bool(number)
                if parent is None
                else domain.label(self.nodes[parent][0].state, self.branched[parent], place, node.state),
                bound=sign * node.bound if math.isfinite(node.bound) else None,
                objective=None if node.value is None else sign * node.value,
                reason=self.reasons.get(number),
                candidate=self.branched.get(number),
                children=tuple(children.get(number, ())),
                state=node.state,
            )
            for number, (node, parent, place) in enumerate(self.nodes)
        )

"""Open nodes as plain data, from which any process with the same instance and settings can search on."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from treesearch._engine.node import Node, NodeMaker, Path
from treesearch._engine.run import Run


class Step(NamedTuple):
    """One branching on the way from the root."""

    #: The place of the candidate that was branched on, and of the child that was taken.
    candidate: int
    child: int
    #: The objective that the children had to beat, if the domain `needs_objective`.
    to_beat: float | None


class OpenNode(NamedTuple):
    #: The run's own description of the state, or else the steps from the root to it.
    decisions: Any
    steps: tuple[Step, ...]
    #: No solution below it is better than this, signed so that less is better.
    bound: float
    depth: int


def described(node: Node, run: Run[Any] | None) -> OpenNode:
    decisions = None if run is None else run.decisions(node.state)
    return OpenNode(
        decisions, _steps(node.path, node.place) if decisions is None else (), node.bound, node.depth
    )


def rebuilt(description: OpenNode, root: Node, maker: NodeMaker, run: Run[Any] | None) -> Node:
    """The node itself, made again below `root`."""
    node = root
    if description.decisions is not None:
        assert run is not None
        (node,) = maker.nodes([run.rebuild(root.state, description.decisions)], description.depth)
    for step in description.steps:
        if node.candidates is None:
            node.candidates = maker.domain.candidates(node.state)
        node = maker.children(node, step.candidate, step.to_beat)[step.child]
    node.bound = max(node.bound, description.bound if description.bound < math.inf else node.bound)
    return node


def _steps(path: Path | None, place: int) -> tuple[Step, ...]:
    steps = []
    while path is not None:
        earlier, parent_place, candidate, to_beat = path
        steps.append(Step(candidate, place, to_beat))
        path, place = earlier, parent_place
    return tuple(reversed(steps))

"""Search nodes. A node depends on its path alone, so searches that were forked share it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from treesearch._engine.domain import Domain
from treesearch._errors import InputError

Selection: TypeAlias = str | Callable[[Any, int], Any]
SELECTIONS = ("best-bound", "depth-first", "breadth-first", "plunge", "jumping")
#: A branching: the parent's own path and place, the candidate with its place, and the objective to beat.
#: It holds no node, so that a node's ancestors can be freed.
Path: TypeAlias = tuple[Any, int, Any, int, float | None]
_GOALS = ("minimize", "maximize", "satisfy", "enumerate")


class Node:
    """A state with the domain's verdicts on it. `bound` and `value` are signed so that less is better."""

    __slots__ = (
        "bound", "candidates", "children", "depth", "is_preferred", "path", "place",
        "priority", "reason", "scores", "scoring_work", "state", "value", "work",
    )  # fmt: skip
    state: Any
    depth: int
    #: The branching that made it, and its place among its siblings. A root has no path.
    path: Path | None
    place: int
    #: Whether it is to be searched before its siblings.
    is_preferred: bool
    bound: float
    value: float | None
    reason: str | None
    work: float
    priority: Any
    candidates: Any
    scores: np.ndarray | None
    scoring_work: float
    #: The children under each candidate that some search has chosen here, and the objective they are to beat.
    children: dict[tuple[int, float | None], list[Node]] | None


class NodeMaker:
    def __init__(self, domain: Domain[Any, Any], selection: Selection) -> None:
        if not callable(selection) and selection not in SELECTIONS:
            raise InputError(f"there is no node selection '{selection}'. Use: {', '.join(SELECTIONS)}.")
        if domain.goal not in _GOALS:
            raise InputError(f"there is no goal '{domain.goal}'. Use: {', '.join(_GOALS)}.")
        self.domain = domain
        self.by_bound = selection in ("best-bound", "plunge")
        self._own_priority = selection if callable(selection) else None
        self.sign = -1.0 if domain.goal == "maximize" else 1.0

    def children(self, parent: Node, choice: int, to_beat: float | None) -> list[Node]:
        """The children under the candidate at place `choice`."""
        candidate = parent.candidates[choice]
        if to_beat is None:
            states = self.domain.branch(parent.state, candidate)
        else:
            states = self.domain.branch_to_beat(parent.state, candidate, to_beat)
        path = parent.path, parent.place, candidate, choice, to_beat
        children = self.nodes(states, parent.depth + 1, path)
        if (place := self.domain.preferred_child(parent.state, candidate)) is not None:
            for child in children:
                child.is_preferred = child.place == place
        return children

    def nodes(self, states: Iterable[Any], depth: int, path: Path | None = None) -> list[Node]:
        domain, sign = self.domain, self.sign
        nodes: list[Node] = []
        for state in states:
            node = Node()
            node.state, node.depth = state, depth
            node.path, node.place, node.is_preferred = path, len(nodes), False
            node.candidates = node.scores = node.children = node.reason = None
            value, bound = domain.objective(state), domain.bound(state)
            if value != value or bound != bound:
                raise InputError(f"{type(domain).__name__} gave a state the objective or bound NaN")
            node.value = None if value is None else sign * float(value)
            node.bound = -math.inf if bound is None else sign * float(bound)
            node.work = domain.node_work(state)
            if verdict := domain.local_fathom(state):
                node.reason = reason_of(verdict)
            elif self.by_bound:
                node.priority = node.bound
            else:  # Depth and breadth first differ only in how the search orders equals.
                node.priority = 0 if self._own_priority is None else self._own_priority(state, depth)
            nodes.append(node)
        return nodes


def reason_of(verdict: object) -> str:
    return verdict if isinstance(verdict, str) else "fathomed"

"""What a search has come to: its open leaves in order of selection, its best solution and its bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from heapq import heappush
from typing import Any

from treesearch._engine.domain import Domain
from treesearch._engine.history import History
from treesearch._engine.jumps import Jumps
from treesearch._engine.node import Node, NodeMaker, Selection, reason_of
from treesearch._engine.results import Result, Status, Stopped, TreeNode
from treesearch._engine.tree_log import TreeLog
from treesearch._engine.watch import Standing
from treesearch._errors import InputError

# A plunge goes on while its bound is within this share of the way from the best bound to the objective.
_PLUNGE_SHARE = 0.25


class Tree:
    _domain: Domain[Any, Any]
    _maker: NodeMaker

    def __init__(self, selection: Selection, keep_tree: bool) -> None:
        self._newest_first = selection != "breadth-first"
        self._plunges = selection == "plunge"
        self._jumps = Jumps() if selection == "jumping" else None
        self._log = TreeLog() if keep_tree else None
        #: Open leaves as a heap of (priority, order among equals, id, node).
        self._open: list[tuple[Any, int, int, Node]] = []
        #: A branching that the node limit cut short: (parent's id, children, next child's place).
        self._waiting: tuple[int | None, list[Node], int] | None = None
        self._best: Node | None = None
        self._solved = False
        self._found = 0
        #: If someone is listening: the solutions that they have not seen yet.
        self._unseen: list[Node] | None = None
        #: The root while it is still being tightened; and what was proven before the last restart.
        self._stage: Node | None = None
        self._floor = -math.inf
        self._history = History()
        #: The nodes created so far, the root and fathomed ones included.
        self.nodes = 0
        #: The domain's count of effort so far.
        self.work = 0.0
        #: The value of the best solution so far, if the goal is to minimize or maximize.
        self.objective: float | None = None

    @property
    def best(self) -> Any:
        """The state that holds the best solution so far, or None."""
        return self._best and self._best.state

    @property
    def bound(self) -> float | None:
        """A value that no solution can beat, if one is known."""
        return self._standing().bound

    def open_states(self) -> list[Any]:
        """Of the leaves that are still to be searched, in no order."""
        return [leaf[3].state for leaf in self._open]

    def open_leaves(self) -> Iterator[Node]:
        return (leaf[3] for leaf in self._open)

    def tree(self) -> tuple[TreeNode, ...]:
        """Every node so far, in order of creation."""
        if self._log is None:
            raise InputError("the tree is recorded only with keep_tree=True, or for a domain with needs_tree")
        log = self._log
        if not self.nodes and self._stage is not None:
            (log := TreeLog()).nodes.append((self._stage, None, 0))
        return log.tree(self._domain, self._maker.sign)

    def _add_nodes(self, parent: int | None, children: list[Node], first: int, limit: float) -> None:
        """Add children to the tree, from place `first` on, stopping exactly at the node limit."""
        self._waiting = None
        # Among equal priorities, the latest branching goes first, and within it the first child.
        latest = (first - self.nodes) << 32
        plunging = self._plunges and self._child_to_plunge_to(children[first:])
        for place in range(first, len(children)):
            number = self.nodes
            if number >= limit:
                self._waiting = (parent, children, place)
                return
            child = children[place]
            self.nodes = number + 1
            self.work += child.work
            if self._log is not None:
                self._log.nodes.append((child, parent, place))
            if child.value is not None:
                self._note_solution(child, child.value, "root" if parent is None else "tree")
            verdict = child.reason or self._domain.global_fathom(child.state, self)  # type: ignore[arg-type]
            if not verdict:
                order = latest + place if self._newest_first else number
                heappush(
                    self._open, (-math.inf if child is plunging else child.priority, order, number, child)
                )
            elif self._log is not None:
                self._log.reasons[number] = reason_of(verdict)
        # A dead end: the next leaf is older than these children, so none of them is open.
        if self._jumps is not None and self._open and self._open[0][2] < self.nodes - len(children):
            self._jumps.note_dead_end(self._open, self.objective)

    def _child_to_plunge_to(self, children: list[Node]) -> Node | None:
        """The child to select next, ahead of leaves with better bounds."""
        best = None
        for child in children:
            if child.reason is None and (best is None or child.bound < best.bound):
                best = child
        if best is None or self.objective is None or not self._open:
            return best
        lowest = self._open[0][0]
        return (
            best
            if best.bound - lowest <= _PLUNGE_SHARE * (self._maker.sign * self.objective - lowest)
            else None
        )

    def _note_solution(self, node: Node, value: float, source: str) -> None:
        goal = self._domain.goal
        if goal == "enumerate":
            self._found += 1
            self._best = self._best or node
        elif self._solved or (self.objective is not None and value >= self._maker.sign * self.objective):
            return
        else:
            self._best = node
            self._solved = goal == "satisfy" or value == -math.inf
            if goal != "satisfy":
                self.objective = self._maker.sign * value
            self._history.note_solution(self.objective, source, self.nodes, self.work)
        if self._unseen is not None:
            self._unseen.append(node)

    def _open_bound(self) -> float:
        """The best that an open leaf may still reach, signed so that less is better."""
        # A leaf that is plunged to tops the heap, and the best bound is then right below it.
        leaves = self._open[:3] if self._maker.by_bound else self._open
        bounds = [leaf[3].bound for leaf in leaves]
        if self._waiting is not None:
            _, children, place = self._waiting
            bounds += [child.bound for child in children[place:] if child.reason is None]
            bounds += [child.value for child in children[place:] if child.value is not None]
        if self._stage is not None or not self.nodes:
            return self._floor
        return max(min(bounds, default=math.inf), self._floor)

    def _is_within(self, gap: float, absolute_gap: float) -> bool:
        if self.objective is None:
            return False
        allowed = max(gap * abs(self.objective), absolute_gap)
        return self._maker.sign * self.objective - self._open_bound() <= allowed

    def _standing(self) -> Standing:
        goal, sign, bound = self._domain.goal, self._maker.sign, None
        if goal in ("minimize", "maximize"):
            lowest = min(self._open_bound(), math.inf if self.objective is None else sign * self.objective)
            bound = sign * lowest if math.isfinite(lowest) else None
        found, incumbents = self._found if goal == "enumerate" else None, self._history.incumbents
        return Standing(self.nodes, self.objective, bound, found, incumbents[-1] if incumbents else None)

    def result(self, stopped: Stopped) -> Result:
        goal, best = self._domain.goal, self._best
        optimizing = goal in ("minimize", "maximize")
        objective = self._maker.sign * best.value if optimizing and best and best.value is not None else None
        status: Status = "limit"
        if optimizing and self._solved:
            status, objective, best = "unbounded", None, None
        elif stopped == "finished":
            status = "infeasible" if best is None else "optimal" if optimizing else "satisfiable"
        bound = self._standing().bound if status == "limit" else objective
        return Result(
            status=status,
            objective=None if objective is None else objective + 0.0,  # No negative zero.
            bound=None if bound is None else bound + 0.0,
            solution=None if best is None else self._domain.solution(best.state),
            solutions=self._found if goal == "enumerate" else None,
            nodes=self.nodes or int(self._stage is not None),
            work=self.work,
            seconds=self._history.seconds(),
            incumbents=self._history.incumbents,
            bounds=self._history.bounds_until(bound),
            stopped=stopped,
            tree=None if self._log is None else self.tree(),
            notes=self._domain._notes() if hasattr(self._domain, "_notes") else None,
        )

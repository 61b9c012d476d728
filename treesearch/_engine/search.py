"""The tree search engine."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from heapq import heappop, heappush
from time import perf_counter
from typing import Any, Self

import numpy as np

from treesearch._base.deadline import TimeIsUp, clock, limited_to
from treesearch._engine.domain import Domain
from treesearch._engine.jumps import Jumps
from treesearch._engine.node import Node, NodeMaker, Selection, reason_of
from treesearch._engine.results import Result, Status, Stopped, TreeNode
from treesearch._engine.scoring import Choice, Scorer
from treesearch._engine.tree_log import TreeLog
from treesearch._engine.watch import Standing, Watch
from treesearch._errors import InputError

# A plunge goes on while its bound is within this share of the way from the best bound to the objective.
_PLUNGE_SHARE = 0.25


class Search:
    """A tree that grows one branching at a time, and can be suspended and forked between steps.

    `_grow` is the whole loop for one point of weights. Whoever chooses otherwise, as the learner does, takes
    the same steps in the same order: `add_waiting_nodes`, and then, for as long as `fathom_to_next_leaf`
    finds one, `take_scored_leaf` and `branch`.
    """

    def __init__(
        self, domain: Domain[Any, Any], scorer: Scorer, selection: Selection, *, keep_tree: bool = False
    ) -> None:
        self._domain, self._scorer = domain, scorer
        self._maker = NodeMaker(domain, selection)
        self._histories = scorer.start()
        self._newest_first = selection != "breadth-first"
        self._plunges = selection == "plunge"
        self._jumps = Jumps() if selection == "jumping" else None
        self._log = TreeLog() if keep_tree or domain.needs_tree else None
        #: Whether nodes keep their scores and children for other searches.
        self._sharing = False
        #: Open leaves as a heap of (priority, order among equals, id, node).
        self._open: list[tuple[Any, int, int, Node]] = []
        #: A branching that the node limit cut short: (parent's id, children, next child's place).
        self._waiting: tuple[int | None, list[Node], int] | None = None
        self._selected = 0
        self._best: Node | None = None
        self._solved = False
        self._found = 0
        #: If someone is listening: the solutions that they have not seen yet.
        self._unseen: list[Node] | None = None
        self._seconds = 0.0
        #: The nodes created so far, the root and fathomed ones included.
        self.nodes = 0
        #: The domain's count of effort so far.
        self.work = 0.0
        #: The value of the best solution so far, if the goal is to minimize or maximize.
        self.objective: float | None = None

    def _grow(
        self, weights: np.ndarray, node_limit: float, seconds: float, gap: float | None, watch: Watch | None
    ) -> Stopped:
        """Select, score, branch and fathom, until no leaf is left or a limit is met."""
        started, selected = clock(), None
        choose: Any = self._scorer.choose
        try:
            with limited_to(seconds):
                self.add_waiting_nodes(node_limit)
                while self.fathom_to_next_leaf():
                    if self.nodes >= node_limit:
                        return "node-limit"
                    if seconds < math.inf and clock() - started >= seconds:
                        return "time-limit"
                    if gap is not None and self._is_within(gap):
                        return "gap-limit"
                    if watch is not None and perf_counter() >= watch.due:
                        watch.see(self._standing())
                        if watch.stopped:
                            return "interrupted"
                    selected = self._open[0]
                    leaf, scores = self.take_scored_leaf()
                    self.branch(leaf, choose(scores, weights), node_limit)
                    selected = None
            return "finished"
        except TimeIsUp:
            if selected is not None:
                heappush(self._open, selected)
            return "interrupted" if watch is not None and watch.stopped else "time-limit"
        finally:
            self._seconds += clock() - started

    def add_waiting_nodes(self, node_limit: float) -> None:
        """Add the root to a new tree, or the children that an earlier node limit kept out."""
        if not self.nodes:
            self._add_nodes(None, self._maker.make_all([self._domain.root()], 0), 0, node_limit)
        elif self._waiting is not None:
            self._add_nodes(*self._waiting, node_limit)

    def fathom_to_next_leaf(self) -> bool:
        """Fathom leaves, in order of selection, until one can be branched on; False if the search is over."""
        if self._solved:
            return False
        if self._waiting is not None:
            return True
        leaves, domain = self._open, self._domain
        while leaves:
            node = leaves[0][3]
            verdict = domain.global_fathom(node.state, self)
            if not verdict:
                if node.candidates is None:
                    node.candidates = domain.candidates(node.state)
                if len(node.candidates):
                    return True
                verdict = "no candidates"
            number = heappop(leaves)[2]
            if self._log is not None:
                self._log.reasons[number] = reason_of(verdict)
        return False

    def take_scored_leaf(self) -> tuple[Node, np.ndarray]:
        """Remove the selected leaf; return it with its scores, a row per rule. It must then be branched."""
        _, _, self._selected, node = heappop(self._open)
        scorer, histories = self._scorer, self._histories
        scores = node.scores
        if scores is None:
            scores = np.empty((len(scorer.rules), len(node.candidates)))
            node.scoring_work = 0.0
            if scorer.path_wise:
                node.scoring_work = scorer.fill(
                    scores, scorer.path_wise, node.state, node.candidates, histories
                )
                if scorer.has_single_rules and not scorer.remembering:
                    node.scoring_work += self._domain.scoring_work(node.state, scorer.rules, histories)
            if self._sharing:
                node.scores = scores
        self.work += node.scoring_work
        if scorer.remembering:
            self.work += scorer.fill(scores, scorer.remembering, node.state, node.candidates, histories)
            if scorer.has_single_rules:
                self.work += self._domain.scoring_work(node.state, scorer.rules, histories)
        return node, scores

    def branch(self, leaf: Node, choice: Choice, node_limit: float) -> int:
        """Add the children under the chosen candidate; return how many had to be evaluated for that."""
        if isinstance(choice, tuple):
            choice, work = self._domain.pick_from_shortlist(leaf.state, leaf.candidates, choice)
            self.work += work
        candidate, evaluated = leaf.candidates[choice], 0
        domain = self._domain
        to_beat = self.objective if domain.needs_objective else None
        children = leaf.children and leaf.children.get((choice, to_beat))
        if not children:
            if to_beat is None:
                states = domain.branch(leaf.state, candidate)
            else:
                states = domain.branch_to_beat(leaf.state, candidate, to_beat)
            children = self._maker.make_all(states, leaf.depth + 1)
            evaluated = len(children)
            if self._sharing:
                leaf.children = leaf.children or {}
                leaf.children[choice, to_beat] = children
        if self._scorer.remembering:
            self._scorer.observe(leaf.state, candidate, [child.state for child in children], self._histories)
        if self._log is not None:
            self._log.branched[self._selected] = candidate
        self._add_nodes(self._selected, children, 0, node_limit)
        return evaluated

    def fork(self) -> Self:
        """An independent copy. The two share whatever nodes both go on to evaluate."""
        self._sharing = True
        twin = copy.copy(self)
        twin._open = self._open.copy()
        twin._histories = self._scorer.copy(self._histories)
        twin._log = self._log and self._log.copy()
        twin._jumps = copy.copy(self._jumps)
        twin._unseen = copy.copy(self._unseen)
        return twin

    def open_leaves(self) -> Iterator[Node]:
        return (leaf[3] for leaf in self._open)

    def tree(self) -> tuple[TreeNode, ...]:
        """Every node so far, in order of creation."""
        if self._log is None:
            raise InputError("the tree is recorded only with keep_tree=True, or for a domain with needs_tree")
        return self._log.tree(self._domain, self._maker.sign)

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
                self._note_solution(child, child.value)
            verdict = child.reason or self._domain.global_fathom(child.state, self)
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

    def _note_solution(self, node: Node, value: float) -> None:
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
        return min(bounds, default=math.inf if self.nodes else -math.inf)

    def _is_within(self, gap: float) -> bool:
        if self.objective is None:
            return False
        return self._maker.sign * self.objective - self._open_bound() <= gap * abs(self.objective)

    def _standing(self) -> Standing:
        goal, sign, bound = self._domain.goal, self._maker.sign, None
        if goal in ("minimize", "maximize"):
            lowest = min(self._open_bound(), math.inf if self.objective is None else sign * self.objective)
            bound = sign * lowest if math.isfinite(lowest) else None
        return Standing(self.nodes, self.objective, bound, self._found if goal == "enumerate" else None)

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
            nodes=self.nodes,
            work=self.work,
            seconds=self._seconds,
            stopped=stopped,
            tree=None if self._log is None else self.tree(),
        )

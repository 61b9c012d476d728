"""The tree search engine."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Iterator
from heapq import heappop, heappush
from time import perf_counter
from typing import Any, Self

import numpy as np

from treesearch._base.deadline import TimeIsUp, limited_to, seconds_left
from treesearch._engine.domain import Domain
from treesearch._engine.history import History
from treesearch._engine.improvers import Schedule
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
        self._scorer, self._selection = scorer, selection
        self._adopt(domain)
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
        #: The root while it is still being tightened; and what was proven before the last restart.
        self._stage: Node | None = None
        self._floor = -math.inf
        self._source = "tree"
        self._history = History()
        #: The nodes created so far, the root and fathomed ones included.
        self.nodes = 0
        #: The domain's count of effort so far, and the improvers' part of it.
        self.work = self.improvers_work = 0.0
        #: The value of the best solution so far, if the goal is to minimize or maximize.
        self.objective: float | None = None

    def _adopt(self, domain: Domain[Any, Any]) -> None:
        """An improving search has the domain to itself, so that its hooks may keep notes."""
        self._given, self._domain = domain, copy.copy(domain) if domain.improves else domain
        self._maker = NodeMaker(self._domain, self._selection)
        self._schedule = Schedule(self._domain.improvers()) if domain.improves else None
        self._stages: Iterator[Any] | None = None

    @property
    def best(self) -> Any:
        """The state that holds the best solution so far, or None."""
        return self._best and self._best.state

    @property
    def bound(self) -> float | None:
        """A value that no solution can beat, if one is known."""
        return self._standing().bound

    def offer(self, solution: Any) -> bool:
        """Take a solution from outside, in the form of `Result.solution`; True if it is the best yet."""
        if self._domain.goal == "enumerate":
            raise InputError("a search that counts solutions takes none from outside")
        state, before = self._domain.holding(solution), self._best
        for node in self._maker.make_all([] if state is None else [state], 0):
            if node.value is not None:
                self._note_solution(node, node.value, "offered" if self._source == "tree" else self._source)
        return self._best is not before

    @contextlib.contextmanager
    def _crediting(self, source: str) -> Iterator[None]:
        self._source = source
        try:
            yield
        finally:
            self._source = "tree"

    def _grow(
        self, weights: np.ndarray, node_limit: float, seconds: float, gap: float | None, watch: Watch | None
    ) -> Stopped:
        """Select, score, branch and fathom, until no leaf is left or a limit is met."""
        choose: Any = self._scorer.choose
        history, selected = self._history, None
        with limited_to(seconds), history.running():
            try:
                self.add_waiting_nodes(node_limit)
                while self._has_leaf():
                    if self.nodes >= node_limit and self._stage is None:
                        return "node-limit"
                    if seconds < math.inf and seconds_left() <= 0:
                        raise TimeIsUp
                    if gap is not None and self._is_within(gap):
                        return "gap-limit"
                    if self.work >= history.due:
                        history.note_bound(self._standing().bound, self.work)
                    if watch is not None and perf_counter() >= watch.due:
                        watch.see(self._standing())
                        if watch.stopped:
                            return "interrupted"
                    if self._schedule is None or not self._improve():
                        selected = self._open[0], self.work
                        leaf, scores = self.take_scored_leaf()
                        self.branch(leaf, choose(scores, weights), node_limit)
                        selected = None
                return "finished"
            except TimeIsUp:
                if selected is not None:
                    heappush(self._open, selected[0])
                    self.work = selected[1]
                return "interrupted" if watch is not None and watch.stopped else "time-limit"

    def add_waiting_nodes(self, node_limit: float) -> None:
        """Add the root to a new tree, or the children that an earlier node limit kept out."""
        if self._waiting is not None:
            self._add_nodes(*self._waiting, node_limit)
        elif self.nodes or self._stage is not None:
            return
        elif self._schedule is None:
            self._add_nodes(None, self._maker.make_all([self._domain.root()], 0), 0, node_limit)
        else:
            self._tighten_root()

    def _improve(self) -> bool:
        """Do one of the things that an improving search does beside branching, if any is due."""
        assert self._schedule is not None
        if self.work >= self._schedule.due:
            self._schedule.take_turn(self, (self._stage or self._open[0][3]).state)
        elif self._stage is not None:
            self._tighten_root()
        elif self._domain.wants_restart(self):
            self._floor, self._stage = self._open_bound(), self._open[0][3]
            if self._log is not None:
                self._log.reasons.update((leaf[2], "restart") for leaf in self._open)
            self._open = []
            self._tighten_root()
        else:
            return False
        return True

    def _tighten_root(self) -> None:
        """Go on to the root's next stage, or else put the last one into the tree."""
        stages, self._stages = (
            self._stages or iter(self._domain.root_stages(self)),
            None,
        )  # Lost if time is up.
        for stage in self._maker.make_all(itertools.islice(stages, 1), 0):
            self._stage, self._stages, self._floor = stage, stages, max(self._floor, stage.bound)
            self.work, stage.work = self.work + stage.work, 0.0
            if stage.value is not None:
                self._note_solution(stage, stage.value, "root")
        if self._stages is None:
            self._plant()

    def _plant(self) -> None:
        if self._stage is None:
            raise InputError(f"{type(self._domain).__name__}.root_stages gave no root")
        root, self._stage, self._stages = self._stage, None, None
        self._add_nodes(None, [root], 0, math.inf)

    def fathom_to_next_leaf(self) -> bool:
        """Fathom leaves, in order of selection, until one can be branched on; False if the search is over."""
        while (has_leaf := self._has_leaf()) and self._schedule is not None and self._waiting is None:
            if not self._improve():
                break
        return has_leaf

    def _has_leaf(self) -> bool:
        if (stage := self._stage) is not None:
            if not (self._solved or stage.reason or self._domain.global_fathom(stage.state, self)):
                return True
            self._plant()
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
        """An independent copy. The two share whatever nodes both go on to evaluate, so neither improves.

        Only a search that has no tree yet goes on improving: its copy prepares a root of its own.
        """
        twin = copy.copy(self)
        if self._schedule is not None and not self.nodes:
            twin._adopt(self._given)
            twin._stage = None
        else:
            while self._stage is not None:
                self._tighten_root()
            self._sharing, self._schedule = True, None
            twin = copy.copy(self)
        twin._open = self._open.copy()
        twin._histories = self._scorer.copy(self._histories)
        twin._log = self._log and self._log.copy()
        twin._jumps, twin._history = copy.copy(self._jumps), copy.copy(self._history)
        twin._unseen = copy.copy(self._unseen)
        return twin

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

    def _is_within(self, gap: float) -> bool:
        if self.objective is None:
            return False
        return self._maker.sign * self.objective - self._open_bound() <= gap * abs(self.objective)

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
            nodes=max(self.nodes, self._stage is not None) + 0,
            work=self.work,
            seconds=self._history.seconds(),
            incumbents=self._history.incumbents,
            bounds=self._history.bounds_until(bound),
            stopped=stopped,
            tree=None if self._log is None else self.tree(),
        )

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
from treesearch._engine.improvers import Schedule
from treesearch._engine.node import Node, NodeMaker, Selection, reason_of
from treesearch._engine.results import Stopped
from treesearch._engine.scoring import Choice, Scorer
from treesearch._engine.tree import Tree
from treesearch._engine.watch import Watch
from treesearch._errors import InputError


class Search(Tree):
    """A tree that grows one branching at a time, and can be suspended and forked between steps.

    `_grow` is the whole loop for one point of weights. Whoever chooses otherwise, as the learner does, takes
    the same steps in the same order: `add_waiting_nodes`, and then, for as long as `fathom_to_next_leaf`
    finds one, `take_scored_leaf` and `branch`.
    """

    def __init__(
        self, domain: Domain[Any, Any], scorer: Scorer, selection: Selection, *, keep_tree: bool = False
    ) -> None:
        super().__init__(selection, keep_tree or domain.needs_tree)
        self._scorer, self._selection = scorer, selection
        self._adopt(domain)
        self._histories = scorer.start()
        #: Whether nodes keep their scores and children for other searches.
        self._sharing = False
        self._selected = 0
        self._source = "tree"
        #: The improvers' part of the work so far.
        self.improvers_work = 0.0
        #: The gap at which the present run will stop.
        self.wanted_gap = 0.0

    def _adopt(self, domain: Domain[Any, Any]) -> None:
        """An improving search has the domain to itself, so that its hooks may keep notes."""
        self._given, self._domain = domain, copy.copy(domain) if domain.improves else domain
        self._maker = NodeMaker(self._domain, self._selection)
        if domain.improves:  # The rules are to see its notes too.
            self._scorer = copy.copy(self._scorer)
            self._scorer.instance = self._domain
        self._schedule = Schedule(self._domain.improvers()) if domain.improves else None
        self._stages: Iterator[Any] | None = None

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
        self,
        weights: np.ndarray,
        node_limit: float,
        seconds: float,
        gap: float | None,
        watch: Watch | None,
        absolute_gap: float | None = None,
    ) -> Stopped:
        """Select, score, branch and fathom, until no leaf is left or a limit is met."""
        choose: Any = self._scorer.choose
        history, selected, self.wanted_gap = self._history, None, gap or 0.0
        with limited_to(seconds), history.running():
            try:
                self.add_waiting_nodes(node_limit)
                while self._has_leaf():
                    if self.nodes >= node_limit and self._stage is None:
                        return "node-limit"
                    if seconds < math.inf and seconds_left() <= 0:
                        raise TimeIsUp
                    if (gap is not None or absolute_gap) and self._is_within(gap or 0.0, absolute_gap or 0.0):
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
        stages = self._stages or iter(self._domain.root_stages(self))
        self._stages = None  # If time is up within them, they cannot go on.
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
            work = 0.0
            if scorer.path_wise:
                work = scorer.fill(scores, scorer.path_wise, node.state, node.candidates, histories)
                if scorer.has_single_rules and not scorer.remembering:
                    work += self._domain.scoring_work(node.state, scorer.rules, histories)
            node.scoring_work = work  # In one go, since a fork in another thread may read it.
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

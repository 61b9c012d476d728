"""One solve: a tree, with the limits, heuristics, root stages and restarts that a solver adds to it."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from treesearch._base.deadline import TimeIsUp, limited_to, seconds_left
from treesearch._engine.domain import Domain
from treesearch._engine.node import Node, Selection
from treesearch._engine.results import Stopped
from treesearch._engine.run import Run
from treesearch._engine.scoring import Scorer
from treesearch._engine.stepper import Stepper
from treesearch._errors import InputError
from treesearch._solving.long_steps import LongSteps
from treesearch._solving.old_hooks import started_run
from treesearch._solving.schedule import Schedule
from treesearch._solving.watch import Watch


class Limits(NamedTuple):
    #: Counts all nodes of the search, those of earlier calls too.
    nodes: float = math.inf
    #: Counts from the start of this call.
    seconds: float = math.inf
    gap: float | None = None
    absolute_gap: float | None = None

    @classmethod
    def of(
        cls, nodes: int | None, seconds: float | None, gap: float | None, absolute_gap: float | None = None
    ) -> Limits:
        """From a user's arguments, where None is no limit."""
        return cls(nodes or math.inf, math.inf if seconds is None else seconds, gap, absolute_gap)


class Solver:
    def __init__(
        self, domain: Domain[Any, Any], scorer: Scorer, selection: Selection, *, keep_tree: bool = False
    ) -> None:
        self._given = domain
        #: None if nodes depend on their path alone, so that there is nothing to do but branch.
        self._run: Run[Any] | None = None
        domain = self._start_run()
        self.tree = Stepper(domain, scorer.on(domain), selection, keep_tree=keep_tree)

    def _start_run(self) -> Domain[Any, Any]:
        """Start the domain's run, if it `improves`. Return the domain whose hooks the tree is to call."""
        domain, self._run = started_run(self._given) if self._given.improves else (self._given, None)
        self.schedule = Schedule(() if self._run is None else self._run.improvers())
        #: The root's remaining stages, while the root is being tightened.
        self._stages: Iterator[Any] | None = None
        #: The incumbent that the run was last told of.
        self._announced: Node | None = None
        self.long_steps = LongSteps()
        #: The root of the present tree, once it is finished.
        self.root: Node | None = None
        self.restarts, self.may_restart = 0, True
        return domain

    def solve(self, weights: np.ndarray, limits: Limits, watch: Watch | None = None) -> Stopped:
        """Branch by the weights until no leaf is left or a limit is met. A further call goes on."""
        self.tree.wanted_gap = limits.gap or 0.0
        with limited_to(limits.seconds), self.tree.history.running():
            try:
                return self.search(weights, limits, watch)
            except TimeIsUp:
                self.long_steps.note_cut_short()
                return "interrupted" if watch is not None and watch.stopped else "time-limit"

    def search(
        self,
        weights: np.ndarray,
        limits: Limits,
        watch: Watch | None,
        pauses: Callable[[], bool] | None = None,
    ) -> Stopped:
        """The loop of `solve`. It stops with `other-limit` after any step for which `pauses` is true."""
        tree, history = self.tree, self.tree.history
        node_limit, seconds, gap, absolute_gap = limits
        is_timed = seconds < math.inf
        has_gap = gap is not None or bool(absolute_gap)
        self.start(node_limit)
        step = self.long_steps.with_grace(tree.step)
        while tree.fathom_to_next_leaf():
            if tree.nodes >= node_limit and tree.provisional_root is None:
                return "node-limit"
            if is_timed and seconds_left() <= 0:
                return "interrupted" if watch is not None and watch.stopped else "time-limit"
            if has_gap and tree.is_within(gap or 0.0, absolute_gap or 0.0):
                return "gap-limit"
            if tree.work >= history.due:
                history.note_bound(tree.bound, tree.work)
            if watch is not None and perf_counter() >= watch.due and watch.see(tree.standing()):
                return "interrupted"
            if self._run is None or not self._serve_run(self._run):
                step(weights, node_limit)
                step = tree.step
            if pauses is not None and pauses():
                return "other-limit" if tree.fathom_to_next_leaf() else "finished"
        return "finished"

    def start(self, node_limit: float) -> None:
        """Make the root, or finish what an earlier limit has left half done."""
        tree = self.tree
        self.long_steps.finish()
        if tree.nodes or tree.provisional_root is not None:
            tree.add_waiting_nodes(node_limit)
        elif self._run is None:
            self.long_steps.call(self._add_pure_root)
        else:
            self.long_steps.call(self._tighten_root)

    def _add_pure_root(self) -> None:
        tree = self.tree
        (self.root,) = tree.maker.nodes([tree.domain.root()], 0)
        tree.add_nodes(None, [self.root], 0, math.inf)

    def advance_to_next_leaf(self) -> bool:
        """Do all that is due before the next branching, which the caller makes. False if none is left."""
        while (has_leaf := self.tree.fathom_to_next_leaf()) and not self.tree.has_waiting_nodes:
            if self._run is None or not self._serve_run(self._run):
                break
        return has_leaf

    def _serve_run(self, run: Run[Any]) -> bool:
        """Do one thing that is due beside branching. False if the selected leaf is to be branched on now."""
        tree = self.tree
        if tree.work >= self.schedule.due:
            self.long_steps.call(lambda: self.schedule.take_turn(tree))
            return True
        if tree.provisional_root is not None:
            self.long_steps.call(self._tighten_root)
            return True
        if tree.incumbent is not self._announced:
            self._announced = tree.incumbent
            run.on_incumbent(tree)
        return self.may_restart and run.is_due(tree) and self.long_steps.call(lambda: self._intervene(run))

    def _intervene(self, run: Run[Any]) -> bool:
        if not run.intervene(self.tree):
            return False
        run.on_restart(self.tree)
        self.tree.drop_leaves()
        self._stages, self.root, self.restarts = None, None, self.restarts + 1
        self._tighten_root()
        return True

    def _tighten_root(self) -> None:
        """Go on to the root's next stage, or else put the last one into the tree."""
        assert self._run is not None
        tree = self.tree
        stages = self._stages or iter(self._run.root_stages(tree))
        self._stages = None  # A generator that `TimeIsUp` ends cannot go on, so the stages then start over.
        for stage in tree.maker.nodes(itertools.islice(stages, 1), 0):
            tree.show_root(stage)
            self._stages = stages
        if tree.provisional_root is None:
            raise InputError(f"{type(tree.domain).__name__}.root_stages gave no root")
        if self._stages is None:
            self.root = tree.provisional_root
            tree.plant_root()
            self._announced = None

    def finish_root(self) -> None:
        self.start(math.inf)
        while self.tree.provisional_root is not None:
            self._tighten_root()

    def fork(self) -> Solver:
        """A copy that shares nodes with this solver, which ends the run for both.

        If there are no nodes yet, nothing is shared, and the copy starts a run of its own.
        """
        twin = copy.copy(self)
        if self._run is not None and not self.tree.nodes:
            twin.tree = self.tree.without_root(twin._start_run())
            return twin
        if self._run is not None:
            self.long_steps.finish()
            while self.tree.provisional_root is not None:
                self._tighten_root()
            self._run.on_fork()
        # A shared node keeps its children, so the root would keep the whole tree.
        self._run = twin._run = self.root = twin.root = None
        twin.tree, twin.long_steps = self.tree.fork(), LongSteps()
        return twin

    def give_up_tree(self) -> None:
        """Drop the root and all leaves. From now on, the leaves come from other processes."""
        self.tree.clear()
        self._stages = self._announced = None

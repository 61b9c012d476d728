"""One process's part in a solve. It searches in short slices, and talks to the coordinator between them."""

from __future__ import annotations

import contextlib
import itertools
import math
import pickle
from collections.abc import Callable, Iterable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from treesearch._engine.node import Node
from treesearch._engine.results import Stopped
from treesearch._solving.parallel.messages import (
    Give,
    News,
    Nodes,
    OpenNode,
    Order,
    Report,
    SharedRoot,
    TakeSnapshot,
    Terms,
)
from treesearch._solving.parallel.sharing import rank, spare_leaves
from treesearch._solving.parallel.transfer import Transfer
from treesearch._solving.solver import Limits, Solver

_SLICE_SECONDS = 0.004  # Orders and new solutions wait no longer than this, or than one step.
_REPORT_SECONDS = 0.05  # A member with no news reports this often.
_REPORT_SECONDS_PER_MEMBER = 0.005  # Among many members, it waits this long for each of them.
_SNAPSHOT_SECONDS = 1.0  # It lists its subtrees this often, which bounds the work that a crash loses.
_SEARCH_PER_REPORT = 50  # It searches at least this many times as long as its last report took to make,
_SEARCH_PER_SNAPSHOT = 50  # and likewise between two snapshots.
_DESCRIBING_SECONDS = 0.02  # A gift ends once describing its leaves has taken this long.
_REBUILDING_SECONDS = 0.004  # The most time per slice for rebuilding leaves that are not needed at once.
_HEAP_TOP = 3  # A heap's two best entries are among its first three.


class Member:
    def __init__(
        self,
        solver: Solver,
        weights: np.ndarray,
        transfer: Transfer,
        terms: Terms,
        send: Callable[[Report], None],
        *,
        is_caller: bool,
        clock: Callable[[], float] = perf_counter,
    ) -> None:
        self._solver, self._tree, self._weights, self._transfer = solver, solver.tree, weights, transfer
        self._terms, self._send, self._is_caller, self._clock = terms, send, is_caller, clock
        self.epoch: int | None = None
        #: Without an epoch: whether it searches a tree of its own for the whole problem.
        self.has_own_tree = is_caller
        #: Whether it describes its solutions, and the caller its root. A short solve needs neither.
        self.shares = terms.has_checkpoint or not is_caller
        #: The caller's subtrees are lost only with the whole solve, so only a checkpoint needs their list.
        self._takes_snapshots = terms.has_checkpoint or not is_caller
        #: Subtrees that it has been given and has not rebuilt yet. The next one is the last.
        self._backlog: list[OpenNode] = []
        self._told: Node | None = None
        self._restarts = self._last_epoch = self._received = self._returned = 0
        #: The tree's counts that another member has reported, such as those of the root.
        self._foreign_nodes = self._foreign_solutions = 0
        self._foreign_work = 0.0
        #: The most nodes that it may have made.
        self._allowance = math.inf if terms.node_limit == math.inf else 0
        self._is_asked = self._was_searching = False
        #: Whether it has handed all its leaves back, and keeps copies only for its heuristics to start from.
        self._has_only_copies = False
        # A caller that is alone has nothing to report, unless it needs an allowance of nodes.
        is_alone = not self.shares and terms.node_limit == math.inf
        self._report_at, self._snapshot_at = clock() + _REPORT_SECONDS if is_alone else 0.0, 0.0
        self._report_seconds = _REPORT_SECONDS

    @property
    def nodes(self) -> int:
        return self._tree.nodes - self._foreign_nodes

    @property
    def _leaves(self) -> int:
        if self.has_own_tree:
            return self._tree.leaf_count if self._tree.nodes else 1
        return 0 if self.epoch is None else self._tree.leaf_count + len(self._backlog)

    @property
    def can_search(self) -> bool:
        # Tightening a root makes no nodes.
        may_go_on = self.nodes < self._allowance or self._tree.provisional_root is not None
        return self._leaves > 0 and may_go_on and not self._tree.is_solved

    def search(self, limits: Limits) -> Stopped:
        """Search for one slice. The node limit is the member's own."""
        self._rebuild_from_backlog()
        limits = limits._replace(nodes=self._allowance + self._foreign_nodes)
        clock, end = self._clock, self._clock() + _SLICE_SECONDS
        try:
            return self._solver.search(self._weights, limits, None, lambda: clock() >= end)
        finally:
            if self._solver.restarts != self._restarts:
                self._note_restart()

    def _note_restart(self) -> None:
        self._restarts = self._solver.restarts
        if self._transfer.restarts != "subtree":
            self.epoch, self.has_own_tree, self._backlog = None, True, []
            self._tree.shared_bound, self._report_at = None, 0.0

    def follow(self, orders: Iterable[Order]) -> None:
        for order in orders:
            if isinstance(order, News):
                self._hear(order)
                continue
            self._report_at = 0.0
            if isinstance(order, Give):
                self._is_asked = True
            elif isinstance(order, TakeSnapshot):
                self._snapshot_at = 0.0
            elif isinstance(order, Nodes):
                self._take_nodes(order)
            else:
                self.adopt(order)

    def _hear(self, news: News) -> None:
        tree = self._tree
        if news.found is not None:
            before, take = tree.incumbent, partial(self._transfer.take, news.found)
            if self.has_own_tree:
                take()
            else:
                self._without_counting(take)
            self._told = self._told if tree.incumbent is before else tree.incumbent
        if tree.shared_bound is not None:
            tree.shared_bound = max(tree.shared_bound, news.bound)
        elif self.has_own_tree:
            tree.proven = max(tree.proven, news.bound)
        self._allowance += news.allowance
        self._report_seconds = max(_REPORT_SECONDS, _REPORT_SECONDS_PER_MEMBER * news.members)
        self._solver.schedule.favours_heuristics = news.favours_heuristics
        if not news.favours_heuristics:
            self._drop_copies()

    def _drop_copies(self) -> None:
        if self._has_only_copies:
            self._solver.give_up_tree()
            self._backlog, self._has_only_copies, self._report_at = [], False, 0.0

    def adopt(self, root: SharedRoot) -> None:
        """Give up any tree, and wait for nodes below this root."""
        tree = self._tree

        def take_root() -> None:
            tree.work = max(tree.work, root.work)  # Heuristics take their cue from how long the solve is.
            self._transfer.adopt_root(root.data)

        self._without_counting(take_root)
        if root.histories is not None:
            with contextlib.suppress(Exception):  # Its rules then learn for themselves.
                tree.histories = pickle.loads(root.histories)
        self.epoch = self._last_epoch = root.epoch
        self.has_own_tree, self._backlog, self._has_only_copies = False, [], False
        self._split()
        self._solver.schedule.favours_tree = not self._is_caller
        # In a shared tree, a worker's own seed is for its heuristics. Ties go by the user's.
        own_seed = tree.seed
        tree.use_seed(self._terms.seed)
        tree.seed = own_seed

    def _without_counting(self, action: Callable[[], None]) -> None:
        """The action may have to make the root, which the caller has counted already."""
        tree = self._tree
        nodes, work, solutions = tree.nodes, tree.work, tree.solution_count
        action()
        self._foreign_nodes += tree.nodes - nodes
        self._foreign_work += tree.work - work
        self._foreign_solutions += tree.solution_count - solutions

    def _take_nodes(self, order: Nodes) -> None:
        self._received += 1
        if order.epoch == self.epoch:
            self._drop_copies()
            self._split()
            self._backlog = sorted(self._backlog + order.nodes, key=rank(self._terms.is_best_first))[::-1]

    def _split(self) -> None:
        """From now on, its tree is only a part of the search."""
        tree, restarts = self._tree, self._transfer.restarts
        if tree.shared_bound is None:
            tree.shared_bound = tree.own_bound() if self.has_own_tree else tree.proven
        self.has_own_tree = False
        self._solver.may_restart = restarts == "subtree" or (restarts == "whole" and self._is_caller)

    def _rebuild_from_backlog(self) -> None:
        """Rebuild a subtree if the tree has no leaves. A best-first search also takes the better ones."""
        tree, backlog, end = self._tree, self._backlog, self._clock() + _REBUILDING_SECONDS
        best = math.inf if tree.objective is None else tree.maker.sign * tree.objective
        own_bound = tree.own_bound() if backlog and self._terms.is_best_first else -math.inf
        while backlog and (not tree.leaf_count or (backlog[-1].bound < own_bound and self._clock() < end)):
            if backlog[-1].bound < best:
                node = self._transfer.rebuilt(backlog[-1])
                tree.adopt_leaf(node)
                if self._transfer.restarts == "subtree":
                    self._transfer.enter_subtree(node)
            backlog.pop()

    def report_if_due(self) -> None:
        is_searching, has_found = self.can_search, self.shares and self._tree.incumbent is not self._told
        has_news = has_found or (self._was_searching and not is_searching)
        self._was_searching = is_searching
        if has_news or self._clock() >= self._report_at:
            self.report()

    def report_with_snapshot(self) -> None:
        """For the checkpoint of a solve that stops. It adds any children that the node limit kept out."""
        if self._tree.has_waiting_nodes:
            self._tree.add_waiting_nodes(math.inf)
        self._snapshot_at = 0.0
        self.report()

    def report(self) -> None:
        tree = self._tree
        is_settled = tree.provisional_root is None and not tree.has_waiting_nodes
        begins_epoch = self._is_caller and self.shares and self.epoch is None and is_settled
        root = self._new_epoch() if begins_epoch else None
        can_describe = is_settled and self.epoch is not None
        given: list[OpenNode] | None = [] if self._is_asked else None
        if can_describe and not self._has_only_copies:
            # It would hardly branch on its leaves, and their bounds would hold the whole solve's back.
            if self._solver.schedule.favours_heuristics and self._leaves:
                given, self._has_only_copies = self._all_subtrees(), True
            elif self._is_asked:
                given = self._gift()
        leaves = 0 if self._has_only_copies else self._leaves
        # If counting had to go back to a snapshot from before a gift, it would count that twice.
        needs_snapshot = root is not None or not leaves or (bool(given) and self._terms.goal == "enumerate")
        snapshot = self._snapshot(needs_snapshot) if can_describe else None
        started, found = self._clock(), None
        if self.shares and tree.incumbent is not self._told:
            self._told, found = tree.incumbent, self._transfer.best_found()
        if not leaves and self._allowance < math.inf and not self.has_own_tree:
            self._returned += int(self._allowance - self.nodes)
            self._allowance = self.nodes
        report = Report(
            epoch=self.epoch,
            bound=self._bound(),
            leaves=leaves,
            spare=self._spare() if can_describe and leaves > 1 else None,
            is_improving=self._has_only_copies and self._leaves > 0,
            nodes=self.nodes,
            work=tree.work - self._foreign_work,
            solutions=tree.solution_count - self._foreign_solutions,
            received=self._received,
            returned=self._returned,
            found=found,
            given=given,
            snapshot=snapshot,
            root=root,
        )
        self._is_asked, now = False, self._clock()
        self._report_at = now + max(self._report_seconds, _SEARCH_PER_REPORT * (now - started))
        self._send(report)

    def _new_epoch(self) -> SharedRoot | None:
        if self._solver.root is None:
            return None
        import cloudpickle

        histories = None
        with contextlib.suppress(Exception):  # Without them, each worker's rules learn for themselves.
            histories = cloudpickle.dumps(self._tree.histories)
        root = SharedRoot(self._last_epoch + 1, self._transfer.root_data(), histories, self._tree.work)
        self.epoch = self._last_epoch = root.epoch
        return root

    def _bound(self) -> float:
        if self.epoch is None and not self.has_own_tree:
            return -math.inf
        if self._has_only_copies:
            return math.inf
        waiting = self._backlog[-1:] if self._terms.is_best_first else self._backlog
        return min([self._tree.own_bound(), *(node.bound for node in waiting)])

    def _spare(self) -> tuple[float, int]:
        is_best_first, leaves = self._terms.is_best_first, self._tree.open_leaves()
        top = itertools.islice(leaves, _HEAP_TOP) if is_best_first else leaves
        second: Any = sorted([*top, *self._backlog[-2:]], key=rank(is_best_first))[1]
        return second.bound, second.depth

    def _gift(self) -> list[OpenNode]:
        tree, given, own = self._tree, list[OpenNode](), list[Node]()
        spare = spare_leaves([*tree.open_leaves(), *self._backlog], self._terms.is_best_first)
        end = self._clock() + _DESCRIBING_SECONDS
        for leaf in spare:
            if isinstance(leaf, Node):
                own.append(leaf)
            given.append(self._transfer.described(leaf) if isinstance(leaf, Node) else leaf)  # type: ignore[arg-type]
            if self._clock() > end:
                break
        if given:
            self._split()
            tree.remove_leaves(own)
            gone = set(map(id, given))
            self._backlog = [node for node in self._backlog if id(node) not in gone]
        return given

    def _snapshot(self, is_needed: bool) -> list[OpenNode] | None:
        started = self._clock()
        if not self._takes_snapshots or not (is_needed or started >= self._snapshot_at):
            return None
        snapshot = [] if self._has_only_copies else self._all_subtrees()
        now = self._clock()
        self._snapshot_at = now + max(_SNAPSHOT_SECONDS, _SEARCH_PER_SNAPSHOT * (now - started))
        return snapshot

    def _all_subtrees(self) -> list[OpenNode]:
        return [*map(self._transfer.described, self._tree.open_leaves()), *self._backlog]

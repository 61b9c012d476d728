"""The tree search engine."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterator, Mapping
from heapq import heappop, heappush
from typing import Any

import numpy as np

from treesearch._compiled import compile_seconds
from treesearch._domain import Domain
from treesearch._errors import InputError
from treesearch._instances import check_limits, prepare
from treesearch._node import Node, NodeMaker, Selection, TreeLog, reason_of
from treesearch._policy import Policy
from treesearch._results import Result, Status, Stopped, TreeNode
from treesearch._rules import Rules
from treesearch._scoring import Scorer


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


class TreeSearch:
    """A search that can be run in stages and forked. `solve` runs one in a single call.

    `selection` is `best-bound`, `depth-first`, `breadth-first` or a `function(state, depth)`
    whose lowest value is selected first.
    """

    def __init__(
        self,
        instance: Any,
        policy: Policy | None = None,
        *,
        weights: Mapping[Any, float] | None = None,
        rules: Rules = (),
        selection: Selection | None = None,
        settings: Mapping[str, Any] | None = None,
        keep_tree: bool = False,
    ) -> None:
        domain, policy = prepare(instance, policy, weights, rules, selection, settings)
        if not isinstance(domain, Domain):
            raise InputError("another solver's search cannot be suspended or forked; use `solve`")
        names, used, self._point = policy._mixture(domain)
        self._domain = domain
        self._scorer = Scorer(domain, names, used)
        self._maker = NodeMaker(domain, policy._selection_for(domain))
        self._histories = self._scorer.start()
        self._newest_first = self._maker.selection != "breadth-first"
        self._log = TreeLog() if keep_tree or domain.needs_tree else None
        #: Whether nodes keep their scores and children for other searches.
        self._sharing = False
        #: Open leaves as a heap of (priority, order among equals, id, node).
        self._open: list[tuple[Any, int, int, Node]] = []
        #: A branching that the node limit cut short: (parent's id, children, next child's place).
        self._interrupted: tuple[int | None, list[Node], int] | None = None
        self._selected = 0
        self._best: Node | None = None
        self._solved = False
        self._found = 0
        self._unseen: list[Node] | None = None
        self._seconds = 0.0
        #: The nodes created so far, the root and fathomed ones included.
        self.nodes = 0
        #: The domain's count of effort so far.
        self.work = 0.0
        #: The value of the best solution so far, if the goal is to minimize or maximize.
        self.objective: float | None = None

    def run(
        self, *, node_limit: int | None = None, time_limit: float | None = None, gap: float | None = None
    ) -> Result:
        """Search until done or a limit is met. Calling it again goes on from there.

        `node_limit` counts all nodes so far and `time_limit` this call's seconds.
        `gap` is the distance from objective to bound, relative to the objective.
        """
        check_limits(node_limit=node_limit, time_limit=time_limit, gap=gap)
        started = _clock()
        deadline = math.inf if time_limit is None else started + time_limit
        limit = math.inf if node_limit is None else node_limit
        stopped: Stopped = "finished"
        while not self._is_done(limit):
            if self.nodes >= limit:
                stopped = "node-limit"
            elif _clock() >= deadline:
                stopped = "time-limit"
            elif gap is not None and self._is_within(gap):
                stopped = "gap-limit"
            else:
                self._step(limit)
                continue
            break
        self._seconds += _clock() - started
        return self._result(stopped)

    def solutions(self) -> Iterator[Any]:
        """Search on, yielding each solution as it is found: all, the first, or each better one.

        Those that an earlier `run` only counted are gone.
        """
        if self._unseen is None:
            self._unseen = [self._best] if self._best and self._domain.goal != "enumerate" else []
        while True:
            done = self._is_done(math.inf)
            while self._unseen:
                yield self._domain.solution(self._unseen.pop(0).state)
            if done:
                return
            if not self._is_done(math.inf):
                self._step(math.inf)

    def fork(self) -> TreeSearch:
        """An independent copy. The two share whatever nodes both go on to evaluate."""
        self._sharing = True
        twin = copy.copy(self)
        twin._open = self._open.copy()
        twin._histories = self._scorer.copy(self._histories)
        twin._log = self._log and self._log.copy()
        twin._unseen = copy.copy(self._unseen)
        return twin

    def tree(self) -> tuple[TreeNode, ...]:
        """Every node so far, in order of creation."""
        if self._log is None:
            raise InputError("the tree is recorded only with keep_tree=True, or for a domain with needs_tree")
        return self._log.tree(self._domain, self._maker.sign)

    def _step(self, limit: float) -> None:
        node, scores = self._take_leaf()
        self._branch(node, self._scorer.winner(scores, self._point), limit)

    def _is_done(self, limit: float) -> bool:
        """Fathom leaves until the next one can be branched on; True if none is left."""
        if not self.nodes:
            self._admit(None, [self._maker.make(self._domain.root(), 0)], 0, limit)
        elif self._interrupted is not None:
            self._admit(*self._interrupted, limit)
        if self._solved:
            return True
        if self._interrupted is not None:
            return False
        leaves, domain = self._open, self._domain
        while leaves:
            node = leaves[0][3]
            verdict = domain.global_fathom(node.state, self)
            if not verdict:
                if node.candidates is None:
                    node.candidates = domain.candidates(node.state)
                if len(node.candidates):
                    return False
                verdict = "no candidates"
            number = heappop(leaves)[2]
            if self._log is not None:
                self._log.reasons[number] = reason_of(verdict)
        return True

    def _take_leaf(self) -> tuple[Node, np.ndarray]:
        """Remove and score the leaf that `_is_done` left on top."""
        _, _, self._selected, node = heappop(self._open)
        scorer, histories = self._scorer, self._histories
        scores = node.scores
        fresh = scores is None
        if scores is None:
            scores = np.empty((len(scorer.rules), len(node.candidates)))
            scorer.fill(scores, scorer.path_wise, node.state, node.candidates, histories)
            if self._sharing:
                node.scores = scores
        if scorer.remembering:
            scorer.fill(scores, scorer.remembering, node.state, node.candidates, histories)
        if fresh or scorer.remembering:
            node.scoring_work = self._domain.scoring_work(node.state, scorer.rules, histories)
        self.work += node.scoring_work
        return node, scores

    def _branch(self, node: Node, choice: int, limit: float) -> None:
        children = node.children and node.children.get(choice)
        if not children:
            make, depth = self._maker.make, node.depth + 1
            children = [make(s, depth) for s in self._domain.branch(node.state, node.candidates[choice])]
            if self._sharing:
                node.children = node.children or {}
                node.children[choice] = children
        if self._scorer.remembering:
            states = [child.state for child in children]
            self._scorer.observe(node.state, node.candidates[choice], states, self._histories)
        if self._log is not None:
            self._log.branched[self._selected] = node.candidates[choice]
        self._admit(self._selected, children, 0, limit)

    def _admit(self, parent: int | None, children: list[Node], first: int, limit: float) -> None:
        """Add children to the tree, from place `first` on, stopping exactly at the node limit."""
        self._interrupted = None
        # Among equal priorities, the latest branching goes first, and within it the first child.
        latest = (first - self.nodes) << 32
        for place in range(first, len(children)):
            number = self.nodes
            if number >= limit:
                self._interrupted = (parent, children, place)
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
                heappush(self._open, (child.priority, order, number, child))
            elif self._log is not None:
                self._log.reasons[number] = reason_of(verdict)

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
        leaves = self._open[:1] if self._maker.selection == "best-bound" else self._open
        bounds = [leaf[3].bound for leaf in leaves]
        if self._interrupted is not None:
            _, children, place = self._interrupted
            bounds += [child.bound for child in children[place:] if child.reason is None]
            bounds += [child.value for child in children[place:] if child.value is not None]
        return min(bounds, default=math.inf)

    def _is_within(self, gap: float) -> bool:
        if self.objective is None:
            return False
        return self._maker.sign * self.objective - self._open_bound() <= gap * abs(self.objective)

    def _result(self, stopped: Stopped) -> Result:
        goal, sign = self._domain.goal, self._maker.sign
        optimizing = goal in ("minimize", "maximize")
        objective, best = self.objective, self._best
        status: Status = "limit"
        if optimizing and self._solved:
            status, objective, best = "unbounded", None, None
        elif stopped == "finished":
            status = "infeasible" if best is None else "optimal" if optimizing else "satisfiable"
        bound = objective
        if status == "limit" and optimizing:
            lowest = min(self._open_bound(), math.inf if objective is None else sign * objective)
            bound = sign * lowest if math.isfinite(lowest) else None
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

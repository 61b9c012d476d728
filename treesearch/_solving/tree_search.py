"""The engine, set up from what a user hands over."""

from __future__ import annotations

import copy
import math
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from treesearch._engine.domain import Domain
from treesearch._engine.node import Selection
from treesearch._engine.results import Result, TreeNode
from treesearch._engine.rules import Rules
from treesearch._engine.scoring import Scorer
from treesearch._errors import InputError, check_limits
from treesearch._input.instances import prepare
from treesearch._input.policy import Policy
from treesearch._settings import Preset
from treesearch._solving.solver import Limits, Solver


def solver_for(
    domain: Domain[Any, Any], policy: Policy, *, keep_tree: bool = False
) -> tuple[Solver, np.ndarray]:
    """A solver, and the weights to drive it with."""
    names, used, point = policy._mixture(domain)
    scorer = Scorer(domain, names, used)
    return Solver(domain, scorer, policy._selection_for(domain), keep_tree=keep_tree), scorer.signed(point)


class TreeSearch:
    """A search that can be run in stages and forked. `solve` runs one in a single call.

    `selection` is `best-bound`, `plunge`, `depth-first`, `jumping`, `breadth-first` or a
    `function(state, depth)` whose lowest value is selected first.
    """

    def __init__(
        self,
        instance: Any,
        policy: Policy | None = None,
        *,
        weights: Mapping[Any, float] | None = None,
        rules: Rules = (),
        preset: Preset | None = None,
        selection: Selection | None = None,
        settings: Mapping[str, Any] | None = None,
        keep_tree: bool = False,
    ) -> None:
        domain, policy = prepare(instance, policy, weights, rules, selection, settings, preset)
        if not isinstance(domain, Domain):
            raise InputError("another solver's search cannot be suspended or forked; use `solve`")
        solver, self._weights = solver_for(domain, policy, keep_tree=keep_tree)
        self._own(solver)

    def _own(self, solver: Solver) -> None:
        self._solver, self._tree = solver, solver.tree
        self._finalizer: Any = None

    def run(
        self, *, node_limit: int | None = None, time_limit: float | None = None, gap: float | None = None
    ) -> Result:
        """Search until done or a limit is met. Calling it again goes on from there.

        `node_limit` counts all nodes so far and `time_limit` this call's seconds.
        `gap` is the distance from objective to bound, relative to the objective.
        """
        check_limits(node_limit=node_limit, time_limit=time_limit, gap=gap)
        stopped = self._solver.solve(self._weights, Limits.of(node_limit, time_limit, gap))
        if stopped == "time-limit" and self._finalizer is None:
            self._finalizer = weakref.finalize(self, self._solver.long_steps.abandon)
        return self._tree.result(stopped)

    def solutions(self) -> Iterator[Any]:
        """Search on, yielding each solution as it is found: all, the first, or each better one.

        Those that an earlier `run` only counted are gone.
        """
        tree = self._tree
        if tree.unseen is None:
            tree.unseen = [tree.incumbent] if tree.incumbent and tree.domain.goal != "enumerate" else []
        while True:
            self._solver.start(math.inf)
            if tree.unseen:
                yield tree.domain.solution(tree.unseen.pop(0).state)
            elif self._solver.advance_to_next_leaf():
                tree.step(self._weights, math.inf)
            elif not tree.unseen:
                return

    def offer(self, solution: Any) -> bool:
        """Take a solution from outside, in the form of `Result.solution`; True if it is the best yet."""
        with self._tree.crediting("offered"):
            return self._tree.offer(solution)

    def fork(self) -> Self:
        """An independent copy. The two share whatever nodes both go on to evaluate, so neither improves.

        Only a search that has no tree yet goes on improving: its copy prepares a root of its own.
        """
        twin = copy.copy(self)
        twin._own(self._solver.fork())
        return twin

    @property
    def nodes(self) -> int:
        """The nodes created so far, the root and fathomed ones included."""
        return self._tree.nodes

    @property
    def work(self) -> float:
        """The domain's count of effort so far."""
        return self._tree.work

    @property
    def improvers_work(self) -> float:
        """The improvers' part of that work."""
        return self._tree.improvers_work

    @property
    def wanted_gap(self) -> float:
        """The gap of the latest `run`, or 0."""
        return self._tree.wanted_gap

    @property
    def objective(self) -> float | None:
        """The value of the best solution so far, if the goal is to minimize or maximize."""
        return self._tree.objective

    @property
    def best(self) -> Any:
        """The state that holds the best solution so far, or None."""
        return self._tree.best

    @property
    def bound(self) -> float | None:
        """A value that no solution can beat, if one is known."""
        return self._tree.bound

    def open_states(self) -> list[Any]:
        """The states of the leaves that are still to be searched, in no order."""
        return self._tree.open_states()

    def tree(self) -> tuple[TreeNode, ...]:
        """Every node so far, in order of creation."""
        return self._tree.tree()

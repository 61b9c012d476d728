"""The engine, set up from what a user hands over."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from treesearch._base.deadline import limited_to
from treesearch._base.interrupts import carrying, gentle_interrupts
from treesearch._engine.domain import Domain
from treesearch._engine.node import Selection
from treesearch._engine.results import Result
from treesearch._engine.rules import Rules
from treesearch._engine.scoring import Scorer
from treesearch._engine.search import Search
from treesearch._engine.watch import Watch
from treesearch._errors import InputError, check_limits
from treesearch._input.instances import prepare
from treesearch._input.policy import Policy


class TreeSearch(Search):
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
        selection: Selection | None = None,
        settings: Mapping[str, Any] | None = None,
        keep_tree: bool = False,
    ) -> None:
        domain, policy = prepare(instance, policy, weights, rules, selection, settings)
        if not isinstance(domain, Domain):
            raise InputError("another solver's search cannot be suspended or forked; use `solve`")
        names, used, point = policy._mixture(domain)
        scorer = Scorer(domain, names, used)
        self._weights = scorer.signed(point)
        super().__init__(domain, scorer, policy._selection_for(domain), keep_tree=keep_tree)

    def run(
        self, *, node_limit: int | None = None, time_limit: float | None = None, gap: float | None = None
    ) -> Result:
        """Search until done or a limit is met. Calling it again goes on from there.

        `node_limit` counts all nodes so far and `time_limit` this call's seconds.
        `gap` is the distance from objective to bound, relative to the objective.
        """
        check_limits(node_limit=node_limit, time_limit=time_limit, gap=gap)
        seconds = math.inf if time_limit is None else time_limit
        return self.result(self._grow(self._weights, node_limit or math.inf, seconds, gap, None))

    def _run_watched(
        self,
        watch: Watch,
        node_limit: int | None,
        time_limit: float | None,
        gap: float | None,
        absolute_gap: float | None,
    ) -> Result:
        """`run`, for `solve`: Ctrl-C ends it in good order, and carries the result."""
        stopped, seconds = None, math.inf if time_limit is None else time_limit
        try:
            with limited_to(math.inf), gentle_interrupts(watch.stop):
                stopped = self._grow(self._weights, node_limit or math.inf, seconds, gap, watch, absolute_gap)
        except KeyboardInterrupt as interrupt:
            result = self.result(stopped or "interrupted")
            if stopped is None and result.status == "limit":
                # Stopped within a step, the tree lacks a leaf. The last bound that was seen still holds.
                result = attrs.evolve(result, bound=watch.standing.bound)
            carrying(interrupt, result)
            raise
        return self.result(stopped)

    def solutions(self) -> Iterator[Any]:
        """Search on, yielding each solution as it is found: all, the first, or each better one.

        Those that an earlier `run` only counted are gone.
        """
        if self._unseen is None:
            self._unseen = [self._best] if self._best and self._domain.goal != "enumerate" else []
        while True:
            self.add_waiting_nodes(math.inf)
            if self._unseen:
                yield self._domain.solution(self._unseen.pop(0).state)
            elif self.fathom_to_next_leaf():
                leaf, scores = self.take_scored_leaf()
                choice = self._scorer.choose(scores, self._weights)
                assert choice is not None
                self.branch(leaf, choice, math.inf)
            else:
                return

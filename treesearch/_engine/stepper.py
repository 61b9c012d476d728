"""Growing a tree one branching at a time. Nothing here depends on the clock or on another search."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import Any, Self

import numpy as np

from treesearch._base.deadline import TimeIsUp
from treesearch._engine.domain import Domain
from treesearch._engine.node import Node, Selection
from treesearch._engine.scoring import Choice, Scorer
from treesearch._engine.tree import Tree


class Stepper(Tree):
    """A tree that can be suspended and forked between steps.

    Its driver calls `add_waiting_nodes` and then, for as long as `fathom_to_next_leaf` finds a leaf,
    `take_scored_leaf` and `branch`. `step` does the last two for one point of weights.
    """

    def __init__(
        self, domain: Domain[Any, Any], scorer: Scorer, selection: Selection, *, keep_tree: bool = False
    ) -> None:
        super().__init__(domain, selection, keep_tree or domain.needs_tree)
        self.scorer, self._histories = scorer, scorer.start()
        self.has_foreign_rules = scorer.has_foreign_rules()
        #: Whether nodes keep their scores and children for the forks of this search.
        self._is_forked = False
        #: The id of the leaf that was taken last.
        self._selected = 0
        #: If set, it decides between tied candidates. Otherwise the first of them wins.
        self.tie_breaker: np.random.Generator | None = None

    def step(self, weights: np.ndarray, node_limit: float) -> None:
        """Branch on the selected leaf as the weights say. If time runs out, the leaf stays open."""
        entry, work = self._open[0], self.work
        try:
            leaf, scores = self.take_scored_leaf()
            if self.tie_breaker is None:
                self.branch(leaf, self.scorer.choose(scores, weights), node_limit)  # type: ignore[arg-type]
            else:
                self.branch(leaf, self._choose_in_random_order(scores, weights), node_limit)
        except TimeIsUp:
            heappush(self._open, entry)
            self.work = work
            raise

    def _choose_in_random_order(self, scores: np.ndarray, weights: np.ndarray) -> Choice:
        assert self.tie_breaker is not None
        order = self.tie_breaker.permutation(scores.shape[1])
        choice = self.scorer.choose(scores.take(order, axis=1), weights)
        return (
            tuple(sorted(order[list(choice)].tolist())) if isinstance(choice, tuple) else int(order[choice])
        )

    def use_seed(self, seed: int) -> None:
        self.seed, self.tie_breaker = seed, np.random.default_rng(seed) if seed else None

    @property
    def histories(self) -> list[Any]:
        """What the rules have learned from the branchings so far."""
        return self._histories

    @histories.setter
    def histories(self, learned: list[Any]) -> None:
        self._histories = self.scorer.copy(learned)

    def take_scored_leaf(self) -> tuple[Node, np.ndarray]:
        """Remove the selected leaf; return it with its scores, a row per rule. It must then be branched."""
        _, _, self._selected, node = heappop(self._open)
        scorer, histories = self.scorer, self._histories
        scores = node.scores
        if scores is None:
            scores = np.empty((len(scorer.rules), len(node.candidates)))
            work = 0.0
            if scorer.path_wise:
                work = scorer.fill(scores, scorer.path_wise, node.state, node.candidates, histories)
                if scorer.has_single_rules and not scorer.remembering:
                    work += self.domain.scoring_work(node.state, scorer.rules, histories)
            node.scoring_work = work  # Set once, since a fork in another thread may read it.
            if self._is_forked:
                node.scores = scores
        self.work += node.scoring_work
        if scorer.remembering:
            self.work += scorer.fill(scores, scorer.remembering, node.state, node.candidates, histories)
            if scorer.has_single_rules:
                self.work += self.domain.scoring_work(node.state, scorer.rules, histories)
        return node, scores

    def branch(self, leaf: Node, choice: Choice, node_limit: float) -> int:
        """Add the children under the chosen candidate; return how many had to be evaluated for that."""
        if isinstance(choice, tuple):
            choice, work = self.domain.pick_from_shortlist(leaf.state, leaf.candidates, choice)
            self.work += work
        to_beat, evaluated = self.objective if self.domain.needs_objective else None, 0
        children = leaf.children and leaf.children.get((choice, to_beat))
        if not children:
            children = self.maker.children(leaf, choice, to_beat)
            evaluated = len(children)
            if self._is_forked:
                leaf.children = leaf.children or {}
                leaf.children[choice, to_beat] = children
        if self.scorer.remembering:
            states = [child.state for child in children]
            self.scorer.observe(leaf.state, leaf.candidates[choice], states, self._histories)
        if self._log is not None:
            self._log.branched[self._selected] = leaf.candidates[choice]
        self.add_nodes(self._selected, children, 0, node_limit)
        return evaluated

    def without_root(self, domain: Domain[Any, Any]) -> Self:
        """A copy of a search that has no nodes yet. It keeps the solution, and makes a root of its own."""
        twin = self.copy()
        twin.use_domain(domain)
        twin.scorer, twin.provisional_root = self.scorer.on(domain), None
        twin._histories = self.scorer.copy(self._histories)
        return twin

    def fork(self) -> Self:
        """An independent copy. The two share whatever nodes both go on to evaluate."""
        self._is_forked = True
        twin = self.copy()
        twin._histories = self.scorer.copy(self._histories)
        return twin

"""Dives from the tree's nodes, which take turns among several rounding rules."""

from __future__ import annotations

import numpy as np

from domains.milp._heuristics.context import Context, MILPImprover
from domains.milp._heuristics.descent import fix_in_turn
from domains.milp._heuristics.dives import RoundingRule, towards
from domains.milp._model.locks import locks
from domains.milp._node.state import MILPState
from treesearch import Search

_WORK = 20_000.0  # A dive's budget is this much work, in about microseconds,
_SHARE = 1.0  # plus this share of the work that the search had done before its first dive.
_LEAST_SHARE = 0.05  # Later, the budget grows so that it is at least this share of the search's work.
_BATCHES = (0.25, 0.1, 0.03)  # The share of the fractional columns that a step rounds, for each dive in turn.


class Dives(MILPImprover):
    name = "dive"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._count, self._budget = 0, 0.0

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return bool(leaf._record)

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        context = self._context
        self._budget = max(self._budget or _WORK + _SHARE * search.work, _LEAST_SHARE * search.work)
        x, parent = context.lp_solution(leaf), context.start_at(leaf)
        fix_in_turn(context.propagator, context.integers, parent.lower, parent.upper)
        rules = [towards(np.ceil), self._by_locks, towards(np.rint), self._by_rows_covered]
        if context.pool:
            rules = [rule for other in rules for rule in (other, self._guided)]
        rule, batch = rules[self._count % len(rules)], _BATCHES[self._count % len(_BATCHES)]
        self._count += 1
        context.dive(parent, x, rule, self._budget, batch)

    def _guided(self, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Guided diving: round towards the best solution."""
        targets = np.clip(
            self._context.pool[-1].x[self._context.maker.relaxation.columns[columns]],
            np.floor(values),
            np.ceil(values),
        )
        return targets, np.abs(targets - values)

    @property
    def _by_locks(self) -> RoundingRule:
        """Round in the direction with fewer locks."""
        down, up = locks(self._context.model)

        def rule(columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            lead = (down - up)[columns]
            targets = np.where(
                lead > 0, np.ceil(values), np.where(lead < 0, np.floor(values), np.rint(values))
            )
            return targets, np.abs(targets - values)

        return rule

    def _by_rows_covered(self, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Vector length diving: round in the expensive direction, first where that costs least per row."""
        cost = self._context.maker.objective.cost[columns]
        start = self._context.propagator.rows.by_column.start
        targets = np.where(cost < 0, np.floor(values), np.ceil(values))
        sizes = np.abs(cost) + 1e-3 * (np.abs(cost).max() or 1.0)
        prices = np.abs(targets - values) * sizes / (start[columns + 1] - start[columns] + 1.0)
        return targets, prices / prices.max()

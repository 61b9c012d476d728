"""Dives from the tree's nodes, each with another aim."""

from __future__ import annotations

import numpy as np

from domains.milp._heuristics.context import Context, MILPImprover
from domains.milp._heuristics.descent import fix_in_turn
from domains.milp._heuristics.dives import Aim, towards
from domains.milp._model.locks import locks
from domains.milp._node.state import MILPState
from treesearch import Search

# A dive may take this much work, and this share of the search's so far, up to that of its first dive's start.
_WORK, _SHARE = 20_000.0, 1.0
_BATCHES = (0.25, 0.1, 0.03)


class Dives(MILPImprover):
    name = "dive"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._count, self._budget = 0, 0.0

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return bool(leaf._record)

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        context, maker = self._context, leaf._maker
        self._budget = max(self._budget or _WORK + _SHARE * search.work, 0.05 * search.work)
        x, parent = maker.lp_solution(leaf), maker.parent(leaf)
        fix_in_turn(context.propagator, context.integers, parent.lower, parent.upper)
        aims = [towards(np.ceil), self._by_locks, towards(np.rint), self._by_rows_covered]
        if context.pool:
            aims = [aim for other in aims for aim in (other, self._guided)]
        aim, batch = aims[self._count % len(aims)], _BATCHES[self._count % len(_BATCHES)]
        self._count += 1
        context.dive(parent, x, aim, self._budget, batch)

    def _guided(self, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Towards the best solution."""
        targets = np.clip(
            self._context.pool[-1].x[self._context.maker.relaxation.columns[columns]],
            np.floor(values),
            np.ceil(values),
        )
        return targets, np.abs(targets - values)

    @property
    def _by_locks(self) -> Aim:
        """The way that fewer rows stand against."""
        down, up = locks(self._context.model)

        def aim(columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            lead = (down - up)[columns]
            targets = np.where(
                lead > 0, np.ceil(values), np.where(lead < 0, np.floor(values), np.rint(values))
            )
            return targets, np.abs(targets - values)

        return aim

    def _by_rows_covered(self, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dear way, for the least cost for each row that the column stands in."""
        cost = self._context.maker.objective.cost[columns]
        start = self._context.propagator.rows.by_column.start
        targets = np.where(cost < 0, np.floor(values), np.ceil(values))
        sizes = np.abs(cost) + 1e-3 * (np.abs(cost).max() or 1.0)
        prices = np.abs(targets - values) * sizes / (start[columns + 1] - start[columns] + 1.0)
        return targets, prices / prices.max()

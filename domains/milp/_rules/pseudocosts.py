"""The rules that learn from earlier branchings: `pseudocost` and `reliability`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from domains.milp._kernel.vectors import as_int
from treesearch import Rule
from treesearch.plugins import compiled, compiled_helper, specialized

_SMALLEST_GAIN = 1e-6  # Gains count as at least this, so that a product is informative even if one is zero.
_RELIABLE = 4  # `reliability` trusts a column's pseudocosts after this many observations each way.
_MAX_PROBED = 32  # It probes at most this many unreliable candidates at a node, the most promising first.
# Empty arrays, which give the kernels the types of their arguments.
_COLUMNS = np.zeros(0, np.uint32)
_FLOATS = np.zeros(0)
_PLACES = np.zeros(0, np.int64)


class History:
    def __init__(self, table: np.ndarray) -> None:
        #: By column and direction: the summed gain per unit, and how often one was seen.
        #: The last row totals all columns, and stands in for those never seen.
        self.table = table
        #: The work of the probes at the latest node.
        self.probing_work = 0.0


@functools.cache
def _kernels() -> tuple[Callable[..., int], Callable[..., None]]:
    table = np.zeros((0, 2, 2))
    return (
        specialized(_estimate, table, _COLUMNS, _FLOATS, _FLOATS, _PLACES),
        specialized(_record_branching, table, _COLUMNS, _FLOATS, 0, 0.0, 0.0),
    )


class PseudocostRule(Rule):
    """The product of both children's gains, as estimated from each column's mean gain per unit."""

    work = 7.0

    def start(self, instance: Any) -> History:
        return History(np.zeros((instance.column_count + 1, 2, 2)))

    def copy(self, history: History) -> History:
        return History(history.table.copy())

    def score(self, instance: Any, state: Any, candidates: Any, history: History) -> np.ndarray:
        columns = state.columns
        scores = np.empty(len(columns))
        _kernels()[0](history.table, columns, state.values, scores, _PLACES)
        return scores

    def observe(
        self, instance: Any, state: Any, candidate: int, children: Sequence[Any], history: History
    ) -> None:
        down, up, _, _ = instance._outcomes(state, children)
        _kernels()[1](history.table, state.columns, state.values, int(candidate), down, up)


class ReliabilityRule(PseudocostRule):
    """Pseudocosts, with probes for the columns that have been seen too seldom."""

    def score(self, instance: Any, state: Any, candidates: Any, history: History) -> np.ndarray:
        columns, values = state.columns, state.values
        scores, places = np.empty(len(columns)), np.empty(_MAX_PROBED, np.int64)
        history.probing_work = 0.0
        if count := _kernels()[0](history.table, columns, values, scores, places):
            places = places[:count]
            gains, history.probing_work, infeasible_gain = instance._probe(state, places)
            _score_probed(history.table, columns, values, places, gains, infeasible_gain, scores)
        return scores


@compiled_helper
def rate(table: np.ndarray, column: int, up: int) -> float:
    """The mean gain per unit."""
    row = column if table[column, up, 1] else len(table) - 1
    return table[row, up, 0] / table[row, up, 1] if table[row, up, 1] else 1.0


@compiled_helper
def record(table: np.ndarray, column: int, value: float, up: int, gain: float) -> None:
    share = value - math.floor(value)
    for row in (column, len(table) - 1):
        table[row, up, 0] += max(gain, 0.0) / max(1 - share if up else share, 1e-6)
        table[row, up, 1] += 1


@compiled_helper
def _product(table: np.ndarray, column: int, value: float) -> float:
    share, product = value - math.floor(value), 1.0
    for up in range(2):
        product *= max(rate(table, column, up) * (1 - share if up else share), _SMALLEST_GAIN)
    return product


@compiled
def _estimate(
    table: np.ndarray, columns: np.ndarray, values: np.ndarray, scores: np.ndarray, places: np.ndarray
) -> int:
    """Write the scores. Fill `places` with the best unreliable candidates, and return how many there are."""
    count = 0
    for place in range(len(columns)):
        scores[place] = _product(table, as_int(columns[place]), values[place])
        if min(table[columns[place], 0, 1], table[columns[place], 1, 1]) >= _RELIABLE:
            continue
        slot = count
        while slot and scores[place] > scores[places[slot - 1]] * (1 + 1e-9):
            if slot < len(places):
                places[slot] = places[slot - 1]
            slot -= 1
        if slot < len(places):
            places[slot] = place
        count = min(count + 1, len(places))
    return count


@compiled
def _record_branching(
    table: np.ndarray, columns: np.ndarray, values: np.ndarray, column: int, down: float, up: float
) -> None:
    """Record both children's gains. One that is not finite is skipped: its child is infeasible or unknown."""
    for place in range(len(columns)):
        for side in range(2 if columns[place] == column else 0):
            if (up if side else down) < math.inf:
                record(table, column, values[place], side, up if side else down)


@compiled
def _score_probed(
    table: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    gains: np.ndarray,
    infeasible_gain: float,
    scores: np.ndarray,
) -> None:
    """Record the gains of feasible probes. Then score again, and the probed candidates by their own gains."""
    for seen in range(len(places)):
        for up in range(2):
            if gains[seen, up] < infeasible_gain:
                record(table, as_int(columns[places[seen]]), values[places[seen]], up, gains[seen, up])
    for place in range(len(columns)):
        scores[place] = _product(table, as_int(columns[place]), values[place])
    for seen in range(len(places)):
        scores[places[seen]] = max(gains[seen, 0], _SMALLEST_GAIN) * max(gains[seen, 1], _SMALLEST_GAIN)

"""Dives: rounding some integers, propagating and solving the LP again, until its solution is integral."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from domains.milp._heuristics.descent import fix_in_turn
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Backend, Parent, Solved, fractional
from domains.milp._node.propagation import WORK_PER_STEP, Propagator, backtrack, narrow, propagate, undo
from treesearch.plugins import compiled

#: Given fractional columns and their values, it returns the integers to round them to, and sort keys.
#: The columns with the lowest keys are rounded first.
RoundingRule = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
BATCH = 0.25  # The usual share of the fractional columns that one step rounds.
_LARGEST_BATCH = 0.5  # A dive that is short of budget raises that share up to this.
_RETRY_DIVISOR = 6  # A batch that fails is tried again with its size divided by this.
_DEAD_ENDS = 12  # A dive gives up after this many steps that were infeasible or cut off.
_STEP_WORK = 50.0  # Microseconds that Python spends on a step,
_COLUMN_WORK = 0.004  # plus this for each column.


def towards(rounding: np.ufunc) -> RoundingRule:
    """The rule that rounds every column with this function, and first those that move least."""
    return lambda columns, values: (rounding(values), np.abs(rounding(values) - values))


class Dive(NamedTuple):
    backend: Backend
    #: It holds the bounds to start from, and the dive restores them when it ends.
    propagator: Propagator
    effort: Effort
    rule: RoundingRule
    #: The share of the fractional columns that a step rounds, at least.
    batch: float = BATCH
    #: Whether to round all that is left, once the budget is spent.
    rounds_rest: bool = False

    def run(self, parent: Parent, x: np.ndarray, cutoff: float, budget: float) -> np.ndarray | None:
        """From a solved LP, an integral solution that costs less than `cutoff`, if `budget` work finds one.

        If a batch fails, it rounds fewer, then the first column the other direction, then goes back a step.
        """
        counts = self.propagator.counts
        start, steps = counts.changes, counts.steps
        try:
            return self._descend(parent, Solved(parent.bound, x), cutoff, budget)
        finally:
            backtrack(self.propagator, start)
            self.effort.work += WORK_PER_STEP * (counts.steps - steps)

    def _descend(self, parent: Parent, solved: Solved, cutoff: float, budget: float) -> np.ndarray | None:
        effort, propagator, first = self.effort, self.propagator, parent
        # A stack of the steps still to try. Each has the trail's length and the LP to start from, and then
        # the columns to round, their values and their directions.
        untried: list[tuple[int, Parent, np.ndarray, np.ndarray, np.ndarray]] = []
        start, begun = propagator.counts.changes, effort.work
        dead_ends = steps = 0
        last = None  # The latest fractional solution, and its LP.
        while effort.work < begun + budget and dead_ends < _DEAD_ENDS and not effort.is_out_of_time():
            if solved.x is None or solved.bound >= cutoff:
                dead_ends += 1
            elif not len(columns := fractional(propagator.integer, solved.x)):
                return solved.x
            else:
                last = solved.x, parent
                values, spent = solved.x[columns], effort.work - begun
                targets, keys = self.rule(columns, values)
                order, moves = np.argsort(keys.round(6), kind="stable"), targets - values
                # Batches grow so that the dive can end within its budget.
                needed = (
                    min(4 * spent / max(steps, 1) / (budget - spent), _LARGEST_BATCH) if steps > 2 else 0.0
                )
                size = int(max(self.batch, needed) * len(order))
                tries = [(order[:1], -moves), (order[:1], moves)]
                tries += [(order[:count], moves) for count in (size // _RETRY_DIVISOR, size) if count > 1]
                untried += [
                    (propagator.counts.changes, parent, columns[at], values[at], direction[at])
                    for at, direction in tries
                ]
            if not untried:
                break
            length, parent, *rounding = untried.pop()
            solved, steps = Solved(math.inf), steps + 1
            if _round(propagator, length, *rounding):
                lower, upper = integer_bounds(propagator, first)
                solved = self.backend.solve(lower, upper, parent, cutoff)
                parent = Parent(lower, upper, solved.basis, solved.bound)
            effort.work += _STEP_WORK + _COLUMN_WORK * len(first.lower) + solved.work
        if self.rounds_rest and last and effort.work >= begun + budget and not effort.is_out_of_time():
            return self._round_all(first, start, *last, cutoff)
        return None

    def _round_all(
        self, first: Parent, length: int, x: np.ndarray, parent: Parent, cutoff: float
    ) -> np.ndarray | None:
        """End a dive that is out of budget: fix all integers near `x`, and solve one last LP.

        The integers that are already integral are fixed too. Otherwise the LP could make them fractional.
        """
        propagator, targets = self.propagator, np.rint(x)
        backtrack(propagator, length)
        columns = fractional(propagator.integer, x)
        targets[columns], keys = self.rule(columns, x[columns])
        integral = np.setdiff1d(np.flatnonzero(propagator.integer), columns, assume_unique=True)
        fix_in_turn(
            propagator, np.append(columns[np.argsort(keys, kind="stable")], integral), targets, targets
        )
        solved = self.backend.solve(*integer_bounds(propagator, first), parent, cutoff)
        self.effort.work += solved.work
        if solved.x is None or solved.bound >= cutoff or len(fractional(propagator.integer, solved.x)):
            return None
        return solved.x


@compiled
def _round(
    propagator: Propagator, length: int, columns: np.ndarray, values: np.ndarray, directions: np.ndarray
) -> bool:
    """Undo the trail to `length`, then round each column in its direction and propagate.

    A column whose rounding is infeasible is skipped. If that is the first column, return False.
    """
    undo(propagator, length)
    for place in range(len(columns)):
        column, length = columns[place], propagator.counts.changes
        low, high = propagator.bounds.lower[column], propagator.bounds.upper[column]
        if directions[place] > 0:
            low = max(low, np.ceil(values[place]))
        else:
            high = min(high, np.floor(values[place]))
        if low <= high and length < len(propagator.trail_column):
            narrow(propagator, column, low, high)
            if propagate(propagator):
                continue
            undo(propagator, length)
        if place == 0:
            return False
    return True


def integer_bounds(propagator: Propagator, node: Parent) -> tuple[np.ndarray, np.ndarray]:
    """The node's bounds, with those of the integers narrowed to the propagator's."""
    return (
        np.maximum(node.lower, propagator.bounds.lower, out=node.lower.copy(), where=propagator.integer),
        np.minimum(node.upper, propagator.bounds.upper, out=node.upper.copy(), where=propagator.integer),
    )

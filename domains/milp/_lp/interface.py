"""What the search needs from an LP solver.

Bounds, solutions and objectives are in the model's units, and the objective is minimised.
Every answer must depend on the arguments alone, never on what was solved before.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from domains.milp._kernel.program import GAINS
from treesearch.plugins import TimeIsUp, seconds_left

INTEGRALITY_TOLERANCE = 1e-6  # A value within this distance of an integer counts as integral.


class Solved(NamedTuple):
    #: Infinite if infeasible, minus infinite if unbounded.
    bound: float
    #: The optimal solution. If it is None, `bound` has reached the cutoff or is infinite.
    x: np.ndarray | None = None
    basis: np.ndarray | None = None
    reduced: np.ndarray | None = None
    work: float = 0.0


class Parent(NamedTuple):
    """A solved node. Back ends recognise the same object, and prepare it only once."""

    lower: np.ndarray
    upper: np.ndarray
    basis: np.ndarray | None
    bound: float


def check_time() -> None:
    if seconds_left() <= 0:
        raise TimeIsUp


def blank_probes(count: int) -> np.ndarray:
    """A table of probes. An infeasible child has an infinite gain and no entropy."""
    return np.full((count, 3, 2), np.nan)


class Backend(ABC):
    integer: np.ndarray

    @abstractmethod
    def solve(
        self, lower: np.ndarray, upper: np.ndarray, parent: Parent | None = None, cutoff: float = math.inf
    ) -> Solved:
        """Solve under these bounds, which lie within the parent's. It may stop at `cutoff`."""

    def probe(
        self,
        parent: Parent,
        columns: np.ndarray,
        values: np.ndarray,
        iterations: int | None,
        with_entropy: bool,
    ) -> np.ndarray:
        """Estimate both children of each column by `iterations` pivots, or solve them if that is None."""
        probes = blank_probes(len(columns))
        self._probe_by_solving(parent, columns, values, probes)
        return probes

    def _probe_by_solving(
        self, parent: Parent, columns: np.ndarray, values: np.ndarray, probes: np.ndarray
    ) -> None:
        """Solve the children that `probes` lacks."""
        for candidate, up in np.argwhere(np.isnan(probes[:, GAINS])).tolist():
            solved = self.solve(*child_bounds(parent, columns[candidate], values[candidate], up), parent)
            spread = 0.0 if solved.x is None else entropy(solved.x[self.integer])
            probes[candidate, :, up] = solved.bound - parent.bound, spread, solved.work


def child_bounds(parent: Parent, column: int, value: float, up: int) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = parent.lower.copy(), parent.upper.copy()
    (lower if up else upper)[column] = math.floor(value) + up
    return lower, upper


def fractional(integer: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.flatnonzero(integer & (np.abs(x - np.rint(x)) > INTEGRALITY_TOLERANCE))


def entropy(values: np.ndarray) -> float:
    """The summed binary entropy of the fractional parts."""
    shares = values - np.floor(values)
    shares = shares[np.minimum(shares, 1 - shares) > INTEGRALITY_TOLERANCE]
    return float(-np.sum(shares * np.log2(shares) + (1 - shares) * np.log2(1 - shares)))

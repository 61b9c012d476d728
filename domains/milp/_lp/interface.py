"""What the search needs from an LP solver.

Bounds, solutions and objectives are in the model's units, and the objective is minimised.
Every answer must depend on the arguments alone, never on what was solved before.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

INTEGRALITY_TOLERANCE = 1e-6


class Solved(NamedTuple):
    #: Infinite if infeasible, minus infinite if unbounded.
    bound: float
    #: None unless it was solved to optimality; then `bound` has reached the cutoff, or is infinite.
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


class Probes(NamedTuple):
    """A row per candidate: down, then up. An infeasible child has an infinite gain and no entropy."""

    gains: np.ndarray
    entropies: np.ndarray
    work: np.ndarray

    @classmethod
    def blank(cls, count: int, with_entropy: bool) -> Probes:
        return cls(np.zeros((count, 2)), np.zeros((count if with_entropy else 0, 2)), np.zeros((count, 2)))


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
    ) -> Probes:
        """Estimate both children of each column by `iterations` pivots, or solve them if that is None."""
        probes = Probes.blank(len(columns), with_entropy)
        for candidate in range(len(columns)):
            for up in (0, 1):
                self._probe_by_solving(parent, columns, values, probes, candidate, up)
        return probes

    def _probe_by_solving(
        self, parent: Parent, columns: np.ndarray, values: np.ndarray, probes: Probes, candidate: int, up: int
    ) -> None:
        solved = self.solve(*child_bounds(parent, columns[candidate], values[candidate], up), parent)
        probes.gains[candidate, up] = solved.bound - parent.bound
        probes.work[candidate, up] += solved.work
        if len(probes.entropies):
            probes.entropies[candidate, up] = 0.0 if solved.x is None else entropy(solved.x[self.integer])


def child_bounds(parent: Parent, column: int, value: float, up: int) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = parent.lower.copy(), parent.upper.copy()
    (lower if up else upper)[column] = math.floor(value) + up
    return lower, upper


def entropy(values: np.ndarray) -> float:
    """The summed binary entropy of the fractional parts."""
    shares = values - np.floor(values)
    shares = shares[np.minimum(shares, 1 - shares) > INTEGRALITY_TOLERANCE]
    return float(-np.sum(shares * np.log2(shares) + (1 - shares) * np.log2(1 - shares)))

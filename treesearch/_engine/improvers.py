"""The contract of a primal heuristic, and what such heuristics share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from treesearch._engine.run import Search

_DAMPING = 0.7  # When a neighbourhood's size changes direction, its factor is raised to this power.


class Improver(ABC):
    """One way to a better solution, such as a local search. It serves one search, and may keep notes."""

    #: Shown beside the solutions that it finds. By default it is the class's name.
    name: str = ""

    def is_ready(self, search: Search[Any], leaf: Any) -> bool:
        """Whether `run` may be called now. By default, once there is a solution to improve."""
        return search.best is not None

    @abstractmethod
    def run(self, search: Search[Any], leaf: Any) -> float:
        """Make one short attempt, and `search.offer` what it finds. Return its work, in `node_work`'s units.

        `leaf` is the state that the tree will branch on next, and `search.best` holds the best solution.
        """


class NeighbourhoodSize:
    """The share of the variables that a large neighbourhood search sets free, adapted to how it fares.

    It changes by `factor` at first. Each time that the direction turns, the factor shrinks towards `least`.
    """

    def __init__(self, share: float, factor: float, least: float, *, most: float = math.inf) -> None:
        self.share, self._factor, self._least, self._most = share, factor, least, most
        self._has_grown = True

    def adapt(self, *, grows: bool) -> None:
        """Grow after a search that was too easy, and shrink after one that was too hard."""
        if grows != self._has_grown:
            self._factor, self._has_grown = max(self._factor**_DAMPING, self._least), grows
        self.share = min(self.share * (self._factor if grows else 1 / self._factor), self._most)

"""Ways to better solutions, and the schedule by which they share a search's work with its tree."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from treesearch._errors import InputError

if TYPE_CHECKING:
    from treesearch._engine.search import Search

# The improvers' work for each unit of the tree's: just after a find, without any solution, and at least.
_RATIO_AFTER_FIND, _RATIO_WITHOUT_SOLUTION, _LEAST_RATIO = 3.0, 1.0, 0.08
# The least rises to this while the tree does little to close the gap.
_RATIO_WHILE_STUCK = 1.0
# While no improver is ready, they are asked again once the work has grown by this share.
_PATIENCE = 0.05
# A find earns a reward of 1 if it closes this share of the gap, and otherwise the root of its part of that.
_FULL_REWARD = 0.2
# A reward of 1 multiplies the weight of earlier rewards, and of all work spent, by this.
_MEMORY = 0.85
# The reward that an improver is credited with before it has any.
_PRIOR = 0.25


class Improver(ABC):
    """One way to a better solution, such as a local search. It serves one search, and may keep notes."""

    #: Shown beside the solutions that it finds. By default it is the class's name.
    name: str = ""

    def is_ready(self, search: Search, leaf: Any) -> bool:
        """Whether `run` may be called now. By default, once there is a solution to improve."""
        return search.best is not None

    @abstractmethod
    def run(self, search: Search, leaf: Any) -> float:
        """Make one short attempt, and `search.offer` what it finds. Return its work, in `node_work`'s units.

        `leaf` is the state that the tree will branch on next, and `search.best` holds the best solution.
        """


class Schedule:
    """It follows counted work alone, so a search repeats. Effort goes where solutions lately came from."""

    def __init__(self, improvers: Sequence[Improver]) -> None:
        self._improvers = list(improvers)
        if strangers := [improver for improver in self._improvers if not isinstance(improver, Improver)]:
            raise InputError(f"`improvers` must give instances of Improver, not {strangers[0]!r}")
        self._spent, self._rewards = [0.0] * len(self._improvers), [0.0] * len(self._improvers)
        #: The search's work at the last find of any improver, or less if that was small.
        self._found_at = 0.0
        #: The search's work and its gap: at the last two times that the work had doubled.
        self._gaps = [(0.0, math.inf)] * 2
        #: The search's work at the start and the end of their present rest, and the attempt's before it.
        self._rest_began = self._rest_ends = self._last_work = 0.0
        #: The search's work from which on `take_turn` is to be called.
        self.due = 0.0 if self._improvers else math.inf

    def take_turn(self, search: Search, leaf: Any) -> None:
        """Run one improver, and add its work to the search's."""
        if search.work < self._rest_ends:
            self._plan_rest(search, self._rest_ends)
            return
        ready = [place for place, improver in enumerate(self._improvers) if improver.is_ready(search, leaf)]
        if not ready:
            self.due = math.nextafter(search.work * (1 + _PATIENCE), math.inf)
            return
        place = min(ready, key=lambda place: self._spent[place] / (self._rewards[place] + _PRIOR))
        improver, overdue = self._improvers[place], search.work - self.due
        before, gap = search.best, _gap(search)
        with search._crediting(improver.name or type(improver).__name__):
            work = improver.run(search, leaf)
        if not isinstance(work, numbers.Real) or not 0 < work < math.inf:
            raise InputError(f"{type(improver).__name__}.run must return its work, above 0; not {work!r}")
        search.work, search.improvers_work = search.work + work, search.improvers_work + work
        self._spent[place] += work
        if search.best is not before:
            closed = max(1 - _gap(search) / gap, 0.0) if 0 < gap < math.inf else 1.0
            reward = min(math.sqrt(closed / _FULL_REWARD), 1.0)
            kept = _MEMORY**reward
            self._spent, self._rewards = ([kept * part for part in of] for of in (self._spent, self._rewards))
            self._rewards[place] += reward
            self._found_at += reward * (search.work - self._found_at)
        self._rest_began, self._last_work = search.work - overdue, work
        self._plan_rest(search, math.inf)

    def _plan_rest(self, search: Search, latest: float) -> None:
        """A long rest is planned anew each time that the work has doubled, as the tree may prove stuck."""
        end = min(self._rest_began + self._last_work / self._ratio(search, _gap(search)), latest)
        self._rest_ends = end if latest == math.inf else max(end, search.work)
        doubled = 2 * self._gaps[1][0]
        self.due = min(self._rest_ends, doubled) if doubled > search.work else self._rest_ends

    def _ratio(self, search: Search, gap: float) -> float:
        if search.best is None:
            return _RATIO_WITHOUT_SOLUTION
        if search.work >= 2 * self._gaps[1][0]:
            self._gaps = [self._gaps[1], (search.work, gap)]
        left = gap / self._gaps[0][1] if 0 < self._gaps[0][1] < math.inf else 0.0
        least = max(_LEAST_RATIO, _RATIO_WHILE_STUCK * min(left, 1.0) ** 3)
        return max(least, _RATIO_AFTER_FIND * (self._found_at / search.work) ** 2)


def _gap(search: Search) -> float:
    """From the objective to the bound or, if there is none, to zero."""
    return math.inf if search.objective is None else abs(search.objective - (search.bound or 0.0))

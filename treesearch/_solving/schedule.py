"""How heuristics share a solve's work with its tree. It follows counted work alone, so a solve repeats."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

from treesearch._engine.improvers import Improver
from treesearch._engine.tree import Tree
from treesearch._errors import InputError

# Ratios are the heuristics' work for each unit of the tree's work.
_RATIO_AFTER_SUCCESS = 3.0  # Just after a heuristic has found a better solution.
_RATIO_WITHOUT_SOLUTION = 1.0
_RATIO_IF_FAVOURED = 6.0
_LEAST_RATIO = 0.08
_RATIO_WHILE_STUCK = 1.0  # The least ratio rises to this while the tree does little to close the gap.
_RETRY_GROWTH = 0.05  # If no heuristic is ready, they are asked again once the work has grown by this share.
# A solution that closes this share of the gap earns a reward of 1. A smaller step earns the square root of
# its part of that share.
_FULL_REWARD_SHARE = 0.2
_DECAY = 0.85  # A reward of 1 multiplies all earlier rewards and costs by this, so that recent ones lead.
_PRIOR_REWARD = 0.25  # What a heuristic is credited with before it has found anything.


class Schedule:
    """Each turn goes to the heuristic with the least work per reward. After a turn, all of them pause."""

    def __init__(self, improvers: Sequence[Improver]) -> None:
        self._improvers = list(improvers)
        if strangers := [improver for improver in self._improvers if not isinstance(improver, Improver)]:
            raise InputError(f"`improvers` must give instances of Improver, not {strangers[0]!r}")
        self._spent = [0.0] * len(self._improvers)
        self._rewards = [0.0] * len(self._improvers)
        #: The search's work at the last success. A small reward moves it only part of the way.
        self._success_at = 0.0
        #: The search's work and its gap, at the last two times that the work had doubled.
        self._gaps = [(0.0, math.inf)] * 2
        #: The search's work at the start and at the end of the present pause.
        self._pause_began = self._pause_ends = 0.0
        self._last_turn_work = 0.0
        #: Set on a worker that is to look for better solutions, since a proof is out of reach.
        self.favours_heuristics = False
        #: Set on any worker in a shared tree. The caller's heuristics do what a tree that is stuck needs.
        self.favours_tree = False
        #: The search's work from which on `take_turn` is to be called.
        self.due = 0.0 if self._improvers else math.inf

    def take_turn(self, tree: Tree) -> None:
        """Run one heuristic, and add its work to the search's."""
        if tree.work < self._pause_ends:
            self._plan_pause(tree, self._pause_ends)
            return
        leaf = tree.next_state()
        ready = [place for place, improver in enumerate(self._improvers) if improver.is_ready(tree, leaf)]
        if not ready:
            self.due = math.nextafter(tree.work * (1 + _RETRY_GROWTH), math.inf)
            return
        place = min(ready, key=lambda place: self._spent[place] / (self._rewards[place] + _PRIOR_REWARD))
        improver, overdue = self._improvers[place], tree.work - self.due
        best_before, gap_before = tree.best, _gap(tree)
        with tree.crediting(improver.name or type(improver).__name__):
            work = improver.run(tree, leaf)
        if not isinstance(work, numbers.Real) or not 0 < work < math.inf:
            raise InputError(f"{type(improver).__name__}.run must return its work, above 0; not {work!r}")
        tree.work += work
        tree.improvers_work += work
        self._spent[place] += work
        if tree.best is not best_before:
            self._reward(place, tree, gap_before)
        self._pause_began, self._last_turn_work = tree.work - overdue, work
        self._plan_pause(tree, math.inf)

    def _reward(self, place: int, tree: Tree, gap_before: float) -> None:
        closed = max(1 - _gap(tree) / gap_before, 0.0) if 0 < gap_before < math.inf else 1.0
        reward = min(math.sqrt(closed / _FULL_REWARD_SHARE), 1.0)
        kept = _DECAY**reward
        self._spent = [kept * work for work in self._spent]
        self._rewards = [kept * earlier for earlier in self._rewards]
        self._rewards[place] += reward
        self._success_at += reward * (tree.work - self._success_at)

    def _plan_pause(self, tree: Tree, latest: float) -> None:
        """The pause is recomputed whenever the total work doubles, so one expensive failure cannot last."""
        end = min(self._pause_began + self._last_turn_work / self._ratio(tree), latest)
        self._pause_ends = end if latest == math.inf else max(end, tree.work)
        doubled = 2 * self._gaps[1][0]
        self.due = min(self._pause_ends, doubled) if doubled > tree.work else self._pause_ends

    def _ratio(self, tree: Tree) -> float:
        if self.favours_heuristics:
            return _RATIO_IF_FAVOURED
        if tree.best is None:
            return _RATIO_WITHOUT_SOLUTION
        gap = _gap(tree)
        if tree.work >= 2 * self._gaps[1][0]:
            self._gaps = [self._gaps[1], (tree.work, gap)]
        share_left = gap / self._gaps[0][1] if 0 < self._gaps[0][1] < math.inf else 0.0
        least = max(_LEAST_RATIO, _RATIO_WHILE_STUCK * min(share_left, 1.0) ** 3 * (not self.favours_tree))
        return max(least, _RATIO_AFTER_SUCCESS * (self._success_at / tree.work) ** 2)


def _gap(tree: Tree) -> float:
    """From the objective to the bound or, if there is none, to zero."""
    return math.inf if tree.objective is None else abs(tree.objective - (tree.bound or 0.0))

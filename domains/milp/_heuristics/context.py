"""What the improvers of one search share: the model as it now stands, and the solutions so far."""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod

import numpy as np

from domains.milp._experience.advice import Advice
from domains.milp._heuristics.dives import BATCH, Aim, Dive
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Parent
from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent
from domains.milp._node.propagation import WORK_PER_STEP, Propagator, backtrack, propagator_of, settle
from domains.milp._node.state import MILPState
from treesearch import Improver, Search, TreeSearchError
from treesearch.plugins import cached_attribute

# A short search loses more to improvers than it gains. So they wait for this work, if there is no solution or
# the gap is wide. Otherwise their share, with an attempt of this work, grows as a square to all at this work.
_LEAST_WORK, _WIDE_GAP, _ATTEMPT_WORK, _FULL_WORK = (15_000.0, 100_000.0), 0.25, 25_000.0, 1_500_000.0
# A long root leaves solutions to them. On the sparse kernel they then do not wait at all.
_WIDE_GAP_AFTER_LONG_ROOT = 0.02
_POOL_SIZE = 8
# Within this share of the wanted gap, a solution is as good as earlier instances had it.
_NEAR_USUAL = 0.5
# Of solving for the continuous columns of the user's model, beside one for each entry.
_COMPLETION_WORK = 2000.0
# Of a pass over the model in Python.
_PASS_WORK, _WORK_PER_ENTRY = 150.0, 0.02


class Context:
    def __init__(self, advice: Advice | None) -> None:
        self._advice, self._first_value = advice, math.nan
        self.maker: StateMaker = None  # type: ignore[assignment]
        #: Solutions of the user's model, the best last.
        self.pool: list[Incumbent] = []
        self.effort = Effort()
        self.ceiling = math.inf
        #: Set once experience has little more to give, so that the wanted gap is for the cuts to close.
        self.waits_for_root = False
        self._search: Search[MILPState] = None  # type: ignore[assignment]

    @cached_attribute
    def random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def begin(self, search: Search[MILPState], leaf: MILPState) -> bool:
        """Catch up with the search; False if propagation shows that nothing better is left."""
        self._search, self._leaf, self.effort, maker = search, leaf, Effort(), leaf._maker
        best = None if search.best is None else search.best._found
        if best is not None and not (self.pool and self.pool[-1] is best):
            self.pool = [*self.pool[1 - _POOL_SIZE :], best]
        ceiling = math.inf if search.objective is None else maker.objective.ceiling_for(search.objective)
        if maker is not self.maker:
            self.maker, self.model, self.ceiling = maker, maker.relaxation.model, math.nan
            self.propagator: Propagator = propagator_of(maker.relaxation.without_cuts(), maker.objective.cost)
            self.integers = np.flatnonzero(self.model.integer)
            self.charge(3)
        backtrack(self.propagator, 0)
        self.propagator.counts.steps = 0
        if ceiling != self.ceiling:
            bounds, narrowed = self.propagator.bounds, maker.space.narrowed
            np.maximum(bounds.lower, narrowed.lower, out=bounds.lower)
            np.minimum(bounds.upper, narrowed.upper, out=bounds.upper)
            self.ceiling = ceiling
            self._has_hope = settle(self.propagator, ceiling) and bool(np.all(bounds.lower <= bounds.upper))
        return self._has_hope

    def begin_again(self) -> bool:
        """Like `begin`, within one attempt: its work so far stays counted."""
        work = self.end() - _PASS_WORK
        has_hope = self.begin(self._search, self._leaf)
        self.effort.work += work
        return has_hope

    def is_good_enough(self, search: Search[MILPState], objective: float | None) -> bool:
        """For the gap that is wanted: by the bound, or by where experience expects the root to take that."""
        if objective is None or not search.wanted_gap or (bound := search.bound) is None:
            return False
        if abs(objective - bound) <= search.wanted_gap * abs(objective):
            return True
        if self._advice is None or search.nodes:
            return False
        self._first_value = bound if math.isnan(self._first_value) else self._first_value
        share = self._advice.lift + search.wanted_gap
        if not self.waits_for_root:
            share = min(share, self._advice.excess + _NEAR_USUAL * search.wanted_gap)
        return abs(objective - self._first_value) <= share * abs(objective)

    def end(self) -> float:
        """The work since `begin`."""
        return float(self.effort.work + _PASS_WORK + WORK_PER_STEP * self.propagator.counts.steps)

    def charge(self, passes: float) -> None:
        self.effort.work += passes * (_PASS_WORK + _WORK_PER_ENTRY * self.model.matrix.nnz)

    def solution(self, place: int = -1) -> np.ndarray:
        """One of the pool, over the searched model's columns. It may lie outside their bounds."""
        return self.maker.relaxation.project(self.pool[place].x)

    def offer(self, x: np.ndarray | None) -> bool:
        """Offer a point of the searched model, if the user's accepts it; True if it is the best yet."""
        if x is None:
            return False
        self.charge(1)
        relaxation, x = self.maker.relaxation, np.where(self.model.integer, np.rint(x), x)
        found = relaxation.solution(x)
        if (
            found is None
            and not relaxation.gate.model.integer.all()
            and np.sum(relaxation.objective.cost * x) < self.ceiling
        ):
            self.effort.work += _COMPLETION_WORK + relaxation.gate.model.matrix.nnz
            found = relaxation.completed(x)
        return found is not None and found.cost < self.ceiling and self._search.offer(found)

    def dive(self, start: Parent, x: np.ndarray, aim: Aim, budget: float, batch: float = BATCH) -> None:
        """Dive from a solved LP, within the propagator's bounds, and offer what comes of it."""
        dive = Dive(self.maker.backend, self.propagator, self.effort, aim, batch, rounds_rest=True)
        self.offer(dive.run(start, x, self.ceiling, budget))

    def offer_integers(self, x: np.ndarray, leaf: MILPState) -> bool:
        """Offer the integers of `x` with the best continuous values, if there is an LP to find those."""
        model = self.model
        if model.integer.all() or not leaf._record:
            return self.offer(x)
        lower, upper = (np.where(model.integer, np.rint(x), side) for side in (model.lower, model.upper))
        start = Parent(model.lower, model.upper, self.maker.root_basis(), -math.inf)
        solved = self.maker.backend.solve(lower, upper, start, self.ceiling)
        self.effort.work += solved.work
        return self.offer(solved.x)


class MILPImprover(Improver):
    def __init__(self, context: Context) -> None:
        self._context = context

    def is_ready(self, search: Search[MILPState], leaf: MILPState) -> bool:
        if (
            not self._suits(search, leaf)
            or leaf._maker.objective.is_dropped
            or not self._is_due(search, leaf)
        ):
            return False
        return not self._context.is_good_enough(search, search.objective)

    def _is_due(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return _is_long(search, leaf)

    def run(self, search: Search[MILPState], leaf: MILPState) -> float:
        if self._context.begin(search, leaf):
            with contextlib.suppress(
                TreeSearchError
            ):  # An LP that is too hard is no reason to end the search.
                self._attempt(search, leaf)
        return self._context.end()

    @abstractmethod
    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool: ...

    @abstractmethod
    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None: ...


def _is_long(search: Search[MILPState], leaf: MILPState) -> bool:
    if search.objective is None:
        return search.work >= _LEAST_WORK[0]
    maker, value = leaf._maker, leaf.lp_value
    if search.improvers_work + _ATTEMPT_WORK <= search.work * (search.work / _FULL_WORK) ** 2:
        return True
    if value is None or (maker.is_root_long and maker.is_large):
        return maker.is_root_long
    wide = _WIDE_GAP_AFTER_LONG_ROOT if maker.is_root_long else _WIDE_GAP
    is_wide = abs(search.objective - value) > wide * max(abs(search.objective), abs(value))
    return is_wide and search.work >= _LEAST_WORK[1]

"""What the improvers of one search share: the model as it now stands, and the solutions so far."""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod

import numpy as np

from domains.milp._experience.advice import Advice
from domains.milp._heuristics.dives import BATCH, Dive, RoundingRule
from domains.milp._lp.effort import Effort
from domains.milp._lp.interface import Parent
from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Incumbent
from domains.milp._node.propagation import WORK_PER_STEP, Propagator, backtrack, propagator_of, settle
from domains.milp._node.state import MILPState
from treesearch import Improver, Search, TreeSearchError
from treesearch.plugins import cached_attribute

# All work is counted in about microseconds.
# A short search loses more to improvers than it gains, so they start late. `_is_long` has the rule.
_WAIT_WITHOUT_SOLUTION = 15_000.0  # Without a solution, they start once the search has done this much work.
_WAIT_WITH_WIDE_GAP = 100_000.0  # With a solution but a wide gap, they start at this much work.
_WIDE_GAP = 0.25  # A relative gap above this is wide.
_WIDE_GAP_AFTER_LONG_ROOT = 0.02  # A long root skips its own heuristics, so after one this gap is wide.
# With a narrow gap, the improvers' share of the work grows quadratically, and is 1 at this much work.
_FULL_SHARE_WORK = 1_500_000.0
_ATTEMPT_WORK = 25_000.0  # The expected work of the next attempt, which must fit into that share.
_POOL_SIZE = 8  # This many of the best solutions are kept, for crossover.
# A solution counts as being as good as those of earlier instances within this share of the wanted gap.
_NEAR_USUAL = 0.5
_COMPLETION_WORK = 2000.0  # The work of solving for the continuous columns, plus 1 for each matrix entry.
_PASS_WORK = 150.0  # The work of one pass over the model in Python,
_WORK_PER_ENTRY = 0.02  # plus this for each matrix entry.


class Context:
    def __init__(self, advice: Advice | None) -> None:
        self._advice = advice
        #: The first bound that `is_good_enough` saw at the root. It stands in for that of the first LP.
        self._first_bound = math.nan
        self.maker: StateMaker = None  # type: ignore[assignment]
        #: Solutions of the user's model, the best last.
        self.pool: list[Incumbent] = []
        self.effort = Effort()
        self.cutoff = math.inf
        #: Set once a sub-MIP from experience has gained little. The root's cuts must then close the gap.
        self.waits_for_root = False
        self._search: Search[MILPState] = None  # type: ignore[assignment]

    @cached_attribute
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def seed(self) -> int:
        return self._search.seed

    def begin(self, search: Search[MILPState], leaf: MILPState) -> bool:
        """Catch up with the search; False if propagation shows that nothing better is left."""
        self._search, self._leaf = search, leaf
        self.effort = Effort()
        maker = leaf._maker.plain
        best = None if search.best is None else search.best._found
        if best is not None and not (self.pool and self.pool[-1] is best):
            self.pool = [*self.pool[1 - _POOL_SIZE :], best]
        cutoff = math.inf if search.objective is None else maker.objective.cutoff_for(search.objective)
        if maker is not self.maker:
            self.maker, self.model = maker, maker.relaxation.model
            self.cutoff = math.nan  # Unequal to any cutoff, so that the new model is propagated below.
            self.propagator: Propagator = propagator_of(maker.relaxation.without_cuts(), maker.objective.cost)
            self.integers = np.flatnonzero(self.model.integer)
            self.charge(3)
        backtrack(self.propagator, 0)
        self.propagator.counts.steps = 0
        if cutoff != self.cutoff:
            bounds, narrowed = self.propagator.bounds, maker.space.narrowed
            np.maximum(bounds.lower, narrowed.lower, out=bounds.lower)
            np.minimum(bounds.upper, narrowed.upper, out=bounds.upper)
            self.cutoff = cutoff
            self._can_improve = settle(self.propagator, cutoff) and bool(np.all(bounds.lower <= bounds.upper))
        return self._can_improve

    def begin_again(self) -> bool:
        """Like `begin`, within one attempt: its work so far stays counted."""
        work = self.end() - _PASS_WORK
        can_improve = self.begin(self._search, self._leaf)
        self.effort.work += work
        return can_improve

    def is_good_enough(self, search: Search[MILPState], objective: float | None) -> bool:
        """Whether a solution with this objective is within the wanted gap.

        At the root, the bound that experience expects the search to reach counts as well as the present one.
        """
        if objective is None or not search.wanted_gap or (bound := search.bound) is None:
            return False
        if abs(objective - bound) <= search.wanted_gap * abs(objective):
            return True
        if self._advice is None or search.nodes:
            return False
        self._first_bound = bound if math.isnan(self._first_bound) else self._first_bound
        share = self._advice.usual_bound_gain + search.wanted_gap
        if not self.waits_for_root:
            share = min(share, self._advice.usual_lp_gap + _NEAR_USUAL * search.wanted_gap)
        return abs(objective - self._first_bound) <= share * abs(objective)

    def end(self) -> float:
        """The work since `begin`."""
        return float(self.effort.work + _PASS_WORK + WORK_PER_STEP * self.propagator.counts.steps)

    def charge(self, passes: float) -> None:
        """Count the work of this many passes over the model."""
        self.effort.work += passes * (_PASS_WORK + _WORK_PER_ENTRY * self.model.matrix.nnz)

    def solution(self, place: int = -1) -> np.ndarray:
        """A solution of the pool, over the searched model's columns. It may lie outside their bounds."""
        return self.maker.relaxation.project(self.pool[place].x)

    def lp_solution(self, leaf: MILPState) -> np.ndarray:
        return leaf._maker.lp_solution(leaf)[: len(self.model.lower)]

    def start_at(self, leaf: MILPState) -> Parent:
        """The leaf's bounds with a basis to dive from. Its own basis does not fit an LP without its sums."""
        node, own = leaf._maker.parent(leaf), slice(len(self.model.lower))
        if leaf._maker.backend is self.maker.backend:
            return node
        return Parent(node.lower[own], node.upper[own], self.maker.root_basis(), -math.inf)

    def offer(self, x: np.ndarray | None) -> bool:
        """Offer a point of the searched model to the search; True if it is feasible and the best so far."""
        if x is None:
            return False
        self.charge(1)
        relaxation, x = self.maker.relaxation, np.where(self.model.integer, np.rint(x), x)
        found = relaxation.solution(x)
        if (
            found is None
            and not relaxation.gate.model.integer.all()
            and np.sum(relaxation.objective.cost * x) < self.cutoff
        ):
            self.effort.work += _COMPLETION_WORK + relaxation.gate.model.matrix.nnz
            found = relaxation.completed(x)
        return found is not None and found.cost < self.cutoff and self._search.offer(found)

    def dive(
        self, start: Parent, x: np.ndarray, rule: RoundingRule, budget: float, batch: float = BATCH
    ) -> None:
        """Dive from a solved LP, within the propagator's bounds, and offer any solution found."""
        dive = Dive(self.maker.backend, self.propagator, self.effort, rule, batch, rounds_rest=True)
        self.offer(dive.run(start, x, self.cutoff, budget))

    def offer_integers(self, x: np.ndarray, leaf: MILPState) -> bool:
        """Offer the integers of `x` with the best continuous values, if there is an LP to find those."""
        model = self.model
        if model.integer.all() or not leaf._record:
            return self.offer(x)
        lower, upper = (np.where(model.integer, np.rint(x), side) for side in (model.lower, model.upper))
        start = Parent(model.lower, model.upper, self.maker.root_basis(), -math.inf)
        solved = self.maker.backend.solve(lower, upper, start, self.cutoff)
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
            # An LP that is too hard is no reason to end the search.
            with contextlib.suppress(TreeSearchError):
                self._attempt(search, leaf)
        return self._context.end()

    @abstractmethod
    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool: ...

    @abstractmethod
    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None: ...


def _is_long(search: Search[MILPState], leaf: MILPState) -> bool:
    """Whether the search has run long enough for improvers to pay. See the constants above."""
    if search.objective is None:
        return search.work >= _WAIT_WITHOUT_SOLUTION
    maker, value = leaf._maker, leaf.lp_value
    if search.improvers_work + _ATTEMPT_WORK <= search.work * (search.work / _FULL_SHARE_WORK) ** 2:
        return True
    # After a long root, improvers start at once on the sparse kernel, or if there is no LP value yet.
    if value is None or (maker.is_root_long and maker.is_large):
        return maker.is_root_long
    wide = _WIDE_GAP_AFTER_LONG_ROOT if maker.is_root_long else _WIDE_GAP
    is_wide = abs(search.objective - value) > wide * max(abs(search.objective), abs(value))
    return is_wide and search.work >= _WAIT_WITH_WIDE_GAP

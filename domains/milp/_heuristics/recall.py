"""Improvers that use the solutions of earlier instances: by repairing them, or by sub-MIPs around them.

The solutions of the nearest instances are called voters. An integer is fixed where they all agree.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from domains.milp._experience.advice import Advice, voted_bounds
from domains.milp._heuristics.context import Context, MILPImprover
from domains.milp._heuristics.descent import fix_in_turn
from domains.milp._heuristics.dives import integer_bounds
from domains.milp._heuristics.neighbourhoods import (
    DIFFERING_SHARE,
    Fixing,
    Neighbourhood,
    open_integers,
    where_they_differ,
)
from domains.milp._heuristics.sub_mips import SubMIPMaker, solve_sub_mip
from domains.milp._lp.interface import Parent
from domains.milp._node.state import MILPState
from treesearch import Search

# Unless the root is long, repairs wait for this much work (in microseconds), beside which one costs little.
_LEAST_WORK = 50_000.0
# Repairs go on to further solutions until they have taken this share of the search's work.
_REPAIR_SHARE = 0.15
_DIVE_VOTERS = 3  # This many voters guide a dive.
_VOTERS = (3, 8, 32)  # The number of voters for each sub-MIP in turn.
_MOST_FREE = 0.4  # A sub-MIP is skipped as too hard if more than this share of the integers stays free.


class Repairs(MILPImprover):
    """Fixes integers at each earlier solution as far as propagation allows.

    If a gap is wanted on a large model, it then dives towards the voters.
    """

    name = "experience"

    def __init__(self, context: Context, advice: Advice) -> None:
        super().__init__(context)
        self._advice, self._has_run = advice, False

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return bool(leaf._record) and not self._has_run

    def _is_due(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return search.work >= _LEAST_WORK or leaf._maker.is_root_long

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        context, x = self._context, self._context.lp_solution(leaf)
        self._has_run = True
        earlier, columns = _earlier(context, self._advice), open_integers(context)
        began = context.end()
        for values in earlier:
            values = np.where(np.isnan(values), np.rint(x), values)
            # A solution's nonzeros matter more than its zeros, so they are fixed first.
            keys = np.abs(values - x)[columns] - 2 * (values[columns] != 0)
            fix_in_turn(context.propagator, columns[np.argsort(keys, kind="stable")], values, values)
            bounds = context.propagator.bounds
            context.offer_integers(np.clip(values, bounds.lower, bounds.upper), leaf)
            if not context.begin_again() or context.is_good_enough(search, search.objective):
                return
            if context.end() - began > _REPAIR_SHARE * search.work:
                break
        if search.wanted_gap and len(earlier) and leaf._maker.is_large and self._advice.has_like_costs:
            self._dive(earlier[:_DIVE_VOTERS], x, leaf, search.work)

    def _dive(self, voters: np.ndarray, x: np.ndarray, leaf: MILPState, budget: float) -> None:
        context, backend, node = self._context, self._context.maker.backend, self._context.start_at(leaf)
        fix_in_turn(context.propagator, *_agreement(context, voters, x))
        lower, upper = integer_bounds(context.propagator, node)
        solved = backend.solve(lower, upper, node, context.cutoff)
        context.effort.work += solved.work
        vote = np.where(np.isnan(voters), x, voters).mean(axis=0)

        def rule(columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            targets = np.clip(np.rint((vote[columns] + values) / 2), np.floor(values), np.ceil(values))
            return targets, np.abs(targets - values)

        if solved.x is not None:
            context.dive(Parent(lower, upper, solved.basis, solved.bound), solved.x, rule, budget)


class Agreement(MILPImprover):
    """Solves sub-MIPs that fix the integers on which the voters and the LP agree, with ever more voters."""

    name = "agreed experience"

    def __init__(self, context: Context, make_sub_mip: SubMIPMaker, advice: Advice) -> None:
        super().__init__(context)
        self._make_sub_mip, self._advice, self._counts = make_sub_mip, advice, list(_VOTERS)

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return bool(leaf._record and self._counts)

    def _is_due(self, search: Search[MILPState], leaf: MILPState) -> bool:
        return (leaf._maker.is_root_long or super()._is_due(search, leaf)) and self._advice.has_like_costs

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        context = self._context
        for fixing in self._fixings(self._context.lp_solution(leaf)):
            before = search.objective
            outcome = solve_sub_mip(context, self._make_sub_mip, search, fixing)
            after = search.objective
            if (
                before is not None
                and after is not None
                and abs(before - after) < search.wanted_gap * abs(before)
            ):
                context.waits_for_root = True
            if not outcome.is_complete and not context.is_good_enough(search, search.objective):
                self._counts = []  # More voters would fix less, which is harder still.
            if not context.begin_again() or context.is_good_enough(search, search.objective):
                return

    def _fixings(self, x: np.ndarray) -> Iterator[Fixing]:
        context, earlier = self._context, _earlier(self._context, self._advice)
        while self._counts and len(earlier):
            count = self._counts.pop(0)
            fixing = _agreement(context, earlier[:count], x)
            if np.mean((fixing.lower < fixing.upper)[fixing.columns]) > _MOST_FREE:
                break
            self._counts = self._counts if count < len(earlier) else []
            yield fixing
        self._counts = []


def _earlier(context: Context, advice: Advice) -> np.ndarray:
    """The earlier solutions, over the searched model's columns."""
    context.charge(1)
    return advice.solutions[:, context.maker.relaxation.columns]


def _agreement(context: Context, voters: np.ndarray, x: np.ndarray) -> Fixing:
    """Each integer is kept between the least and the most that a voter or the LP's `x` has for it."""
    return Fixing(context.integers, *voted_bounds(context.model, voters, x))


def remembered_neighbourhoods(advice: Advice) -> list[Neighbourhood]:
    """Neighbourhoods that fix where the best solution agrees with a few earlier ones, or with all."""

    def unlike(context: Context, earlier: np.ndarray, share: float) -> Fixing:
        return where_they_differ(context, np.nansum(np.abs(earlier - context.solution()), axis=0), share)

    def few(context: Context, leaf: MILPState, share: float) -> Fixing:
        earlier = _earlier(context, advice)
        # The nearer ones are drawn more often.
        places = len(earlier) * context.random.random(context.random.integers(1, 3)) ** 2
        return unlike(context, earlier[places.astype(int)] if len(earlier) else earlier, share)

    def every(context: Context, leaf: MILPState, share: float) -> Fixing:
        return unlike(context, _earlier(context, advice), share)

    return [
        Neighbourhood("near experience", few, DIFFERING_SHARE),
        Neighbourhood("wide experience", every, DIFFERING_SHARE),
    ]

"""Large neighbourhood search: fixing most integers, and searching what is left with our own engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from domains.milp._heuristics.context import Context, MILPImprover
from domains.milp._heuristics.descent import fix_in_turn
from domains.milp._heuristics.neighbourhoods import Fixing, Neighbourhood
from domains.milp._inputs import Inputs
from domains.milp._model.milp import MILP, changed
from domains.milp._node.state import MILPState
from domains.milp._presolve.reduction import Reduction
from domains.milp._rules.catalog import DEFAULT_WEIGHTS
from domains.milp._settings import FAST
from treesearch import Domain, Search, TreeSearch
from treesearch.plugins import NeighbourhoodSize, seconds_left

SubMIPMaker = Callable[[MILP, Mapping[str, Any], Inputs], Domain[Any, Any]]
_SETTINGS = FAST | {
    "improve": False,
    "cut_rounds": 4,
    "tighten": ["round-bound", "propagate", "heuristic", "fix"],
}
# A part may take this much work, this for each entry of the model, and this share of the search's so far.
_WORK, _WORK_PER_ENTRY, _SHARE = 25_000.0, 1.5, 0.02
# The share that is freed changes by this factor at first, and then by less each time that it turns.
_FIRST_FACTOR, _LEAST_FACTOR = 1.6, 1.15
# A part that is searched out within this share of its budget was too small.
_TOO_EASY = 0.5
# However long its root takes, a part may take so many times that.
_ROOT_TIMES, _FIRST_NODES = 3.0, 3
_SETUP_WORK = 3000.0
# Where a gap is wanted, a part is searched to this share of it.
_GAP_SHARE = 0.2


class Outcome(NamedTuple):
    is_better: bool
    is_complete: bool
    #: The share of its budget that it took.
    used: float


def solve_sub_mip(
    context: Context, make_sub_mip: SubMIPMaker, search: Search[MILPState], fixing: Fixing
) -> Outcome:
    """Search what the fixing leaves, within a budget, and offer its best solution."""
    model, bounds, before = context.model, context.propagator.bounds, search.objective
    budget = _WORK + _WORK_PER_ENTRY * model.matrix.nnz + _SHARE * search.work
    fix_in_turn(context.propagator, *fixing)
    lower = np.where(model.integer, bounds.lower, model.lower)
    upper = np.where(model.integer, bounds.upper, model.upper)
    part = Reduction.none(changed(model, lower=lower, upper=upper)).without(lower == upper, lower)
    context.charge(3)
    worst = np.inf if not model.maximize else -np.inf
    domain = make_sub_mip(
        part.widened_by_noise().model,
        _SETTINGS,
        Inputs(cutoff=worst if before is None else before, work=budget),
    )
    inner, best = TreeSearch(domain, weights=DEFAULT_WEIGHTS, selection="plunge"), None
    is_complete = is_out_of_time = False
    while inner.work < budget and not (is_complete or is_out_of_time):
        nodes, gap = inner.nodes + _FIRST_NODES + inner.nodes // 4, _GAP_SHARE * search.wanted_gap
        stopped = inner.run(node_limit=nodes, time_limit=max(seconds_left(), 0.0), gap=gap or None).stopped
        is_complete, is_out_of_time = stopped in ("finished", "gap-limit"), stopped == "time-limit"
        if inner.nodes <= _FIRST_NODES:
            budget = max(budget, _ROOT_TIMES * inner.work)
        if inner.best is not best:
            best, budget = inner.best, max(budget, 1.5 * inner.work)
            if context.is_good_enough(search, inner.objective):
                break
    context.offer(best and part.restore(best._found.x))
    context.effort.work += inner.work + _SETUP_WORK
    return Outcome(search.objective != before, is_complete, inner.work / budget)


class NeighbourhoodSearch(MILPImprover):
    def __init__(self, context: Context, make_sub_mip: SubMIPMaker, neighbourhood: Neighbourhood) -> None:
        super().__init__(context)
        self.name, self._make_sub_mip, self._neighbourhood = neighbourhood.name, make_sub_mip, neighbourhood
        self._size = NeighbourhoodSize(neighbourhood.share, _FIRST_FACTOR, _LEAST_FACTOR)

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        solutions = max(len(self._context.pool), search.best is not None)
        has_lp = bool(leaf._record)
        return solutions >= self._neighbourhood.solutions and has_lp

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        fixing = self._neighbourhood.choose(self._context, leaf, self._size.share)
        outcome = solve_sub_mip(self._context, self._make_sub_mip, search, fixing)
        if (
            outcome.is_complete
            and (outcome.used < _TOO_EASY or not outcome.is_better)
            and len(fixing.columns)
        ):
            self._size.adapt(grows=True)
        elif not outcome.is_complete and not outcome.is_better:
            self._size.adapt(grows=False)

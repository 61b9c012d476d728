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
    "try_sums": False,
    "cut_rounds": 4,
    "tighten": ["round-bound", "propagate", "heuristic", "fix"],
}
# All work is counted in about microseconds.
_WORK = 25_000.0  # A sub-MIP's budget is this much work,
_WORK_PER_ENTRY = 1.5  # plus this for each matrix entry of the model,
_SHARE = 0.02  # plus this share of the main search's work so far.
_ROOT_TIMES = 3.0  # The budget is raised to this many times the work of the sub-MIP's root,
_SUCCESS_TIMES = 1.5  # and at each better solution to this many times the sub-MIP's work so far.
_FIRST_NODES = 3  # The budget is first checked after this many nodes, which count as the root.
_SETUP_WORK = 3000.0  # The work of setting up a sub-MIP.
_GAP_SHARE = 0.2  # If a gap is wanted, a sub-MIP is solved to this share of that gap.
_FIRST_FACTOR = 1.6  # A neighbourhood grows or shrinks by this factor at first.
_LEAST_FACTOR = 1.15  # The factor falls towards this each time that the direction changes.
_TOO_EASY = 0.5  # A sub-MIP that is solved within this share of its budget was too small.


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
    sub_mip = Reduction.none(changed(model, lower=lower, upper=upper)).without(lower == upper, lower)
    context.charge(3)
    worst = np.inf if not model.maximize else -np.inf
    domain = make_sub_mip(
        sub_mip.widened_by_noise().model,
        _SETTINGS,
        Inputs(objective_limit=worst if before is None else before, work=budget),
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
            best, budget = inner.best, max(budget, _SUCCESS_TIMES * inner.work)
            if context.is_good_enough(search, inner.objective):
                break
    context.offer(best and sub_mip.restore(best._found.x))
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

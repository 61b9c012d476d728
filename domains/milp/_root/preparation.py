"""From a model to the root of its search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from domains.milp._lp.interface import Solved
from domains.milp._model.cleaning import without_noise
from domains.milp._model.infeasibility import is_plainly_infeasible
from domains.milp._model.milp import MILP, changed
from domains.milp._node.integral import solution
from domains.milp._node.maker import StateMaker
from domains.milp._node.objective import Objective, infeasible_gain
from domains.milp._node.relaxation import Relaxation
from domains.milp._node.state import Incumbent, MILPState
from domains.milp._root import head_start
from domains.milp._root.cliques.strengthening import strengthen
from domains.milp._root.cuts.rounds import add_cuts
from domains.milp._root.diving import dive
from domains.milp._root.effort import Effort
from domains.milp._root.equations import SMALL, Solutions
from domains.milp._root.first.finder import Finder
from domains.milp._root.lattice import Lattice
from domains.milp._root.matrix import has_huge_numbers
from domains.milp._root.presolve.cutoff import bounded_by_reduced_costs, cutoff_for
from domains.milp._root.presolve.reduction import Reduction
from domains.milp._root.presolve.rounds import presolve
from domains.milp._root.root_lp import RootLP
from domains.milp._root.steps import objective_step
from domains.milp._root.wide_search import search_wide
from domains.milp._settings import Settings

# The root starts again on a model that loses this share of its columns. Four tighter entries count as one.
_WORTH_A_RESTART, _ENTRIES_PER_COLUMN = 0.15, 4


class Root(NamedTuple):
    state: MILPState
    maker: StateMaker
    #: Whether the time limit may have cut it short. Another search should then make its own.
    hurried: bool


def prepare(model: MILP, settings: Settings, start: np.ndarray | None = None) -> Root:
    if settings.cuts:
        head_start.arrange()
    preparation = _Preparation(model, settings)
    lp, solved = preparation.run(start)
    maker, effort = preparation.maker_for(lp), preparation.effort
    return Root(
        maker.root(solved, preparation.known, effort.work), maker, effort.is_out_of_time() or effort.hurried
    )


class _Preparation:
    def __init__(self, model: MILP, settings: Settings) -> None:
        self._original, self._settings = without_noise(model), settings
        self._is_tame = not has_huge_numbers(self._original)
        self._reduction = Reduction.none(self._original)
        self._objective = Objective(self._original, self._original, step=None)
        self._reach: tuple[np.ndarray, np.ndarray] | None = None
        self._maker: tuple[RootLP | None, StateMaker] | None = None
        self.effort = Effort()
        self.known: Incumbent | None = None

    def run(self, start: np.ndarray | None) -> tuple[RootLP | None, Solved]:
        settings, lp = self._settings, self._first_lp()
        self._offer(start)
        if lp is None:
            return None, Solved(math.inf)
        if self._is_wide.any() and (settings.presolve or self._objective.is_dropped) and self._settle_wide(lp):
            return lp, Solved(math.inf if self.known is None else self.known.cost)
        if "cliques" in settings.tighten and lp.needs_branching():
            lp = strengthen(lp)
        lp_work = self.effort.work - self._presolve_work
        is_tame = self._is_tame and not self._objective.is_dropped
        if settings.cuts and is_tame:
            lp = add_cuts(lp, settings)
        if "dive" in settings.tighten and lp.solved.x is not None:
            self._dive(lp, lp_work)
        if settings.first_solution and is_tame and lp.needs_branching():
            finder = Finder(lp, self._objective, self._reduction, self._original, self.known)
            self.known = finder.run()
            if self.known is not None and not finder.has_hope:
                return lp, Solved(self.known.cost)
        if settings.presolve and is_tame and self.known is not None and self._reach is None:
            return self._restarted(lp, self.known)
        return lp, lp.solved

    def maker_for(self, lp: RootLP | None) -> StateMaker:
        if self._maker is None or self._maker[0] is not lp:
            self._maker = lp, StateMaker(self._relaxation(lp))
        return self._maker[1]

    def _first_lp(self) -> RootLP | None:
        """None if the model is infeasible without any LP."""
        if self._settings.presolve and self._is_tame and not is_plainly_infeasible(self._original):
            if (reduction := presolve(self._reduction, self.effort)) is None:
                return None
            self._reduction = reduction
        self._presolve_work = self.effort.work
        lattice = Lattice(self._reduction.model)
        self._is_wide = lattice.wide
        self._adopt(self._reduction)
        model = lattice.with_divisor_rows()
        if is_plainly_infeasible(model) or (lattice.wide.any() and Solutions(model).are_none()):
            return None
        lp = self._solved(model)
        if lp.solved.bound == -math.inf:
            self._objective = Objective(model, self._original, step=None, is_dropped=True)
            lp = self._solved(model)
        x = lp.solved.x
        if x is not None and lattice.wide.any() and (distance := Lattice(model).reach()) < math.inf:
            self._reach = x - distance, x + distance
        return lp

    def _settle_wide(self, lp: RootLP) -> bool:
        """Whether a search in the steps of the equations has left nothing to do."""
        model = self._reduction.model
        if len(model.lower) > SMALL or lp.solved.x is None or not lp.needs_branching():
            return False
        cost = self._objective.cost
        x, is_proven = search_wide(changed(model, objective=cost, maximize=False), lp.solved.x, self.effort)
        found = None if x is None else solution(self._original, self._objective, self._reduction.restore(x))
        self._keep(found)
        return is_proven and (x is None or found is not None)

    def _offer(self, start: np.ndarray | None) -> None:
        if start is not None:
            self._keep(solution(self._original, self._objective, start))

    def _keep(self, found: Incumbent | None) -> None:
        if found is not None and (self.known is None or found.cost < self.known.cost):
            self.known = found

    def _dive(self, lp: RootLP, lp_work: float) -> None:
        maker = self.maker_for(lp)
        state = maker.root(lp.solved, None, lp_work)
        if state._reason is None:
            found, work = dive(state, maker)
            self._keep(found)
            self.effort.work += work

    def _restarted(self, lp: RootLP, known: Incumbent) -> tuple[RootLP, Solved]:
        """Presolve again without what cannot beat `known`, and keep the outcome if it is much smaller."""
        if not lp.needs_branching() or lp.solved.bound >= self._objective.ceiling(known.cost):
            return lp, lp.solved
        cutoff = cutoff_for(self._objective, known.cost)
        bounded = bounded_by_reduced_costs(lp.model, lp.solved, cutoff)
        # With few columns to drop, presolve finds much only if few bear the cutoff, as a makespan does.
        if np.mean(bounded.lower == bounded.upper) < _WORTH_A_RESTART / 2 < np.mean(lp.cost != 0):
            return lp, lp.solved
        smaller = presolve(self._reduction.with_model(bounded), self.effort, cutoff)
        if smaller is None:
            return lp, Solved(known.cost)
        gain = len(lp.cost) - len(smaller.columns)
        gain += (smaller.tightened - self._reduction.tightened) // _ENTRIES_PER_COLUMN
        if gain >= _WORTH_A_RESTART * len(lp.cost) and not self.effort.is_out_of_time():
            self._adopt(smaller)
            lp = self._solved(smaller.model)
        return lp, lp.solved

    def _adopt(self, reduction: Reduction) -> None:
        self._is_wide = self._is_wide[np.searchsorted(self._reduction.columns, reduction.columns)]
        step = objective_step(self._original, reduction.model, self._is_wide, self._settings)
        self._reduction, self._objective = reduction, Objective(reduction.model, self._original, step=step)
        if self.known is not None:
            self.known = solution(self._original, self._objective, self.known.x)

    def _solved(self, model: MILP) -> RootLP:
        return RootLP(model, self._objective.cost, self._settings.lp, self.effort)

    def _relaxation(self, lp: RootLP | None) -> Relaxation:
        model, gain = self._reduction.model if lp is None else lp.model, 1.0
        if lp is not None and lp.solved.x is not None:
            gain = infeasible_gain(self._objective.cost, model.lower, model.upper, lp.solved.x)
        return Relaxation(
            original=self._original,
            model=model,
            columns=self._reduction.columns,
            restore=self._reduction.restore,
            objective=self._objective,
            backend=None if lp is None else lp.backend,
            settings=self._settings,
            infeasible_gain=gain,
            reach=self._reach,
        )

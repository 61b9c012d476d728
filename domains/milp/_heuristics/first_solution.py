"""The heuristics with which the root looks for a first solution, and their budgets."""

from __future__ import annotations

import numpy as np

from domains.milp._heuristics.descent import EXHAUSTED, FIXED, descend, new_descent
from domains.milp._heuristics.dives import Dive, integer_bounds, towards
from domains.milp._lp.root_lp import RootLP
from domains.milp._node.objective import Incumbent
from domains.milp._node.propagation import WORK_PER_STEP, backtrack, propagator_of, settle
from domains.milp._node.relaxation import Relaxation

# All work is counted in about microseconds.
_DIVE_WORK = 5000.0  # A dive may take this much work, plus as much as the root has taken so far.
_WIDE_GAP = 0.15  # Fix and propagate runs only without a solution, or if the relative gap is above this.
_FIRST_STEPS = 1_200_000.0  # It may take this many propagation steps for its first solution.
_GROWTH = 1.25  # Each solution that it finds multiplies that limit by this factor.
_DESCENT_WORK = 400_000.0  # It may take this much work in all.
_SETUP_WORK = 250.0  # The work of setting up the propagator.
_SOLUTION_WORK = 100.0  # The work of checking a solution.


class FirstSolution:
    """Looks for solutions that cost less than `cost`, which is the cost of `best` if there is one."""

    def __init__(self, lp: RootLP, relaxation: Relaxation, best: Incumbent | None, cost: float) -> None:
        self._lp, self._relaxation, self._best, self._cost = lp, relaxation, best, cost
        self._propagator = propagator_of(relaxation.without_cuts(), lp.cost)
        lp.effort.work += _SETUP_WORK
        #: False once it is proven that there is no better solution.
        self.can_improve = self._propagate_cutoff()

    def run(self) -> Incumbent | None:
        lp = self._lp
        assert lp.solved.x is not None
        budget = min(_DIVE_WORK + lp.effort.work, lp.effort.limit / 4)
        for rounding in (np.ceil, np.rint):
            if self._best is None and self.can_improve:
                dive = Dive(lp.backend, self._propagator, lp.effort, towards(rounding))
                self._offer(dive.run(lp.as_parent, lp.solved.x, self._cutoff(), budget))
        if not self._cost - lp.solved.bound <= _WIDE_GAP * abs(self._cost) < np.inf:
            self._descend()
        return self._best

    def _descend(self) -> None:
        """Fix the integers by propagation alone and solve for the rest, while that finds better solutions."""
        lp, propagator = self._lp, self._propagator
        guide = lp.solved.x if self._best is None else self._relaxation.project(self._best.x)
        assert guide is not None
        descent, allowance = new_descent(propagator, guide), _FIRST_STEPS
        end = lp.effort.work + min(_DESCENT_WORK, lp.effort.limit / 8)
        while self.can_improve and lp.effort.work < end and not lp.effort.is_out_of_time():
            steps, x = propagator.counts.steps, None
            allowance = min(allowance, (end - lp.effort.work) / WORK_PER_STEP)
            outcome = descend(descent, propagator, int(allowance))
            self.can_improve = outcome != EXHAUSTED
            if outcome == FIXED:
                x = lp.solve_within(*integer_bounds(propagator, lp.as_parent), self._cutoff()).x
            backtrack(propagator, 0)
            lp.effort.work += WORK_PER_STEP * (propagator.counts.steps - steps)
            if x is None or not self._offer(x):
                return
            descent.guide[:] = np.rint(x)
            allowance *= _GROWTH

    def _cutoff(self) -> float:
        return self._relaxation.objective.cutoff(self._cost)

    def _offer(self, x: np.ndarray | None) -> bool:
        """Keep a point if the user's model accepts it, and it is the best so far."""
        if x is None:
            return False
        self._lp.effort.work += _SOLUTION_WORK
        found = self._relaxation.solution(np.where(self._lp.model.integer, np.rint(x), x))
        if found is None or found.cost >= self._cutoff():
            return False
        self._best, self._cost = found, found.cost
        self.can_improve = self._propagate_cutoff()
        return True

    def _propagate_cutoff(self) -> bool:
        """Tighten the bounds permanently by the cutoff; False if no better solution is possible."""
        return self._lp.solved.bound < self._cutoff() and settle(self._propagator, self._cutoff())

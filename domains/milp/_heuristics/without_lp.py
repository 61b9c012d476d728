"""The improvers that need no LP, and so can give a first solution before there is one."""

from __future__ import annotations

import numpy as np

from domains.milp._heuristics.context import Context, MILPImprover
from domains.milp._heuristics.descent import FIXED, descend, new_descent
from domains.milp._heuristics.jump import Jumper, jump, new_jumper
from domains.milp._model.locks import locks
from domains.milp._node.propagation import WORK_PER_STEP, Bounds
from domains.milp._node.state import MILPState
from treesearch import Search

# A step is about one visit to a matrix entry.
_STEPS = 2_000_000  # An attempt may take this many steps,
_STEPS_PER_ENTRY = 300  # plus this many for each matrix entry,
_MOST_STEPS = 50_000_000  # but no more than this, because it does not check the time limit.
# Once there are a solution and an LP, each improver stops after this many failed attempts in a row.
_MOST_FAILURES = 1
_SOLUTION_STEPS = 10_000  # The steps that are counted for each solution that feasibility jump finds.
# After the search's first solution, jumps go on for as many steps again as they have taken, plus this many.
_EXTRA_STEPS = 1_000_000
_JUMP_WORK_PER_STEP = 0.6 * WORK_PER_STEP  # In microseconds. A jump's steps are cheaper than propagation's.


class _WithoutLP(MILPImprover):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._attempts = self._failures = 0

    def _suits(self, search: Search[MILPState], leaf: MILPState) -> bool:
        if search.best is None:
            return True
        return bool(leaf._record) and self._failures < _MOST_FAILURES

    def _attempt(self, search: Search[MILPState], leaf: MILPState) -> None:
        self._attempts += 1
        growth = 1 if self._context.pool else self._attempts
        steps = min(growth * (_STEPS + _STEPS_PER_ENTRY * self._context.model.matrix.nnz), _MOST_STEPS)
        x = self._search(leaf, steps)
        is_better = x is not None and self._context.offer_integers(x, leaf)
        self._failures = 0 if is_better else self._failures + bool(self._context.pool and leaf._record)

    def _search(self, leaf: MILPState, steps: int) -> np.ndarray | None:
        raise NotImplementedError

    def _jumper_at(self, x: np.ndarray) -> Jumper:
        context = self._context
        bounds = Bounds(lower=context.model.lower, upper=context.model.upper)
        jumper = new_jumper(
            context.propagator.rows, bounds, context.propagator.integer, context.seed + self._attempts - 1
        )
        jumper.x[:] = np.clip(np.where(context.model.integer, np.rint(x), x), bounds.lower, bounds.upper)
        context.charge(1)
        return jumper

    def _jumped(self, jumper: Jumper, steps: int) -> np.ndarray | None:
        """The best point that jumps find within `steps`. Each solution lowers the cutoff for the next."""
        context, best, upper = self._context, None, jumper.rows.upper
        cost, objective = context.maker.objective.cost, context.maker.objective
        old_cutoff = upper[-1]  # The last row is the objective.
        jumper.counts.steps = 0
        while jumper.counts.steps < steps and jump(jumper, steps - jumper.counts.steps):
            best, reached = jumper.x.copy(), float(np.sum(cost * jumper.x))
            upper[-1] = min(objective.cutoff(reached), reached - 1e-4 * abs(reached) - 1e-6)
            if not cost.any():
                break
            jumper.counts.steps += _SOLUTION_STEPS
            # Stop soon after a first solution, since other improvers are better at improving it.
            steps = min(steps, 2 * jumper.counts.steps + _EXTRA_STEPS) if not context.pool else steps
        upper[-1] = old_cutoff
        context.effort.work += _JUMP_WORK_PER_STEP * jumper.counts.steps
        return best


class Jump(_WithoutLP):
    name = "jump"
    _jumper: Jumper | None = None

    def _search(self, leaf: MILPState, steps: int) -> np.ndarray | None:
        context = self._context
        if context.pool:
            self._jumper = self._jumper_at(context.solution())
        elif self._jumper is None or self._jumper.rows is not context.propagator.rows or self._attempts % 2:
            self._jumper = self._jumper_at(
                context.lp_solution(leaf) if leaf._record else 0 * context.model.objective
            )
        return self._jumped(self._jumper, steps)


class FixAndPropagate(_WithoutLP):
    """Fixes the integers in turn. If that does not end within its steps, feasibility jump takes over."""

    name = "fix-and-propagate"

    def _search(self, leaf: MILPState, steps: int) -> np.ndarray | None:
        context = self._context
        model, propagator, integers = context.model, context.propagator, context.integers
        if leaf._record:
            guide = context.lp_solution(leaf)
            keys = np.abs(guide - np.rint(guide))[integers] - 0.25 * (guide > model.lower + 0.5)[integers]
            keys += 0.2 * context.random.random(len(keys)) * (self._attempts > 2)
        else:
            down, up = locks(model)
            rises = (down > up) | ((down == up) & (context.maker.objective.cost < 0))
            guide = np.where(rises, model.upper, model.lower)
            guide = np.where(np.isfinite(guide), guide, np.clip(0.0, model.lower, model.upper))
            keys = context.random.random(len(integers)) * (self._attempts > 1)
        descent = new_descent(propagator, guide, integers[np.argsort(keys, kind="stable")])
        outcome = descend(descent, propagator, steps // 2)
        x = np.clip(guide, propagator.bounds.lower, propagator.bounds.upper)
        context.charge(1)
        if outcome == FIXED and (leaf._record or model.integer.all()):
            return x
        return self._jumped(self._jumper_at(x), steps // 2)

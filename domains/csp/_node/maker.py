"""Making states: the kernel's children, with what is left to Python."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import FAILED_OUTRIGHT, NO_CHECKS, NONE, STEPS
from domains.csp._node.patience import Patience
from domains.csp._node.python_checks import PythonChecks
from domains.csp._node.state import ORIGIN, CSPState
from domains.csp._node.workspace import STEP_WORK, Workspace
from domains.csp._root.lowering import Lowered
from domains.csp._settings import BRANCHINGS, LEVELS

# The work of lowering a model, for each variable of each part, and of setting a search up.
_ENTRY_WORK, _SETUP_WORK = 1.1, 700.0


class Maker:
    def __init__(
        self, lowered: Lowered, *, mode: str, propagation: str, value_order: str, branching: str
    ) -> None:
        layout, self._lowered, self._is_max = lowered.layout, lowered, mode == "max"
        self._looks_ahead = LEVELS[propagation] != NONE
        self.space = Workspace(
            lowered,
            settle_idle=mode != "all" and not lowered.is_void,
            level=NO_CHECKS if self._is_max else LEVELS[propagation],
            branching=BRANCHINGS[branching],
            backwards=value_order == "reversed",
            peers=np.flatnonzero(layout.degrees * (lowered.interchangeable and mode != "all")),
        )
        self._patience = Patience()
        checks = PythonChecks(self.space, self._patience, looks_ahead=self._looks_ahead)
        self._checks = checks if lowered.python else None
        #: What a child's loss is multiplied by to sort it; 0 keeps the kernel's order.
        self._loss_sign = {"roomiest": 1, "tightest": -1}.get(value_order, 0)
        self._is_plain = not (self._checks or self._is_max or self._loss_sign)

    def root(self) -> CSPState:
        lowered = self._lowered
        if lowered.is_void or (lowered.impossible and not self._is_max):
            return CSPState(ORIGIN, b"", FAILED_OUTRIGHT, -lowered.layout.own, 0, _SETUP_WORK)
        [root] = self._all_finished([self.space.root()])
        root._work += _SETUP_WORK + _ENTRY_WORK * len(lowered.layout.scope)
        return root

    def children(self, state: CSPState, variable: int, ceiling: int) -> list[CSPState]:
        """`ceiling` is the most that the objective may be in them."""
        if self._is_plain:
            return self.space.children(state, variable, ceiling)
        losses: list[int] = []
        children = self.space.children(state, variable, ceiling, losses)
        if self._checks or self._is_max:
            children = self._all_finished(children)
        return self._sorted(children, losses) if self._loss_sign else children

    def _sorted(self, children: list[CSPState], losses: list[int]) -> list[CSPState]:
        """By their bound, and then by their loss."""
        sign, by_bound = self._loss_sign, -1 if self._is_max else 1
        if len(children) == 2:
            first, second = children
            lead = by_bound * (first._bound - second._bound) or sign * (losses[0] - losses[1])
            return [second, first] if lead > 0 else children
        keys = [(by_bound * child._bound, sign * loss) for child, loss in zip(children, losses, strict=True)]
        return [children[place] for place in sorted(range(len(children)), key=keys.__getitem__)]

    def _all_finished(self, states: list[CSPState]) -> list[CSPState]:
        self._patience.renew()
        return [self._finished(state) for state in states]

    def _finished(self, state: CSPState) -> CSPState:
        self._patience.check()
        if not self._is_max:
            return self._checks.settled(state) if self._checks else state
        from domains.csp._kernel.violations import least_violations

        space, layout = self.space, self._lowered.layout
        breaks = np.zeros((layout.own, layout.count.max(initial=0)), np.int32)
        broken = least_violations(
            space.network, space.scratch, space.leave_for(state), self._looks_ahead, breaks
        )
        space.here = state
        state._work += 8.0 + STEP_WORK * int(space.network.counters[STEPS])
        broken += self._lowered.impossible + (self._checks.count_broken(state) if self._checks else 0)
        state._bound = len(layout.constraint_start) - 1 - broken
        return state

"""Making states: the kernel makes the children, and Python checks its own predicates and orders them."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.network import (
    ARC,
    ASSIGNED,
    BY_FIRST,
    BY_HALVES,
    BY_VALUES,
    CONSISTENT,
    FAILED_OUTRIGHT,
    FORWARD,
    LOW,
    NO_CHECKS,
    NONE,
    STEPS,
    UNLIMITED,
)
from domains.csp._node.grace_period import GracePeriod
from domains.csp._node.nogoods import DECISIONS, NOGOODS
from domains.csp._node.python_checks import PythonChecks
from domains.csp._node.state import ORIGIN, CSPState
from domains.csp._node.workspace import STEP_WORK, Workspace
from domains.csp._root.lowering import Lowered

#: The kernel's codes for the settings `propagation` and `branching`.
LEVELS = {"arc": ARC, "forward": FORWARD, "none": NONE}
BRANCHINGS = {"values": BY_VALUES, "halves": BY_HALVES, "binary": BY_FIRST}
_ENTRY_WORK = 1.1  # Microseconds of lowering a model, for each variable of each propagator.
_SETUP_WORK = 700.0  # Microseconds of setting a search up.
_VIOLATIONS_WORK = 8.0  # Microseconds that Python spends on counting a node's violated constraints.


class Maker:
    def __init__(
        self,
        lowered: Lowered,
        *,
        mode: str,
        propagation: str,
        value_order: str,
        branching: str,
        restarts: bool = False,
    ) -> None:
        layout = lowered.layout
        self._lowered = lowered
        self._is_max = mode == "max"
        self._looks_ahead = LEVELS[propagation] != NONE
        self.space = Workspace(
            lowered,
            fix_unconstrained=mode != "all" and not lowered.has_empty_domain,
            level=NO_CHECKS if self._is_max else LEVELS[propagation],
            branching=BRANCHINGS[branching],
            backwards=value_order == "reversed",
            symmetric_variables=np.flatnonzero(layout.degrees * (lowered.interchangeable and mode != "all")),
            nogoods=(NOGOODS, DECISIONS) if restarts else (0, 0),
        )
        #: For each variable, the number of its value in the best solution. Children that have it come first.
        self.guide: list[int] | None = None
        self._records_decisions = restarts
        #: Whether to try setting all deferred times to their earliest values at once.
        self._completes = mode == "first" and propagation == "arc" and bool(self.space.is_deferred.any())
        self._grace_period = GracePeriod()
        checks = PythonChecks(self.space, self._grace_period, looks_ahead=self._looks_ahead)
        self._checks = checks if lowered.python else None
        #: A child's loss is how much of the domains it removes. Children are sorted by this sign times their
        #: loss, and 0 keeps the kernel's order.
        self._loss_sign = {"roomiest": 1, "tightest": -1}.get(value_order, 0)
        self._is_plain = not (self._checks or self._is_max or self._loss_sign or restarts or self._completes)

    def root(self) -> CSPState:
        lowered = self._lowered
        if lowered.has_empty_domain or (lowered.impossible and not self._is_max):
            return CSPState(ORIGIN, b"", FAILED_OUTRIGHT, -lowered.layout.branchable, 0, _SETUP_WORK)
        [root] = self._all_finished([self.space.root()])
        root._work += _SETUP_WORK + _ENTRY_WORK * len(lowered.layout.scope)
        return root

    def children(self, state: CSPState, variable: int, cutoff: int) -> list[CSPState]:
        """The children in the order to visit them. `cutoff` is the most that their objective may be."""
        space, guide = self.space, self.guide
        if self._is_plain and guide is None:
            return space.children(state, variable, cutoff)
        if self._completes and space.is_deferred[variable] and (earliest := self._earliest(state)):
            return [earliest]
        losses: list[int] = []
        children = space.children(state, variable, cutoff, losses)
        decisions = (
            space.network.decisions[: len(children)].tolist() if self._records_decisions or guide else []
        )
        if self._checks or self._is_max:
            children = self._all_finished(children)
        for row in range(len(decisions)):
            children[row]._decisions, children[row]._row = decisions, row
        ordered = self._sorted(children, losses) if self._loss_sign else children
        if guide is not None:
            number = guide[variable]
            for child, (_, low, high, without) in zip(children, decisions, strict=True):
                if low <= number <= high and number != without and child is not ordered[0]:
                    return [child, *[other for other in ordered if other is not child]]
        return ordered

    def below(self, state: CSPState, decisions: np.ndarray, cutoff: int) -> CSPState:
        """A descendant of `state`, with the decisions applied and propagated."""
        return self._all_finished([self.space.below(state, decisions, cutoff)])[0]

    def renewed(self, root: CSPState, cutoff: int) -> CSPState:
        return self._all_finished([self.space.renewed(root, cutoff)])[0]

    def _earliest(self, state: CSPState) -> CSPState | None:
        """The state with all times at their earliest, if it is a solution and the best below `state`."""
        headers = self.space.headers(state)
        times = np.flatnonzero(headers[:, ASSIGNED] == 0)
        child = self.below(state, fixing(times, headers[times, LOW]), UNLIMITED)
        is_best = child._failed == CONSISTENT and not child._unassigned and child._bound == state._bound
        return child if is_best else None

    def _sorted(self, children: list[CSPState], losses: list[int]) -> list[CSPState]:
        """The children sorted by their bound, and then by their loss."""
        sign, by_bound = self._loss_sign, -1 if self._is_max else 1
        if len(children) == 2:
            first, second = children
            lead = by_bound * (first._bound - second._bound) or sign * (losses[0] - losses[1])
            return [second, first] if lead > 0 else children
        keys = [(by_bound * child._bound, sign * loss) for child, loss in zip(children, losses, strict=True)]
        return [children[place] for place in sorted(range(len(children)), key=keys.__getitem__)]

    def _all_finished(self, states: list[CSPState]) -> list[CSPState]:
        self._grace_period.renew()
        return [self._finished(state) for state in states]

    def _finished(self, state: CSPState) -> CSPState:
        self._grace_period.check()
        if not self._is_max:
            return self._checks.propagated(state) if self._checks else state
        from domains.csp._kernel.violations import least_violations

        space, layout = self.space, self._lowered.layout
        violations = np.zeros((layout.branchable, layout.count.max(initial=0)), np.int32)
        violated = least_violations(
            space.network, space.scratch, space.leave_for(state), self._looks_ahead, violations
        )
        space.here = state
        state._work += _VIOLATIONS_WORK + STEP_WORK * int(space.network.counters[STEPS])
        violated += self._lowered.impossible + (self._checks.count_violated(state) if self._checks else 0)
        state._bound = len(layout.constraint_start) - 1 - violated
        return state


def fixing(variables: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The decisions that give the variables the values with these numbers.

    A decision is a row: the variable, its lowest and highest value number, and a number to remove or -1.
    """
    return np.column_stack([variables, numbers, numbers, np.full(len(variables), -1)])

"""Propagating the predicates that are too large to tabulate. Most act once one variable is left."""

from __future__ import annotations

from collections import defaultdict

from domains.csp._constraints import Pruning
from domains.csp._kernel.network import ASSIGNED, CONSISTENT, HEADER, UNLIMITED
from domains.csp._node.grace_period import GracePeriod
from domains.csp._node.state import ORIGIN, CSPState, Decision
from domains.csp._node.workspace import Workspace
from domains.csp._root.lowering import PythonConstraint

_LOOK_WORK = 0.4  # The work of reading one variable of a constraint, in microseconds.
_CALL_WORK = 1.0  # The work of one call of a predicate, in microseconds.
_PRUNE_CALLS = 4  # A call of `Pruning.prune` counts as this many calls for each variable.


class PythonChecks:
    def __init__(self, space: Workspace, grace: GracePeriod, *, looks_ahead: bool) -> None:
        self._space = space
        self._check_time = grace.check
        self._looks_ahead = looks_ahead
        self._constraints = space.lowered.python
        #: By a variable's ASSIGNED cell: the indices of the constraints to wake when it is assigned.
        self._watchers: dict[int, list[int]] = defaultdict(list)
        for place, constraint in enumerate(self._constraints):
            for variable in constraint.scope:
                self._watchers[HEADER * variable + ASSIGNED].append(place)

    def propagated(self, state: CSPState) -> CSPState:
        """Propagate the predicates on the variables that a new state assigns, to a fixpoint.

        Return the result.
        """
        seen = 0  # How many bytes of the state's changes have been read.
        woken = set(range(len(self._constraints)) if state._parent is ORIGIN else ())
        while state._failed == CONSISTENT:
            for cell in memoryview(state._changes)[seen:].cast("q")[::2]:
                woken.update(self._watchers.get(cell, ()))
            if not woken:
                break
            self._space.visit(state)
            seen = len(state._changes)
            decisions = []
            for place in sorted(woken):
                if (found := self._check(self._constraints[place], state)) is None:
                    state._failed = self._constraints[place].number
                    return state
                decisions += found
            state, woken = self._space.narrowed(state, decisions), set()
        return state

    def count_violated(self, state: CSPState) -> int:
        """How many predicates are fully assigned and violated."""
        space = self._space
        space.visit(state)
        complete = (c for c in self._constraints if all(map(space.is_assigned, c.scope)))
        return sum(self._check(constraint, state) is None for constraint in complete)

    def _check(self, constraint: PythonConstraint, state: CSPState) -> list[Decision] | None:
        """The decisions that remove the constraint's inconsistent values, or None if it fails."""
        space, scope = self._space, constraint.scope
        self._check_time()
        state._work += _LOOK_WORK * len(scope) + _CALL_WORK
        unassigned = space.unassigned_in(scope)
        if len(unassigned) > 1 and self._looks_ahead and isinstance(constraint.function, Pruning):
            return self._prune(constraint.function, scope, state)
        if len(unassigned) > self._looks_ahead or not all(space.lowered.domains[v].words for v in unassigned):
            return []
        arguments = list(map(space.first_value, scope))
        if not unassigned:
            return [] if constraint.function(*arguments) else None
        [variable] = unassigned
        place = scope.index(variable)
        values = space.lowered.domains[variable].values
        numbers = space.numbers_left(variable)
        state._work += _CALL_WORK * len(numbers)
        decisions: list[Decision] = []
        for number in numbers:
            self._check_time()
            arguments[place] = values[number]
            try:
                if not constraint.function(*arguments):
                    decisions.append((variable, 0, UNLIMITED, number))
            except Exception:  # Another constraint may yet rule this value out; if not, assigning it raises.
                space.has_unjudged_values = True
        return decisions if len(decisions) < len(numbers) else None

    def _prune(self, function: Pruning, scope: tuple[int, ...], state: CSPState) -> list[Decision] | None:
        space = self._space
        left = list(map(space.values_left, scope))
        state._work += _CALL_WORK * (_PRUNE_CALLS * len(scope))
        if (kept := function.prune(left, list(map(space.is_assigned, scope)))) is None:
            return None
        decisions: list[Decision] = []
        for variable, before, after in zip(scope, left, kept, strict=True):
            if len(after) < len(before):
                staying, numbers = set(map(id, after)), space.numbers_left(variable)
                gone = (
                    number for number, value in zip(numbers, before, strict=True) if id(value) not in staying
                )
                decisions += [(variable, 0, UNLIMITED, number) for number in gone]
        return decisions

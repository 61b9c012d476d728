"""Propagating the predicates that are too large to tabulate. Most act once one variable is left."""

from __future__ import annotations

from collections import defaultdict

from domains.csp._constraints import Pruning
from domains.csp._kernel.network import ASSIGNED, CONSISTENT, HEADER, UNLIMITED
from domains.csp._node.patience import Patience
from domains.csp._node.state import ORIGIN, CSPState, Decision
from domains.csp._node.workspace import Workspace
from domains.csp._root.lowering import PythonConstraint

# The work of looking at one variable of a constraint, and of one call of its function.
_LOOK_WORK, _CALL_WORK = 0.4, 1.0


class PythonChecks:
    def __init__(self, space: Workspace, patience: Patience, *, looks_ahead: bool) -> None:
        self._space, self._check_time, self._looks_ahead = space, patience.check, looks_ahead
        self._constraints = space.lowered.python
        #: By the cell that says whether a variable is assigned: the places of its constraints.
        self._watchers: dict[int, list[int]] = defaultdict(list)
        for place, constraint in enumerate(self._constraints):
            for variable in constraint.scope:
                self._watchers[HEADER * variable + ASSIGNED].append(place)

    def settled(self, state: CSPState) -> CSPState:
        """A new state, after the constraints on the variables that it assigned have had their say."""
        seen, woken = 0, set(range(len(self._constraints)) if state._parent is ORIGIN else ())
        while state._failed == CONSISTENT:
            for cell in memoryview(state._changes)[seen:].cast("q")[::2]:
                woken.update(self._watchers.get(cell, ()))
            if not woken:
                break
            self._space.visit(state)
            seen, cuts = len(state._changes), []
            for place in sorted(woken):
                if (found := self._check(self._constraints[place], state)) is None:
                    state._failed = self._constraints[place].number
                    return state
                cuts += found
            state, woken = self._space.narrowed(state, cuts), set()
        return state

    def count_broken(self, state: CSPState) -> int:
        space = self._space
        space.visit(state)
        complete = (c for c in self._constraints if all(map(space.is_assigned, c.scope)))
        return sum(self._check(constraint, state) is None for constraint in complete)

    def _check(self, constraint: PythonConstraint, state: CSPState) -> list[Decision] | None:
        """The values that must go, or None if the constraint fails."""
        space, scope = self._space, constraint.scope
        self._check_time()
        state._work += _LOOK_WORK * len(scope) + _CALL_WORK
        waiting = space.waiting(scope)
        if len(waiting) > 1 and self._looks_ahead and isinstance(constraint.function, Pruning):
            return self._prune(constraint.function, scope, state)
        if len(waiting) > self._looks_ahead or not all(space.lowered.palettes[v].words for v in waiting):
            return []
        arguments = list(map(space.first_value, scope))
        if not waiting:
            return [] if constraint.function(*arguments) else None
        [variable] = waiting
        place, values, numbers = (
            scope.index(variable),
            space.lowered.palettes[variable].values,
            space.numbers_left(variable),
        )
        state._work += _CALL_WORK * len(numbers)
        cuts: list[Decision] = []
        for number in numbers:
            self._check_time()
            arguments[place] = values[number]
            try:
                if not constraint.function(*arguments):
                    cuts.append((variable, 0, UNLIMITED, number))
            except Exception:  # Another constraint may yet rule this value out; if not, assigning it raises.
                space.has_unjudged_values = True
        return cuts if len(cuts) < len(numbers) else None

    def _prune(self, function: Pruning, scope: tuple[int, ...], state: CSPState) -> list[Decision] | None:
        space = self._space
        left = list(map(space.values_left, scope))
        state._work += _CALL_WORK * (4 * len(scope))
        if (kept := function.prune(left, list(map(space.is_assigned, scope)))) is None:
            return None
        cuts: list[Decision] = []
        for variable, before, after in zip(scope, left, kept, strict=True):
            if len(after) < len(before):
                staying, numbers = set(map(id, after)), space.numbers_left(variable)
                gone = (
                    number for number, value in zip(numbers, before, strict=True) if id(value) not in staying
                )
                cuts += [(variable, 0, UNLIMITED, number) for number in gone]
        return cuts

"""The domains of one node at a time, and the calls that move them to another or make its children."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domains.csp._kernel import branching
from domains.csp._kernel.branching import ALL_PROPAGATORS, GIVEN_DECISIONS, LOSS, OUTCOME
from domains.csp._kernel.network import (
    ASSIGNED,
    CONSISTENT,
    DECISION_COUNT,
    HEADER,
    HIGH,
    LOW,
    PAUSED_CHILDREN,
    PYTHON,
    UNLIMITED,
)
from domains.csp._node.state import ORIGIN, CSPState, Decision
from domains.csp._root.limits import check_time
from domains.csp._root.lowering import Lowered
from treesearch.plugins import TimeIsUp, cached_attribute, specialized

STEP_WORK = 0.004  # The work of one step that a kernel counts, in microseconds.
_NODE_WORK = 3.0  # The work of Python and the engine for one node, in microseconds.
#: The network's arrays that must be saved to resume a branching.
_PROGRESS = (
    "cells backup counters queue queued propagator_queue propagator_queued touched is_touched changed_at "
    "propagated_at decisions"
)


class _Suspended(NamedTuple):
    """A branching that ran out of time.

    It is saved, so that a search in short stages still makes progress.
    """

    #: The state, the variable and the cutoff.
    request: tuple[CSPState, int, int]
    children: list[CSPState]
    losses: list[int]
    arrays: dict[str, np.ndarray]


class Workspace:
    """The network of one thread. Its answers depend only on the state asked about, not on earlier ones."""

    def __init__(self, lowered: Lowered, *, fix_unconstrained: bool, **options: Any) -> None:
        self.lowered, layout = lowered, lowered.layout
        self._full = layout.full_cells(fix_unconstrained=fix_unconstrained)
        self.network, self.scratch = layout.network(self._full, **options), layout.scratch()
        #: The state that the cells hold. It is None while a kernel runs, so an interrupt forces a reset.
        self.here: CSPState | None = ORIGIN
        #: Whether a predicate has raised an exception on a value, which then stayed in its domain.
        self.has_unjudged_values = False
        self._suspended: _Suspended | None = None
        self._make = specialized(branching.make_children, self.network, self.scratch, b"", 0, 0, 0)
        self._found = np.zeros(layout.branchable + 1, np.int64)
        #: By variable: whether it is branched on only once no other is left.
        self.is_deferred = layout.deferred_times()
        self._list_unassigned = specialized(
            branching.list_unassigned, self.network, b"", self.is_deferred, self._found
        )
        self._outcomes, self._changes = self.network.outcomes.data, self.network.changes.data.cast("B")
        self._cells, self._word_start = self.network.backup.data, layout.word_start.tolist()
        self._values = [domain.values for domain in lowered.domains[: layout.named]]

    def leave_for(self, target: CSPState) -> bytes:
        """The route from the current state to `target`.

        The caller passes it to a kernel, and then sets `here`.
        """
        here, self.here = self.here, None
        if here is target:
            return b""
        if here is None:
            self._reset()
            here = ORIGIN
        elif target is not ORIGIN and target._parent is here:
            return target._changes
        steps = []
        while here is not target:
            if here._depth >= target._depth:
                steps.append(here._changes)
                here = here._parent
            else:
                steps.append(target._changes)
                target = target._parent
        return b"".join(steps)

    def root(self) -> CSPState:
        root = self._only_child(ORIGIN, ALL_PROPAGATORS, 0)
        root._unassigned += len(self.is_deferred) - int(
            self._full[ASSIGNED::HEADER][: len(self.is_deferred)].sum()
        )
        return root

    def _reset(self) -> None:
        """Return to the initial domains, and discard any interrupted propagation."""
        network = self.network
        network.cells[:] = network.backup[:] = self._full
        network.counters[:DECISION_COUNT] = network.counters[PAUSED_CHILDREN] = 0
        for name in ("queued", "propagator_queued", "is_touched", "changed_at", "propagated_at"):
            getattr(network, name).fill(0)

    def children(
        self, state: CSPState, variable: int, cutoff: int, losses: list[int] | None = None
    ) -> list[CSPState]:
        """The children of a branching on `variable`, in which the objective's variable is at most `cutoff`.

        For each child, `losses` gets how much of their domains the variables lose in it.
        """
        children: list[CSPState] = []
        if self._suspended is not None and self._suspended.request == (state, variable, cutoff):
            children, route = self._resume(self._suspended, losses), b""
        else:
            route = self.leave_for(state)
        while True:
            count = self._make(self.network, self.scratch, route, variable, cutoff, len(children))
            start = 0
            outcomes = self._outcomes[: OUTCOME * (count if count >= 0 else ~count)].tolist()
            for place in range(0, len(outcomes), OUTCOME):
                failed, assigned, steps, end, bound, _ = outcomes[place : place + OUTCOME]
                changes, start = self._changes[start:end].tobytes(), end
                children.append(
                    CSPState(state, changes, failed, assigned, bound, _NODE_WORK + STEP_WORK * steps)
                )
            if losses is not None:
                losses += outcomes[LOSS::OUTCOME]
            if count >= 0:
                self.here = state
                return children
            route = b""
            try:
                check_time()
            except TimeIsUp:
                # Given decisions are not resumed, since the request does not say which they were.
                if variable != GIVEN_DECISIONS:
                    arrays = {name: getattr(self.network, name).copy() for name in _PROGRESS.split()}
                    self._suspended = _Suspended((state, variable, cutoff), children, losses or [], arrays)
                raise

    def _resume(self, suspended: _Suspended, losses: list[int] | None) -> list[CSPState]:
        self.here = self._suspended = None
        for name, saved in suspended.arrays.items():
            getattr(self.network, name)[...] = saved
        if losses is not None:
            losses += suspended.losses
        return suspended.children

    def narrowed(self, state: CSPState, decisions: Sequence[Decision]) -> CSPState:
        """A state that replaces `state` under the same parent, with the decisions applied and propagated."""
        rows = self.network.decisions
        for start in range(0, len(decisions), len(rows)):
            batch = decisions[start : start + len(rows)]
            rows[: len(batch)] = batch
            child = self._only_child(state, GIVEN_DECISIONS, len(batch))
            child._parent, child._depth = state._parent, state._depth
            child._changes, child._work = state._changes + child._changes, state._work + child._work
            if (state := child)._failed != CONSISTENT:
                break
        return state

    def below(self, state: CSPState, decisions: np.ndarray, cutoff: int) -> CSPState:
        """A descendant of `state`, with the decisions applied and propagated."""
        rows = self.network.decisions
        child = state
        for start in range(0, max(len(decisions), 1), len(rows)):
            rows[: len(decisions) - start] = decisions[start : start + len(rows)]
            work = child._work * (child is not state)
            child = self._only_child(child, GIVEN_DECISIONS, min(len(decisions) - start, len(rows)), cutoff)
            child._work += work
            if child._failed != CONSISTENT:
                break
        return child

    def renewed(self, root: CSPState, cutoff: int) -> CSPState:
        """A child of `root` in which all propagators and nogoods have run again, under the cutoff."""
        return self._only_child(root, ALL_PROPAGATORS, 0, cutoff)

    def _only_child(self, state: CSPState, task: int, count: int, cutoff: int = UNLIMITED) -> CSPState:
        self.network.counters[DECISION_COUNT] = count
        return self.children(state, task, cutoff)[0]

    def headers(self, state: CSPState) -> np.ndarray:
        """The header of each branchable variable.

        This is a view, which changes with the next state visited.
        """
        self.visit(state)
        return self.network.backup[: HEADER * len(self.is_deferred)].reshape(-1, HEADER)

    def unassigned(self, state: CSPState) -> np.ndarray:
        count = self._list_unassigned(self.network, self.leave_for(state), self.is_deferred, self._found)
        self.here = state
        return self._found[:count].copy()

    def constrained(self, state: CSPState) -> np.ndarray:
        """The unassigned variables that still share a constraint with another."""
        last_exact = PYTHON - self.has_unjudged_values
        count = self._list_constrained(self.network, self.leave_for(state), last_exact, self._found)
        self.here = state
        return self._found[:count].copy()

    @cached_attribute
    def _list_constrained(self) -> Callable[..., int]:
        return specialized(branching.list_constrained, self.network, b"", 0, self._found)

    def visit(self, state: CSPState) -> None:
        """Go to a state, for the methods below to read."""
        if self.here is not state:
            self._visit(self.network, self.leave_for(state))
            self.here = state

    @cached_attribute
    def _visit(self) -> Callable[..., None]:
        return specialized(branching.visit, self.network, b"")

    def is_assigned(self, variable: int) -> bool:
        return self._cells[HEADER * variable + ASSIGNED] != 0

    def unassigned_in(self, scope: Sequence[int]) -> list[int]:
        """The unassigned variables of `scope`."""
        cells = self._cells
        return [variable for variable in scope if not cells[HEADER * variable + ASSIGNED]]

    def first_value(self, variable: int) -> Any:
        return self._values[variable][self._cells[HEADER * variable + LOW]]

    def first_values(self) -> list[Any]:
        """The first value left of each of the model's variables."""
        numbers = self._cells[LOW : HEADER * len(self._values) : HEADER].tolist()
        return list(map(operator.getitem, self._values, numbers))

    def numbers_left(self, variable: int) -> Sequence[int]:
        """The numbers of the values left, in the model's order."""
        start, end = self._word_start[variable : variable + 2]
        if start == end:
            return range(self._cells[HEADER * variable + LOW], self._cells[HEADER * variable + HIGH] + 1)
        order = self.lowered.domains[variable].order if variable < len(self._values) else None
        if end - start == 1 and order is None:
            return _set_bits(self._cells[start])
        flags = np.unpackbits(self.network.backup[start:end].view(np.uint8), bitorder="little")
        return (np.flatnonzero(flags) if order is None else order[flags[order] > 0]).tolist()

    def values_left(self, variable: int) -> Any:
        """The values left, as a list, or as a range if the variable keeps only bounds.

        An order has 0 and 1.
        """
        values = self._values[variable] if variable < len(self._values) else (0, 1)
        numbers = self.numbers_left(variable)
        return (
            values[numbers.start : numbers.stop]
            if isinstance(numbers, range)
            else [values[n] for n in numbers]
        )


@functools.lru_cache(4096)
def _set_bits(word: int) -> tuple[int, ...]:
    return tuple(bit for bit in range(64 if word < 0 else word.bit_length()) if word >> bit & 1)

"""The domains of one node at a time, and the calls that move them to another or make its children."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from domains.csp._kernel import branching
from domains.csp._kernel.branching import AS_PLANNED, EVERYTHING, OUTCOME
from domains.csp._kernel.network import (
    ASSIGNED,
    CONSISTENT,
    HEADER,
    HIGH,
    LOW,
    PLANNED,
    PYTHON,
    UNDER_WAY,
    UNLIMITED,
)
from domains.csp._node.state import ORIGIN, CSPState, Decision
from domains.csp._root.limits import check_time
from domains.csp._root.lowering import Lowered
from treesearch.plugins import TimeIsUp, cached_attribute, specialized

# Work is in microseconds: those of a step that the kernels count, and of Python and the engine for a node.
STEP_WORK, _NODE_WORK = 0.004, 3.0
#: The network's arrays that say how far a branching has come.
_PROGRESS = (
    "cells backup counters queue queued part_queue part_queued touched is_touched changed_at revised_at plan"
)


class _Suspended(NamedTuple):
    """A branching that ran out of time. A search that is run in short stages must still get past it."""

    #: The state, the variable and the ceiling.
    request: tuple[CSPState, int, int]
    children: list[CSPState]
    losses: list[int]
    arrays: dict[str, np.ndarray]


class Workspace:
    """For one thread. What it answers depends on the state asked about, not on those before."""

    def __init__(self, lowered: Lowered, *, settle_idle: bool, **options: Any) -> None:
        self.lowered, layout = lowered, lowered.layout
        self._full = layout.full_cells(settle_idle=settle_idle)
        self.network, self.scratch = layout.network(self._full, **options), layout.scratch()
        #: The state that the cells hold; None while they are on their way, which an interrupt may cut short.
        self.here: CSPState | None = ORIGIN
        #: Whether a predicate has raised on a value, which then stayed.
        self.has_unjudged_values = False
        self._suspended: _Suspended | None = None
        self._make = specialized(branching.make_children, self.network, self.scratch, b"", 0, 0, 0)
        self._found = np.zeros(layout.own + 1, np.int64)
        #: By variable: whether it is branched on only once no other is left.
        self.waits = layout.waiting_times()
        self._list_unassigned = specialized(
            branching.list_unassigned, self.network, b"", self.waits, self._found
        )
        self._outcomes, self._changes = self.network.outcomes.data, self.network.changes.data.cast("B")
        self._cells, self._word_start = self.network.backup.data, layout.word_start.tolist()
        self._values = [palette.values for palette in lowered.palettes[: layout.named]]

    def leave_for(self, target: CSPState) -> bytes:
        """The route for a kernel. Once that has run, set `here`."""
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
        root = self._only_child(ORIGIN, EVERYTHING, 0)
        root._unassigned += len(self.waits) - int(self._full[ASSIGNED::HEADER][: len(self.waits)].sum())
        return root

    def _reset(self) -> None:
        """Forget the node, and whatever propagation was cut short."""
        network = self.network
        network.cells[:] = network.backup[:] = self._full
        network.counters[:PLANNED] = network.counters[UNDER_WAY] = 0
        for name in ("queued", "part_queued", "is_touched", "changed_at", "revised_at"):
            getattr(network, name).fill(0)

    def children(
        self, state: CSPState, variable: int, ceiling: int, losses: list[int] | None = None
    ) -> list[CSPState]:
        """`losses` gets, for each child, how much of their domains the variables lose in it."""
        children: list[CSPState] = []
        if self._suspended is not None and self._suspended.request == (state, variable, ceiling):
            children, route = self._resume(self._suspended, losses), b""
        else:
            route = self.leave_for(state)
        while True:
            count, start = self._make(self.network, self.scratch, route, variable, ceiling, len(children)), 0
            outcomes = self._outcomes[: OUTCOME * (count if count >= 0 else ~count)].tolist()
            for place in range(0, len(outcomes), OUTCOME):
                failed, assigned, steps, end, bound, _ = outcomes[place : place + OUTCOME]
                changes, start = self._changes[start:end].tobytes(), end
                children.append(
                    CSPState(state, changes, failed, assigned, bound, _NODE_WORK + STEP_WORK * steps)
                )
            if losses is not None:
                losses += outcomes[OUTCOME - 1 :: OUTCOME]
            if count >= 0:
                self.here = state
                return children
            route = b""
            try:
                check_time()
            except TimeIsUp:
                if variable != AS_PLANNED:  # Its request would not tell one list of cuts from another.
                    arrays = {name: getattr(self.network, name).copy() for name in _PROGRESS.split()}
                    self._suspended = _Suspended((state, variable, ceiling), children, losses or [], arrays)
                raise

    def _resume(self, suspended: _Suspended, losses: list[int] | None) -> list[CSPState]:
        self.here = self._suspended = None
        for name, saved in suspended.arrays.items():
            getattr(self.network, name)[...] = saved
        if losses is not None:
            losses += suspended.losses
        return suspended.children

    def narrowed(self, state: CSPState, cuts: Sequence[Decision]) -> CSPState:
        """A state in the place of `state`, with these cuts made and propagated."""
        plan = self.network.plan
        for start in range(0, len(cuts), len(plan)):
            batch = cuts[start : start + len(plan)]
            plan[: len(batch)] = batch
            child = self._only_child(state, AS_PLANNED, len(batch))
            child._parent, child._depth = state._parent, state._depth
            child._changes, child._work = state._changes + child._changes, state._work + child._work
            if (state := child)._failed != CONSISTENT:
                break
        return state

    def below(self, state: CSPState, cuts: np.ndarray, ceiling: int) -> CSPState:
        """A state under `state`, with these rows of a plan made and propagated."""
        plan, child = self.network.plan, state
        for start in range(0, max(len(cuts), 1), len(plan)):
            plan[: len(cuts) - start] = cuts[start : start + len(plan)]
            work, child = (
                child._work * (child is not state),
                self._only_child(child, AS_PLANNED, min(len(cuts) - start, len(plan)), ceiling),
            )
            child._work += work
            if child._failed != CONSISTENT:
                break
        return child

    def renewed(self, root: CSPState, ceiling: int) -> CSPState:
        """A state under `root`, in which all parts and nogoods have had their say again."""
        return self._only_child(root, EVERYTHING, 0, ceiling)

    def _only_child(self, state: CSPState, task: int, cuts: int, ceiling: int = UNLIMITED) -> CSPState:
        self.network.counters[PLANNED] = cuts
        return self.children(state, task, ceiling)[0]

    def heads(self, state: CSPState) -> np.ndarray:
        """The first cells of each variable that is branched on. They change with the next state visited."""
        self.visit(state)
        return self.network.backup[: HEADER * len(self.waits)].reshape(-1, HEADER)

    def unassigned(self, state: CSPState) -> np.ndarray:
        count = self._list_unassigned(self.network, self.leave_for(state), self.waits, self._found)
        self.here = state
        return self._found[:count].copy()

    def entangled(self, state: CSPState) -> np.ndarray:
        """The unassigned variables that still share a constraint with another."""
        last_exact = PYTHON - self.has_unjudged_values
        count = self._list_entangled(self.network, self.leave_for(state), last_exact, self._found)
        self.here = state
        return self._found[:count].copy()

    @cached_attribute
    def _list_entangled(self) -> Callable[..., int]:
        return specialized(branching.list_entangled, self.network, b"", 0, self._found)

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

    def waiting(self, scope: Sequence[int]) -> list[int]:
        """Those that are unassigned."""
        cells = self._cells
        return [variable for variable in scope if not cells[HEADER * variable + ASSIGNED]]

    def first_value(self, variable: int) -> Any:
        return self._values[variable][self._cells[HEADER * variable + LOW]]

    def first_values(self) -> list[Any]:
        """Of all the model's variables."""
        numbers = self._cells[LOW : HEADER * len(self._values) : HEADER].tolist()
        return list(map(operator.getitem, self._values, numbers))

    def numbers_left(self, variable: int) -> Sequence[int]:
        """In the model's order."""
        start, end = self._word_start[variable : variable + 2]
        if start == end:
            return range(self._cells[HEADER * variable + LOW], self._cells[HEADER * variable + HIGH] + 1)
        order = self.lowered.palettes[variable].order if variable < len(self._values) else None
        if end - start == 1 and order is None:
            return _set_bits(self._cells[start])
        flags = np.unpackbits(self.network.backup[start:end].view(np.uint8), bitorder="little")
        return (np.flatnonzero(flags) if order is None else order[flags[order] > 0]).tolist()

    def values_left(self, variable: int) -> Any:
        """A list; or a range, if the variable has only bounds. An order has 0 and 1."""
        values, numbers = (
            self._values[variable] if variable < len(self._values) else (0, 1),
            self.numbers_left(variable),
        )
        return (
            values[numbers.start : numbers.stop]
            if isinstance(numbers, range)
            else [values[n] for n in numbers]
        )


@functools.lru_cache(4096)
def _set_bits(word: int) -> tuple[int, ...]:
    return tuple(bit for bit in range(64 if word < 0 else word.bit_length()) if word >> bit & 1)

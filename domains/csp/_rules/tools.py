"""The arrays that the rules' kernels read, made when a rule first needs them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._node.workspace import Workspace
from domains.csp._root.layout import Layout, starts
from domains.csp._rules import measures
from domains.csp._rules.measures import Neighbours
from domains.csp._rules.pressure import PressureArrays
from treesearch.plugins import cached_attribute, specialized

_LOGARITHMS = np.log(np.maximum(np.arange(4096), 1))  # Looking these up is faster than computing them.
# The cost of losing one of n values or literals is 1 for n = 2, and falls as a power of n - 1. Any n beyond
# the table costs as much as its last entry.
_URGENCY = np.maximum(np.arange(256) - 1.0, 1.0) ** -1.6  # By the values left in a domain.
_CLAUSE_URGENCY = np.maximum(np.arange(256) - 1.0, 1.0) ** -2.4  # By the literals left in a clause.
# Kernels are specialized for the types of these sample arguments.
_NUMBERS = np.zeros(0, np.int64)  # The type of the candidates and of the chosen measures.
_SCORES = np.zeros((1, 1))  # The type of the scores.


class Tools:
    """The rules' kernels and their arrays, for one work space."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.network, self._layout = space, space.network, space.lowered.layout
        self.neighbours = _neighbours(self._layout)
        #: A weight of 1 for each constraint, for the rules that keep no history.
        self.ones = np.ones(len(self._layout.constraint_start) - 1)

    def begin(self, history: np.ndarray, record: int) -> None:
        """Give an empty history a weight of 1 for each constraint, and `record` zeros for each variable."""
        history.resize(len(self.ones) + (record and record * self._layout.branchable + 1), refcheck=False)
        history[: len(self.ones)] = 1

    @cached_attribute
    def classic(self) -> Callable[..., int]:
        return specialized(measures.fill_classic, self.network, self.neighbours, *self._arguments())

    @cached_attribute
    def library_without_pressure(self) -> tuple[Callable[..., int], PressureArrays | None]:
        return self._library(None)

    @cached_attribute
    def library_with_pressure(self) -> tuple[Callable[..., int], PressureArrays | None]:
        return self._library(_pressure_arrays(self._layout))

    @cached_attribute
    def note_failure(self) -> Callable[..., None]:
        return specialized(measures.note_failure, self.neighbours, self.ones, 0, 0, 0, b"")

    def _library(self, arrays: PressureArrays | None) -> tuple[Callable[..., int], PressureArrays | None]:
        kernel = specialized(measures.fill_library, self.network, self.neighbours, arrays, *self._arguments())
        return kernel, arrays

    def _arguments(self) -> tuple[object, ...]:
        return b"", _NUMBERS, self.ones, self.ones, _NUMBERS, _SCORES


def as_numbers(candidates: object) -> np.ndarray:
    """The candidates as the array that kernels expect. A subclass may offer them in any sequence."""
    return np.ascontiguousarray(candidates, np.int64)


def _neighbours(layout: Layout) -> Neighbours:
    scope, bounds = layout.constraint_scope, layout.constraint_start
    constraint = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    partner = bounds[constraint] + bounds[constraint + 1] - 1 - np.arange(len(scope))
    other = np.where(np.diff(bounds)[constraint] == 2, scope[partner], -1)
    rows = np.stack([constraint, other], axis=1)[np.argsort(scope, kind="stable")]
    return Neighbours(
        start=starts(layout.degrees),
        rows=rows,
        scope_start=bounds,
        scope=scope,
        logarithms=_LOGARITHMS,
        pairs=layout.pairs,
        lags=layout.pair_lags,
    )


def _pressure_arrays(layout: Layout) -> PressureArrays:
    kind, scope, propagator_of, data = layout.kind, layout.scope, layout.propagator_of, layout.data
    slot_start = starts(np.where(layout.words != 1, 1, layout.count))
    # A propagator is fine-grained if each value of each of its variables has a slot.
    is_fine = (np.bincount(propagator_of, layout.words[scope] != 1, len(kind)) == 0) & (layout.arity > 1)

    def fine(wanted: int) -> np.ndarray:
        return np.flatnonzero(is_fine & (kind == wanted))

    def both(propagators: np.ndarray) -> np.ndarray:
        return scope[layout.scope_start[propagators, None] + np.arange(2)]

    unequal, tables, clauses = fine(kinds.NOT_EQUAL), fine(kinds.BINARY), fine(kinds.CLAUSE)
    groups, offsets = layout.group[both(unequal)], data[layout.data_start[unequal, None] + np.arange(2)]
    not_equals = unequal[(groups[:, 0] == groups[:, 1]) & (offsets[:, 0] == offsets[:, 1])]
    supports = layout.data_start[tables]
    differents = fine(kinds.ALL_DIFFERENT)
    differents = differents[data[(layout.data_start + layout.arity)[differents]] != kinds.UNCOUNTED]
    entries = np.flatnonzero((is_fine & (kind == kinds.CLAUSE))[propagator_of])
    numbers = data[entries + (layout.data_start - layout.scope_start[:-1])[propagator_of[entries]]]
    is_other = layout.arity > 1
    is_other[np.concatenate([not_equals, tables, clauses, differents])] = False
    variables, slots = len(layout.count), slot_start[-1]
    return PressureArrays(
        slot_start=slot_start,
        not_equals=both(not_equals),
        pairs=np.column_stack([both(tables), supports, supports + layout.count[both(tables)[:, 0]]]),
        clause_start=starts(layout.arity[clauses]),
        literals=slot_start[scope[entries]] + numbers,
        differents=differents,
        others=np.flatnonzero(is_other),
        urgency=_URGENCY,
        clause_urgency=_CLAUSE_URGENCY,
        open_counts=np.zeros(4, np.int64),
        open_variables=np.zeros(variables + 1, np.int64),
        open_not_equals=np.zeros(len(not_equals) + 1, np.int64),
        open_pairs=np.zeros(len(tables) + 1, np.int64),
        open_clauses=np.zeros(len(clauses) + 2, np.int64),
        open_literals=np.zeros(len(entries) + 1, np.int64),
        left=np.zeros(variables, np.int64),
        mean_loss=np.zeros(variables),
        shared=np.zeros(variables),
        truth=np.zeros(slots, np.int64),
        is_left=np.zeros(slots),
        pressure=np.zeros(slots),
        loss=np.zeros(slots),
        taken=np.zeros(slots),
        spared=np.zeros(slots),
        by_rank=np.zeros(layout.ranks),
    )

"""The arrays that the rules' kernels read, made when a rule first needs them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._node.workspace import Workspace
from domains.csp._root.layout import Layout, starts
from domains.csp._rules import measures
from domains.csp._rules.measures import Neighbours
from domains.csp._rules.pressure import Gauges
from treesearch.plugins import cached_attribute, specialized

_LOGARITHMS = np.log(np.maximum(np.arange(4096), 1))
# Losing one of two values or literals counts as one.
_URGENCY = np.maximum(np.arange(256) - 1.0, 1.0) ** -1.6
_CLAUSE_URGENCY = np.maximum(np.arange(256) - 1.0, 1.0) ** -2.4
_NUMBERS, _SCORES = np.zeros(0, np.int64), np.zeros((1, 1))


class Tools:
    def __init__(self, space: Workspace) -> None:
        self.space, self.network, self._layout = space, space.network, space.lowered.layout
        self.neighbours = _neighbours(self._layout)
        #: A weight for each constraint.
        self.ones = np.ones(len(self._layout.constraint_start) - 1)

    def begin(self, history: np.ndarray, record: int) -> None:
        """Give an empty history a weight of 1 for each constraint, and so many zeros for each variable."""
        history.resize(len(self.ones) + (record and record * self._layout.own + 1), refcheck=False)
        history[: len(self.ones)] = 1

    @cached_attribute
    def classic(self) -> Callable[..., int]:
        return specialized(measures.fill_classic, self.network, self.neighbours, *self._arguments())

    @cached_attribute
    def plain_library(self) -> tuple[Callable[..., int], Gauges | None]:
        return self._library(None)

    @cached_attribute
    def whole_library(self) -> tuple[Callable[..., int], Gauges | None]:
        return self._library(_gauges(self._layout))

    @cached_attribute
    def note_failure(self) -> Callable[..., None]:
        return specialized(measures.note_failure, self.neighbours, self.ones, 0, 0, 0, b"")

    def _library(self, gauges: Gauges | None) -> tuple[Callable[..., int], Gauges | None]:
        kernel = specialized(measures.fill_library, self.network, self.neighbours, gauges, *self._arguments())
        return kernel, gauges

    def _arguments(self) -> tuple[object, ...]:
        return b"", _NUMBERS, self.ones, self.ones, _NUMBERS, _SCORES


def as_numbers(candidates: object) -> np.ndarray:
    """Kernels trust their arguments' types, and a subclass may offer its candidates as it likes."""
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


def _gauges(layout: Layout) -> Gauges:
    kind, scope, part_of, data = layout.kind, layout.scope, layout.part_of, layout.data
    slot_start = starts(np.where(layout.words != 1, 1, layout.count))
    is_fine = (np.bincount(part_of, layout.words[scope] != 1, len(kind)) == 0) & (layout.arity > 1)

    def fine(wanted: int) -> np.ndarray:
        return np.flatnonzero(is_fine & (kind == wanted))

    def both(parts: np.ndarray) -> np.ndarray:
        return scope[layout.scope_start[parts, None] + np.arange(2)]

    unequal, tables, clauses = fine(kinds.UNEQUAL), fine(kinds.BINARY), fine(kinds.CLAUSE)
    groups, offsets = layout.group[both(unequal)], data[layout.data_start[unequal, None] + np.arange(2)]
    twins = unequal[(groups[:, 0] == groups[:, 1]) & (offsets[:, 0] == offsets[:, 1])]
    supports = layout.data_start[tables]
    differents = fine(kinds.DIFFERENT)
    differents = differents[data[(layout.data_start + layout.arity)[differents]] != kinds.UNCOUNTED]
    entries = np.flatnonzero((is_fine & (kind == kinds.CLAUSE))[part_of])
    numbers = data[entries + (layout.data_start - layout.scope_start[:-1])[part_of[entries]]]
    is_other = layout.arity > 1
    is_other[np.concatenate([twins, tables, clauses, differents])] = False
    variables, slots = len(layout.count), slot_start[-1]
    return Gauges(
        slot_start=slot_start,
        twins=both(twins),
        pairs=np.column_stack([both(tables), supports, supports + layout.count[both(tables)[:, 0]]]),
        clause_start=starts(layout.arity[clauses]),
        literals=slot_start[scope[entries]] + numbers,
        differents=differents,
        others=np.flatnonzero(is_other),
        urgency=_URGENCY,
        clause_urgency=_CLAUSE_URGENCY,
        open_counts=np.zeros(4, np.int64),
        open_variables=np.zeros(variables + 1, np.int64),
        open_twins=np.zeros(len(twins) + 1, np.int64),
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
        by_symbol=np.zeros(layout.symbols),
    )

"""Laying parts and variables out as the kernel's arrays."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.branching import OUTCOME
from domains.csp._kernel.network import ASSIGNED, HEADER, HIGH, LOW, SIZE, Network
from domains.csp._root.limits import Pace
from domains.csp._root.parts import Parts
from domains.csp._root.variables import Palette, Variables

_BASIC = (kinds.UNEQUAL, kinds.BINARY, kinds.CLAUSE, kinds.DIFFERENT, kinds.PYTHON)
_DEAR_ARITY, _DEAR_DATA = 12, 1000
#: Some milliseconds of steps.
_STINT = 2_000_000


def starts(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each of a run of lists begins, and where the last ends."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:], dtype=np.int64)
    return result


def flat(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The `starts` of the lists, and all their members."""
    return starts(list(map(len, lists))), np.fromiter(itertools.chain.from_iterable(lists), np.int64)


class Layout:
    """The arrays that all searches of a model share."""

    def __init__(self, variables: Variables, parts: Parts, objective: int) -> None:
        #: How many are the model's own, and how many are branched on. Orders move up to be among those.
        self.named, self.own = variables.own, variables.own + len(parts.orders)
        is_helper = np.arange(len(variables.palettes)) >= self.named
        is_helper[parts.orders] = False
        sequence = np.argsort(is_helper, kind="stable")
        places = np.argsort(sequence)
        self.objective = objective if objective < 0 else int(places[objective])
        self._lay_out_variables(
            [variables.palettes[v] for v in sequence.tolist()] if parts.orders else variables.palettes
        )
        self.kind, self.owner = np.array(parts.kinds, np.int64), np.array(parts.owners, np.int64)
        self.scope_start, self.scope = flat(parts.scopes)
        self.scope = places[self.scope]
        self.arity = np.diff(self.scope_start)
        #: For each entry of `scope`, its part.
        self.part_of = np.repeat(np.arange(len(self.kind)), self.arity)
        Pace().count(len(self.kind) // 64)
        self._lay_out_data(parts.data)
        Pace().count(len(self.kind) // 64)
        self.constraint_start, self.constraint_scope = flat(parts.constraints)
        self.constraint_scope = places[self.constraint_scope]
        #: For each order, its two tasks; and the lags that it chooses between.
        orders = np.flatnonzero(self.kind == kinds.ORDER)[:, None]
        self.pairs = self.scope[self.scope_start[orders] + np.arange(2)]
        self.pair_lags = self.data[self.data_start[orders] + np.arange(2)]
        self.degrees = np.bincount(self.constraint_scope, minlength=self.own)
        counted = self.kind == kinds.DIFFERENT
        #: The most values that an all-different counts.
        self.symbols = int(self.data[(self.data_start + self.arity + 2)[counted]].max(initial=0))

    def _lay_out_variables(self, palettes: list[Palette]) -> None:
        distinct = {palette: place for place, palette in enumerate(dict.fromkeys(palettes))}
        lists, rows, end = [np.zeros(0, np.int64)], [], 0
        for palette in distinct:
            where = []
            for listed in (palette.codes if palette.has_gaps else None, palette.order):
                where.append(-1 if listed is None else end)
                if listed is not None:
                    lists.append(listed)
                    end += len(listed)
            rows.append((palette.count, palette.least, palette.words, *where))
        self.group = np.array([distinct[palette] for palette in palettes], np.int64)
        table = np.array(rows, np.int64).reshape(-1, 5)[self.group].T.copy()
        self.count, self.least, self.words, self.value_start, self.order_start = table
        self.values = np.concatenate(lists)
        self.word_start = HEADER * len(palettes) + starts(self.words)

    def _lay_out_data(self, data: list[Sequence[int] | np.ndarray]) -> None:
        tables = {id(block): block for block in data if type(block) is np.ndarray}
        bounds, small = flat([() if type(block) is np.ndarray else block for block in data])  # type: ignore[misc]
        self.data_start = bounds[:-1].copy()
        if tables:
            where = dict(
                zip(tables, (len(small) + starts(list(map(len, tables.values())))).tolist(), strict=False)
            )
            self.data_start[:] = [
                where.get(id(block), start) for block, start in zip(data, bounds.tolist(), strict=False)
            ]
        self.data_end = self.data_start + np.array(list(map(len, data)), np.int64)
        self.data = np.concatenate([small, *tables.values()])

    def full_cells(self, *, settle_idle: bool) -> np.ndarray:
        """All values left; but a variable in no constraint may be given its first."""
        cells = np.full(self.word_start[-1], -1, np.int64)
        heads = cells[: HEADER * len(self.count)].reshape(-1, HEADER)
        heads[:, SIZE], heads[:, LOW], heads[:, HIGH], heads[:, ASSIGNED] = self.count, 0, self.count - 1, 0
        has_bits = self.words > 0
        cells[self.word_start[1:][has_bits] - 1] = ~(-2 << ((self.count[has_bits] - 1) & 63))
        for variable in np.flatnonzero(self.degrees == 0).tolist() if settle_idle else ():
            number = self.values[self.order_start[variable]] if self.order_start[variable] >= 0 else 0
            heads[variable] = 1, number, number, 1
            cells[self.word_start[variable] : self.word_start[variable + 1]] = 0
            if self.words[variable]:
                cells[self.word_start[variable] + (number >> 6)] = np.int64(1) << (number & 63)
        return cells

    def scratch(self) -> np.ndarray | None:
        """Room for the revisers of wide parts; None if there are none."""
        if set(self.kind.tolist()) <= set(_BASIC):
            return None
        row_words = self.data[self.data_start[self.kind == kinds.SLICED]].max(initial=0)
        return np.zeros(3 * max(row_words, self.arity.max()) + self.words.sum(), np.int64)

    def waiting_times(self) -> np.ndarray:
        """By variable: whether it is a time that the orders leave no reason to put off."""
        is_free = np.isin(self.kind, (kinds.LAG, kinds.ORDER, kinds.ENERGY, kinds.EXTREME)) | (
            self.arity == 1
        )
        if self.objective >= 0:
            is_free |= self.owner == len(self.constraint_start) - 2
        bound = np.bincount(self.scope, ~is_free[self.part_of], len(self.count))[: self.own]
        return (bound == 0) & (np.arange(self.own) < self.named) & (self.own > self.named)

    def network(
        self,
        cells: np.ndarray,
        *,
        level: int,
        branching: int,
        backwards: bool,
        peers: np.ndarray,
        nogoods: tuple[int, int],
    ) -> Network:
        """A network with work space of its own, and room for so many `nogoods` and decisions in them."""
        variables, parts = len(self.count), len(self.kind)
        has_helper = (
            np.bincount(self.part_of, (self.scope >= self.own) | (self.words[self.scope] == 0), parts) > 0
        )
        is_checked = (self.kind <= kinds.PYTHON) & ~has_helper & (level != kinds.ARC)
        edge_start, edges = self._edges(is_checked)
        widest = int((self.count * (self.words > 0))[: self.own].max(initial=0)) + 2
        shared = "count least value_start values order_start word_start kind owner scope_start scope"
        return Network(
            **{name: getattr(self, name) for name in f"{shared} data_start data_end data".split()},
            named=self.named,
            variables=self.own,
            objective=self.objective,
            level=level,
            branching=branching,
            backwards=backwards,
            # Few steps count the words that they go through.
            stint=max(_STINT // (1 + int(self.words.max(initial=0)) // 8), 1),
            peers=peers,
            is_checked=is_checked,
            is_dear=(self.arity > _DEAR_ARITY)
            | (self.kind == kinds.ENERGY)
            | (self.data_end - self.data_start > _DEAR_DATA),
            edge_start=edge_start,
            edges=edges,
            cells=cells.copy(),
            backup=cells.copy(),
            counters=np.zeros(kinds.COUNTERS, np.int64),
            queue=np.zeros(1 << variables.bit_length(), np.int64),
            queued=np.zeros(variables, bool),
            part_queue=np.zeros((2, 1 << parts.bit_length()), np.int64),
            part_queued=np.zeros(parts, bool),
            touched=np.zeros(variables, np.int64),
            is_touched=np.zeros(variables, bool),
            changed_at=np.zeros(variables, np.int64),
            revised_at=np.zeros(parts, np.int64),
            kept=np.zeros(int(self.words.max(initial=1)), np.int64),
            tally=np.zeros(self.symbols, np.int64),
            plan=np.zeros((max(widest, 256, self.own), 4), np.int64),
            outcomes=np.zeros(OUTCOME * widest, np.int64),
            changes=np.empty(4 * len(cells) + 8192, np.int64),
            decisions=np.empty((nogoods[1], 4), np.int64),
            nogood_start=np.zeros(nogoods[0] + 1, np.int64),
            watches=np.empty((2 * nogoods[0], 2), np.int64),
            first_watch=np.full(variables, -1, np.int64),
        )

    def _edges(self, is_checked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part, scope = self.part_of, self.scope
        kind = np.where(is_checked, kinds.CHECKED, self.kind)[part]
        begin, start = self.scope_start[part], self.data_start[part]
        place = np.arange(len(scope)) - begin
        other = scope[begin + np.where(self.arity[part] == 2, 1 - place, 0)]
        detail = place.copy()
        pairs, tables, clauses = (kind == wanted for wanted in (kinds.UNEQUAL, kinds.BINARY, kinds.CLAUSE))
        detail[pairs] = self.data[(start + place)[pairs]] - self.data[(start + 1 - place)[pairs]]
        detail[tables] = (start + place * self.count[other] * self.words[scope])[tables]
        detail[clauses] = self.data[(start + place)[clauses]]
        terms = np.flatnonzero(kind == kinds.SUM)
        terms = terms[
            (self.data[start[terms] + 2] != kinds.REPORTED) | (place[terms] + 1 < self.arity[part[terms]])
        ]
        counted = terms[self.data[(start + 3 * place + 3)[terms]] == kinds.SINGLED]
        kind[counted], detail[counted] = kinds.COUNTED, self.data[(start + 3 * place + 5)[counted]]
        items = np.flatnonzero((kind == kinds.ELEMENT) & (place >= 2))
        kind[items], other[items], detail[items] = kinds.ITEM, scope[begin[items] + 1], place[items] - 2
        # A table on one variable has said all that it can at the root. So has a constant, but all-different
        # takes its value from the others only along its edge.
        is_constant = (self.count[scope] == 1) & (scope >= self.own)
        is_constant &= ~np.isin(kind, (kinds.UNEQUAL, kinds.DIFFERENT, kinds.LAG))
        needed = np.flatnonzero(((self.arity[part] > 1) | (kind != kinds.ALLOWED)) & ~is_constant)
        needed = needed[np.argsort(scope[needed], kind="stable")]
        edges = np.stack([part, kind, other, detail], axis=1)[needed]
        return starts(np.bincount(scope[needed], minlength=len(self.count))), edges

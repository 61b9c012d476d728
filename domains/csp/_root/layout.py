"""Laying out the variables and propagators as the kernel's arrays."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.branching import OUTCOME
from domains.csp._kernel.network import ASSIGNED, HEADER, HIGH, LOW, SIZE, Network
from domains.csp._root.limits import Clock
from domains.csp._root.propagators import Propagators
from domains.csp._root.variables import InitialDomain, Variables

# These kinds need no scratch space.
_BASIC = (kinds.NOT_EQUAL, kinds.BINARY, kinds.CLAUSE, kinds.ALL_DIFFERENT, kinds.PYTHON)
_EXPENSIVE_ARITY = 12  # A propagator on more variables than this is expensive, and runs after the others.
_EXPENSIVE_DATA = 1000  # So is a propagator with more words of data than this.
# A kernel returns after this many steps, about 8 ms, to let Python check the time.
_STEPS_PER_CALL = 2_000_000
_LEAST_DECISION_ROWS = 256  # Python can pass at least this many decisions to one call of a kernel.
_SPARE_CHANGES = 8192  # Extra words for changes, so that one call can make many children of a small model.


def starts(lengths: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each list begins if lists of these lengths are joined, and where the last ends."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:], dtype=np.int64)
    return result


def flat(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The `starts` of the lists, and all their members."""
    return starts(list(map(len, lists))), np.fromiter(itertools.chain.from_iterable(lists), np.int64)


class Layout:
    """The arrays that all searches of a model share."""

    def __init__(self, variables: Variables, propagators: Propagators, objective: int) -> None:
        #: How many variables the model names.
        self.named = variables.named
        #: How many variables are branched on. The orders are renumbered to come right after the named ones.
        self.branchable = variables.named + len(propagators.orders)
        is_auxiliary = np.arange(len(variables.domains)) >= self.named
        is_auxiliary[propagators.orders] = False
        sequence = np.argsort(is_auxiliary, kind="stable")
        places = np.argsort(sequence)
        self.objective = objective if objective < 0 else int(places[objective])
        self._lay_out_variables(
            [variables.domains[v] for v in sequence.tolist()] if propagators.orders else variables.domains
        )
        self.kind, self.owner = np.array(propagators.kinds, np.int64), np.array(propagators.owners, np.int64)
        self.scope_start, self.scope = flat(propagators.scopes)
        self.scope = places[self.scope]
        self.arity = np.diff(self.scope_start)
        #: For each entry of `scope`, its propagator.
        self.propagator_of = np.repeat(np.arange(len(self.kind)), self.arity)
        Clock().tick(len(self.kind) // 64)
        self._lay_out_data(propagators.data)
        Clock().tick(len(self.kind) // 64)
        self.constraint_start, self.constraint_scope = flat(propagators.constraints)
        self.constraint_scope = places[self.constraint_scope]
        #: For each order, the starts of its two tasks, and the two lags that it chooses between.
        orders = np.flatnonzero(self.kind == kinds.ORDER)[:, None]
        self.pairs = self.scope[self.scope_start[orders] + np.arange(2)]
        self.pair_lags = self.data[self.data_start[orders] + np.arange(2)]
        self.degrees = np.bincount(self.constraint_scope, minlength=self.branchable)
        counted = self.kind == kinds.ALL_DIFFERENT
        #: The most values that an all-different counts.
        self.ranks = int(self.data[(self.data_start + self.arity + 2)[counted]].max(initial=0))

    def _lay_out_variables(self, domains: list[InitialDomain]) -> None:
        distinct = {domain: place for place, domain in enumerate(dict.fromkeys(domains))}
        lists, rows, end = [np.zeros(0, np.int64)], [], 0
        for domain in distinct:
            where = []
            for listed in (domain.codes if domain.has_gaps else None, domain.order):
                where.append(-1 if listed is None else end)
                if listed is not None:
                    lists.append(listed)
                    end += len(listed)
            rows.append((domain.count, domain.least, domain.words, *where))
        #: By variable: a number that is the same for variables with the same initial domain.
        self.group = np.array([distinct[domain] for domain in domains], np.int64)
        table = np.array(rows, np.int64).reshape(-1, 5)[self.group].T.copy()
        self.count, self.least, self.words, self.value_start, self.order_start = table
        self.values = np.concatenate(lists)
        self.word_start = HEADER * len(domains) + starts(self.words)

    def _lay_out_data(self, data: list[Sequence[int] | np.ndarray]) -> None:
        """Join the data of all propagators. A table that several of them share is stored once."""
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

    def full_cells(self, *, fix_unconstrained: bool) -> np.ndarray:
        """The cells of the initial domains.

        With `fix_unconstrained`, each variable that is in no constraint is assigned its first value.
        """
        cells = np.full(self.word_start[-1], -1, np.int64)
        headers = cells[: HEADER * len(self.count)].reshape(-1, HEADER)
        headers[:, SIZE], headers[:, LOW], headers[:, HIGH], headers[:, ASSIGNED] = (
            self.count,
            0,
            self.count - 1,
            0,
        )
        has_bits = self.words > 0
        cells[self.word_start[1:][has_bits] - 1] = ~(-2 << ((self.count[has_bits] - 1) & 63))
        for variable in np.flatnonzero(self.degrees == 0).tolist() if fix_unconstrained else ():
            number = self.values[self.order_start[variable]] if self.order_start[variable] >= 0 else 0
            headers[variable] = 1, number, number, 1
            cells[self.word_start[variable] : self.word_start[variable + 1]] = 0
            if self.words[variable]:
                cells[self.word_start[variable] + (number >> 6)] = np.int64(1) << (number & 63)
        return cells

    def scratch(self) -> np.ndarray | None:
        """The scratch space of the propagators, or None if none of them needs any."""
        if set(self.kind.tolist()) <= set(_BASIC):
            return None
        row_words = self.data[self.data_start[self.kind == kinds.BITSET_TABLE]].max(initial=0)
        return np.zeros(3 * max(row_words, self.arity.max()) + self.words.sum(), np.int64)

    def deferred_times(self) -> np.ndarray:
        """By branchable variable: whether branching on it is deferred until no other variable is left.

        That holds for the starts that only lags, orders and the objective restrict. Once the orders are
        fixed, they can normally all take their earliest values.
        """
        is_free = np.isin(self.kind, (kinds.LAG, kinds.ORDER, kinds.ENERGY, kinds.MIN_MAX)) | (
            self.arity == 1
        )
        if self.objective >= 0:
            is_free |= self.owner == len(self.constraint_start) - 2
        bound = np.bincount(self.scope, ~is_free[self.propagator_of], len(self.count))[: self.branchable]
        return (bound == 0) & (np.arange(self.branchable) < self.named) & (self.branchable > self.named)

    def network(
        self,
        cells: np.ndarray,
        *,
        level: int,
        branching: int,
        backwards: bool,
        symmetric_variables: np.ndarray,
        nogoods: tuple[int, int],
    ) -> Network:
        """A network with a work space of its own.

        `nogoods` is its capacity, in nogoods and in their decisions.
        """
        variables, propagators = len(self.count), len(self.kind)
        has_auxiliary = (
            np.bincount(
                self.propagator_of,
                (self.scope >= self.branchable) | (self.words[self.scope] == 0),
                propagators,
            )
            > 0
        )
        is_checked = (self.kind <= kinds.PYTHON) & ~has_auxiliary & (level != kinds.ARC)
        edge_start, edges = self._edges(is_checked)
        widest = int((self.count * (self.words > 0))[: self.branchable].max(initial=0)) + 2
        shared = "count least value_start values order_start word_start kind owner scope_start scope"
        return Network(
            **{name: getattr(self, name) for name in f"{shared} data_start data_end data".split()},
            named=self.named,
            branchable=self.branchable,
            objective=self.objective,
            level=level,
            branching=branching,
            backwards=backwards,
            # Most steps are counted regardless of a domain's words, so large domains get fewer steps.
            steps_per_call=max(_STEPS_PER_CALL // (1 + int(self.words.max(initial=0)) // 8), 1),
            symmetric_variables=symmetric_variables,
            is_checked=is_checked,
            is_expensive=(self.arity > _EXPENSIVE_ARITY)
            | (self.kind == kinds.ENERGY)
            | (self.data_end - self.data_start > _EXPENSIVE_DATA),
            edge_start=edge_start,
            edges=edges,
            cells=cells.copy(),
            backup=cells.copy(),
            counters=np.zeros(kinds.COUNTERS, np.int64),
            queue=np.zeros(1 << variables.bit_length(), np.int64),
            queued=np.zeros(variables, bool),
            propagator_queue=np.zeros((2, 1 << propagators.bit_length()), np.int64),
            propagator_queued=np.zeros(propagators, bool),
            touched=np.zeros(variables, np.int64),
            is_touched=np.zeros(variables, bool),
            changed_at=np.zeros(variables, np.int64),
            propagated_at=np.zeros(propagators, np.int64),
            kept=np.zeros(int(self.words.max(initial=1)), np.int64),
            tally=np.zeros(self.ranks, np.int64),
            decisions=np.zeros(
                (max(widest, _LEAST_DECISION_ROWS, self.branchable), kinds.DECISION_SIZE), np.int64
            ),
            outcomes=np.zeros(OUTCOME * widest, np.int64),
            changes=np.empty(4 * len(cells) + _SPARE_CHANGES, np.int64),
            nogood_decisions=np.empty((nogoods[1], kinds.DECISION_SIZE), np.int64),
            nogood_start=np.zeros(nogoods[0] + 1, np.int64),
            watches=np.empty((2 * nogoods[0], 2), np.int64),
            first_watch=np.full(variables, -1, np.int64),
        )

    def _edges(self, is_checked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each variable's edges start, and the edges.

        The other variable is the second one of a binary propagator, or the index for an ITEM. The detail is
        the variable's place in the scope, except under these kinds:

        - NOT_EQUAL: the variable's offset minus the other's.
        - BINARY: where the supports of the variable's values begin in the data.
        - CLAUSE and COUNTED: the number of the value that matters.
        - ITEM: the value by which the index selects the item.
        """
        propagator, scope = self.propagator_of, self.scope
        kind = np.where(is_checked, kinds.CHECKED, self.kind)[propagator]
        begin, start = self.scope_start[propagator], self.data_start[propagator]
        place = np.arange(len(scope)) - begin
        other = scope[begin + np.where(self.arity[propagator] == 2, 1 - place, 0)]
        detail = place.copy()
        pairs, tables, clauses = (kind == wanted for wanted in (kinds.NOT_EQUAL, kinds.BINARY, kinds.CLAUSE))
        detail[pairs] = self.data[(start + place)[pairs]] - self.data[(start + 1 - place)[pairs]]
        detail[tables] = (start + place * self.count[other] * self.words[scope])[tables]
        detail[clauses] = self.data[(start + place)[clauses]]
        terms = np.flatnonzero(kind == kinds.SUM)
        terms = terms[
            (self.data[start[terms] + 2] != kinds.REIFIED)
            | (place[terms] + 1 < self.arity[propagator[terms]])
        ]
        entry = start + kinds.SUM_HEADER + kinds.TERM_SIZE * place
        counted = terms[self.data[entry[terms]] == kinds.ONE_VALUE]
        kind[counted], detail[counted] = kinds.COUNTED, self.data[entry[counted] + 2]
        items = np.flatnonzero((kind == kinds.ELEMENT) & (place >= 2))
        kind[items], other[items], detail[items] = kinds.ITEM, scope[begin[items] + 1], place[items] - 2
        # A unary table needs no edge, since it does all its filtering at the root. Nor does a constant,
        # except under not-equal, all-different and lags, which use its value only along its edge.
        is_constant = (self.count[scope] == 1) & (scope >= self.branchable)
        is_constant &= ~np.isin(kind, (kinds.NOT_EQUAL, kinds.ALL_DIFFERENT, kinds.LAG))
        needed = np.flatnonzero(((self.arity[propagator] > 1) | (kind != kinds.ALLOWED)) & ~is_constant)
        needed = needed[np.argsort(scope[needed], kind="stable")]
        edges = np.stack([propagator, kind, other, detail], axis=1)[needed]
        return starts(np.bincount(scope[needed], minlength=len(self.count))), edges

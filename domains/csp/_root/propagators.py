"""Collecting the propagators of a network, each with its data in the form that the kernel reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.limits import Clock
from domains.csp._root.variables import InitialDomain, Variables

_BINARY_CELLS = 4_000_000  # A binary table of up to this many combinations becomes bitsets, of about 1 MB.
# A wider negative table of up to this many combinations becomes a positive one, which propagates more.
_COMPLEMENTED_CELLS = 100_000
_MAX_BITSET_WORDS = 20_000_000  # A bitset table may take this many words, or 160 MB.
_BITSET_GROWTH = 4  # A bitset table may also take only this many times the memory of its rows.
_COUNTED_VALUES = 1_000_000  # All-different lists sparse values only up to this many, to bound the set-up.
_FLAGS_AT_ONCE = 4_000_000  # A bitset table is built from batches of this many flags, to bound the memory.
MAX_AXES = 32  # A truth table has an axis for each variable, and numpy 1 allows no more than this.
#: A table's kind and data. Constraints that differ only in their variables share one.
Relation = tuple[int, np.ndarray]
#: A sum's terms by variable: a coefficient, or the amount for each of its values.
Terms = Mapping[int, int | np.ndarray]


class Propagators:
    """The propagators that have been posted so far, as parallel lists."""

    def __init__(self, variables: Variables, *, makes_lags: bool = False) -> None:
        self._makes_lags = makes_lags
        #: The variables that decide the order of two tasks. They are branched on.
        self.orders: list[int] = []
        #: For each LAG: the earlier variable, the later variable and the lag.
        self.lags: list[tuple[int, int, int]] = []
        self._domains = variables.domains
        self.kinds: list[int] = []
        self.owners: list[int] = []
        self.scopes: list[Sequence[int]] = []
        self.data: list[Sequence[int] | np.ndarray] = []
        #: The scope of each constraint as the rules see it, without auxiliary variables. A new propagator
        #: belongs to the last constraint.
        self.constraints: list[Sequence[int]] = []
        #: How many constraints are false whatever the assignment. They get no propagator.
        self.impossible = 0
        self._shared: dict[bytes, np.ndarray] = {}
        self._clock = Clock()

    def add(self, kind: int, scope: Sequence[int], data: Sequence[int] | np.ndarray = ()) -> None:
        self.kinds.append(kind)
        self.owners.append(len(self.constraints) - 1)
        self.scopes.append(scope)
        self.data.append(data)

    def add_constant(self, holds: object) -> None:
        self.impossible += not holds

    def add_relation(self, scope: Sequence[int], relation: Relation) -> None:
        self.add(relation[0], scope, relation[1])

    def add_different(self, scope: Sequence[int], offsets: Sequence[int]) -> None:
        """The variables must differ once each has its offset added."""
        if len(set(zip(scope, offsets, strict=True))) < len(scope):
            self.add_constant(False)
        elif len(scope) == 2:
            self.add(kinds.NOT_EQUAL, scope, offsets)
        elif len(scope) > 2:
            shifted = {
                (self._domains[variable], offset) for variable, offset in zip(scope, offsets, strict=True)
            }
            self.add(kinds.ALL_DIFFERENT, scope, [*offsets, *_counting(shifted, len(scope))])

    def add_clause(self, literals: Sequence[tuple[int, int]]) -> None:
        """At least one literal must hold. A literal is a variable and the number of a value."""
        numbers = dict(literals)
        if not numbers:
            self.add_constant(False)
        elif len(numbers) == len(literals) or len(numbers) == len(set(literals)):
            self.add(kinds.CLAUSE, list(numbers), list(numbers.values()))
        else:
            # CLAUSE takes one value for each variable, so a clause with more becomes a sum.
            flags = {variable: np.zeros(self._domains[variable].count, np.int64) for variable in numbers}
            for variable, number in literals:
                flags[variable][number] = 1
            self.add_sum(flags, 1, UNLIMITED)

    def add_sum(self, terms: Terms, low: int, high: int, *, inside: bool = True, indicator: int = -1) -> None:
        """The total must lie from `low` to `high`, or outside that range unless `inside`.

        If a 0/1 variable is given as `indicator`, the sum is reified: the variable says whether the total is
        in the range.
        """
        if self._makes_lags and indicator < 0 and self._add_as_lag(terms, low, high, inside):
            return
        entries: list[int] = []
        tables: list[int] = []
        shift = 0
        for term in terms.values():
            if not isinstance(term, np.ndarray):
                entries += kinds.SCALED, term, 0
                continue
            self._clock.tick(1 + len(term) // 64)
            # If all values but one have the same amount, that amount moves into the limits.
            usual = int(np.sort(term)[len(term) // 2]) if len(term) else 0
            if len(unusual := np.flatnonzero(term != usual)) == 1:
                entries += kinds.ONE_VALUE, int(term[unusual[0]]) - usual, int(unusual[0])
                shift += usual
            else:
                entries += kinds.LISTED, 0, kinds.SUM_HEADER + kinds.TERM_SIZE * len(terms) + len(tables)
                tables += term.tolist()
        limits = (max(-UNLIMITED, min(limit - shift, UNLIMITED)) for limit in (low, high))
        sense = kinds.REIFIED if indicator >= 0 else kinds.INSIDE if inside else kinds.OUTSIDE
        self.add(kinds.SUM, [*terms, *[indicator] * (indicator >= 0)], [*limits, sense, *entries, *tables])

    def _add_as_lag(self, terms: Terms, low: int, high: int, inside: bool) -> bool:
        """Post the sum as a LAG if it bounds the difference of two variables on one side.

        Return whether it does.
        """
        factors = [term for term in terms.values() if isinstance(term, int)]
        is_capped, is_floored = high < UNLIMITED // 2, low > -UNLIMITED // 2
        if len(terms) != 2 or sorted(factors) != [-1, 1] or is_capped == is_floored:
            return False
        added, taken = list(terms)[:: factors[0]]
        if is_capped == inside:
            lag = added, taken, -(high if inside else low - 1)
        else:
            lag = taken, added, low if inside else high + 1
        self.lags.append(lag)
        self.add(kinds.LAG, lag[:2], lag[2:])
        return True

    def from_rows(self, scope: Sequence[int], rows: np.ndarray, *, allowed: bool = True) -> Relation:
        """The relation for a table. `rows` holds value numbers, with -1 for any value."""
        sizes = [self._domains[variable].count for variable in scope]
        # Made from a truth table, a binary table propagates faster, and a negative one removes more.
        worthwhile = _BINARY_CELLS if len(scope) == 2 else 0 if allowed else _COMPLEMENTED_CELLS
        if math.prod(sizes) > worthwhile or len(scope) > MAX_AXES:
            return self._allowed(sizes, rows) if allowed else (kinds.FORBIDDEN, rows.ravel())
        listed, plain = np.zeros(sizes, bool), (rows >= 0).all(axis=1)
        listed[tuple(rows[plain].T)] = True
        for row in rows[~plain].tolist():
            self._clock.tick()
            listed[tuple(slice(None) if number < 0 else number for number in row)] = True
        return self.from_truth(listed == allowed)

    def from_truth(self, truth: np.ndarray) -> Relation:
        """The relation for a truth table, which has an axis for each variable."""
        if truth.ndim == 2:
            return kinds.BINARY, self._share(np.concatenate([_packed(truth), _packed(truth.T)]))
        if truth.size - np.count_nonzero(truth) == 1 and set(truth.shape) == {2}:
            return kinds.CLAUSE, 1 - np.argwhere(~truth)[0]
        return self._allowed(truth.shape, np.argwhere(truth))

    def _allowed(self, sizes: Sequence[int], rows: np.ndarray) -> Relation:
        words = (len(rows) + 63) // 64
        if len(sizes) == 1 or not 0 < sum(sizes) * words <= min(
            _BITSET_GROWTH * rows.size, _MAX_BITSET_WORDS
        ):
            return kinds.ALLOWED, self._share(rows.ravel())
        slices = []
        for size, column in zip(sizes, np.ascontiguousarray(rows.T), strict=True):
            step = 1 + _FLAGS_AT_ONCE // len(column)
            for least in range(0, size, step):
                numbers = np.arange(least, min(least + step, size))
                self._clock.tick(len(numbers) * len(column) // 4096)
                slices.append(_packed((column == numbers[:, None]) | (column < 0)))
        return kinds.BITSET_TABLE, self._share(np.concatenate([[words], *slices]))

    def _share(self, data: np.ndarray) -> np.ndarray:
        """Equal tables are stored once, which also keeps them in the processor's cache."""
        key = data.astype(np.int64, copy=False).tobytes()
        return self._shared.setdefault(key, np.frombuffer(key, np.int64))


def _packed(flags: np.ndarray) -> np.ndarray:
    """Each row of `flags` as words, one row after the other."""
    padded = np.zeros((len(flags), 64 * max((flags.shape[1] + 63) // 64, 1)), bool)
    padded[:, : flags.shape[1]] = flags
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").ravel()


def _counting(shifted: set[tuple[InitialDomain, int]], places: int) -> list[int]:
    """All-different's data for counting: the method, the least value, the count, and perhaps a list.

    `shifted` holds the distinct pairs of a domain and an offset, and `places` is the number of variables.
    """
    if not all(domain.words for domain, _ in shifted):
        return [kinds.UNCOUNTED, 0, 0]
    least = min(domain.least + offset for domain, offset in shifted)
    span = max(domain.most + offset for domain, offset in shifted) - least + 1
    if span <= 64 and not any(domain.has_gaps for domain, _ in shifted):
        return [kinds.IN_A_WORD, least, span]
    if span <= 8 * places + 64:  # The values are dense enough to give each integer a counter.
        return [kinds.IN_A_RANGE, least, span]
    if sum(domain.count for domain, _ in shifted) > _COUNTED_VALUES:
        return [kinds.UNCOUNTED, 0, 0]
    values = np.unique(np.concatenate([domain.codes + offset for domain, offset in shifted]))
    return [kinds.IN_A_LIST, least, len(values), *values.tolist()]

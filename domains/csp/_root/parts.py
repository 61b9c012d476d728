"""The parts of the network, each in the form that its reviser reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from domains.csp._kernel import network as kinds
from domains.csp._kernel.network import UNLIMITED
from domains.csp._root.limits import Pace
from domains.csp._root.variables import Palette, Variables

_BINARY_CELLS, _COMPLEMENTED_CELLS, _SLICED_WORDS = 4_000_000, 100_000, 20_000_000
_COUNTED_VALUES, _FLAGS_AT_ONCE = 1_000_000, 4_000_000
MAX_AXES = 32
#: A table's kind and data. Constraints that differ only in their variables share one.
Relation = tuple[int, np.ndarray]
#: A sum's terms by variable: a coefficient, or the amount for each of its values.
Terms = Mapping[int, int | np.ndarray]


class Parts:
    def __init__(self, variables: Variables, *, makes_lags: bool = False) -> None:
        self._makes_lags = makes_lags
        #: The helpers that are branched on; and of each lag, the earlier and the later variable and its size.
        self.orders: list[int] = []
        self.lags: list[tuple[int, int, int]] = []
        self._palettes = variables.palettes
        self.kinds: list[int] = []
        self.owners: list[int] = []
        self.scopes: list[Sequence[int]] = []
        self.data: list[Sequence[int] | np.ndarray] = []
        #: The constraints that rules see, as the model's own variables in each. The last owns new parts.
        self.constraints: list[Sequence[int]] = []
        #: How many constraints no assignment satisfies, of those that have no variable to notice it.
        self.impossible = 0
        self._shared: dict[bytes, np.ndarray] = {}
        self._pace = Pace()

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
            self.add(kinds.UNEQUAL, scope, offsets)
        elif len(scope) > 2:
            shifted = {
                (self._palettes[variable], offset) for variable, offset in zip(scope, offsets, strict=True)
            }
            self.add(kinds.DIFFERENT, scope, [*offsets, *_counting(shifted, len(scope))])

    def add_clause(self, literals: Sequence[tuple[int, int]]) -> None:
        """One of the variables must have the value of that number."""
        numbers = dict(literals)
        if not numbers:
            self.add_constant(False)
        elif len(numbers) == len(literals) or len(numbers) == len(set(literals)):
            self.add(kinds.CLAUSE, list(numbers), list(numbers.values()))
        else:
            flags = {variable: np.zeros(self._palettes[variable].count, np.int64) for variable in numbers}
            for variable, number in literals:
                flags[variable][number] = 1
            self.add_sum(flags, 1, UNLIMITED)

    def add_sum(self, terms: Terms, low: int, high: int, *, inside: bool = True, report: int = -1) -> None:
        """The total must lie from `low` to `high`, or outside; or the variable `report` says if it does."""
        if self._makes_lags and report < 0 and self._add_as_lag(terms, low, high, inside):
            return
        heads: list[int] = []
        tables: list[int] = []
        shift = 0
        for term in terms.values():
            if not isinstance(term, np.ndarray):
                heads += kinds.SCALED, term, 0
                continue
            self._pace.count(1 + len(term) // 64)
            usual = int(np.sort(term)[len(term) // 2]) if len(term) else 0
            if len(unusual := np.flatnonzero(term != usual)) == 1:
                heads += kinds.SINGLED, int(term[unusual[0]]) - usual, int(unusual[0])
                shift += usual
            else:
                heads += kinds.LISTED, 0, 3 + 3 * len(terms) + len(tables)
                tables += term.tolist()
        limits = (max(-UNLIMITED, min(limit - shift, UNLIMITED)) for limit in (low, high))
        demand = kinds.REPORTED if report >= 0 else kinds.INSIDE if inside else kinds.OUTSIDE
        self.add(kinds.SUM, [*terms, *[report] * (report >= 0)], [*limits, demand, *heads, *tables])

    def _add_as_lag(self, terms: Terms, low: int, high: int, inside: bool) -> bool:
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
        """`rows` holds value numbers, with -1 for any."""
        sizes = [self._palettes[variable].count for variable in scope]
        # As a truth table, a binary constraint revises faster and a forbidden one more strongly.
        worthwhile = _BINARY_CELLS if len(scope) == 2 else 0 if allowed else _COMPLEMENTED_CELLS
        if math.prod(sizes) > worthwhile or len(scope) > MAX_AXES:
            return self._allowed(sizes, rows) if allowed else (kinds.FORBIDDEN, rows.ravel())
        listed, plain = np.zeros(sizes, bool), (rows >= 0).all(axis=1)
        listed[tuple(rows[plain].T)] = True
        for row in rows[~plain].tolist():
            self._pace.count()
            listed[tuple(slice(None) if number < 0 else number for number in row)] = True
        return self.from_truth(listed == allowed)

    def from_truth(self, truth: np.ndarray) -> Relation:
        if truth.ndim == 2:
            return kinds.BINARY, self._share(np.concatenate([_packed(truth), _packed(truth.T)]))
        if truth.size - np.count_nonzero(truth) == 1 and set(truth.shape) == {2}:
            return kinds.CLAUSE, 1 - np.argwhere(~truth)[0]
        return self._allowed(truth.shape, np.argwhere(truth))

    def _allowed(self, sizes: Sequence[int], rows: np.ndarray) -> Relation:
        words = (len(rows) + 63) // 64
        if len(sizes) == 1 or not 0 < sum(sizes) * words <= min(4 * rows.size, _SLICED_WORDS):
            return kinds.ALLOWED, self._share(rows.ravel())
        slices = []
        for size, column in zip(sizes, np.ascontiguousarray(rows.T), strict=True):
            step = 1 + _FLAGS_AT_ONCE // len(column)
            for least in range(0, size, step):
                numbers = np.arange(least, min(least + step, size))
                self._pace.count(len(numbers) * len(column) // 4096)
                slices.append(_packed((column == numbers[:, None]) | (column < 0)))
        return kinds.SLICED, self._share(np.concatenate([[words], *slices]))

    def _share(self, data: np.ndarray) -> np.ndarray:
        """Equal tables are stored once, which also keeps them in the processor's cache."""
        key = data.astype(np.int64, copy=False).tobytes()
        return self._shared.setdefault(key, np.frombuffer(key, np.int64))


def _packed(flags: np.ndarray) -> np.ndarray:
    """Each row of `flags` as words, one row after the other."""
    padded = np.zeros((len(flags), 64 * max((flags.shape[1] + 63) // 64, 1)), bool)
    padded[:, : flags.shape[1]] = flags
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").ravel()


def _counting(shifted: set[tuple[Palette, int]], places: int) -> list[int]:
    """How all-different counts values: the method, the least value, how many, and the list if needed."""
    if not all(palette.words for palette, _ in shifted):
        return [kinds.UNCOUNTED, 0, 0]
    least = min(palette.least + offset for palette, offset in shifted)
    span = max(palette.most + offset for palette, offset in shifted) - least + 1
    if span <= 64 and not any(palette.has_gaps for palette, _ in shifted):
        return [kinds.IN_A_WORD, least, span]
    if span <= 8 * places + 64:
        return [kinds.IN_A_RANGE, least, span]
    if sum(palette.count for palette, _ in shifted) > _COUNTED_VALUES:
        return [kinds.UNCOUNTED, 0, 0]
    values = np.unique(np.concatenate([palette.codes + offset for palette, offset in shifted]))
    return [kinds.IN_A_LIST, least, len(values), *values.tolist()]

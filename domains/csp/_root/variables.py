"""Variables as the kernel sees them: each value has an integer code, and each domain is sorted by code.

Auxiliary variables are numbered after the model's own.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from domains.csp._model import are_distinct_hashables
from domains.csp._root.limits import Clock, check_size
from treesearch.plugins import cached_attribute

#: An integer up to this size, which a float holds exactly, is its own code. The codes of all other values
#: begin at twice this.
LARGEST = 2**52
# An auxiliary variable over a longer range keeps only its bounds, to keep nodes small.
_AUXILIARY_BITS = 1024
_TIME_BITS = 16  # A time variable with more values keeps only its bounds, which are faster to update.
ABSENT = -2  # The number of a value that is not in the domain. In a table's row, -1 means any value.


class InitialDomain:
    """An initial domain, which many variables may share. A value's number is its index in `codes`."""

    def __init__(
        self, codes: np.ndarray | range, values: Sequence[Any] = (), *, has_bits: bool = True
    ) -> None:
        self._codes, self.count = codes, len(codes)
        self.least, self.most = (int(codes[0]), int(codes[-1])) if self.count else (0, -1)
        self.has_gaps = self.most - self.least >= self.count
        self.words = max((self.count + 63) // 64, 1) if has_bits else 0
        #: The model's values, by number.
        self.values = values
        #: The value numbers in the model's order, or None if that is ascending.
        self.order: np.ndarray | None = None
        #: Whether the model lists all the values as Python's `int`.
        self.is_plain = False

    @cached_attribute
    def codes(self) -> np.ndarray:
        codes = self._codes
        return np.arange(codes.start, codes.stop) if isinstance(codes, range) else codes

    @cached_attribute
    def numbers(self) -> dict[Hashable, int]:
        return {value: number for number, value in enumerate(self.values)}

    @property
    def is_integral(self) -> bool:
        return self.most <= LARGEST

    def numbers_of(self, codes: np.ndarray) -> np.ndarray:
        """Each code's value number, or ABSENT if the code is not in this domain."""
        if not self.has_gaps:
            return np.where((codes >= self.least) & (codes <= self.most), codes - self.least, ABSENT)
        places = np.minimum(np.searchsorted(self.codes, codes), self.count - 1)
        return np.where(self.codes[places] == codes, places, ABSENT)


class Variables:
    def __init__(self, domains: Sequence[Sequence[Any]], times: Iterable[int] = ()) -> None:
        """A variable in `times` keeps only its bounds if its domain is a long run of consecutive integers."""
        self._symbols: dict[Hashable, int] = {}
        self._known: dict[Hashable, InitialDomain] = {}
        by_identity: dict[int, InitialDomain] = {}
        clock = Clock()
        for values in domains:
            if id(values) not in by_identity:
                clock.tick(1 + len(values) // 16 * isinstance(values, tuple))
                by_identity[id(values)] = self._initial_domain(values)
        self.domains = [by_identity[id(values)] for values in domains]
        for variable in times:
            domain = self.domains[variable]
            if domain.count > _TIME_BITS and domain.is_plain and not domain.has_gaps and domain.order is None:
                self.domains[variable] = self._initial_domain(range(domain.least, domain.most + 1))
        self.named = len(domains)
        check_size(sum(domain.words for domain in self.domains))

    def code(self, value: Any) -> int:
        """Equal values have one code."""
        # Whatever equals a small integer hashes to that integer, except that hash(-1) is -2.
        integer = -1 if value == -1 else hash(value)
        if abs(integer) <= LARGEST and value == integer:
            return integer
        return self._symbols.setdefault(value, 2 * LARGEST + len(self._symbols))

    def add_auxiliary(self, codes: np.ndarray | range) -> int:
        key = codes if isinstance(codes, range) else codes.tobytes()
        if key not in self._known:
            self._known[key] = InitialDomain(
                codes, has_bits=not isinstance(codes, range) or len(codes) <= _AUXILIARY_BITS
            )
        self.domains.append(self._known[key])
        return len(self.domains) - 1

    def _initial_domain(self, values: Sequence[Any]) -> InitialDomain:
        if isinstance(values, range):
            return self._known.setdefault(("bounds", values), InitialDomain(values, values, has_bits=False))
        kinds = tuple(map(type, values))  # 1, 1.0 and True are equal, but a predicate can tell them apart.
        if not are_distinct_hashables(values):
            return InitialDomain(np.array([self.code(object()) for _ in values], np.int64), list(values))
        if (values, kinds) not in self._known:
            is_plain = set(kinds) == {int} and min(values) >= -LARGEST and max(values) <= LARGEST
            codes = np.array(values if is_plain else [self.code(value) for value in values], np.int64)
            rising = np.argsort(codes)
            domain = self._known[values, kinds] = InitialDomain(
                codes[rising], [values[i] for i in rising.tolist()]
            )
            domain.is_plain = is_plain
            if np.any(codes[1:] < codes[:-1]):
                domain.order = np.argsort(rising)
        return self._known[values, kinds]

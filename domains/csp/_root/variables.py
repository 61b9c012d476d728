"""Variables as the kernel sees them: over rising whole numbers, with helpers after the model's own."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from domains.csp._model import are_distinct_hashables
from domains.csp._root.limits import Pace, check_size
from treesearch.plugins import cached_attribute

#: A whole number up to this size is its own code. Any other value gets a code from twice this on.
LARGEST = 2**52
#: A helper, and a time, with more values than this keeps only its bounds.
_HELPER_BITS, _TIME_BITS = 1024, 16


class Palette:
    """The values that some variables begin with. A value's number is its place in `codes`."""

    def __init__(
        self, codes: np.ndarray | range, values: Sequence[Any] = (), *, has_bits: bool = True
    ) -> None:
        self._codes, self.count = codes, len(codes)
        self.least, self.most = (int(codes[0]), int(codes[-1])) if self.count else (0, -1)
        self.has_gaps = self.most - self.least >= self.count
        self.words = max((self.count + 63) // 64, 1) if has_bits else 0
        #: The model's values by number, and their numbers in the model's order unless that is the same.
        self.values = values
        self.order: np.ndarray | None = None
        #: Whether the model lists them as Python's whole numbers.
        self.is_plain = False

    @cached_attribute
    def codes(self) -> np.ndarray:
        codes = self._codes
        return np.arange(codes.start, codes.stop) if isinstance(codes, range) else codes

    @cached_attribute
    def numbers(self) -> dict[Hashable, int]:
        return {value: number for number, value in enumerate(self.values)}

    @property
    def is_whole(self) -> bool:
        return self.most <= LARGEST

    def numbers_of(self, codes: np.ndarray) -> np.ndarray:
        """Each code's number, or -2 if it is not here."""
        if not self.has_gaps:
            return np.where((codes >= self.least) & (codes <= self.most), codes - self.least, -2)
        places = np.minimum(np.searchsorted(self.codes, codes), self.count - 1)
        return np.where(self.codes[places] == codes, places, -2)


class Variables:
    def __init__(self, domains: Sequence[Sequence[Any]], times: Iterable[int] = ()) -> None:
        """Of the `times`, only bounds are kept if they are many whole numbers in a row."""
        self._symbols: dict[Hashable, int] = {}
        self._known: dict[Hashable, Palette] = {}
        by_identity: dict[int, Palette] = {}
        pace = Pace()
        for values in domains:
            if id(values) not in by_identity:
                pace.count(1 + len(values) // 16 * isinstance(values, tuple))
                by_identity[id(values)] = self._palette(values)
        self.palettes = [by_identity[id(values)] for values in domains]
        for variable in times:
            palette = self.palettes[variable]
            if (
                palette.count > _TIME_BITS
                and palette.is_plain
                and not palette.has_gaps
                and palette.order is None
            ):
                self.palettes[variable] = self._palette(range(palette.least, palette.most + 1))
        self.own = len(domains)
        check_size(sum(palette.words for palette in self.palettes))

    def code(self, value: Any) -> int:
        """Equal values have one code."""
        whole = -1 if value == -1 else hash(value)  # Whatever equals a small whole number hashes to it.
        if abs(whole) <= LARGEST and value == whole:
            return whole
        return self._symbols.setdefault(value, 2 * LARGEST + len(self._symbols))

    def add_helper(self, codes: np.ndarray | range) -> int:
        key = codes if isinstance(codes, range) else codes.tobytes()
        if key not in self._known:
            self._known[key] = Palette(
                codes, has_bits=not isinstance(codes, range) or len(codes) <= _HELPER_BITS
            )
        self.palettes.append(self._known[key])
        return len(self.palettes) - 1

    def _palette(self, values: Sequence[Any]) -> Palette:
        if isinstance(values, range):
            return self._known.setdefault(("bounds", values), Palette(values, values, has_bits=False))
        kinds = tuple(map(type, values))  # 1, 1.0 and True are equal, but a predicate can tell them apart.
        if not are_distinct_hashables(values):
            return Palette(np.array([self.code(object()) for _ in values], np.int64), list(values))
        if (values, kinds) not in self._known:
            is_plain = set(kinds) == {int} and min(values) >= -LARGEST and max(values) <= LARGEST
            codes = np.array(values if is_plain else [self.code(value) for value in values], np.int64)
            rising = np.argsort(codes)
            palette = self._known[values, kinds] = Palette(
                codes[rising], [values[i] for i in rising.tolist()]
            )
            palette.is_plain = is_plain
            if np.any(codes[1:] < codes[:-1]):
                palette.order = np.argsort(rising)
        return self._known[values, kinds]

"""The variables of an XCSP3 instance, and the compact lists that name them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable, Sequence

from domains.csp._frontends.formats.xcsp3.xml_tree import Element
from domains.csp._model import MAX_VALUES, MAX_VARIABLES
from treesearch import InputError

INTEGER = re.compile(r"[+-]?[0-9]{1,18}")  # Up to 18 digits always fit into 64 bits.
RANGE = re.compile(rf"({INTEGER.pattern})\.\.({INTEGER.pattern})")
_IDENTIFIER = re.compile(r"[^\W\d][\w.-]*")
_REFERENCE = re.compile(rf"({_IDENTIFIER.pattern})((?:\[[0-9.]*\])*)")
#: The most items that all of a file's compact lists and ranges may expand to, to bound the memory.
MAX_EXPANDED = 20_000_000


class Variables:
    def __init__(self) -> None:
        self.values: dict[str, Sequence[Hashable]] = {}
        self.symbols: set[Hashable] = set()
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._cells = 0
        self._expanded = 0

    def declare(self, element: Element) -> None:
        name, size = element.attributes.get("id", ""), element.attributes.get("size", "").replace(" ", "")
        if not _IDENTIFIER.fullmatch(name) or name in self._shapes:
            raise InputError(f"'{name[:40]}' is not a valid new id")
        kind = element.attributes.get("type", "integer").lower()
        if kind not in ("integer", "symbolic"):
            raise InputError(f"variables of type '{kind[:40]}' are not supported")
        if not re.fullmatch(r"(\[[0-9]{1,18}\]){1,16}" if element.tag == "array" else "", size):
            raise InputError(f"'{size[:40]}' is not a valid size; an array's looks like [3][4]")
        self._shapes[name] = shape = tuple(map(int, re.findall(r"\d+", size)))
        self._cells += math.prod(max(length, 1) for length in shape)
        if self._cells > MAX_VARIABLES:
            raise InputError(f"there are more variables than the limit of {MAX_VARIABLES:,}")
        cells = self._cells_of(name, [range(length) for length in shape])
        if "as" in element.attributes:
            self._copy_domains(element.attributes["as"], name, cells)
        elif element.children:
            self._assign_domains(element, cells, kind == "symbolic")
        else:
            self.values.update(dict.fromkeys(cells, self._domain(element.text, kind == "symbolic")))

    def _copy_domains(self, original: str, name: str, cells: list[str]) -> None:
        if self._shapes.get(original) != self._shapes[name] or original == name:
            raise InputError(f"'as' must name an earlier variable of the same size, not '{original[:40]}'")
        for cell in cells:
            if (twin := original + cell[len(name) :]) in self.values:
                self.values[cell] = self.values[twin]

    def _assign_domains(self, array: Element, cells: list[str], symbolic: bool) -> None:
        domains: dict[str, Sequence[Hashable]] = {}
        for child in array.children:
            if child.tag != "domain" or child.children or array.text:
                raise InputError(f"<{child.spelling}> is not supported in a variable")
            values = self._domain(child.text, symbolic)
            for word in child.attributes.get("for", "").split():
                for cell in cells if word.lower() == "others" else self._reference(word)[0]:
                    domains.setdefault(cell, values)
        self.values.update((cell, domains[cell]) for cell in cells if cell in domains)

    def _domain(self, text: str, symbolic: bool) -> Sequence[Hashable]:
        if not symbolic and (span := RANGE.fullmatch(text)) and int(span[2]) - int(span[1]) >= MAX_VALUES:
            return range(int(span[1]), int(span[2]) + 1)
        values = tuple(text.split()) if symbolic else tuple(self.integers(text))
        if not values:
            raise InputError("the variable has no values")
        if len(values) > MAX_VALUES:
            raise InputError(
                f"a domain has more values than the limit of {MAX_VALUES:,}, and is not one range"
            )
        self.symbols.update(values if symbolic else ())
        return values

    def integers(self, text: str) -> list[int]:
        """Read a list of integers, in which `2..4` is 2 3 4 and `7x2` is 7 7."""
        values: list[int] = []
        for word in text.split():
            value, _, times = word.partition("x")
            if span := RANGE.fullmatch(word):
                first, last = int(span[1]), int(span[2])
                if not 0 <= last - first < MAX_VALUES:
                    raise InputError(f"the range {word} is empty or longer than the limit of {MAX_VALUES:,}")
                self.charge(last - first + 1)
                values += range(first, last + 1)
            elif INTEGER.fullmatch(value) and (word == value or re.fullmatch("[0-9]{1,18}", times)):
                self.charge(int(times or 1))
                values += [int(value)] * int(times or 1)
            else:
                raise InputError(f"expected a whole number or a finite range, not '{word[:40]}'")
        return values

    def expand(self, text: str) -> list[str]:
        """The words of a list, with each reference such as `x[][1..2]` spelled out."""
        words = []
        for word in _split_outside_brackets(text):
            match = _REFERENCE.fullmatch(word)
            if match and match[2]:
                cells = self._reference(word)[0]
                words += cells if len(cells) == 1 else [cell for cell in cells if cell in self.values]
            else:
                words.append(word)
        return words

    def matrix(self, text: str) -> list[list[str]]:
        if text.startswith("("):
            return [self.expand(" ".join(row)) for row in tuples(text)]
        cells, lengths = self._reference(text)
        if len(lengths) != 2:
            raise InputError(f"'{text[:40]}' is not a matrix")
        return [cells[start : start + lengths[1]] for start in range(0, len(cells), lengths[1] or 1)]

    def charge(self, items: int) -> None:
        """Count items against MAX_EXPANDED, so that a small file cannot expand into a huge model."""
        self._expanded += items
        if self._expanded > MAX_EXPANDED:
            raise InputError(f"the lists expand to more items than the limit of {MAX_EXPANDED:,}")

    def _reference(self, word: str) -> tuple[list[str], list[int]]:
        """The cells that a reference covers, and its length along each axis that is not a single index."""
        match = _REFERENCE.fullmatch(word)
        if not match or match[1] not in self._shapes:
            raise InputError(f"there is no array '{word.partition('[')[0][:40]}'")
        shape, indices = self._shapes[match[1]], re.findall(r"\[(.*?)\]", match[2])
        if len(indices) != len(shape):
            raise InputError(f"'{word[:40]}' needs {len(shape)} indices")
        axes = []
        for index, length in zip(indices, shape, strict=True):
            span = RANGE.fullmatch(index if ".." in index else f"{index}..{index}")
            if index and not (span and int(span[1]) <= int(span[2]) < length):
                raise InputError(f"an index of '{word[:40]}' is out of the range 0..{length - 1}")
            axes.append(range(int(span[1]), int(span[2]) + 1) if span else range(length))
        return self._cells_of(match[1], axes), [
            len(a) for a, i in zip(axes, indices, strict=True) if not i.isdigit()
        ]

    def _cells_of(self, name: str, axes: list[range]) -> list[str]:
        self.charge(math.prod(map(len, axes)))
        return [name + "".join(f"[{index}]" for index in cell) for cell in itertools.product(*axes)]


def tuples(text: str) -> list[list[str]]:
    """The rows of `(a,b)(c,d)`."""
    text = "".join(text.split())
    rows = text[1:-1].split(")(") if text else []
    if text and (text[0] + text[-1] != "()" or any("(" in row or ")" in row for row in rows)):
        raise InputError(f"expected tuples such as (1,2)(3,4), not '{text[:40]}'")
    return [row.split(",") for row in rows]


def _split_outside_brackets(text: str) -> list[str]:
    words: list[list[str]] = []
    depth = 0
    for part in text.split():
        if depth <= 0 and not (part.startswith("(") and words and words[-1][-1][-1].isalpha()):
            words.append([])
        words[-1].append(part)
        depth += part.count("(") - part.count(")")
    return ["".join(parts) for parts in words]

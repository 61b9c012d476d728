"""A cursor over the words and headings of an LP file."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from domains.milp._frontends.formats.lp.joined_names import find_joined_names
from domains.milp._frontends.formats.lp.sections import split_sections
from domains.milp._frontends.formats.lp.words import INFINITIES, Line, split_words
from domains.milp._frontends.formats.numbers import parse_number
from treesearch import InputError

CUT_SHORT = "the file ends without End; is it cut short?"


class Tokens:
    """A cursor over the tokens; `kind` and `text` are of the next one."""

    def __init__(self, text: str) -> None:
        lines = split_sections(text)
        #: The lines with a heading in the middle. Several statements may share such a line.
        self._run_on_lines = {line.number for line, after in pairwise(lines) if line.number == after.number}
        self._source = _scan(text, lines)
        self._ahead: deque[tuple[str, str, int]] = deque()
        self.kind, self.text, self._next_line = next(self._source)
        #: The line that an error is about.
        self.line = self._next_line

    def _peek(self, distance: int) -> tuple[str, str, int]:
        if not distance:
            return self.kind, self.text, self._next_line
        while len(self._ahead) < distance:
            self._ahead.append(next(self._source))
        return self._ahead[distance - 1]

    def take(self) -> str:
        text, self.line = self.text, self._next_line
        self.kind, self.text, self._next_line = self._ahead.popleft() if self._ahead else next(self._source)
        return text

    def expect(self, kind: str, wanted: str) -> str:
        if self.kind == kind and not (kind == "name" and self.text.lower() in ("nan", *INFINITIES)):
            return self.take()
        self.line = self._next_line
        if self.kind == "quadratic":
            raise InputError(f"quadratic terms are not supported (found '{self.text}')")
        if self.kind == "eof":
            raise InputError(CUT_SHORT)
        found = "the next section" if self.kind == "section" else f"'{self.text[:40]}'"
        raise InputError(f"expected {wanted}, not {found}")

    def continues_row(self) -> bool:
        """Whether what follows a row's right side on its line belongs to that row."""
        if self.kind in ("eof", "section") or self._next_line != self.line or self.at_label():
            return False
        if self.line not in self._run_on_lines:
            return True
        distance = 0
        while self._peek(distance)[0] in ("name", "number", "sign"):
            distance += 1
        kind, _, line = self._peek(distance)
        return not (distance and kind == "relation" and line == self.line)

    def at_label(self) -> bool:
        return self.kind in ("name", "number") and self._peek(1)[0] == "colon"

    def at_indicator(self) -> bool:
        return self._comes("name", "relation", "number", "arrow")

    def at_set_kind(self) -> bool:
        return self._comes("name", "colon", "colon")

    def at_weight(self) -> bool:
        return self._comes("name", "colon", "number") or self._comes("name", "colon", "sign")

    def _comes(self, *kinds: str) -> bool:
        return all(self._peek(distance)[0] == kind for distance, kind in enumerate(kinds))

    def skip_label(self) -> None:
        if self.at_label():
            self.take()
            self.take()

    def take_signs(self) -> float:
        sign = 1.0
        while self.kind == "sign":
            sign *= -1.0 if self.take() == "-" else 1.0
        return sign

    def take_number(self) -> float:
        return parse_number(self.take())

    def starts_with_side(self) -> bool:
        """Whether a number and a relation come next, and then something other than a last number."""
        after = self._side_length(0)
        if not after or self._peek(after)[0] != "relation":
            return False
        other = self._side_length(after + 1)
        following = self._peek(after + 1 + other)
        return not other or (following[0] == "name" and following[2] == self._peek(after + other)[2])

    def at_two_sides(self) -> bool:
        after = self._side_length(0)
        return bool(after and self._peek(after)[0] == "relation" and self._side_length(after + 1))

    def _side_length(self, start: int) -> int:
        signs = int(self._peek(start)[0] == "sign")
        kind, text, _ = self._peek(start + signs)
        return signs + 1 if kind == "number" or text.lower() in INFINITIES else 0

    def take_side(self) -> float:
        sign = self.take_signs()
        if self.text.lower() in INFINITIES:
            self.take()
            return sign * math.inf
        return sign * parse_number(self.expect("number", "a number"), bound=True)


def _scan(text: str, lines: list[Line]) -> Iterator[tuple[str, str, int]]:
    joined_names = find_joined_names(text, lines)
    for line in lines:
        if line.has_heading:
            yield "section", line.section, line.number
        for kind, word in split_words(line.text, joined_names):
            if kind == "relation":
                word = "<=" if "<" in word else ">=" if ">" in word else "="
            yield kind, word, line.number
    last_line = text.rstrip().count("\n") + 1
    while True:
        yield "eof", "", last_line

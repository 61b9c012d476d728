"""The words of an LP file."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator

from domains.milp._formats.numbers import parse_number
from treesearch import InputError

_SECTION = re.compile(
    r"""\s*(?:(?P<min>min(?:imi[sz]e|imum)?) | (?P<max>max(?:imi[sz]e|imum)?)
    | (?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?) | (?P<bounds>bounds?) | (?P<binary>bin(?:ary|aries)?)
    | (?P<nonlinear>general\s+constraints|pwlobj) | (?P<integer>gen(?:erals?)?|integers?)
    | (?P<semi>semi(?:s|-continuous)?) | (?P<sos>sos[12]?) | (?P<lazy>lazy\s+constraints)
    | (?P<cuts>user\s+cuts) | (?P<end>end))(?=\s|$|:\s*$)(?!\s*(?:[<>=]|:\s*\S|free\s*$))(?:\s*:)?""",
    re.IGNORECASE | re.VERBOSE,
)
_TOKEN = re.compile(
    r"""(?P<arrow><?->) | (?P<relation><=?|>=?|=[<>=]?) | (?P<sign>[+-]) | (?P<colon>:)
    | (?P<number>(?:[0-9]+(?:[.,][0-9]*)*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    | (?P<quadratic>[\[\]^*]) | (?P<name>[^\s<>=+\-:^*]+)""",
    re.VERBOSE,
)
_COLON = re.compile(r"\s*:")
_INFINITIES = ("inf", "infinity")


class Tokens:
    """A cursor over the tokens; `kind` and `text` are of the next one."""

    def __init__(self, text: str) -> None:
        self._source = _scan(text)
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
        if self.kind == kind and not (kind == "name" and self.text.lower() in ("nan", *_INFINITIES)):
            return self.take()
        self.line = self._next_line
        if self.kind == "quadratic":
            raise InputError(f"quadratic terms are not supported (found '{self.text}')")
        if self.kind == "eof":
            raise InputError("the file ends without End; is it cut short?")
        found = "the next section" if self.kind == "section" else f"'{self.text[:40]}'"
        raise InputError(f"expected {wanted}, not {found}")

    def continues_line(self) -> bool:
        return self.kind != "eof" and self._next_line == self.line

    def at_label(self) -> bool:
        return self.kind in ("name", "number") and self._peek(1)[0] == "colon"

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

    def _side_length(self, start: int) -> int:
        signs = int(self._peek(start)[0] == "sign")
        kind, text, _ = self._peek(start + signs)
        return signs + 1 if kind == "number" or text.lower() in _INFINITIES else 0

    def take_side(self) -> float:
        sign = self.take_signs()
        if self.text.lower() in _INFINITIES:
            self.take()
            return sign * math.inf
        return sign * parse_number(self.expect("number", "a number"), bound=True)


def _scan(text: str) -> Iterator[tuple[str, str, int]]:
    number, margin = 1, None
    names: set[str] = set()
    for number, whole in enumerate(text.rstrip().split("\n"), 1):
        line, start = whole.partition("\\")[0], 0
        if section := _SECTION.match(line):
            words, indent = line.split(), len(line) - len(line.lstrip())
            margin = indent if margin is None else margin
            # A variable may be called `gen` or `max`. Writers indent it, and put a heading on a line of
            # its own.
            if words[0] not in names or (indent <= margin and section.end() == len(line.rstrip())):
                yield "section", str(section.lastgroup), number
                start = section.end()
        for token in _TOKEN.finditer(line, start):
            kind, word = str(token.lastgroup), token.group()
            if kind == "relation":
                word = "<=" if "<" in word else ">=" if ">" in word else "="
            elif kind == "name" and not _COLON.match(line, token.end()):
                names.add(word)
            yield kind, word, number
    while True:
        yield "eof", "", number

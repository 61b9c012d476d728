"""The linear part of AMPL's `.nl` format, as text (Gay, "Writing .nl Files")."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

from domains.milp._conditions.switches import OrderedSet
from domains.milp._frontends.formats.numbers import parse_number
from domains.milp._model.milp import MILP
from treesearch import InputError
from treesearch.plugins import read_text

_HEADER_LINES = 10
_NOT_LINEAR = "the model is not linear; only linear models are supported"


def read_nl(path: Path) -> tuple[MILP, list[OrderedSet]]:
    """Variables have the names in the `.col` file beside it, if there is one."""
    with path.open("rb") as stream:
        if stream.read(1) == b"b":
            raise InputError("binary .nl files are not supported; in AMPL, set `option nl_comments 1`", path)
    reader, listing = _Reader(read_text(path)), path.with_suffix(".col")
    names = read_text(listing).splitlines() if listing.exists() else None
    try:
        return reader.run(names), reader.ordered_sets()
    except InputError as error:
        raise InputError(str(error), path, reader.line) from None
    except (ValueError, IndexError):
        raise InputError("this line does not follow the .nl format", path, reader.line) from None


class _Reader:
    def __init__(self, text: str) -> None:
        self._lines, self.line = text.rstrip().split("\n"), 0
        self._suffixes: dict[str, dict[int, float]] = {}

    def run(self, names: list[str] | None) -> MILP:
        header = [self._words() for _ in range(_HEADER_LINES)]
        width, height, objectives = map(int, header[1][:3])
        integers, entry_count = int(header[6][0]) + int(header[6][1]), int(header[7][0]) + int(header[7][1])
        if header[0][0][0] != "g" or not 0 <= integers <= width or max(width, height) > len(self._lines):
            raise InputError("the header is not that of a whole .nl file")
        if any(map(int, header[2] + header[4] + header[9])):
            raise InputError(_NOT_LINEAR)
        if objectives > 1:
            raise InputError("there are several objectives; only one is supported")
        # The objective is the last row.
        constants, entries, sides, maximize = np.zeros(height + 1), [], {}, False
        while self.line < len(self._lines):
            head, *rest = self._words()
            letter, number = head[0], int(head[1:] or 0)
            row = height if letter in "OG" else number
            if letter in "CO":
                maximize |= letter == "O" and rest[0] == "1"
                constants[row] = self._constant()
            elif letter in "JG":
                entries += [(row, column, value) for column, value in self._pairs(int(rest[0]))]
            elif letter in "rb":
                sides[letter] = [self._sides() for _ in range(height if letter == "r" else width)]
            elif letter == "S":
                # Only the suffixes of variables matter, whose kind is 0 but for a flag.
                self._suffixes[rest[1] if number & 3 == 0 else ""] = dict(self._pairs(int(rest[0])))
            elif letter in "xdk":
                self.line += number
            else:
                raise InputError(_NOT_LINEAR)
        rows, columns = (np.array(sides.get(letter, []), float).reshape(-1, 2).T for letter in "rb")
        if (len(entries), rows.shape[1], columns.shape[1]) != (entry_count, height, width):
            raise InputError("the file has less than its header says; is it cut short?")
        at_row, at_column, values = np.array(entries, float).reshape(-1, 3).T
        table = scipy.sparse.csr_array(
            (values, (at_row.astype(int), at_column.astype(int))), (height + 1, width)
        )
        return MILP(
            table[[height]].toarray()[0],
            table[:height],
            row_lower=rows[0] - constants[:height],
            row_upper=rows[1] - constants[:height],
            lower=columns[0],
            upper=columns[1],
            integer=np.arange(width) >= width - integers,
            maximize=maximize,
            constant=constants[height],
            names=names,
        )

    def ordered_sets(self) -> list[OrderedSet]:
        """`sosno` numbers the sets, those of SOS2 below zero, and `ref` has the weights."""
        sets: dict[float, dict[int, float]] = {}
        for column, number in self._suffixes.get("sosno", {}).items():
            sets.setdefault(number, {})[column] = self._suffixes.get("ref", {}).get(column, 0.0)
        return [OrderedSet(f"{abs(n):g}", 1 + (n < 0), weights) for n, weights in sets.items() if n]

    def _words(self) -> list[str]:
        if self.line >= len(self._lines):
            raise InputError("the file ends too soon; is it cut short?")
        self.line += 1
        return self._lines[self.line - 1].partition("#")[0].split()

    def _constant(self) -> float:
        if (word := self._words()[0])[0] not in "nsl":
            raise InputError(_NOT_LINEAR)
        return parse_number(word[1:])

    def _pairs(self, count: int) -> Iterator[tuple[int, float]]:
        for _ in range(count):
            place, value = self._words()
            yield int(place), parse_number(value)

    def _sides(self) -> tuple[float, float]:
        kind, *words = self._words()
        numbers = [parse_number(word, bound=True) for word in words]
        if kind not in ("0", "1", "2", "3", "4"):
            raise InputError(
                "complementarity constraints are not supported" if kind == "5" else "expected bounds"
            )
        return (-math.inf if kind in "13" else numbers[0]), (math.inf if kind in "23" else numbers[-1])

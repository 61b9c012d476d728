"""The linear part of AMPL's `.nl` format, as text (Gay, "Writing .nl Files")."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._conditions.switches import OrderedSet
from domains.milp._frontends.formats.nl_expressions import (
    CONSTANT,
    NOT_LINEAR,
    Terms,
    add_to,
    read_expression,
    variable_terms,
)
from domains.milp._frontends.formats.numbers import parse_number
from domains.milp._model.milp import MILP
from treesearch import InputError
from treesearch.plugins import read_text

#: The kind of a suffix of variables whose values are real numbers.
REAL_SUFFIX = 4
_BINARY_MARKS = (b"b", b"h", b"z")
_MOST_OPTIONS = 9
# The second option's value if a tolerance follows the options.
_HAS_BOUND_TOLERANCE = 3
# The lines of the header after its first.
_COUNT_LINES = 9
# The header's line that counts the integers.
_DISCRETE_LINE = 7
# Only Pyomo has this on the line after that.
_PYOMO_COMMENT = "obj. gradient"


class NLFile(NamedTuple):
    model: MILP
    sets: list[OrderedSet]
    #: The numbers of the first line, less their count. The `.sol` file hands them back.
    options: list[int]
    #: It follows them if AMPL's presolve has rounded bounds, and is handed back too.
    bound_tolerance: float | None
    #: From the suffixes `priority` and `direction`, as the setting `priorities` takes them.
    priorities: dict[str, Any]


def read_nl(path: Path) -> NLFile:
    """Variables have the names in the `.col` file beside it, if there is one."""
    with path.open("rb") as stream:
        if stream.read(1).lower() in _BINARY_MARKS:
            advice = "in AMPL, set `option treesearch_oopt g;` or write the file with `write gNAME;`"
            raise InputError(f"binary .nl files are not supported; {advice}", path)
    reader, listing = _Reader(read_text(path)), path.with_suffix(".col")
    names = read_text(listing).splitlines() if listing.exists() else None
    try:
        return reader.run(names)
    except InputError as error:
        raise InputError(str(error), path, max(reader.line, 1)) from None
    except (ValueError, IndexError):
        raise InputError("this line does not follow the .nl format", path, reader.line) from None


class _Suffix(NamedTuple):
    values: dict[int, float]
    is_real: bool
    line: int


class _Reader:
    def __init__(self, text: str) -> None:
        self._lines, self.line = text.rstrip().split("\n"), 0
        self._suffixes: dict[str, _Suffix] = {}
        self._defined: dict[int, Terms] = {}

    def run(self, names: list[str] | None) -> NLFile:
        options, bound_tolerance = self._options()
        model = self._model(names)
        return NLFile(model, self._ordered_sets(), options, bound_tolerance, self._priorities(model))

    def _options(self) -> tuple[list[int], float | None]:
        if self._lines == [""]:
            raise InputError("the file is empty")
        head, *words = self._words()
        if head[0] not in "gG":
            raise InputError("the header is not that of a whole .nl file")
        count, *words = [head[1:], *words] if head[1:] else words or ["0"]
        if not 0 <= int(count) <= _MOST_OPTIONS:
            raise InputError(f"the header may count up to {_MOST_OPTIONS} options, not {count}")
        # As in AMPL's own reader, a number that is missing is 0.
        words += ["0"] * (_MOST_OPTIONS + 1)
        options = [int(word) for word in words[: int(count)]]
        return options, parse_number(words[len(options)]) if options[1:2] == [_HAS_BOUND_TOLERANCE] else None

    def _model(self, names: list[str] | None) -> MILP:
        # What these count as nonlinear may be linear, as JuMP's objective often is. The expressions tell.
        sizes, _, _, nonlinear, _, discrete, nonzeros, _, _ = (self._counts() for _ in range(_COUNT_LINES))
        width, height, objectives = sizes[:3]
        if max(width, height) > len(self._lines):
            raise InputError("the header is not that of a whole .nl file")
        if objectives > 1:
            raise InputError("there are several objectives; only one is supported")
        # The objective is the last row.
        constants, sides, maximize = np.zeros(height + 1), {}, False
        entries: list[tuple[int, int, float]] = []
        in_expressions: list[tuple[int, int, float]] = []
        while self.line < len(self._lines):
            head, *rest = self._words()
            letter, number = head[0], int(head[1:] or 0)
            row = height if letter in "OG" else number
            if letter in "CO":
                maximize |= letter == "O" and rest[0] == "1"
                terms = self._expression(width)
                constants[row] = terms.pop(CONSTANT, 0.0)
                in_expressions += [(row, column, value) for column, value in terms.items()]
            elif letter == "V":
                self._define(number, int(rest[0]), width)
            elif letter in "JG":
                entries += [(row, column, value) for column, value in self._pairs(int(rest[0]))]
            elif letter in "rb":
                sides[letter] = [self._sides() for _ in range(height if letter == "r" else width)]
            elif letter == "S":
                self._read_suffix(number, int(rest[0]), rest[1])
            elif letter in "xdk":
                self.line += number
            else:
                raise InputError("logical constraints are not supported" if letter == "L" else NOT_LINEAR)
        rows, columns = (np.array(sides.get(letter, []), float).reshape(-1, 2).T for letter in "rb")
        if (len(entries), rows.shape[1], columns.shape[1]) != (nonzeros[0] + nonzeros[1], height, width):
            raise InputError("the file has less than its header says; is it cut short?")
        at_row, at_column, values = np.array(entries + in_expressions, float).reshape(-1, 3).T
        table = scipy.sparse.csr_array(
            (values, (at_row.astype(int), at_column.astype(int))), (height + 1, width)
        )
        self.line = _DISCRETE_LINE
        integer = _integer_columns(width, nonlinear, discrete)
        self.line = len(self._lines)
        return MILP(
            table[[height]].toarray()[0],
            table[:height],
            row_lower=rows[0] - constants[:height],
            row_upper=rows[1] - constants[:height],
            lower=columns[0],
            upper=columns[1],
            integer=integer,
            maximize=maximize,
            constant=constants[height],
            names=names,
        )

    def _priorities(self, model: MILP) -> dict[str, Any]:
        ranks, sides = (
            self._suffixes.get(name, _Suffix({}, True, 0)).values for name in ("priority", "direction")
        )
        priorities: dict[str, Any] = {}
        for column in sorted(column for column in {*ranks, *sides} if model.integer[column]):
            rank, side = ranks.get(column, 0), sides.get(column, 0)
            priorities[model.names[column]] = [rank, "up" if side > 0 else "down"] if side else rank
        return priorities

    def _ordered_sets(self) -> list[OrderedSet]:
        """`sosno` numbers the sets, those of SOS2 below zero, and `ref` has the weights."""
        if (numbers := self._suffixes.get("sosno")) is None:
            return []
        weights = self._suffixes.get("ref", _Suffix({}, True, 0))
        members: dict[float, dict[int, float]] = {}
        for column, number in numbers.values.items():
            if number:
                members.setdefault(number, {})[column] = weights.values.get(column, 0.0)
        # Pyomo declares both suffixes as whole numbers where it makes them from its `SOSConstraint`s.
        if _PYOMO_COMMENT in self._lines[_DISCRETE_LINE] and not (numbers.is_real or weights.is_real):
            self.line = numbers.line
            _refuse_lost_members(members)
        return [OrderedSet(f"{abs(n):g}", 1 + (n < 0), of_set) for n, of_set in members.items()]

    def _read_suffix(self, kind: int, count: int, name: str) -> None:
        line, values = self.line, dict(self._pairs(count))
        if kind in (0, REAL_SUFFIX):  # The other kinds are not of variables.
            self._suffixes[name] = _Suffix(values, kind == REAL_SUFFIX, line)

    def _define(self, number: int, count: int, width: int) -> None:
        terms: Terms = {}
        for variable, factor in self._pairs(count):
            add_to(terms, variable_terms(variable, width, self._defined), factor)
        self._defined[number] = add_to(terms, self._expression(width))

    def _expression(self, width: int) -> Terms:
        return read_expression(lambda: self._words()[0], width, self._defined)

    def _counts(self) -> list[int]:
        return [int(word) for word in self._words()]

    def _words(self) -> list[str]:
        if self.line >= len(self._lines):
            raise InputError("the file ends too soon; is it cut short?")
        self.line += 1
        return self._lines[self.line - 1].partition("#")[0].split()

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


def _integer_columns(width: int, nonlinear: list[int], discrete: list[int]) -> np.ndarray:
    """Columns come in groups, by where they count as nonlinear, and each group ends with its integers."""
    in_rows, in_objective, in_both = [*nonlinear, 0, 0, 0][:3]
    binaries, generals, of_both, of_rows, of_objective = [*discrete, 0, 0, 0, 0, 0][:5]
    if min(in_rows, in_objective) > in_both and (of_rows or of_objective):
        raise InputError(
            "writers disagree on the places of integers that count as nonlinear in the objective alone or in "
            "constraints alone; state the objective as a linear one"
        )
    integer = np.zeros(width, bool)
    ends = in_both, in_rows, in_objective, width
    for end, count in zip(ends, (of_both, of_rows, of_objective, binaries + generals), strict=True):
        if not 0 <= count <= end <= width:
            raise InputError("the header counts more variables of a kind than there are")
        integer[end - count : end] = True
    return integer


def _refuse_lost_members(members: Mapping[float, Sized]) -> None:
    """Pyomo numbers its sets from 1, and keeps a variable only in the last set that has it."""
    for number in range(1, int(max(map(abs, members), default=0))):
        if len(members.get(number, ())) <= 1 and len(members.get(-number, ())) <= 2:
            raise InputError(
                f"SOS set {number} has too few members to restrict anything, a sign that it shares variables "
                "with a later set: Pyomo writes each into one set only. Solve after "
                "`import domains.milp.solvers.pyomo`, or leave out a set that really is so small"
            )

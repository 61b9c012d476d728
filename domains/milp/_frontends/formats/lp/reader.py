"""Checking an LP file, and restating it in the one dialect that HiGHS reads without guessing.

For example, HiGHS drops constants on the left of a constraint. Its errors also have no line numbers.
"""

from __future__ import annotations

import math
import os
import re
import warnings

from domains.milp._conditions.switches import Condition, Indicator, OrderedSet, SemiContinuous
from domains.milp._frontends.formats.errors import LineError
from domains.milp._frontends.formats.highs import INFINITE_SIDE, Restated, check_entry
from domains.milp._frontends.formats.lp.keywords import heading_or_name
from domains.milp._frontends.formats.lp.tokens import CUT_SHORT, Tokens
from domains.milp._frontends.formats.numbers import parse_number
from treesearch import InputError, TreeSearchWarning

_FLIPPED = {"<=": ">=", ">=": "<=", "=": "="}
_INDICATOR_FORM = (
    "an indicator constraint is written as in 'b = 1 -> x + y <= 5', with 0 or 1 and a one-way arrow"
)
_LP_SOLVE_START = re.compile(r"\s*(?:/[*/]|(?:min|max)[a-z]*\s*:)", re.IGNORECASE)
_LP_SOLVE_STATEMENT_END = re.compile(r";[ \t]*(?:$|/[*/])", re.MULTILINE)


def restate_lp(text: str, path: str | os.PathLike[str]) -> Restated:
    try:
        restater = _Restater(Tokens(text), ends_in_word=not text[-1:].isspace())
        restated = restater.run()
    except LineError as error:
        if _LP_SOLVE_START.match(text) and _LP_SOLVE_STATEMENT_END.search(text):
            cause = "this is lp_solve's LP dialect, which is not supported; convert it to MPS or CPLEX LP"
            raise InputError(cause, path, error.line) from None
        raise InputError(error.cause, path, error.line) from None
    if not restater.has_end:
        counts = f"{sum(restated.integer)} of its {len(restated.names)} variables are integer"
        message = f"{path}: the file has no End, so check that it is not cut short; {counts}"
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
    return restated


class _Restater:
    def __init__(self, tokens: Tokens, *, ends_in_word: bool) -> None:
        self._tokens = tokens
        self._ends_in_word = ends_in_word
        self.has_end = False
        self._columns: dict[str, int] = {}
        self._rows: list[str] = []
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._integer: set[int] = set()
        self._binary: set[int] = set()
        self._conditions: list[Condition] = []

    def run(self) -> Restated:
        try:
            return self._restated()
        except InputError as error:
            raise LineError(str(error), self._tokens.line) from None

    def _restated(self) -> Restated:
        tokens = self._tokens
        if tokens.kind != "section" or tokens.text not in ("min", "max"):
            raise InputError("an LP file starts with Minimize or Maximize")
        sense = tokens.take()
        tokens.skip_label()
        costs, constant = self._expression()
        while True:
            section = tokens.expect("section", "+, - or the next section")
            if section == "end":
                self.has_end = True
                break
            if section in ("min", "max"):
                raise InputError("there is a second objective")
            if section == "nonlinear" and "constraints" in map(str.lower, self._columns):
                raise heading_or_name("constraints", tokens.line)
            if section in ("integer", "binary"):
                self._list(self._binary if section == "binary" else self._integer)
                if tokens.kind == "eof":
                    break
            while tokens.kind != "section":
                self._statement(section)
        if tokens.kind != "eof":
            raise InputError("there is more after End")
        columns = range(len(self._columns))
        objective = _terms({column: costs.get(column, 0.0) for column in columns})
        lower = [self._lower.get(column, 0.0) for column in columns]
        upper = [self._upper.get(column, math.inf) for column in columns]
        for column in self._binary:
            lower[column], upper[column] = max(lower[column], 0.0), min(upper[column], 1.0)
        return Restated(
            text="\n".join([sense, f" cost: {objective}", "st", *self._rows, "end", ""]),
            suffix=".lp",
            names=list(self._columns),
            lower=lower,
            upper=upper,
            integer=[column in self._integer or column in self._binary for column in columns],
            constant=constant,
            conditions=self._conditions,
        )

    def _statement(self, section: str) -> None:
        if self._tokens.kind == "eof":
            raise InputError(CUT_SHORT)
        if section == "nonlinear":
            raise InputError("general and piecewise-linear constraints are not supported")
        if section == "bounds":
            self._bound()
        elif section == "semi":
            self._conditions.append(SemiContinuous(self._column(), self._tokens.line))
        elif section == "sos":
            self._ordered_set()
        elif section == "rows":
            self._row()
        else:  # A user cut is no part of the model, so it is only checked.
            self._tokens.skip_label()
            self._constraint()

    def _row(self) -> None:
        tokens, first = self._tokens, len(self._rows)
        tokens.skip_label()
        indicator = self._indicator() if tokens.at_indicator() else None
        self._rows += self._constraint()
        if indicator is not None:
            self._conditions += [
                Indicator(row, *indicator, tokens.line) for row in range(first, len(self._rows))
            ]

    def _indicator(self) -> tuple[int, int]:
        """Read the `b = 1 ->` of an indicator constraint. Return the binary's column and its value."""
        tokens, column = self._tokens, self._column()
        relation, value, arrow = tokens.take(), tokens.take_number(), tokens.take()
        if (relation, arrow) != ("=", "->") or value not in (0, 1):
            raise InputError(_INDICATOR_FORM)
        return column, int(value)

    def _ordered_set(self) -> None:
        tokens, name = self._tokens, f"set{len(self._conditions) + 1}"
        if tokens.at_label() and not tokens.at_set_kind():
            name = tokens.take()
            tokens.take()
        if not tokens.at_set_kind() or tokens.text.upper() not in ("S1", "S2"):
            tokens.take()
            raise InputError("an SOS set is written as in 'name: S2:: x:1 y:2 z:3'")
        order, line, weights = int(tokens.take()[1]), tokens.line, dict[int, float]()
        tokens.take(), tokens.take()
        while tokens.at_weight():
            if (column := self._column()) in weights:
                raise InputError(f"the SOS set '{name}' has a variable twice")
            tokens.take()
            weights[column] = tokens.take_signs() * parse_number(tokens.expect("number", "a weight"))
        self._conditions.append(OrderedSet(name, order, weights, line))

    def _list(self, listed: set[int]) -> None:
        """Read a section of names. The file may end with it, unless the last name seems truncated."""
        tokens, seems_complete, name = self._tokens, False, ""
        while tokens.kind not in ("section", "eof"):
            name = tokens.text
            seems_complete = name in self._columns and self._columns[name] not in listed
            listed.add(self._column())
        if tokens.kind == "section":
            return
        if not seems_complete or name.endswith(";"):
            raise InputError(CUT_SHORT)
        for other, column in self._columns.items() if self._ends_in_word else ():
            if other.startswith(name) and column not in self._integer and column not in self._binary:
                raise InputError(f"{CUT_SHORT} Its last name, '{name[:40]}', is the start of '{other[:40]}'")

    def _column(self) -> int:
        return self._columns.setdefault(self._tokens.expect("name", "a variable"), len(self._columns))

    def _expression(self) -> tuple[dict[int, float], float]:
        """A sum's coefficients by column, and its constant."""
        tokens = self._tokens
        terms: dict[int, float] = {}
        constant, first = 0.0, True
        while tokens.kind == "sign" or (first and tokens.kind in ("number", "name")):
            first = False
            value = tokens.take_signs()
            if tokens.kind == "number":
                value *= tokens.take_number()
                if tokens.kind != "name":
                    constant += value
                    continue
            column = self._column()
            terms[column] = terms.get(column, 0.0) + value
        return terms, constant

    def _constraint(self) -> list[str]:
        tokens = self._tokens
        sides = []
        if tokens.starts_with_side():
            value = tokens.take_side()
            sides.append((_FLIPPED[tokens.take()], value))
        terms, constant = self._expression()
        if tokens.kind == "relation" or not sides:
            sides.append((tokens.expect("relation", "+, -, <=, >= or ="), tokens.take_side()))
        if tokens.kind == "arrow":
            raise InputError(_INDICATOR_FORM)
        if tokens.continues_row():
            raise InputError(
                "the right side of a constraint must be one number; move its variables to the left"
            )
        largest = max(map(abs, terms.values()), default=0.0)
        for value in terms.values():
            check_entry(value, largest)
        row = _terms({column: value for column, value in terms.items() if value})
        return [
            f" r{len(self._rows) + place}: {row} {relation} "
            f"{max(-INFINITE_SIDE, min(value - constant, INFINITE_SIDE))!r}"
            for place, (relation, value) in enumerate(sides)
        ]

    def _bound(self) -> None:
        tokens = self._tokens
        sides = []
        if tokens.starts_with_side():
            value = tokens.take_side()
            sides.append((_FLIPPED[tokens.take()], value))
        elif tokens.at_two_sides():
            tokens.take()
            raise InputError("this bound has no variable; if one is named inf or infinity, rename it")
        column = self._column()
        if not sides and tokens.kind == "name" and tokens.text.lower() == "free":
            tokens.take()
            sides = [(">=", -math.inf), ("<=", math.inf)]
        elif tokens.kind == "relation" or not sides:
            sides.append((tokens.expect("relation", "<=, >=, = or free"), tokens.take_side()))
        for relation, value in sides:
            if relation != "<=":
                self._lower[column] = value
            if relation != ">=":
                self._upper[column] = value


def _terms(coefficients: dict[int, float]) -> str:
    return "\n ".join(f"{value + 0.0:+} c{column}" for column, value in coefficients.items())

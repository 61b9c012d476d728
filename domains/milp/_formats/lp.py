"""Checking an LP file, and restating it in the one dialect that HiGHS reads without guessing.

HiGHS drops constants on the left of a constraint, for one, and names no lines.
"""

from __future__ import annotations

import math
import os

from domains.milp._formats.highs import Restated, check_entry
from domains.milp._formats.lp_tokens import Tokens
from treesearch import InputError

_FLIPPED = {"<=": ">=", ">=": "<=", "=": "="}
_UNSUPPORTED = {
    "sos": "SOS constraints",
    "semi": "semi-continuous and semi-integer variables",
    "lazy": "lazy constraints",
    "cuts": "user cuts",
    "nonlinear": "general and piecewise-linear constraints",
}


def restate_lp(text: str, path: str | os.PathLike[str]) -> Restated:
    tokens = Tokens(text)
    try:
        return _Restater(tokens).run()
    except InputError as error:
        raise InputError(str(error), path, tokens.line) from None


class _Restater:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._columns: dict[str, int] = {}
        self._rows: list[str] = []
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._integer: set[int] = set()
        self._binary: set[int] = set()

    def run(self) -> Restated:
        tokens = self._tokens
        if tokens.kind != "section" or tokens.text not in ("min", "max"):
            raise InputError("an LP file starts with Minimize or Maximize")
        sense = tokens.take()
        tokens.skip_label()
        costs, constant = self._expression()
        while True:
            section = tokens.expect("section", "+, - or the next section")
            if section == "end":
                break
            if section in ("min", "max"):
                raise InputError("there is a second objective")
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
        )

    def _statement(self, section: str) -> None:
        if self._tokens.kind == "eof":
            raise InputError("the file ends without End; is it cut short?")
        if section in _UNSUPPORTED:
            raise InputError(f"{_UNSUPPORTED[section]} are not supported")
        if section == "rows":
            self._constraint()
        elif section == "bounds":
            self._bound()
        else:
            (self._binary if section == "binary" else self._integer).add(self._column())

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

    def _constraint(self) -> None:
        tokens = self._tokens
        tokens.skip_label()
        sides = []
        if tokens.starts_with_side():
            value = tokens.take_side()
            sides.append((_FLIPPED[tokens.take()], value))
        terms, constant = self._expression()
        if tokens.kind == "relation" or not sides:
            sides.append((tokens.expect("relation", "+, -, <=, >= or ="), tokens.take_side()))
        if tokens.kind == "arrow":
            raise InputError("indicator constraints are not supported")
        if tokens.continues_line() and not tokens.at_label():
            raise InputError(
                "the right side of a constraint must be one number; move its variables to the left"
            )
        largest = max(map(abs, terms.values()), default=0.0)
        for value in terms.values():
            check_entry(value, largest)
        row = _terms({column: value for column, value in terms.items() if value})
        for relation, value in sides:
            self._rows.append(
                f" r{len(self._rows)}: {row} {relation} {max(-1e30, min(value - constant, 1e30))!r}"
            )

    def _bound(self) -> None:
        tokens = self._tokens
        sides = []
        if tokens.starts_with_side():
            value = tokens.take_side()
            sides.append((_FLIPPED[tokens.take()], value))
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

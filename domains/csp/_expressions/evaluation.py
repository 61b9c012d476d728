"""Computing a condition in Python."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any

from domains.csp._expressions.arithmetic import plain
from domains.csp._expressions.trees import LEAVES, TERMS, TRUTHS, Tree, Undefined
from domains.csp._expressions.walks import as_rows
from treesearch import InputError

_FUNCTIONS = TERMS | TRUTHS


class Intension:
    """A tree as a predicate on `scope`. Equal ones compare equal, so that they are tabulated once."""

    def __init__(self, tree: Tree, scope: Sequence[Any]) -> None:
        places = {variable: place for place, variable in enumerate(scope)}
        rows = [
            ("variable", places[row[1]]) if row[0] == "variable" else row for row in as_rows(("and", tree))
        ]
        self._start: list[Any] = [plain(row[1]) if row[0] == "constant" else None for row in rows]
        self._key = tuple(rows), tuple(map(type, self._start))
        self._inputs = [(place, row[1]) for place, row in enumerate(rows) if row[0] == "variable"]
        self._steps = [
            (place, row[0], _FUNCTIONS[row[0]], row[1:])
            for place, row in enumerate(rows)
            if row[0] not in LEAVES
        ]
        #: If the tree calls a user's function, values are passed as given, without `plain`.
        self._has_call = any(row[0] == "call" for row in rows)

    def __call__(self, *values: Any) -> bool:
        results = self._start.copy()
        for place, source in self._inputs:
            value = values[source]
            results[place] = value if type(value) is int or self._has_call else plain(value)
        # An error is raised only if it reaches the root, since it may lie in an unused branch of an `if`.
        failures: dict[int, Exception] = {}
        for place, name, function, operands in self._steps:
            failure = _inherited(name, operands, results, failures) if failures else None
            if failure is None:
                arguments = [results[operand] for operand in operands]
                try:
                    results[place] = function(*arguments)
                    continue
                except (Undefined, InputError) as error:
                    failure = error
                except (TypeError, ArithmeticError) as error:
                    failure = error if name == "call" else _explained(name, arguments, error)
            if isinstance(failure, Undefined) and name in TRUTHS:
                results[place] = False
            else:
                failures[place] = failure
        if len(results) - 1 in failures:
            raise failures[len(results) - 1]
        return results[-1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intension) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _inherited(
    name: str, operands: Sequence[int], results: list[Any], failures: dict[int, Exception]
) -> Exception | None:
    """The first error among the operands that the operator uses, if any."""
    if name == "if":
        operands = operands[0], operands[1 if results[operands[0]] else 2]
    return next((failures[operand] for operand in operands if operand in failures), None)


def _explained(name: str, arguments: list[Any], error: Exception) -> Exception:
    if any(isinstance(argument, complex) for argument in arguments):  # The root of a negative number.
        return Undefined()
    shown = f" of {reprlib.repr(arguments)}" if isinstance(error, TypeError) else ""
    return InputError(f"an expression cannot compute '{name}'{shown}: {error}")

"""Special ordered sets, semi-continuous variables and indicator rows, restated exactly with binaries.

A binary that turns a variable or a row on and off is called a switch.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from domains.milp._conditions.extent import Extent
from domains.milp._model.milp import MILP, changed
from treesearch import InputError

#: The names of the binaries that are added begin with this.
SWITCH_PREFIX = "_on("


class OrderedSet(NamedTuple):
    """At most `order` members are not zero, and those are neighbours by weight."""

    name: str
    order: int
    #: Each member's weight, by its column.
    weights: Mapping[int, float]
    line: int | None = None


class SemiContinuous(NamedTuple):
    """The column is zero, or else between its bounds."""

    column: int
    line: int | None = None


class Indicator(NamedTuple):
    """The row need hold only while the binary column has this value."""

    row: int
    column: int
    value: int
    line: int | None = None


Condition = OrderedSet | SemiContinuous | Indicator


class ConditionError(InputError):
    def __init__(self, cause: str, line: int | None) -> None:
        super().__init__(cause)
        self.line = line

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def with_switches(model: MILP, conditions: Sequence[Condition]) -> MILP:
    """A MILP that states the conditions. The model's columns and rows keep their places."""
    if not conditions:
        return model
    builder = _Builder(model, _without(model, conditions))
    for condition in conditions:
        try:
            builder.add(condition)
        except InputError as error:
            raise ConditionError(str(error), condition.line) from None
    return builder.finished()


def _without(model: MILP, conditions: Sequence[Condition]) -> MILP:
    """The model with its bounds and rows relaxed so that they hold whatever values the switches take."""
    lower, upper = model.lower.copy(), model.upper.copy()
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    for condition in conditions:
        if isinstance(condition, SemiContinuous):
            column = condition.column
            lower[column], upper[column] = min(lower[column], 0.0), max(upper[column], 0.0)
        elif isinstance(condition, Indicator):
            row_lower[condition.row], row_upper[condition.row] = -np.inf, np.inf
    return changed(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


class _Builder:
    def __init__(self, model: MILP, loose: MILP) -> None:
        self._model, self._loose, self._extent = model, loose, Extent(loose)
        self._names, self._taken = list(model.names), set(model.names)
        self._rows: list[tuple[dict[int, float], float, float]] = []

    def add(self, condition: Condition) -> None:
        if isinstance(condition, OrderedSet):
            self._add_set(condition)
        elif isinstance(condition, SemiContinuous):
            self._add_semi_continuous(condition.column)
        else:
            self._add_indicator(condition)

    def _add_set(self, ordered: OrderedSet) -> None:
        """Add a switch for each run of `order` neighbours. Only the chosen run's members may be nonzero."""
        members, order = sorted(ordered.weights, key=ordered.weights.__getitem__), ordered.order
        if len(members) <= order:
            return
        if order == 1 and all(map(self._is_binary, members)):
            self._rows.append((dict.fromkeys(members, 1.0), -math.inf, 1.0))
            return
        runs = [self._switch(f"{ordered.name},{first}") for first in range(len(members) - order + 1)]
        self._rows.append((dict.fromkeys(runs, 1.0), 1.0, 1.0))
        for place, column in enumerate(members):
            own = runs[max(place - order + 1, 0) : place + 1]
            for sign in (1.0, -1.0):
                most = self._extent.most({column: sign}, f"the SOS{order} set '{ordered.name}'")
                if most > 0:
                    self._rows.append(({column: sign} | dict.fromkeys(own, -most), -math.inf, 0.0))

    def _add_semi_continuous(self, column: int) -> None:
        model, name = self._model, self._model.names[column]
        if model.lower[column] <= 0 <= model.upper[column]:
            return
        switch = self._switch(name)
        for sign, bound in ((1.0, model.upper[column]), (-1.0, -model.lower[column])):
            most = min(bound, self._extent.most({column: sign}, "a semi-continuous variable"))
            self._rows.append(({column: sign, switch: -most}, -math.inf, 0.0))

    def _add_indicator(self, indicator: Indicator) -> None:
        model, (row, switch, value, _) = self._model, indicator
        owner = f"the indicator constraint of '{model.names[switch]}'"
        if not self._is_binary(switch):
            raise InputError(f"{owner} needs that variable to be binary")
        entries = slice(*model.matrix.indptr[row : row + 2])
        columns = model.matrix.indices[entries].tolist()
        for sign, side in ((1.0, model.row_upper[row]), (-1.0, -model.row_lower[row])):
            if side == math.inf:
                continue
            terms = dict(zip(columns, (sign * model.matrix.data[entries]).tolist(), strict=True))
            side -= terms.pop(switch, 0.0) * value
            if (most := self._extent.most(terms, owner)) > side:
                # The sum may reach `at_zero` if the switch is 0, and `at_one` if it is 1.
                at_zero, at_one = (most, side) if value else (side, most)
                self._rows.append((terms | {switch: at_zero - at_one}, -math.inf, at_zero))

    def _is_binary(self, column: int) -> bool:
        loose = self._loose
        return bool(loose.integer[column] and loose.lower[column] > -1 and loose.upper[column] < 2)

    def _switch(self, label: str) -> int:
        name = f"{SWITCH_PREFIX}{label})"
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self._names.append(name)
        return len(self._names) - 1

    def finished(self) -> MILP:
        loose, rows, width = self._loose, self._rows, len(self._names)
        added = scipy.sparse.csr_array(
            (
                np.array([value for terms, _, _ in rows for value in terms.values()], float),
                np.array([column for terms, _, _ in rows for column in terms], int),
                np.cumsum([0, *(len(terms) for terms, _, _ in rows)]),
            ),
            shape=(len(rows), width),
        )
        matrix, zeros = loose.matrix.copy(), np.zeros(width - len(loose.names))
        matrix.resize((matrix.shape[0], width))
        return MILP(
            np.append(loose.objective, zeros),
            scipy.sparse.vstack([matrix, added]),
            row_lower=np.append(loose.row_lower, [row[1] for row in rows]),
            row_upper=np.append(loose.row_upper, [row[2] for row in rows]),
            lower=np.append(loose.lower, zeros),
            upper=np.append(loose.upper, zeros + 1),
            integer=np.append(loose.integer, zeros + 1),
            maximize=loose.maximize,
            constant=loose.constant,
            names=self._names,
        )

"""What an MPS file says beyond rows: SOS sets, indicators and semi-continuous columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence

from domains.milp._conditions.switches import Condition, Indicator, OrderedSet, SemiContinuous
from domains.milp._frontends.formats.numbers import is_number, parse_number
from treesearch import InputError


class MPSConditions:
    def __init__(self, columns: Collection[str], rows: Mapping[str, int], senses: Sequence[str]) -> None:
        """The arguments are the reader's own collections, which grow as the file is read."""
        self._columns, self._rows, self._senses = columns, rows, senses
        #: Each SOS set's name, order, weights by column name, and line.
        self._sets: list[tuple[str, int, dict[str, float], int]] = []
        #: By row: the column, its value, and the line.
        self._indicators: dict[int, tuple[str, int, int]] = {}
        #: By column: SC or SI, and the line.
        self._semis: dict[str, tuple[str, int]] = {}

    def read_set_line(self, words: list[str], line: int) -> None:
        """A set's heading is `S1 [SOS] [name] [priority]`, and a member is `[set] column [weight]`."""
        if words[0].upper() in ("S1", "S2") and not self._is_member(words):
            names = [word for word in words[1:] if word.upper() != "SOS"] or [f"set{len(self._sets) + 1}"]
            self._sets.append((names[0], int(words[0][1]), {}, line))
            return
        if not self._sets:
            raise InputError("an SOS set begins with S1 or S2")
        name, _, weights, _ = self._sets[-1]
        if len(words) == 1 and words[0] not in self._columns:
            words = words[0].rsplit(":", 1)
        if len(words) > 3 or (len(words) == 3 and words[0] != name):
            raise InputError(f"a member of the SOS set '{name[:40]}' is a column and a weight")
        column, *weight = words[-2:]
        if self._known(column) in weights:
            raise InputError(f"the SOS set '{name[:40]}' has the column '{column[:40]}' twice")
        weights[column] = parse_number(weight[0]) if weight else max(weights.values(), default=0.0) + 1

    def _is_member(self, words: list[str]) -> bool:
        """Whether a line that starts with S1 or S2 is a member. A column or a set may have such a name."""
        if not self._sets or not is_number(words[-1]) or len(words) not in (2, 3):
            return False
        return words[-2] in self._columns and (len(words) == 2 or words[0] == self._sets[-1][0])

    def read_indicator(self, words: list[str], line: int) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or parse_number(words[3]) not in (0, 1):
            raise InputError("an indicator is IF, a row, a column, and 0 or 1")
        if (row := self._rows.get(words[1])) is None or self._senses[row] == "N":
            raise InputError(f"the indicator's row '{words[1][:40]}' is not a constraint in ROWS")
        if row in self._indicators:
            raise InputError(f"the row '{words[1][:40]}' has two indicators")
        self._indicators[row] = self._known(words[2]), int(parse_number(words[3])), line

    def read_semi_continuous(self, column: str, kind: str, upper: float, line: int) -> None:
        if upper == 0:
            raise InputError(
                f"solvers differ on whether an {kind} bound of 0 means none; write 1e30, or use FX"
            )
        self._semis[column] = kind, line

    def _known(self, column: str) -> str:
        if column not in self._columns:
            raise InputError(f"the column '{column[:40]}' is not declared in COLUMNS")
        return column

    def wrongly_marked(
        self, integer: Mapping[str, bool], bounds_of: Callable[[str], tuple[float, float]]
    ) -> list[str]:
        """The SC columns between integer markers that have a fractional bound, and so are continuous.

        CPLEX and SCIP read a marked SC column as semi-integer and HiGHS does not, so its bounds decide.
        """
        return [
            column
            for column, (kind, _) in self._semis.items()
            if kind == "SC" and integer[column] and any(math.isfinite(b) and b % 1 for b in bounds_of(column))
        ]

    def numbered(self, kept_rows: Sequence[int]) -> list[Condition]:
        if not (self._sets or self._indicators or self._semis):
            return []
        number = {column: place for place, column in enumerate(self._columns)}
        row_number = {row: place for place, row in enumerate(kept_rows)}
        conditions: list[Condition] = [
            SemiContinuous(number[c], line) for c, (_, line) in self._semis.items()
        ]
        for name, order, weights, line in self._sets:
            conditions.append(OrderedSet(name, order, {number[c]: w for c, w in weights.items()}, line))
        for row, (column, value, line) in self._indicators.items():
            conditions.append(Indicator(row_number[row], number[column], value, line))
        return conditions

"""Checking an MPS file, and restating it in the one dialect that HiGHS reads without guessing.

HiGHS silently skips much that is malformed or unsupported, and its errors have no line numbers.
"""

from __future__ import annotations

import os
import warnings

from domains.milp._frontends.formats.errors import LineError
from domains.milp._frontends.formats.highs import INFINITE_SIDE, Restated, check_entry
from domains.milp._frontends.formats.mps_conditions import MPSConditions
from domains.milp._frontends.formats.numbers import is_number, parse_number
from domains.milp._model.milp import NEGLIGIBLE
from treesearch import InputError, TreeSearchWarning

_UNSUPPORTED = {
    "QUADOBJ": "quadratic terms",
    "QMATRIX": "quadratic terms",
    "QSECTION": "quadratic terms",
    "QCMATRIX": "quadratic terms",
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear terms",
}
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_OBJECTIVE_SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME")
_SECTIONS = {"NAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_EXTENSIONS = {"SOS", "SETS", "INDICATORS", *_UNSUPPORTED}
_SECTIONS.update(_OBJECTIVE_SECTIONS, _ROW_SECTIONS, _EXTENSIONS)
_SENSES = {
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
}
# The fixed MPS layout, in character positions from 0: the slice of each field, and the blanks between them.
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
_INFINITY = float("inf")


def restate_mps(text: str, path: str | os.PathLike[str]) -> Restated:
    lines = text.rstrip().split("\n")
    failures, doubtful = [], []
    for fixed in (False, True):  # Only the fixed layout allows spaces in names.
        restater = _Restater(lines, fixed)
        try:
            restated = restater.run()
        except LineError as failure:
            failures.append(failure)
            continue
        finally:
            # Report an unsupported section in preference to any error that follows from it.
            if found := restater.unsupported:
                raise InputError(f"{', '.join(found)} are not supported", path, min(found.values())) from None
        for column in restater.not_integer[:1]:
            cause = f"the SC column '{column[:40]}' is marked as an integer, but has a fractional bound"
            message = f"{path}: {cause}; such columns are read as semi-continuous. For semi-integer, write SI"
            warnings.warn(message, TreeSearchWarning, stacklevel=2)
        if not restater.only_in_bounds:
            return restated
        doubtful.append((restated, restater.only_in_bounds))
    if doubtful:
        restated, only_in_bounds = doubtful[0]
        _warn_only_in_bounds(only_in_bounds, path)
        return restated
    furthest = max(failures, key=lambda failure: failure.line)
    raise InputError(furthest.cause, path, furthest.line)


def _warn_only_in_bounds(columns: dict[str, int], path: str | os.PathLike[str]) -> None:
    shown = ", ".join(f"'{column[:40]}' (line {line})" for column, line in list(columns.items())[:5])
    more = f" and {len(columns) - 5} more" if len(columns) > 5 else ""
    message = (
        f"{path}: BOUNDS names {shown}{more}, not declared in COLUMNS; read as unused, so check the spelling"
    )
    warnings.warn(message, TreeSearchWarning, stacklevel=3)


class _Restater:
    def __init__(self, lines: list[str], fixed: bool) -> None:
        self._lines = lines
        self._fixed = fixed
        self._section = ""
        self._section_line = 0
        #: The line of each non-empty unsupported section, keyed by a description of its content.
        self.unsupported: dict[str, int] = {}
        #: The first line of each column that occurs only in BOUNDS. OR-Tools writes unused columns so.
        self.only_in_bounds: dict[str, int] = {}
        #: Columns that are read as continuous, though they stand between integer markers.
        self.not_integer: list[str] = []
        self._maximize = False
        self._objective: str | None = None
        self._rows: dict[str, int] = {}
        self._senses: list[str] = []
        #: By column: its entries by row number.
        self._columns: dict[str, dict[int, float]] = {}
        self._integer: dict[str, bool] = {}
        self._in_marker = False
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, str] = {}
        self._lower: dict[str, float] = {}
        self._upper: dict[str, float] = {}
        #: The line of each column's negative upper bound.
        self._negative_upper: dict[str, int] = {}
        self._line = 0
        #: The line, row and value of each tiny entry, to be checked once the row's largest entry is known.
        self._tiny: list[tuple[int, int, float]] = []
        self._largest: dict[int, float] = {}
        self._conditions = MPSConditions(self._columns, self._rows, self._senses)

    def run(self) -> Restated:
        lines = self._lines
        for number, line in enumerate(lines, 1):
            self._line = number
            try:
                if self._section == "ENDATA":
                    self._check_after_end()
                    break
                if self._section == "COLUMNS" and self._is_plain_entry(line, words := line.split()):
                    self._add_entry(*words)
                elif not self._section and line.strip().upper() == "*SENSE:MAXIMIZE":
                    self._maximize = True  # PuLP records the sense in this comment alone.
                elif line.strip() and not line.lstrip().startswith("*"):
                    self._read(line)
            except InputError as error:
                raise LineError(str(error), number) from None
        if self._section != "ENDATA":
            raise LineError("the file ends without ENDATA; is it cut short?", len(lines))
        if self._objective is not None and self._objective not in self._rows:
            raise LineError(f"OBJNAME names the unknown row '{self._objective}'", len(lines))
        for column, number in self._negative_upper.items():
            if column not in self._lower and self._upper[column] < 0:
                cause = f"the column '{column}' has a negative upper bound and no lower one"
                raise LineError(f"{cause}, which solvers read differently; add an MI or LO bound", number)
        for number, row, value in self._tiny:
            try:
                check_entry(value, self._largest[row])
            except InputError as error:
                raise LineError(str(error), number) from None
        self.not_integer = self._conditions.wrongly_marked(self._integer, self._bounds_of)
        self._integer |= dict.fromkeys(self.not_integer, False)
        return self._restated()

    def _is_plain_entry(self, line: str, words: list[str]) -> bool:
        """The fast path for most lines of a large file: one entry, in a known column and a known row."""
        is_free = not self._fixed and len(words) == 3 and line[0] == " "
        return is_free and words[1] in self._rows and words[0] in self._columns and words[0][0] != "*"

    def _check_after_end(self) -> None:
        """Refuse sections after ENDATA. Some writers put the quadratic terms there."""
        models = []
        for number, line in enumerate(self._lines[self._line - 1 :], self._line):
            first = (line.split() or [""])[0]
            if line[:1].isalpha() and first.upper() in _UNSUPPORTED and len(line.split()) != 3:
                self.unsupported.setdefault(_UNSUPPORTED[first.upper()], number)
            elif line[:1].isalpha() and first.upper() in _EXTENSIONS and len(line.split()) != 3:
                raise LineError(f"the section {first} must stand before ENDATA", number)
            elif first in ("NAME", "ROWS", "COLUMNS", "RHS", "BOUNDS"):
                models.append(number)
        if models:
            raise LineError("another model follows ENDATA; keep one in a file", models[0])

    def _is_heading(self, words: list[str], indented: bool) -> bool:
        """Whether the line starts a section. Names may equal keywords, and data lines may be unindented."""
        keyword = words[0].upper()
        if keyword not in _SECTIONS:
            return False
        if self._section == "OBJNAME" and self._objective is None and len(words) == 1:
            following = (line.split() for line in self._lines[self._line :] if line.strip())
            return keyword == "ROWS" and len(next(following, [])) != 1
        if self._section in _EXTENSIONS and words[0] in self._columns and (indented or words[0] != keyword):
            return False
        if len(words) == 1:
            return True
        if indented:
            return False
        if self._section in ("COLUMNS", "RHS", "RANGES") and (
            words[-2].upper() == "'MARKER'" or (words[-2] in self._rows and is_number(words[-1]))
        ):
            return False
        if keyword == "NAME":
            return not self._rows
        if keyword in _EXTENSIONS:
            return len(words) == 2 or (keyword == "CSECTION" and self._section != "COLUMNS")
        return keyword in _OBJECTIVE_SECTIONS or (keyword == "LAZYCONS" and len(words) == 2)

    def _read(self, line: str) -> None:
        words, in_rows = line.split(), self._section in _ROW_SECTIONS
        # Where a row's name could stand, a dollar sign starts a comment.
        for place in (2,) if in_rows else (3, 4, 5) if self._section != "BOUNDS" else (4,):
            if place < len(words) and words[place][0] == "$" and words[place] not in self._rows:
                del words[place:]
        if self._is_heading(words, line[0].isspace()):
            self._section, self._section_line, words = words[0].upper(), self._line, words[1:]
            if not words or self._section not in _OBJECTIVE_SECTIONS:
                return
        elif self._section in _UNSUPPORTED:
            self.unsupported.setdefault(_UNSUPPORTED[self._section], self._section_line)
            return
        elif self._fixed:
            words = _fixed_fields(line)
        if self._section.startswith("OBJSENS"):
            if len(words) != 1 or words[0].upper() not in _SENSES:
                raise InputError(f"OBJSENSE must be MIN or MAX, not '{words[0][:40]}'")
            self._maximize = _SENSES[words[0].upper()]
        elif self._section == "OBJNAME":
            self._objective = words[0]
        elif self._section in ("", "NAME") or (len(words) == 1 and not line[0].isspace()):
            raise InputError(f"'{words[0][:40]}' is not an MPS section")
        elif in_rows:
            self._read_row(words)
        elif self._section == "COLUMNS":
            self._read_column(words)
        elif self._section == "BOUNDS":
            self._read_bound(words)
        elif self._section == "INDICATORS":
            self._conditions.read_indicator(words, self._line)
        elif self._section in ("SOS", "SETS"):
            self._conditions.read_set_line(words, self._line)
        else:
            self._read_sides(words)

    def _read_row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is N, L, G or E and then a name")
        if words[1] in self._rows:
            raise InputError(f"the row '{words[1]}' is declared twice")
        self._rows[words[1]] = len(self._senses)
        # A user cut is no part of the model, so it is left out like a free row.
        self._senses.append("N" if self._section == "USERCUTS" else words[0].upper())
        if self._objective is None and self._senses[-1] == "N" and self._section == "ROWS":
            self._objective = words[1]

    def _read_column(self, words: list[str]) -> None:
        if len(words) in (3, 4) and words[-2].upper().strip("'") == "MARKER" and words[-2] not in self._rows:
            marker = words[-1].upper().strip("'")
            if marker not in ("INTORG", "INTEND"):
                raise InputError(
                    "SOS markers are not supported; use an SOS section"
                    if "SOS" in marker
                    else f"unknown marker {marker}"
                )
            self._in_marker = marker == "INTORG"
            return
        self._integer.setdefault(words[0], self._in_marker)
        self._columns.setdefault(words[0], {})
        for name, word in self._pairs(words[1:]):
            self._add_entry(words[0], name, word)

    def _add_entry(self, column: str, name: str, word: str) -> None:
        entries, row = self._columns[column], self._rows[name]
        if row in entries:
            raise InputError(f"the column '{column}' has two entries in the row '{name}'")
        entries[row] = value = parse_number(word)
        if (size := abs(value)) >= self._largest.get(row, 0.0):
            self._largest[row] = size
        if 0 < size <= NEGLIGIBLE and self._senses[row] != "N":
            self._tiny.append((self._line, row, value))

    def _read_sides(self, words: list[str]) -> None:
        if len(words) % 2:
            self._check_set(words.pop(0))
        sides = self._sides[self._section]
        for name, word in self._pairs(words):
            if self._rows[name] in sides:
                raise InputError(f"{self._section} gives the row '{name}' two values")
            sides[self._rows[name]] = parse_number(word, bound=name != self._objective)

    def _pairs(self, words: list[str]) -> list[tuple[str, str]]:
        if len(words) not in (2, 4):
            raise InputError("expected one or two pairs of a row and a number")
        for name in words[::2]:
            if name not in self._rows:
                raise InputError(f"the row '{name[:40]}' is not declared in ROWS")
        return list(zip(words[::2], words[1::2], strict=True))

    def _check_set(self, name: str) -> None:
        if self._set_names.setdefault(self._section, name) != name:
            raise InputError(f"{self._section} has a second set, '{name[:40]}'; keep the one you mean")

    def _read_bound(self, words: list[str]) -> None:
        kind, rest = words[0].upper(), words[1:]
        valued = kind in ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
        if not (valued or kind in ("FR", "MI", "PL", "BV")) or not 1 + valued <= len(rest) <= 3:
            raise InputError(
                "a bound is UP, LO, FX, LI, UI, SC, SI, FR, MI, PL or BV, a set, a column and a number"
            )
        has_set = len(rest) == 3 or (
            len(rest) == 2 and not valued and (rest[1] in self._columns or not is_number(rest[1]))
        )
        if has_set:
            self._check_set(rest.pop(0))
        column = rest[0]
        if column not in self._columns:
            if not has_set and "BOUNDS" in self._set_names:  # A field is missing, so this is the set's name.
                raise InputError(f"the column '{column[:40]}' is not declared in COLUMNS")
            self._columns[column], self._integer[column] = {}, False
            self.only_in_bounds[column] = self._line
        value = parse_number(rest[1], bound=True) if valued else 0.0
        if kind in ("SC", "SI"):
            self._conditions.read_semi_continuous(column, kind, value, self._line)
        self._integer[column] |= kind in ("LI", "UI", "BV", "SI")
        if kind in ("LO", "LI", "FX", "BV", "FR", "MI"):
            self._lower[column] = -_INFINITY if kind in ("FR", "MI") else value
        if kind in ("UP", "UI", "FX", "BV", "FR", "PL", "SC", "SI"):
            self._upper[column] = _INFINITY if kind in ("FR", "PL") else 1.0 if kind == "BV" else value
            if value < 0:
                self._negative_upper[column] = self._line

    def _restated(self) -> Restated:
        objective = self._rows.get(self._objective or "")
        names = {row: f"r{row}" for row, sense in enumerate(self._senses) if sense != "N"}
        lines = ["NAME", "OBJSENSE", " MAX" if self._maximize else " MIN", "ROWS", " N cost"]
        lines += [f" {self._senses[row]} {name}" for row, name in names.items()]
        lines.append("COLUMNS")
        for number, entries in enumerate(self._columns.values()):
            lines.append(f" c{number} cost {entries.get(-1 if objective is None else objective, 0.0)!r}")
            lines += [f" c{number} {names[row]} {value!r}" for row, value in entries.items() if row in names]
        for section, sides in self._sides.items():
            lines.append(section)
            lines += [
                f" set {names[row]} {max(-INFINITE_SIDE, min(value, INFINITE_SIDE))!r}"
                for row, value in sides.items()
                if row in names
            ]
        bounds = [self._bounds_of(column) for column in self._columns]
        return Restated(
            text="\n".join([*lines, "ENDATA", ""]),
            suffix=".mps",
            names=list(self._columns),
            lower=[low for low, _ in bounds],
            upper=[high for _, high in bounds],
            integer=list(self._integer.values()),
            constant=-self._sides["RHS"].get(-1 if objective is None else objective, 0.0),
            conditions=self._conditions.numbered(list(names)),
        )

    def _bounds_of(self, column: str) -> tuple[float, float]:
        if self._integer[column] and column not in self._lower and column not in self._upper:
            return 0.0, 1.0  # By MPS convention, an integer column without bounds is binary.
        return self._lower.get(column, 0.0), self._upper.get(column, _INFINITY)


def _fixed_fields(line: str) -> list[str]:
    if (
        any(line[gap : gap + 1].strip() for gap in _FIXED_GAPS)
        or line[61:72].strip()
        or not line[:61].strip()
    ):
        raise InputError("the line fits neither the free nor the fixed MPS layout")
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]

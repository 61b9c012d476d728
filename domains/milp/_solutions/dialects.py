"""The ways in which solvers lay out a solution file."""

from __future__ import annotations

import os
import re
from typing import NamedTuple
from xml.parsers import expat

from treesearch import InputError

_Path = str | os.PathLike[str]
_Lines = list[tuple[int, str]]

_NO_SOLUTION = "the file says that there is no solution"
_ADVICE = "put a name and a value on each line"
# What MIPLIB, SCIP and Gurobi put beside the values.
_REMARK = re.compile(r"=obj=|#|objective value:|solution status:", re.IGNORECASE)
_SCIPS_COST = re.compile(r"\s+\(obj:[^)]*\)$")
_CBC_STATUS = re.compile(r"(\w.*?)\s\W\sobjective\svalue\s.*", re.IGNORECASE)
_CBC_FAILURE = re.compile(r"infeasible|unbounded|no integer solution", re.IGNORECASE)
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
# A number, a name, a value and perhaps a reduced cost. Stars mark a value beyond its bounds.
_CBC_LINE = re.compile(rf"(?:\*\*\s*)?(\d{{1,9}})\s+(\S+)\s+({_NUMBER})(?:\s+{_NUMBER})?")
_HIGHS_COLUMNS = re.compile(r"# Columns (-?)(\d{1,9})( sparse)?")
# The formats that are refused, each by a pattern for its first line.
_NOT_READ = {
    r"\{\s*(?:\".*)?": "JSON",
    r"Columns|\d+ \d+ : Number of columns.*": "this style of HiGHS's",
    r"(?:c )?Problem:.*": "GLPK's format",
    r"=(?:opt|best|unkn|inf|unbd)=.*": "MIPLIB's list of objective values",
}


class Entry(NamedTuple):
    line: int
    name: str
    value: str


def entries_of(text: str, path: _Path) -> list[Entry]:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise InputError("the file is empty", path)
    number, first = lines[0]
    if first.startswith("<"):
        return _by_cplex(text.lstrip(), number, path)
    if first == "Model status":
        return _by_highs(lines, path)
    if status := _CBC_STATUS.fullmatch(first):
        if _CBC_FAILURE.search(status[1]):
            raise InputError(f"{_NO_SOLUTION}: '{status[1][:60]}'", path, number)
        return _by_cbc(lines[1:], path)
    if first == "name,solution":  # CBC's too.
        return [Entry(number, *line.rpartition(",")[::2]) for number, line in lines[1:]]
    for pattern, what in _NOT_READ.items():
        if re.fullmatch(pattern, first):
            raise InputError(f"{what} is not read as a solution; {_ADVICE}", path, number)
    return _plain(lines, path)


def _plain(lines: _Lines, path: _Path) -> list[Entry]:
    if any(line in ("=infeas=", "no solution available") for _, line in lines[:2]):
        raise InputError(_NO_SOLUTION, path)
    pairs = [(number, line) for number, line in lines if not _REMARK.match(line)]
    # A name may hold spaces, so only `=obj=` tells such names from the columns of a table.
    if pairs and not lines[0][1].startswith("=obj=") and all(_CBC_LINE.fullmatch(line) for _, line in pairs):
        raise InputError(f"this looks like CBC's format without its first line; {_ADVICE}", path, pairs[0][0])
    return [_pair(number, _SCIPS_COST.sub("", line)) for number, line in pairs]


def _pair(number: int, line: str) -> Entry:
    *name, value = line.rsplit(None, 1)
    return Entry(number, "".join(name), value)


def _by_cbc(lines: _Lines, path: _Path) -> list[Entry]:
    entries: list[Entry] = []
    last_index, has_restarted = -1, False
    for number, line in lines:
        match = _CBC_LINE.fullmatch(line)
        if match is None:
            raise InputError(f"expected CBC's index, name and value, not '{line[:60]}'", path, number)
        if int(match[1]) <= last_index:  # So far these were rows, which CBC may print before the columns.
            if has_restarted:
                raise InputError("the indices start again a second time", path, number)
            entries, has_restarted = [], True
        last_index = int(match[1])
        entries.append(Entry(number, match[2], match[3]))
    return entries


def _by_highs(lines: _Lines, path: _Path) -> list[Entry]:
    for place, (number, line) in enumerate(lines):
        if line == "# Dual solution values":
            break
        if heading := _HIGHS_COLUMNS.fullmatch(line):
            count = int(heading[2])
            columns = lines[place + 1 :][:count]
            if len(columns) < count:
                raise InputError(f"{count} columns are announced, and {len(columns)} follow", path, number)
            is_sparse = heading[1] or heading[3]  # Then each column's index follows its value.
            return [_pair(n, entry.rsplit(None, 1)[0] if is_sparse else entry) for n, entry in columns]
    raise InputError(_NO_SOLUTION, path)


def _by_cplex(text: str, first_line: int, path: _Path) -> list[Entry]:
    parser, entries, solutions = expat.ParserCreate(), [], []

    def line() -> int:
        return first_line + parser.CurrentLineNumber - 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            solutions.append(tag)
            if len(solutions) > 1:
                raise InputError("a second solution starts here; keep only one", path, line())
        elif not solutions and tag != "CPLEXSolutions":
            raise InputError(f"of XML solutions, only CPLEX's are read; {_ADVICE}", path, line())
        elif tag == "variable":
            entries.append(Entry(line(), attributes.get("name", ""), attributes.get("value", "")))

    def refuse_doctype(*details: object) -> None:
        raise InputError("a DOCTYPE is not allowed", path, line())

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise InputError(cause, path, first_line + error.lineno - 1) from None
    if not entries:
        raise InputError("the file gives no variable a value", path)
    return entries

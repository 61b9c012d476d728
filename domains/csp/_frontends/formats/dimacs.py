"""DIMACS graphs and CNF formulas."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence

from domains.csp._model import CSP, MAX_VARIABLES
from domains.csp.formulations import coloring
from treesearch import InputError, TreeSearchWarning

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")  # Up to 18 digits always fit into 64 bits.
_MAX_ENTRIES = 50_000_000  # A header may declare this many edges or clauses. More would not fit in memory.


class _Lines:
    """The words of each line after the `p` line, with errors that name the current line."""

    def __init__(
        self, text: str, path: str | os.PathLike[str], formats: tuple[str, ...], things: tuple[str, str]
    ) -> None:
        self._path, self._number, self._things = path, 1, things
        self._words = self._scan(text)
        header = next(self._words, [])
        if header[:2] == ["p", "wcnf"]:
            raise self.error("this is weighted MaxSAT ('p wcnf'), which is not supported")
        if len(header) != 4 or header[0] != "p" or header[1] not in formats:
            raise self.error(f"expected the line 'p {formats[0]} {things[0].upper()} {things[1].upper()}'")
        self.variables = self.integer(header[2], 0, MAX_VARIABLES, f"the number of {things[0]}")
        self.entries = self.integer(header[3], 0, _MAX_ENTRIES, f"the number of {things[1]}")

    def __iter__(self) -> Iterator[list[str]]:
        return self._words

    def _scan(self, text: str) -> Iterator[list[str]]:
        for number, line in enumerate(text.split("\n"), 1):
            words = line.lower().split()
            if words and not words[0].startswith("c"):
                self._number = number
                yield words

    def integer(self, word: str, least: int, most: int, what: str) -> int:
        if not _INTEGER.fullmatch(word) or not least <= int(word) <= most:
            raise self.error(f"{what} must be a whole number from {least:,} to {most:,}, not '{word[:40]}'")
        return int(word)

    def check_count(self, *counts: int) -> None:
        if self.entries not in counts:
            hint = "; is the file cut short?" * (counts[0] < self.entries)
            raise self.error(
                f"the header declares {self.entries} {self._things[1]}, but there are {counts[0]}{hint}"
            )

    def error(self, cause: str) -> InputError:
        return InputError(cause, self._path, self._number)


def read_graph(text: str, path: str | os.PathLike[str], colors: int) -> CSP:
    lines = _Lines(text, path, ("edge", "edges", "col"), ("vertices", "edges"))
    edges = []
    for words in lines:
        if words[0] != "e" or len(words) != 3:
            raise lines.error(
                "expected an edge, 'e VERTEX VERTEX'; weights and other lines are not supported"
            )
        first, second = (lines.integer(word, 1, lines.variables, "a vertex") for word in words[1:])
        edges.append((first, second))
    # If a file lists each edge twice, its header may count the lines or the distinct edges.
    lines.check_count(len(edges), len(set(map(frozenset, edges))))
    if loops := [first for first, second in edges if first == second]:
        message = f"{path}: vertex {loops[0]} has an edge to itself, so no colouring exists"
        warnings.warn(message, TreeSearchWarning, stacklevel=2)
    return coloring(edges, colors, vertices=range(1, lines.variables + 1))


def read_cnf(text: str, path: str | os.PathLike[str]) -> CSP:
    lines = _Lines(text, path, ("cnf",), ("variables", "clauses"))
    clauses: list[list[int]] = [[]]
    lines_with_literals = 0
    for words in lines:
        if words[0] == "%":  # SATLIB ends its files with '%' and '0'.
            if any(rest != ["0"] for rest in lines):
                raise lines.error("there is more after the closing '%'")
            break
        lines_with_literals += 1
        for word in words:
            if _INTEGER.fullmatch(word) and abs(int(word)) > lines.variables:
                raise lines.error(
                    f"a literal must be within the header's count of {lines.variables:,} variables, "
                    f"and {word} is not"
                )
            if literal := lines.integer(word, -lines.variables, lines.variables, "a literal"):
                clauses[-1].append(literal)
            else:
                clauses.append([])
    if len(clauses) == 1 and lines_with_literals > 1:
        raise lines.error("no clause ends in 0, as each must")
    if clauses.pop():
        raise lines.error("the last clause has no closing 0; is the file cut short?")
    lines.check_count(len(clauses))
    model = CSP(dict.fromkeys(range(1, lines.variables + 1), (False, True)))
    for clause in clauses:
        model.add_clause((abs(literal), literal > 0) for literal in clause)
    return model


def format_graph(edges: Sequence[tuple[int, int]], vertices: int, comment: str) -> str:
    lines = [
        f"c {comment}",
        f"p edge {vertices} {len(edges)}",
        *(f"e {first} {second}" for first, second in edges),
    ]
    return "\n".join(lines) + "\n"


def format_cnf(clauses: Sequence[Sequence[int]], variables: int) -> str:
    lines = [f"p cnf {variables} {len(clauses)}", *(" ".join(map(str, [*clause, 0])) for clause in clauses)]
    return "\n".join(lines) + "\n"

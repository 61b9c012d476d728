"""Splitting a line of an LP file into words."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

# Gurobi writes indices verbatim, so a sign between brackets is part of the name: `stock[-1]`.
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*\] | \((?:[^\s()]|\([^\s()]*\))*\)"
_WORD = re.compile(
    rf"""(?P<arrow><?->) | (?P<relation><=?|>=?|=[<>=]?) | (?P<sign>[+-]) | (?P<colon>:)
    | (?P<number>(?:[0-9]+(?:[.,][0-9]*)*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    | (?P<quadratic>[\[\]^*]) | (?P<name>[^\s<>=+\-:^*](?:[^\s<>=+\-:^*\[(]+|{_INDEX}|[\[(])*)""",
    re.VERBOSE,
)
_JOINED_LABEL = re.compile(r"\s*([^\W\d][^\s<>=:+\-^*]*[+\-^*][^\s<>=:]*):(?!\S*[\])])")
INFINITIES = ("inf", "infinity")
_LETTERS = {"name": "v", "number": "0", "sign": "+", "relation": "<", "colon": ":"}


class Line(NamedTuple):
    """A non-empty line without its comment and heading. A line that spans sections gives one for each."""

    number: int
    section: str
    has_heading: bool
    text: str


def letter_of(kind: str, word: str) -> str:
    """The letter for a word in a shape, which is a string with one letter for each word.

    `v` is a name, `f` the word `free`, `0` a number, `+` a sign, `<` a relation, `:` a colon and `?` anything
    else. So `2 x + y >= 4` has the shape `0v+v<0`.
    """
    return "0" if word.lower() in INFINITIES else "f" if word.lower() == "free" else _LETTERS.get(kind, "?")


def shape_of(text: str) -> str:
    return "".join(letter_of(kind, word) for kind, word in split_words(text))


def split_words(line: str, joined_names: Container[str] = ()) -> Iterator[tuple[str, str]]:
    """The kind and text of each word. `joined_names` stay whole, though they hold a hyphen or the like."""
    if ":" in line and (label := _JOINED_LABEL.match(line)):
        yield "name", label[1]
        line = line[label.end(1) :]
    for part in line.split() if joined_names else (line,):
        if part in joined_names:
            yield "name", part
        else:
            for word in _WORD.finditer(part):
                yield str(word.lastgroup), word.group()

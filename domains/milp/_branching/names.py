"""The stems and indices in variables' names, and the columns that a pattern such as `x[*,j]` stands for.

Libraries spell one variable as `x[a,1]`, `x[a, 1]`, `x(a,1)#7`, `x(a_1)`, `x_a_1`, `x_('a',_1)` or `x#a#1`.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from domains.milp._model.milp import MILP

ANY = "*"
_BRACKETS = re.compile(r"[\[({]+([^\[\](){}]*)[\])}]+")
_SERIAL_NUMBER = re.compile(r"(?<=[\])])#\d+$")
_TRAILING_NUMBER = re.compile(r"(.*\D)(\d+)")


class Family(NamedTuple):
    """The integer variables that have one stem and equally many indices."""

    stem: str
    columns: np.ndarray
    #: A row for each variable.
    indices: np.ndarray


class Match(NamedTuple):
    family: Family
    #: Which of the family's variables fit.
    members: np.ndarray
    #: The place of each letter that runs through an index.
    letters: dict[str, int]
    #: How many indices the pattern's own stem has taken up, as `open_site[*]` does of `open_site_3`.
    skipped: int = 0


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Words after the first count as indices, since `on_unit_3` and `route_depot_3` look the same."""
    name, indices = _SERIAL_NUMBER.sub("", name), list[str]()
    for match in _BRACKETS.finditer(name):
        has_underscores = match[0].startswith("(") and "," not in match[1]
        indices += [part.strip("_ '\"") for part in match[1].split("_" if has_underscores else ",")]
    stem, *words = [word for word in re.split(r"[_#$]", _BRACKETS.sub("", name)) if word] or [name]
    if not indices and (numbered := _TRAILING_NUMBER.fullmatch(stem)):
        stem, words = numbered[1], [numbered[2], *words]
    return stem, (*words, *indices)


class Names:
    """Of a model's integer variables."""

    def __init__(self, model: MILP) -> None:
        self.column_of = {name: column for column, name in enumerate(model.names)}
        self._integer = model.integer
        groups: dict[tuple[str, int], list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
        for column in np.flatnonzero(model.integer).tolist():
            stem, indices = split_name(model.names[column])
            groups[stem, len(indices)].append((column, indices))
        self.families = [
            Family(
                stem,
                np.array([column for column, _ in members]),
                np.array([indices for _, indices in members], str).reshape(len(members), count),
            )
            for (stem, count), members in groups.items()
        ]

    def matches(self, pattern: str) -> list[Match]:
        """`*` fits any index. So does a single letter that is no value of its index."""
        if pattern == ANY:
            return [Match(family, np.ones(len(family.columns), bool), {}) for family in self.families]
        if (column := self.column_of.get(pattern)) is not None:
            return [Match(f, f.columns == column, {}) for f in self.families if column in f.columns]
        head, _, tail = pattern.partition("[")
        given = [part.strip(" '\"") for part in tail.removesuffix("]").split(",")] if tail else []
        found = []
        # `co2[*]` has the stem `co2` in `co2[3]`, but `co` in `co2_3`.
        for stem, words in dict.fromkeys((split_name(head + "[0]"), split_name(head + "_0"))):
            for family in (family for family in self.families if family.stem == stem):
                open_count = family.indices.shape[1] - len(words) + 1
                indices = [ANY] * open_count if given in ([], [ANY]) else given
                if len(indices) == open_count and (match := _match(family, words[:-1], indices)):
                    found.append(match)
        return found


def _match(family: Family, words: Sequence[str], indices: Sequence[str]) -> Match | None:
    members, letters = np.ones(len(family.columns), bool), {}
    for place, index in enumerate([*words, *indices]):
        is_equal = family.indices[:, place] == index
        if place >= len(words) and len(index) == 1 and index.isalpha() and not is_equal.any():
            letters[index] = place
        elif index != ANY:
            members &= is_equal
    return Match(family, members, letters, len(words)) if members.any() else None


def ranks_of(values: np.ndarray) -> np.ndarray:
    """Of an index's values: numbers go by size, and other labels by their first appearance."""
    labels, firsts, places = np.unique(values, return_index=True, return_inverse=True)
    try:
        keys = labels.astype(float)
    except ValueError:
        numbered = [_TRAILING_NUMBER.fullmatch(label) for label in labels.tolist()]
        is_series = all(numbered) and len({match[1] for match in numbered if match}) == 1
        keys = np.array([float(match[2]) for match in numbered if match]) if is_series else firsts
    return np.argsort(np.argsort(keys, kind="stable"))[places]

"""Sums over the user's columns, from the recipes that need no LP: names, rows, and columns that are alike."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from domains.milp._branching.names import Names
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import MOST_SUMS, terms_in
from domains.milp._model.sparse import row_of_entries, with_entries_of

_FEWEST_IN_ROW = 8  # A row needs this many integers for its quartiles to be of use.
_MOST_ROWS = 24  # Only the longest rows give sums.
_SHOWN_TERMS = 4  # A longer sum is abbreviated in a drawn tree.


class Sum(NamedTuple):
    columns: np.ndarray
    coefficients: np.ndarray
    #: How a drawn tree names it, if not by its terms.
    name: str | None = None

    def text(self, names: tuple[str, ...], most_terms: float = _SHOWN_TERMS) -> str:
        if self.name is not None:
            return self.name
        count = len(self.columns)
        shown = slice(count if count <= most_terms else int(most_terms) - 1)
        text = " ".join(
            f"{'-' if size < 0 else '+'} {f'{abs(size):g} ' * (abs(size) != 1)}{names[column]}"
            for column, size in zip(
                self.columns[shown].tolist(), self.coefficients[shown].tolist(), strict=True
            )
        )
        return re.sub(r"^\+ |(?<=^-) ", "", text) + f" ... ({count} terms)" * (count > most_terms)


def sums_for(recipe: str | Mapping[str, int], model: MILP, names: Names) -> list[Sum]:
    """Empty if the recipe does not fit the model."""
    if not isinstance(recipe, str):
        columns = [names.column_of.get(name, -1) for name, size in recipe.items() if size]
        if not columns or -1 in columns or not model.integer[columns].all():
            return []
        return [Sum(np.array(columns), np.array([size for size in recipe.values() if size], float))]
    from_matrix = {"rows": _from_rows, "alike": _alike}.get(recipe)
    return list(itertools.islice(from_matrix(model) if from_matrix else _named(recipe, names), MOST_SUMS))


def _named(recipe: str, names: Names) -> Iterator[Sum]:
    """One sum for each value of the recipe's letters. A term without a letter stands in all of them."""
    terms = [(size, names.matches(pattern)) for size, pattern in terms_in(recipe)]
    if not all(matches for _, matches in terms):
        return
    letters = sorted({letter for _, matches in terms for match in matches for letter in match.letters})
    # By the letters that a term has, and then by their values: its columns with their coefficients.
    parts: dict[tuple[str, ...], dict[tuple[str, ...], list[tuple[int, int]]]] = {}
    for size, matches in terms:
        for family, members, places, _ in matches:
            own = tuple(sorted(places))
            values = family.indices[members][:, [places[letter] for letter in own]].tolist()
            for column, key in zip(family.columns[members].tolist(), values, strict=True):
                parts.setdefault(own, defaultdict(list))[tuple(key)].append((column, size))
    for key in parts.get(tuple(letters), ()):
        value_of, total = dict(zip(letters, key, strict=True)), defaultdict[int, float](float)
        for own, by_values in parts.items():
            for column, size in by_values.get(tuple(value_of[letter] for letter in own), ()):
                total[column] += size
        yield Sum(np.array(list(total)), np.array(list(total.values())), _filled_in(recipe, value_of))


def _filled_in(recipe: str, value_of: Mapping[str, str]) -> str:
    return re.sub(r"(?<=[\[,])\s*(\w)\s*(?=[,\]])", lambda letter: value_of.get(letter[1], letter[1]), recipe)


def _from_rows(model: MILP) -> Iterator[Sum]:
    """For each row like a knapsack: how many of its integers are taken, in all and in its top quartiles."""
    rows = with_entries_of(model.matrix, model.integer)
    lengths, count = np.diff(rows.indptr), 0
    for row in np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= _FEWEST_IN_ROW)].tolist():
        entries = slice(rows.indptr[row], rows.indptr[row + 1])
        columns, sizes, signs = rows.indices[entries], np.abs(rows.data[entries]), np.sign(rows.data[entries])
        if sizes.min() == sizes.max():
            continue
        yield Sum(columns, signs)
        for keys in (sizes, np.abs(model.objective[columns])):
            for least in np.sort(keys)[[len(keys) * quarter // 4 for quarter in (1, 2, 3)]]:
                yield Sum(columns[keys >= least], signs[keys >= least])
        if (count := count + 1) == _MOST_ROWS:
            return


def _alike(model: MILP) -> Iterator[Sum]:
    """Integers that have one coefficient in a row where others differ, and the same entries elsewhere."""
    rows = with_entries_of(model.matrix, model.integer)
    # Columns with the same entries, in whichever rows, get the same key.
    kinds = np.unique(rows.data, return_inverse=True)[1]
    noise, keys = (
        np.random.default_rng(0).integers(2**40, size=rows.nnz + 1),
        np.zeros(rows.shape[1], np.int64),
    )
    np.add.at(keys, rows.indices, noise[kinds])
    table = np.array([row_of_entries(rows), kinds, keys[rows.indices]])
    order = np.lexsort(table[::-1])
    starts = np.flatnonzero(np.append(True, np.diff(table[:, order]).any(axis=0)))[: rows.nnz]
    ends, owners = np.append(starts[1:], rows.nnz)[: len(starts)], table[0, order[starts]]
    has_others = np.bincount(table[0], minlength=rows.shape[0])[owners] > ends - starts
    groups = (
        rows.indices[order[start:end]]
        for start, end in zip(
            *(part[has_others & (ends - starts > 1)] for part in (starts, ends)), strict=True
        )
    )
    for columns in dict.fromkeys(tuple(group.tolist()) for group in itertools.islice(groups, 8 * MOST_SUMS)):
        yield Sum(np.array(columns), np.ones(len(columns)))

"""From the entries of the setting `priorities` to a number for each candidate. Higher goes first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from domains.milp._branching.names import Match, Names, ranks_of
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import SIDES, Order, order_in
from domains.milp._model.sparse import largest_by_row, row_of_entries


class Priorities(NamedTuple):
    """By column of the user's model, with one more entry for all sums."""

    #: Ranks from 0 up.
    priority: np.ndarray
    #: 1 for up, 0 for down, and -1 if neither is preferred.
    side: np.ndarray
    #: The entries that name nothing in this model.
    misfits: list[str]


def priorities_for(entries: Sequence[Any], model: MILP, names: Names | None) -> Priorities:
    """An earlier entry's variables go before a later one's. Sums go first, unless an entry places them."""
    width, misfits = len(model.lower), []
    # Within its entry's tier, each variable has a rank.
    tier, rank, side = np.zeros(width + 1), np.zeros(width + 1), np.full(width + 1, -1, np.int8)
    is_placed = np.zeros(width + 1, bool)
    tier[width] = len(entries) + 1
    for place, entry in enumerate(entries):
        assert names is not None
        if isinstance(entry, str):
            columns, ranks, sides = _ordered(order_in(entry), model, names)
            tiers = np.full(len(columns), len(entries) - place)
            misfits += [entry] * (not len(columns))
        else:
            columns, ranks, sides = _listed(entry, names)
            # As in other solvers, a variable that is not listed has priority 0.
            tiers = np.where(ranks > 0, len(entries) - place, 0)
            misfits += [name for name in entry if name not in names.column_of][:1]
        new = ~is_placed[columns]
        tier[columns[new]], rank[columns[new]], side[columns[new]] = tiers[new], ranks[new], sides[new]
        is_placed[columns] = True
    order, priority = np.lexsort([rank, tier]), np.zeros(width + 1)
    priority[order[1:]] = np.cumsum((np.diff(tier[order]) != 0) | (np.diff(rank[order]) != 0))
    return Priorities(priority, side, misfits)


def _listed(entry: Mapping[str, Any], names: Names) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    known = {names.column_of[name]: given for name, given in entry.items() if name in names.column_of}
    pairs = [
        (given[0], SIDES[given[1]]) if isinstance(given, list) else (given, -1) for given in known.values()
    ]
    ranks, sides = np.array(pairs, float).reshape(-1, 2).T
    return np.array(list(known), int), ranks, sides


def _ordered(order: Order, model: MILP, names: Names) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    matches = names.matches(order.pattern)
    if isinstance(order.key, int):
        matches = [match for match in matches if match.family.indices.shape[1] >= match.skipped + order.key]
    columns = np.concatenate([np.zeros(0, int), *(match.family.columns[match.members] for match in matches)])
    if order.pattern == "sums":
        columns = np.array([len(model.lower)])
    has_key = order.key is not None and len(columns) and order.pattern != "sums"
    keys = _keys(order, matches, columns, model) if has_key else np.zeros(len(columns))
    sides = np.full(len(columns), -1 if order.side is None else order.side)
    return columns, keys if order.is_descending else -keys, sides


def _keys(order: Order, matches: Sequence[Match], columns: np.ndarray, model: MILP) -> np.ndarray:
    if isinstance(order.key, int):
        values = [match.family.indices[match.members, match.skipped + order.key - 1] for match in matches]
        return ranks_of(np.concatenate(values))
    rows = model.matrix
    if order.key == "size":  # Each entry counts as a share of the largest in its row.
        shares = np.abs(rows.data) / largest_by_row(rows)[row_of_entries(rows)]
        return np.bincount(rows.indices, shares, rows.shape[1])[columns].round(9)
    if order.key == "entries":
        return np.bincount(rows.indices, minlength=rows.shape[1])[columns]
    return np.abs(model.objective[columns]) if order.key == "cost" else columns

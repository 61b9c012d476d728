"""Cliques: sets of binary columns of which at most one can be 1."""

from __future__ import annotations

import functools
import math
import operator

import numpy as np
import scipy.sparse

from domains.milp._model.milp import MILP, changed
from treesearch.plugins import compiled

#: The sorted indices of a clique's columns.
Clique = np.ndarray
# Two columns conflict only if together they violate a row by this much, well above the tolerance. It is
# relative where the row's slack is above 1.
_CLEAR_VIOLATION = 1e-4
_MAX_COLUMNS = 20_000  # Wider models get no conflict graph, since it takes a bit for each pair of columns.
_MAX_ROWS = 10_000  # Nor do models with more clique rows, since extending each takes a pass over the columns.
# A denser matrix slows every node, so the new entries are limited to multiples of the model's entries.
_GROWTH_ROOM = 4  # The multiple for extending the packing rows.
_CUT_ROOM = 2  # The multiple for one round of cuts.
_VIOLATED_FROM = 1.05  # A clique becomes a cut only if its LP values add up to more than this.


class Conflicts:
    """Which pairs of binary columns the rows forbid to be 1 together."""

    def __init__(self, model: MILP) -> None:
        self._model = model
        self._sources: list[Clique] = []
        #: The rows that are equivalent to their clique, so that a larger clique can replace them.
        self._packing: dict[int, Clique] = {}
        if len(model.objective) <= _MAX_COLUMNS:
            self._read_side(1.0, model.row_upper, model.row_lower)
            self._read_side(-1.0, -model.row_lower, -model.row_upper)
        if len(self._sources) > _MAX_ROWS:
            self._sources, self._packing = [], {}
        count = len(model.objective) if self._sources else 0
        #: A row of bits for each column. A column that has any conflict is its own neighbour.
        self._neighbours = np.zeros((count, (count + 7) // 8), np.uint8)
        for clique in self._sources:
            members = np.zeros(count, bool)
            members[clique] = True
            self._neighbours[clique] |= np.packbits(members, bitorder="little")

    def __bool__(self) -> bool:
        return bool(self._sources)

    def _read_side(self, sign: float, upper: np.ndarray, lower: np.ndarray) -> None:
        """Find the cliques in the rows `lower <= sign * matrix @ x <= upper`."""
        model, matrix = self._model, self._model.matrix
        columns, weights, count = matrix.indices, sign * matrix.data, len(upper)
        row_of = np.repeat(np.arange(count), np.diff(matrix.indptr))
        min_terms = weights * np.where(weights > 0, model.lower[columns], model.upper[columns])
        least, size = np.bincount(row_of, min_terms, count), np.bincount(row_of, np.abs(min_terms), count)
        with np.errstate(invalid="ignore"):
            room = upper - least
        widened_room = room + _CLEAR_VIOLATION * np.maximum(np.abs(room), 1.0) + 1e-9 * size
        binary = model.integer & (model.lower == 0) & (model.upper == 1)
        member = binary[columns] & (weights > 0) & (2 * weights > widened_room[row_of])
        for row in np.flatnonzero(np.bincount(row_of, member, count) > 1).tolist():
            entries = slice(*matrix.indptr[row : row + 2])
            self._sources.append(columns[entries][member[entries]].astype(np.int64))
            if member[entries].all() and np.all(weights[entries] <= upper[row]) and lower[row] <= 0:
                self._packing[row] = self._sources[-1]

    def extended(self, order: np.ndarray) -> list[Clique]:
        """The packing rows, grown by the first columns in `order` that fit; none lies within another."""
        grown: list[Clique] = []
        # For each column, a bit for each grown clique that holds it.
        holders, room = [0] * len(order), _GROWTH_ROOM * self._model.matrix.nnz
        for clique in sorted(self._packing.values(), key=len, reverse=True):
            if not functools.reduce(operator.and_, (holders[column] for column in clique.tolist())):
                grown.append(self._grown(clique, order) if room > 0 else clique)
                room -= len(grown[-1]) - len(clique)
                for column in grown[-1].tolist():
                    holders[column] |= 1 << len(grown)
        return grown

    def violated(self, x: np.ndarray, order: np.ndarray) -> list[Clique]:
        """Cliques whose sum in `x` is above 1, the highest first. `order` should lead with large values."""
        seeds = order[np.abs(x[order] - 0.5) < 0.5 - 1e-6]
        found = {clique.tobytes(): clique for clique in (self._grown(seed, order) for seed in seeds[:, None])}
        sums = {key: round(math.fsum(x[clique].tolist()), 9) for key, clique in found.items()}
        cuts = [found[key] for key in sorted(sums, key=lambda key: -sums[key]) if sums[key] > _VIOLATED_FROM]
        entries = np.cumsum([len(cut) for cut in cuts])
        return cuts[: np.count_nonzero(entries <= _CUT_ROOM * self._model.matrix.nnz)]

    def _grown(self, clique: Clique, order: np.ndarray) -> Clique:
        members, fitting = np.empty(len(order), np.int64), np.bitwise_and.reduce(self._neighbours[clique])
        return np.sort(members[: gather_clique(self._neighbours, order, fitting, members)])

    def model_with(self, cliques: list[Clique]) -> MILP:
        """The model with `cliques` as its last rows, in place of the packing rows that they must cover."""
        model = self._model
        kept = np.setdiff1d(np.arange(len(model.row_upper)), list(self._packing))
        starts = np.cumsum([0, *map(len, cliques)])
        columns = np.concatenate([np.zeros(0, np.int64), *cliques])
        rows = scipy.sparse.csr_array(
            (np.ones(len(columns)), columns, starts), shape=(len(cliques), len(model.objective))
        )
        return changed(
            model,
            matrix=scipy.sparse.vstack([model.matrix[kept], rows], format="csr"),
            row_lower=np.append(model.row_lower[kept], np.full(len(cliques), -np.inf)),
            row_upper=np.append(model.row_upper[kept], np.ones(len(cliques))),
        )


@compiled
def gather_clique(neighbours: np.ndarray, order: np.ndarray, fitting: np.ndarray, members: np.ndarray) -> int:
    """List each column in `order` that is `fitting` and conflicts with all before it; return how many."""
    count = 0
    for column in order:
        if fitting[column >> 3] >> (column & 7) & 1:
            members[count] = column
            count += 1
            for byte in range(len(fitting)):
                fitting[byte] &= neighbours[column, byte]
    return count

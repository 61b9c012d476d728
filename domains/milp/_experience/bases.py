"""The basis of a root's first LP, in a form that outlives its presolved model."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from domains.milp._experience.keys import places_of, row_keys
from domains.milp._kernel.program import AT_LOWER, BASIC
from domains.milp._model.milp import MILP

# A stored basis is no better than none if it has more mismatches than this for each of its tight rows. A
# mismatch is a new column, a tight row that is gone, or a basic variable too many or too few.
_MOST_MISMATCHES = 0.5


class StoredBasis(NamedTuple):
    #: By column of the user's model.
    column_status: np.ndarray
    #: The keys of the rows that are not basic, and their sides.
    tight_rows: np.ndarray
    row_status: np.ndarray

    def guess(self, model: MILP, keys: np.ndarray, places: np.ndarray) -> np.ndarray | None:
        """A starting basis for a presolved model, or None if this one fits it too badly.

        The model's columns have these `keys`, and these `places` in `column_status`.
        """
        rows = places_of(row_keys(model.matrix, keys), self.tight_rows)
        statuses = np.append(self.column_status, AT_LOWER)[places], np.append(self.row_status, BASIC)[rows]
        basis = np.concatenate(statuses).astype(np.int8)
        mismatches = np.count_nonzero(places < 0) + len(self.tight_rows) - np.count_nonzero(rows >= 0)
        mismatches += abs(np.count_nonzero(basis == BASIC) - len(rows))
        return basis if mismatches <= _MOST_MISMATCHES * len(self.tight_rows) else None


class RootBasis(NamedTuple):
    """The basis as the search leaves it. Keys are computed only if it is to be remembered."""

    matrix: Any
    #: For each column of the matrix, the column of the user's model.
    columns: np.ndarray
    status: np.ndarray
    #: Its objective, as the user's model has it.
    value: float

    def stored(self, keys: np.ndarray) -> StoredBasis:
        """`keys` are those of the user's columns."""
        of_columns, of_rows = np.full(len(keys), AT_LOWER, np.int8), self.status[len(self.columns) :]
        of_columns[self.columns] = self.status[: len(self.columns)]
        is_tight = of_rows != BASIC
        return StoredBasis(of_columns, row_keys(self.matrix, keys[self.columns])[is_tight], of_rows[is_tight])

"""SCIP's nodes, as the library's rules read them."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from domains.milp._kernel.program import AT_LOWER, AT_UPPER, BASIC
from domains.milp._lp.dense_backend import DenseBackend
from domains.milp._lp.scaling import scaled_lp
from domains.milp._model.milp import MILP
from domains.milp._node.workspace import new_workspace
from domains.milp._rules.library import Reader


def copy_of_lp(model: Any) -> MILP:
    columns, rows = model.getLPColsData(), model.getLPRowsData()
    entries = [
        (value, number, position)
        for number, row in enumerate(rows)
        for column, value in zip(row.getCols(), row.getVals(), strict=True)
        if (position := column.getLPPos()) >= 0
    ]
    values, *places = zip(*entries, strict=True) if entries else ((), (), ())
    return MILP(
        [column.getObjCoeff() for column in columns],
        scipy.sparse.csr_array((values, places), shape=(len(rows), len(columns))),
        row_lower=[row.getLhs() - row.getConstant() for row in rows],
        row_upper=[row.getRhs() - row.getConstant() for row in rows],
        lower=[column.getLb() for column in columns],
        upper=[column.getUb() for column in columns],
        integer=[column.isIntegral() for column in columns],
    )


class Snapshot:
    """A copy of SCIP's LP. Copying is slow, so it is reused while it has a node's columns and tight rows."""

    def __init__(self, model: Any, column_count: int) -> None:
        lp = copy_of_lp(model)
        self._columns = model.getLPColsData()
        self._row_numbers = {row.name: number for number, row in enumerate(model.getLPRowsData())}
        numbers = np.array([column.getVar().getIndex() % column_count for column in self._columns])
        self._kernel = DenseBackend(scaled_lp(lp, lp.objective))
        self.reader = Reader(lp, new_workspace(lp, lp.objective, columns=numbers), self._kernel.simplex)

    def load(self, model: Any, variables: list[Any], values: np.ndarray) -> bool:
        """Bring the current node into focus, with these candidates; False if the LP's columns changed."""
        space = self.reader.space
        if model.getNLPCols() != len(self._columns):
            return False
        space.x[:] = [column.getPrimsol() for column in self._columns]
        space.candidates[: len(values)] = [variable.getCol().getLPPos() for variable in variables]
        space.values[: len(values)], space.counts.candidates = values, len(values)
        return True

    def factorize(self, model: Any) -> bool | None:
        """Factorise the node's basis in our kernel; False if that fails, None if the copy lacks a row."""
        if not model.isLPSolBasic():
            return False
        space, width = self.reader.space, len(self._columns)
        rows, basic = model.getLPRowsData(), np.array(model.getLPBasisInd(), np.int64)
        is_tight = np.ones(len(rows), bool)
        is_tight[-1 - basic[basic < 0]] = False
        tight = [self._row_numbers.get(rows[place].name, -1) for place in np.flatnonzero(is_tight).tolist()]
        if -1 in tight:
            return None
        lower, upper = space.lp_bounds.lower, space.lp_bounds.upper
        lower[:], upper[:] = [c.getLb() for c in self._columns], [c.getUb() for c in self._columns]
        lower[lower <= -1e20], upper[upper >= 1e20] = -np.inf, np.inf
        space.basis[:width], space.basis[width:] = np.where(space.x == upper, AT_UPPER, AT_LOWER), BASIC
        space.basis[basic[basic >= 0]], space.basis[width + np.array(tight, np.int64)] = BASIC, AT_LOWER
        return self._kernel.factorize(lower, upper, space.basis) >= 0

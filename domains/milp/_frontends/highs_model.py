"""Models from highspy, and solutions back into them."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import highspy
import numpy as np
import scipy.sparse

from domains.milp._conditions.switches import SemiContinuous, with_switches
from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import distinct, draw_of
from domains.milp._model.milp import MILP
from treesearch import InputError, Result

_Kind = highspy.HighsVarType


def from_highs(highs: Any) -> MILPDomain:
    if highs.getHessianNumNz():
        raise InputError("this HiGHS model has a quadratic objective; only linear models are supported")
    if getattr(highs, "getNumLinearObjectives", int)():
        raise InputError("this HiGHS model has several objectives; only one is supported")
    lp = highs.getLp()
    kinds = list(lp.integrality_) or [_Kind.kContinuous] * lp.num_col_
    plain = MILP(
        lp.col_cost_,
        _matrix(lp),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=[kind not in (_Kind.kContinuous, _Kind.kSemiContinuous) for kind in kinds],
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        constant=lp.offset_,
        names=distinct(name or f"x{j}" for j, name in zip_longest(range(lp.num_col_), lp.col_names_)),
    )
    semis = [j for j, kind in enumerate(kinds) if kind in (_Kind.kSemiContinuous, _Kind.kSemiInteger)]
    model = with_switches(plain, [SemiContinuous(column) for column in semis])

    def write_back(result: Result | None) -> None:
        if (highs.getNumRow(), highs.getNumCol()) != plain.matrix.shape:
            return  # The user has changed the model's shape since it was read.
        highs.clearSolver()
        if result is not None and result.solution is not None:
            solution = highspy.HighsSolution()
            solution.col_value = [result.solution[name] for name in plain.names]
            highs.setSolution(solution)  # We pass no duals, since HiGHS would derive wrong reduced costs.

    domain = MILPDomain(model)
    domain._write_back, domain._draw = write_back, draw_of(highs, model)
    return domain


def _matrix(lp: Any) -> scipy.sparse.sparray:
    matrix, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    if not len(matrix.value_):
        return scipy.sparse.csr_array(shape)
    is_by_column = matrix.format_ == highspy.MatrixFormat.kColwise
    parts = np.array(matrix.value_), np.array(matrix.index_), np.array(matrix.start_)
    return (scipy.sparse.csc_array if is_by_column else scipy.sparse.csr_array)(parts, shape=shape)

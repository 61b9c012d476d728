"""A linopy model, solved through its `highspy.Highs` form. A PyPSA network's model goes the same way."""

from __future__ import annotations

from typing import Any

import highspy
import linopy
import numpy as np
import pandas as pd
from linopy import constants

from treesearch import Result, solve


def solve_linopy(model: linopy.Model, *, named: bool = False, **options: Any) -> Result:
    """In place of `model.solve()`. The options are those of `solve`.

    With `named`, columns get their variables' names and coordinates, which sums and priorities can refer to.
    """
    model.solver = None
    model.reset_solution()
    highs = model.to_highspy(explicit_coordinate_names=named, set_names=named)
    result = solve(highs, **options)
    status, solution = _status(result), constants.Solution()
    if result.solution is not None:
        solution.objective = result.objective
        solution.primal = _by_label(highs.getSolution().col_value, model.matrices.vlabels, model.shape[1])
    if result.status == "optimal" and (duals := _duals(highs)):
        solution.dual = _by_label(duals, model.matrices.clabels, model.shape[0])
    model.assign_result(constants.Result(status, solution))
    return result


def _status(result: Result) -> constants.Status:
    if result.status != "limit":
        return constants.Status.from_termination_condition(result.status)
    if result.solution is None:  # Linopy would call a limit `ok`, which promises values.
        return constants.Status.process("warning", "terminated_by_limit")
    is_as_asked = result.stopped == "gap-limit"
    return constants.Status.from_termination_condition("optimal" if is_as_asked else "suboptimal")


def _duals(highs: highspy.Highs) -> list[float]:
    """HiGHS finds them for an LP, and for a model whose integers are all fixed."""
    lp = highs.getLp()
    discrete = np.array([kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_], bool)
    is_semi = highspy.HighsVarType.kSemiContinuous in lp.integrality_
    if is_semi or np.less(lp.col_lower_, lp.col_upper_)[np.flatnonzero(discrete)].any():
        return []
    highs.silent()
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    return highs.getSolution().row_dual if highs.getSolution().dual_valid else []


def _by_label(values: list[float], labels: np.ndarray, count: int) -> np.ndarray:
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def plants() -> linopy.Model:
    """Which of three plants to run in each of four hours."""
    names, hours = pd.Index(["coal", "gas", "oil"], name="plant"), pd.RangeIndex(4, name="hour")
    capacity, fuel, idling = (
        pd.Series(row, names) for row in ([400, 250, 100], [21, 34, 58], [900, 310, 40])
    )
    model = linopy.Model()
    on = model.add_variables(coords=[names, hours], binary=True, name="on")
    output = model.add_variables(lower=0, coords=[names, hours], name="output")
    model.add_constraints(output <= on * capacity)
    model.add_constraints(output >= on * (0.4 * capacity))
    model.add_constraints(output.sum("plant") == pd.Series([120, 430, 700, 510], hours))
    model.add_objective((output * fuel + on * idling).sum())
    return model


if __name__ == "__main__":
    day = plants()
    print(solve_linopy(day, gap=0.001).objective)
    print(day.solution["output"].to_pandas())

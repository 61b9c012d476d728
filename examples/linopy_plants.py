"""A linopy model, solved through its `highspy.Highs` form. A PyPSA network's model goes the same way."""

from __future__ import annotations

from typing import Any

import linopy
import numpy as np
import pandas as pd
from linopy import constants

from treesearch import Result, solve


def solve_linopy(model: linopy.Model, **options: Any) -> Result:
    """In place of `model.solve()`. The options are those of `solve`."""
    highs = model.to_highspy()
    result = solve(highs, **options)
    if result.solution is not None:
        labels = model.matrices.vlabels
        values = np.full(model.shape[1], np.nan)
        values[labels] = highs.getSolution().col_value
        is_as_asked = result.stopped in ("finished", "gap-limit")
        status = constants.Status.from_termination_condition("optimal" if is_as_asked else "suboptimal")
        model.assign_result(constants.Result(status, constants.Solution(values, objective=result.objective)))
    return result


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

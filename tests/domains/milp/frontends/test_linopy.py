"""The example that solves a linopy model leaves it as linopy's own `solve` does."""

import math
import runpy

import pytest

from tests.support import ROOT

pytest.importorskip("linopy")
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "linopy_plants.py"))
plants, solve_linopy = EXAMPLE["plants"], EXAMPLE["solve_linopy"]


def test_the_linopy_example_agrees_with_highs():
    ours, theirs = plants(), plants()
    theirs.solve("highs", mip_rel_gap=0, output_flag=False)
    solve_linopy(ours)
    assert ours.objective.value == pytest.approx(theirs.objective.value) and ours.status == "ok"
    assert ours.solution["output"].values == pytest.approx(theirs.solution["output"].values)


@pytest.mark.parametrize("ending", ["infeasible", "unbounded", "terminated_by_limit"])
def test_a_solve_without_a_solution_leaves_none_of_the_last(ending):
    solve_linopy(model := plants())
    if ending == "infeasible":
        model.add_constraints(model.variables["output"].sum() <= 1)
    elif ending == "unbounded":
        model.add_objective(-1 * model.add_variables(lower=0, name="spill"), overwrite=True)
    solve_linopy(model, time_limit=0 if ending == "terminated_by_limit" else None)
    assert (model.status, model.termination_condition) == ("warning", ending)
    assert math.isnan(model.objective.value) and "solution" not in model.variables["output"].data


def test_fixed_integers_give_prices_and_free_ones_take_them_away():
    solve_linopy(model := plants())
    model.variables["on"].fix()
    solve_linopy(model)
    assert model.constraints["con2"].dual.values.tolist() == pytest.approx([34, 21, 58, 34])
    model.variables["on"].unfix()
    solve_linopy(model)
    assert "dual" not in model.constraints["con2"].data


@pytest.mark.filterwarnings("error::treesearch.TreeSearchWarning")
def test_sums_and_priorities_fit_the_names_that_linopy_gives():
    settings = {"sums": "on[*,h], on[coal,*]", "priorities": "on by index 2"}
    result = solve_linopy(plants(), named=True, settings=settings)
    assert result.objective == pytest.approx(solve_linopy(plants()).objective)
    assert any(name.startswith("on(coal,0)") for name in result.solution)

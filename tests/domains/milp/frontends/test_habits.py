"""What programs written for other solvers expect: statuses, options, names, and other ways in."""

import os
import subprocess
import sys
import warnings
from importlib import metadata

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
import scipy.optimize

import domains.milp.solvers.pyomo  # noqa: F401
import treesearch
from domains.milp import milp
from domains.milp.solvers.pulp import TreeSearchSolver as PulpSolver
from tests.domains.milp.frontends.libraries import (
    in_cvxpy,
    in_highspy,
    in_pulp,
    in_pyomo,
    pulp_ending,
    pulp_variable,
)
from tests.support import knapsack, multi_knapsack, random_milp, scipy_optimum
from treesearch import InputError, Policy, TreeSearchWarning, learn, solve

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PLAIN = Policy({"most-fractional": 1}, selection="depth-first")


def test_the_version_is_that_of_the_package():
    assert treesearch.__version__ == metadata.version("treesearch")


def test_an_absolute_gap_stops_the_search():
    model = multi_knapsack(0)
    full, early = solve(model, PLAIN), solve(model, PLAIN, absolute_gap=30)
    assert early.stopped == "gap-limit" and early.nodes < full.nodes
    assert early.objective <= full.objective <= early.bound <= early.objective + 30
    with pytest.warns(TreeSearchWarning, match="only the native engine"):
        assert solve(model, settings={"engine": "highs"}, absolute_gap=30).objective == full.objective


@pytest.mark.parametrize("limit", [{"gapRel": 0.5}, {"gapAbs": 30}, {"mip_rel_gap": 0.5}, {"MIPGap": 0.5}])
def test_a_gap_that_was_asked_for_is_optimal_in_each_library(limit):
    model, solver = multi_knapsack(0), PulpSolver(PLAIN, **limit)
    assert pulp_ending(in_pulp(model), solver) == ("Optimal", True) and solver.result.status == "limit"
    solver = pyo.SolverFactory("treesearch", policy=PLAIN)
    results = solver.solve(in_pyomo(model), options=limit)
    assert pyo.check_optimal_termination(results) and solver.result.stopped == "gap-limit"
    assert results.problem.lower_bound < results.problem.upper_bound
    assert solve(problem := in_cvxpy(model), PLAIN, gap=0.5).status == "limit" and problem.status == "optimal"


def test_the_usual_options_apply_or_draw_a_warning(tmp_path):
    problem, block, log = in_pulp(knapsack()), in_pyomo(knapsack()), tmp_path / "solve.log"
    with warnings.catch_warnings(action="error", category=TreeSearchWarning):
        problem.solve(PulpSolver(threads=1, keepFiles=False, logPath=str(log), options=[], msg=0))
        assert "objective: 133" in log.read_text()
        log.unlink()
        pyo.SolverFactory("treesearch").solve(
            block, logfile=log, keepfiles=False, symbolic_solver_labels=True
        )
        assert "status: optimal" in log.read_text()
    for name, value in {"keepFiles": True, "cuts": False}.items():
        with pytest.warns(TreeSearchWarning, match=f"no option '{name}'"):
            assert pulp_ending(problem, PulpSolver(**{name: value})) == ("Optimal", True)
    with pytest.raises(InputError, match=r"absent.*cannot write the log"):
        problem.solve(PulpSolver(logPath=tmp_path / "absent" / "solve.log"))


def test_pulp_finds_us_by_name_and_gets_its_own_kind_of_error(tmp_path):
    PLAIN.save(policy := tmp_path / "policy.json")
    pulp.getSolver("TREESEARCH", policy=policy, maxNodes=2, timeLimit=9).toJson(tmp_path / "solver.json")
    solver = pulp.getSolverFromJson(tmp_path / "solver.json")
    in_pulp(knapsack()).solve(solver)
    assert (solver.result.nodes, solver.timeLimit) == (2, 9)
    problem = pulp.LpProblem("p")
    x, y = (pulp_variable(problem, name, 0) for name in "xy")
    problem += x + y
    with pytest.raises(pulp.PulpError, match="gap must be a number"):
        problem.solve(PulpSolver(gapRel=-1))


def test_pyomos_newer_interface():
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
    from pyomo.contrib.solver.common import results, util

    solver, block = factory.SolverFactory("treesearch"), in_pyomo(knapsack())
    answer = solver.solve(block, policy=Policy({"most-fractional": 1}), time_limit=60, load_solutions=False)
    assert answer.solution_status == results.SolutionStatus.optimal and solver.result.nodes == 9
    assert (answer.incumbent_objective, answer.objective_bound, block.x[0].value) == (133, 133, None)
    answer.solution_loader.load_vars()
    assert pyo.value(block.value_of) == 133
    with pytest.raises(util.NoDualsError):
        answer.solution_loader.get_duals()
    relaxed = solver.solve(block, solver_options={"mip": False})
    assert relaxed.solution_loader.get_duals() == {block.inner.rows[1]: pytest.approx(1)}
    assert pyo.check_optimal_termination(pyo.SolverFactory("treesearch_v2").solve(block))
    block.never = pyo.Constraint(expr=block.x[0] >= 2)
    with pytest.raises(util.NoOptimalSolutionError):
        solver.solve(block)


WITHOUT_IMPORT = """
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x, model.y = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, 1))
model.profit = pyo.Objective(expr=3 * model.x + model.y + 2, sense=pyo.maximize)
model.room = pyo.Constraint(expr=2 * model.x + model.y + 1 <= 8.5)
model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
solver = pyo.SolverFactory("treesearch")
assert solver.available()
assert pyo.check_optimal_termination(solver.solve(model, options={"time_limit": 60}))
assert (model.x.value, model.y.value) == (3, 1)
solver.solve(model, options={"mip": False}, symbolic_solver_labels=True)
assert (model.x.value, model.dual[model.room], model.rc[model.y]) == (3.75, 1.5, -0.5)
"""


@pytest.mark.slow
def test_pyomo_finds_the_command_without_any_import_of_ours(tmp_path):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    subprocess.run(
        [sys.executable, "-c", WITHOUT_IMPORT], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )


@pytest.mark.parametrize("seed", range(8))
def test_highspy_and_scipy_models_get_their_own_solvers_answer(seed):
    model = random_milp(seed, continuous=seed % 3)
    expected, result = scipy_optimum(model), solve(highs := in_highspy(model))
    assert result.objective == (None if expected == "infeasible" else pytest.approx(expected))
    assert highs.getSolution().value_valid == (result.solution is not None)
    if result.solution is not None:
        assert model.objective @ highs.getSolution().col_value + model.constant == pytest.approx(expected)
    arguments = {
        "integrality": model.integer,
        "bounds": scipy.optimize.Bounds(model.lower, model.upper),
        "constraints": [scipy.optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)],
        "options": {"mip_rel_gap": 0, "time_limit": 60, "disp": False, "presolve": seed > 3},
    }
    ours, theirs = milp(model.objective, **arguments), scipy.optimize.milp(model.objective, **arguments)
    assert ours.keys() == theirs.keys() and (ours.status, ours.success) == (theirs.status, theirs.success)
    assert ours.fun == pytest.approx(theirs.fun, abs=1e-5)


def test_highspy_models_are_learned_on_and_quadratic_ones_refused():
    models = [multi_knapsack(seed, items=9) for seed in range(3)]
    assert learn(map(in_highspy, models), jobs=1).train_cost == learn(models, jobs=1).train_cost
    highs = in_highspy(knapsack())
    highs.passHessian(
        7, 1, highspy.HessianFormat.kTriangular, np.array([0, *[1] * 7]), np.array([0]), np.array([2.0])
    )
    with pytest.raises(InputError, match="quadratic"):
        solve(highs)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"integrality": [1, 5]}, "integrality"),
        ({"bounds": 3}, "bounds"),
        ({"constraints": ([[1, 2, 3]], 0, 1)}, "2 columns"),
        ({"constraints": 7}, "a constraint must be"),
    ],
)
def test_milp_names_a_wrong_argument(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        milp([1, 2], **arguments)

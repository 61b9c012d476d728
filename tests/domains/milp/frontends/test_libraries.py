"""PuLP, Pyomo and cvxpy: models in, results back, and the solver objects."""

import math
import subprocess
import sys

import cvxpy as cp
import pulp
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import domains.milp.solvers.pyomo  # noqa: F401
from domains.milp.solvers.cvxpy import TreeSearchSolver as CvxpySolver
from domains.milp.solvers.pulp import TreeSearchSolver as PulpSolver
from tests.domains.milp.frontends.libraries import (
    IS_PULP_4,
    in_cvxpy,
    in_pulp,
    in_pyomo,
    pulp_ending,
    pulp_value,
    pulp_variable,
)
from tests.support import knapsack, multi_knapsack, random_milp, scipy_optimum
from treesearch import InputError, Policy, TreeSearchWarning, evaluate, learn, solve, tune

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Solution may be inaccurate")
PLAIN = Policy({"most-fractional": 1})


@pytest.mark.parametrize("seed", range(14))
def test_each_library_gets_the_optimum_of_highs_back(seed):
    model = random_milp(seed, continuous=seed % 3)
    expected = scipy_optimum(model)
    status, value = ("infeasible", None) if expected == "infeasible" else ("optimal", pytest.approx(expected))
    ours, theirs = in_pulp(model), in_pulp(model)
    solve(ours)
    assert IS_PULP_4 or pulp.LpStatus[ours.status].lower() == status
    assert pulp_ending(theirs, PulpSolver(PLAIN)) == (status.title(), value is not None)
    for problem in (ours, theirs):
        assert pulp_value(problem) == value and (value is None or problem.valid(1e-6))
    assert solve(block := in_pyomo(model)).objective == value
    assert (block.solutions[0].status, pyo.value(block.value_of, exception=False)) == (status, value)
    results = pyo.SolverFactory("treesearch", policy=PLAIN).solve(block := in_pyomo(model))
    assert (results.solver.termination_condition, pyo.value(block.value_of, exception=False)) == (
        status,
        value,
    )
    (problem := in_cvxpy(model)).solve(solver=CvxpySolver(PLAIN))
    assert problem.status == status and (value is None or problem.value == value)


def test_the_solvers_follow_the_policy_and_never_call_a_limit_optimal(tmp_path):
    PLAIN.save(policy := tmp_path / "policy.json")
    problem, solver = in_pulp(knapsack()), PulpSolver(policy, timeLimit=60, msg=False)
    assert pulp_ending(problem, solver) == ("Optimal", True) and solver.result.nodes == 9
    stopped = "NodeLimit" if IS_PULP_4 else "Not Solved"
    assert pulp_ending(problem, PulpSolver(policy, maxNodes=1, warmStart=True)) == (stopped, True)
    assert pulp_value(problem) == 133 and (IS_PULP_4 or problem.sol_status == pulp.LpSolutionIntegerFeasible)
    for is_warm in (False, True):  # The second finds nothing to start from.
        assert pulp_ending(problem, PulpSolver(policy, node_limit=1, warmStart=is_warm)) == (stopped, False)
        assert pulp_value(problem) is None

    block, solver = in_pyomo(knapsack()), pyo.SolverFactory("treesearch", policy=policy)
    results = solver.solve(block, load_solutions=False, tee=False)
    assert pyo.check_optimal_termination(results) and solver.result.nodes == 9 and block.x[0].value is None
    block.solutions.load_from(results)
    assert pyo.value(block.value_of) == results.problem.lower_bound == results.problem.upper_bound == 133
    solver.options["node_limit"] = 1
    results = solver.solve(block, warmstart=True)
    assert not pyo.check_optimal_termination(results) and results.problem.upper_bound == pytest.approx(140)
    assert pyo.value(block.clone().value_of) == 133
    assert solver.solve(block).solver.termination_condition == "maxEvaluations" and block.x[0].value is None

    problem = in_cvxpy(multi_knapsack(0))
    problem.solve(solver=CvxpySolver(gap=0.5), node_limit=10**6)
    assert problem.status == "optimal" and problem.solver_stats.extra_stats.stopped == "gap-limit"
    with pytest.raises(cp.SolverError, match="no solution within its node limit"):
        problem.solve(solver=CvxpySolver(policy, node_limit=1))


def test_pulps_mip_switch_gives_the_relaxation():
    problem, switched = in_pulp(knapsack()), PulpSolver()
    switched.mip = False
    for solver, options, value in [
        (switched, {}, 140),
        (switched.copy(), {}, 140),
        (PulpSolver(mip=False), {}, 140),
        (PulpSolver(), {"mip": False}, 140),
        (PulpSolver(mip=True), {}, 133),
    ]:
        assert pulp_ending(problem, solver, **options) == ("Optimal", True)
        assert pulp_value(problem) == pytest.approx(value) and problem.isMIP()


def test_options_set_on_a_pulp_solver_count_or_draw_a_warning():
    solver = PulpSolver(PLAIN)
    twin = solver.copy()
    solver.optionsDict |= {"maxNodes": 3, "strong": 2}
    with pytest.warns(TreeSearchWarning, match="no option 'strong'"):
        in_pulp(knapsack()).solve(solver)
    in_pulp(knapsack()).solve(twin)
    assert (solver.result.nodes, twin.result.nodes) == (3, 9)


def test_pulp_gets_slacks_and_can_solve_again():
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x = pulp_variable(problem, "x", 0, cat="Integer")
    problem += 3 * x
    problem += 2 * x <= 7, "room"
    room = problem.get_constraint_by_name("room") if IS_PULP_4 else problem.constraints["room"]
    room.pi = 1.5
    problem.solve(solver := PulpSolver())
    assert (x.value(), room.slack) == (3, 1) and (room.pi is None or math.isnan(room.pi))
    x.upBound = 2
    problem.sequentialSolve([3 * x, -1 * x], solver=solver)
    assert (x.value(), room.slack) == (2, 3)


def test_unbounded_models_and_those_without_an_objective():
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x = pulp_variable(problem, "x", 1.5, cat="Integer")
    problem += x <= 2.5
    assert problem.solve(solver := PulpSolver()) and solver.result.status == "optimal" and x.value() == 2
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    problem.setObjective(pulp_variable(problem, "x", 1.5, cat="Integer"))
    assert solve(problem).status == "unbounded" and pulp_ending(problem, solver) == ("Unbounded", False)

    block = pyo.ConcreteModel()
    block.x, block.y, block.unused = pyo.Var(domain=pyo.PositiveIntegers), pyo.Var(), pyo.Var(initialize=7)
    block.y.fix(3)
    block.row = pyo.Constraint(expr=block.x * block.y == 6)
    assert solve(block).solution == {"x": 2} and (block.x.value, block.y.value, block.unused.value) == (
        2,
        3,
        7,
    )
    block.row.deactivate()
    block.most = pyo.Objective(expr=block.x, sense=pyo.maximize)
    assert pyo.SolverFactory("treesearch").solve(block).solver.termination_condition == "unbounded"


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1), "constraint extra is quadratic"),
        (lambda m: pyo.Constraint(expr=pyo.exp(m.x[0]) <= 2), "constraint extra is not linear"),
        (lambda m: pyo.Objective(expr=m.x[0]), "value_of and extra are both active"),
        (lambda m: Disjunction(expr=[[m.x[0] == 0], [m.x[1] == 0]]), "extra is a Disjunction"),
        (lambda m: pyo.Constraint(expr=m.blank * m.x[0] <= 1), "constraint extra cannot be evaluated.*blank"),
        (lambda m: pyo.Constraint(expr=m.odd <= 4), "domain of odd"),
    ],
)
def test_pyomo_parts_that_are_not_linear_are_refused_by_name(part, message):
    block = in_pyomo(knapsack())
    block.blank, block.odds = pyo.Param(mutable=True), pyo.Set(initialize=[1, 3, 7])
    block.odd = pyo.Var(domain=block.odds)
    block.extra = part(block)
    with pytest.raises(InputError, match=message):
        solve(block)


def test_other_refusals_name_their_cause():
    with pytest.raises(InputError, match="create_instance"):
        solve(pyo.AbstractModel())
    x = cp.Variable(integer=True)
    with pytest.raises((InputError, cp.SolverError), match=r"objective is quadratic|conic solver|SOC"):
        cp.Problem(cp.Minimize(cp.square(x - 0.4))).solve(solver=CvxpySolver())


def test_a_transformed_disjunction_is_solved():
    block = in_pyomo(knapsack())
    block.either = Disjunction(expr=[[block.x[1] == 0], [block.x[6] == 0]])
    pyo.TransformationFactory("gdp.bigm").apply_to(block)
    assert solve(block).objective == 40 + 10 + 3 + 60


@pytest.mark.parametrize("convert", [in_pulp, in_pyomo])
def test_learning_takes_their_models_and_notices_one_that_stands_twice(convert):
    models = [multi_knapsack(seed, items=9) for seed in range(4)]
    assert learn(map(convert, models), jobs=1).train_cost == learn(models, jobs=1).train_cost
    assert evaluate(PLAIN, convert(knapsack()), jobs=1).mean_cost == 9
    assert tune([*map(convert, models)], time_limit=0.3, jobs=1).policy.kind == "milp"
    with pytest.raises(InputError, match="generator"):
        learn([convert(knapsack())] * 2)


def test_a_pyomo_model_is_read_at_each_draw_of_its_parameter():
    block = in_pyomo(knapsack())
    block.room = pyo.Param(mutable=True)
    block.tighter = pyo.Constraint(expr=sum(block.x.values()) <= block.room)

    def draws():
        for room in (0, 7):
            block.room = room
            yield block

    assert list(evaluate(PLAIN, draws(), jobs=1).costs.values()) == [1, 9]


def test_neither_library_is_imported_to_look_for_its_models():
    code = (
        "import sys, treesearch\n"
        "try: treesearch.solve(object())\n"
        "except treesearch.InputError: sys.exit(3 + len({'pulp', 'pyomo', 'cvxpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 3


def test_a_pyomo_variable_with_only_zero_coefficients_gets_a_value():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), domain=pyo.Integers, bounds=(2, 3))
    model.profit = pyo.Objective(expr=0 * model.x[0] + 4 * model.x[1], sense=pyo.maximize)
    model.room = pyo.Constraint(expr=model.x[1] + 0 * model.x[2] <= 5)
    pyo.SolverFactory("treesearch").solve(model)
    assert pyo.value(model.profit) == 12 and pyo.value(model.room.body) == 3
    assert {model.x[0].value, model.x[2].value} <= {2, 3} and model.x[3].value is None

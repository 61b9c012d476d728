"""Dual values, with each library's signs."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import domains.milp.solvers.pyomo  # noqa: F401
from domains.milp import MILP
from domains.milp._frontends import duals
from domains.milp._model.milp import changed
from domains.milp.solvers.cvxpy import TreeSearchSolver as CvxpySolver
from domains.milp.solvers.pulp import TreeSearchSolver as PulpSolver
from tests.domains.milp.frontends.libraries import in_cvxpy, in_pulp, in_pyomo, pulp_constraints
from tests.support import knapsack, scipy_optimum
from treesearch import TreeSearchWarning, solve

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def random_lp(seed, cost_scale=1.0):
    """With an equation and a row of each sense, and almost surely one dual solution."""
    rng = np.random.default_rng(seed)
    rows, x = rng.uniform(-2, 9, (3, 6)).round(2), rng.uniform(1, 3, 6)
    sides = (rows @ x).round(2)
    return MILP(
        rng.uniform(-5, 9, 6).round(2) * cost_scale,
        rows,
        row_lower=[sides[0], sides[1], -np.inf],
        row_upper=[sides[0], np.inf, sides[2]],
        upper=4,
        maximize=seed % 2,
    )


def by_differences(model, step=1e-4):
    def slope(low, high, place):
        shift = step * np.eye(len(getattr(model, low)))[place]
        moved = changed(model, **{side: getattr(model, side) + shift for side in (low, high)})
        return (scipy_optimum(moved) - scipy_optimum(model)) / step

    rows = [slope("row_lower", "row_upper", row) for row in range(3)]
    columns = [slope("lower", "upper", column) for column in range(6)]
    return pytest.approx(rows, abs=1e-5), pytest.approx(columns, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_dual_is_the_slope_of_the_optimum(seed):
    rows, columns = by_differences(model := random_lp(seed))
    (problem := in_pulp(model)).solve(PulpSolver())
    assert [c.pi for c in pulp_constraints(problem)] == rows and [
        v.dj for v in problem.variables()
    ] == columns
    for route in (solve, pyo.SolverFactory("treesearch").solve):
        block = in_pyomo(model)
        block.dual, block.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        route(block)
        assert [block.dual[row] for row in block.inner.rows.values()] == rows
        assert [block.rc[v] for v in block.x.values()] == columns


@pytest.mark.parametrize("seed", range(4))
def test_cvxpy_gets_the_duals_of_its_own_solver(seed):
    def duals_after(route):
        problem = in_cvxpy(random_lp(seed))
        pair = cp.Variable(2)
        problem = cp.Problem(
            problem.objective + type(problem.objective)(cp.sum(pair)),
            [*problem.constraints[:2], *problem.constraints[4:], 2 * pair == [1, 3]],
        )
        route(problem)
        return np.hstack([constraint.dual_value for constraint in problem.constraints])

    expected = pytest.approx(duals_after(lambda problem: problem.solve(cp.HIGHS)), abs=1e-7)
    assert duals_after(solve) == expected
    assert duals_after(lambda problem: problem.solve(solver=CvxpySolver())) == expected


@pytest.mark.parametrize("seed", range(2))
def test_pulp_gets_the_signs_of_cbc(seed):
    cbc = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)(msg=False)
    if not cbc.available():
        pytest.skip("this PuLP has no CBC")
    found = []
    for solver in (cbc, PulpSolver()):
        (problem := in_pulp(random_lp(seed))).solve(solver)
        found.append(
            [n for c in pulp_constraints(problem) for n in (c.pi, c.slack)]
            + [v.dj for v in problem.variables()]
        )
    assert found[1] == pytest.approx(found[0], abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_size_of_the_costs_does_not_matter(scale):
    for seed in range(6):
        rows, _ = by_differences(random_lp(seed))
        model = random_lp(seed, scale)
        assert duals.duals_of(model, solve(model)).rows / scale == rows


def test_duals_that_do_not_prove_the_optimum_are_withheld(monkeypatch):
    model, other = random_lp(0), changed(random_lp(0), row_lower=np.full(3, -np.inf))
    wrong = duals.duals_of(other, solve(other))
    monkeypatch.setattr(duals, "_by_highs", lambda *_: wrong)
    assert duals.duals_of(model, solve(model)).rows != pytest.approx(wrong.rows)
    monkeypatch.setattr(duals, "_by_refinement", lambda *_: wrong)
    with pytest.warns(TreeSearchWarning, match="no dual values"):
        assert duals.duals_of(model, solve(model)) is None


def test_integers_leave_no_duals_and_a_relaxation_does():
    block, solver = in_pyomo(knapsack()), pyo.SolverFactory("treesearch")
    block.dual, block.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solver.solve(block, mip=False)
    assert block.dual[block.inner.rows[1]] == pytest.approx(1)
    with pytest.warns(TreeSearchWarning, match="no values for the suffix 'dual'") as caught:
        solver.solve(block)
    assert len(caught) == 1 and not block.dual and block.slack[block.inner.rows[1]] == 0
    (problem := in_pulp(knapsack())).solve(PulpSolver(mip=0))
    assert pulp_constraints(problem)[0].pi == pytest.approx(1)
    (problem := in_cvxpy(knapsack())).solve(solver=CvxpySolver(mip=False))
    assert problem.constraints[-1].dual_value == pytest.approx(1)
    problem.solve(solver=CvxpySolver())
    assert problem.value == 133


def commitment(**changes):
    """Two plants, each with a switch, meet a demand of 50. The dearer one sets the price, which is 9."""
    rows = [[0, 0, 1, 1], [-30, 0, 1, 0], [0, -30, 0, 1]]
    sides = {"row_lower": [50, -np.inf, -np.inf], "row_upper": [50, 0, 0]}
    return MILP([7, 2, 4, 9], rows, **sides, upper=[1, 1, 99, 99], integer=[1, 1, 0, 0], **changes)


@pytest.mark.filterwarnings("error::treesearch.TreeSearchWarning")
@pytest.mark.parametrize("lowest", [1, 0.5])
def test_integers_that_their_bounds_fix_leave_prices(lowest):
    model = commitment(lower=[lowest, lowest, 0, 0])
    (problem := in_pulp(model)).solve(PulpSolver())
    assert [c.pi for c in pulp_constraints(problem)] == pytest.approx([9, -5, 0])
    assert [v.dj for v in problem.variables()] == pytest.approx([-143, 2, 0, 0])
    block = in_pyomo(model)
    block.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("treesearch").solve(block)
    assert [block.dual[row] for row in block.inner.rows.values()] == pytest.approx([9, -5, 0])


@pytest.mark.parametrize("route", [solve, lambda problem: problem.solve(solver=CvxpySolver())])
def test_integers_that_rows_fix_leave_prices(route):
    on, output = cp.Variable(2, boolean=True), cp.Variable(2, nonneg=True)
    demand, fixing = cp.sum(output) >= 50, -2 * on == -2
    route(cp.Problem(cp.Minimize([7, 2] @ on + [4, 9] @ output), [demand, output <= 30 * on, fixing]))
    assert demand.dual_value == pytest.approx(9)


def test_one_free_integer_leaves_no_prices():
    (problem := in_pulp(commitment(lower=[1, 0, 0, 0]))).solve(PulpSolver())
    assert [c.pi for c in pulp_constraints(problem)] == [None] * 3


def test_a_set_of_fixed_binaries_adds_no_dual_of_its_own():
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
    block = in_pyomo(
        MILP([1, 1, 3], [[1, 1, 1]], row_lower=4, lower=[1, 0, 0], upper=[1, 0, 9], integer=[1, 1, 0])
    )
    block.one = pyo.SOSConstraint(rule=lambda _: [block.x[0], block.x[1]], sos=1)
    results = factory.SolverFactory("treesearch").solve(block)
    assert results.solution_loader.get_duals() == {block.inner.rows[1]: pytest.approx(3)}


@pytest.mark.parametrize("is_indexed", [False, True])
def test_a_block_of_a_model_gets_its_own_suffixes(is_indexed):
    whole = pyo.ConcreteModel()
    whole.parts = pyo.Block([1, 2]) if is_indexed else pyo.Block()
    part = whole.parts[2] if is_indexed else whole.parts
    whole.y, part.x = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(0, 9))
    part.need = pyo.Constraint(expr=part.x + whole.y >= 5)
    part.cost = pyo.Objective(expr=4 * part.x + 6 * whole.y)
    part.dual, part.rc, part.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    solver = pyo.SolverFactory("treesearch")
    solver.solve(part)
    assert (part.dual[part.need], part.rc[whole.y], part.slack[part.need]) == (4, 2, 0)
    part.x.setub(1)
    solver.solve(part)
    assert not (part.dual or part.rc or part.slack)


@pytest.mark.parametrize(
    ("lower", "upper", "slack"), [(2, 9, 5), (-3, 5, -7), (3, 5, -1), (1, None, -3), (None, 6, 2), (4, 4, 0)]
)
def test_pyomos_slack_is_that_of_the_farther_side(lower, upper, slack):
    block = pyo.ConcreteModel()
    block.x = pyo.Var(bounds=(4, 4))
    block.band, block.cost = pyo.Constraint(expr=(lower, block.x, upper)), pyo.Objective(expr=block.x)
    block.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("treesearch").solve(block)
    assert block.slack[block.band] == slack


@pytest.mark.parametrize("name", ["solution", "solved"])
def test_cvxpys_steps_may_be_taken_one_by_one(name):
    x, solver = cp.Variable(), CvxpySolver()
    problem = cp.Problem(cp.Minimize(3 * x), [x >= 2])
    data, chain, inverse = problem.get_problem_data(solver)
    result = chain.solve_via_data(problem, data)
    assert result.objective == solver.invert(**{name: result}, inverse_data=inverse[-1]).opt_val == 6
    problem.unpack_results(result, chain, inverse)
    assert (x.value, problem.constraints[0].dual_value) == (2, 3)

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

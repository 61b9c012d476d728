"""No single step may outlast a time limit. Steps are counted here, never timed."""

import highspy
import numpy as np
import pulp
import pytest

from domains.milp import MILP
from domains.milp._conditions import extent
from domains.milp._lp import highs_runs
from domains.milp.solvers.pulp import TreeSearchSolver
from tests.domains.milp.lp.test_sparse import backend_of
from tests.support import scipy_optimum
from treesearch import solve
from treesearch._base import deadline
from treesearch.plugins import TimeIsUp, limited_to


def long_knapsack(columns):
    """Its first pivots flip about half of the columns, each at a ratio of its own."""
    rng = np.random.default_rng(0)
    weights = rng.integers(10, 1000, (2, columns))
    profits = weights[0] + 100 * rng.random(columns)
    return MILP(profits, weights, row_upper=weights.sum(axis=1) // 2 + 0.5, upper=1, maximize=True)


def test_the_work_of_a_sparse_pivot_is_not_quadratic_in_the_columns():
    works = []
    for columns in (2000, 16_000):
        model = long_knapsack(columns)
        backend = backend_of(model)
        solved = backend.solve(model.lower, model.upper)
        highs = highs_runs.loaded_highs(model)  # An older scipy takes minutes to hand over so many columns.
        highs_runs.run_highs(highs)
        assert (solved.bound, backend.fallbacks) == (pytest.approx(-highs.getObjectiveValue(), rel=1e-9), 0)
        works.append(solved.work)
    assert works[1] < 20 * works[0]


@pytest.mark.parametrize("columns", [300, 3000])
def test_a_dense_pivot_with_many_flips_ends_at_the_optimum(columns):
    model = long_knapsack(columns)
    whole = MILP(
        model.objective, model.matrix, row_upper=model.row_upper, upper=1, integer=True, maximize=True
    )
    result = solve(whole, weights={"most-fractional": 1}, settings={"lp": "kernel"}, node_limit=1)
    assert result.bound == pytest.approx(scipy_optimum(model), rel=1e-9)


@pytest.fixture
def dense_lp():
    rng = np.random.default_rng(1)
    return MILP(rng.random(60), rng.random((40, 60)), row_upper=np.ones(40), maximize=True)


@pytest.fixture(params=[None, 3])
def pool_of_another_user(request, dense_lp):
    """HiGHS keeps one pool of threads, whose size is set by the first model that runs."""
    highspy.Highs.resetGlobalScheduler(True)
    if request.param:
        highs_runs.loaded_highs(dense_lp, {"threads": request.param}).run()
    yield
    highspy.Highs.resetGlobalScheduler(True)


def test_highs_stops_at_the_iteration_limit_and_goes_on(dense_lp, pool_of_another_user):
    highs = highs_runs.loaded_highs(dense_lp)
    assert highs_runs.run_bounded(highs, 2) == highspy.HighsModelStatus.kIterationLimit
    assert highs_runs.run_bounded(highs) == highspy.HighsModelStatus.kOptimal


def test_highs_stops_when_the_time_is_up(dense_lp, monkeypatch):
    monkeypatch.setattr(highs_runs, "_GRACE_SECONDS", 0.0)
    with limited_to(0.0), pytest.raises(TimeIsUp):
        highs_runs.run_bounded(highs_runs.loaded_highs(dense_lp))


def pairs_bounded_by_rows(count):
    """Only an LP shows that the members of these SOS sets are at most 20."""
    problem = pulp.LpProblem("pairs")
    pairs = [(pulp.LpVariable(f"a{k}", 0), pulp.LpVariable(f"b{k}", 0)) for k in range(count)]
    problem += pulp.lpSum(-2 * a - b for a, b in pairs)
    for k, (a, b) in enumerate(pairs):
        problem += a - 0.5 * b <= 10
        problem += b - 0.5 * a <= 10
        problem.sos1[k] = {a: 1, b: 2}
    return problem


@pytest.mark.skipif(hasattr(pulp, "LpSolveStatus"), reason="PuLP 4 states SOS sets in another way")
@pytest.mark.parametrize("route", ["solve", "solver object"])
def test_the_lps_that_bound_sos_members_count_against_the_time_limit(route, monkeypatch):
    lps = []
    monkeypatch.setattr(deadline, "clock", lambda: 100.0 * len(lps))
    check_time = extent.check_time
    monkeypatch.setattr(extent, "check_time", lambda: (check_time(), lps.append(None)))
    problem, solver = pairs_bounded_by_rows(20), TreeSearchSolver(timeLimit=450, msg=False)
    if route == "solve":
        result = solve(problem, time_limit=450)
    else:
        problem.solve(solver)
        result = solver.result
    assert (len(lps), result.stopped, result.solution, result.bound) == (5, "time-limit", None, None)

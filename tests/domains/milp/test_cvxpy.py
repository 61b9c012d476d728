import cvxpy as cp
import numpy as np
import pytest

from treesearch import InputError, solve


def test_the_solution_goes_back_into_the_variables():
    rng = np.random.default_rng(0)
    pick, load, level = (
        cp.Variable((2, 3), boolean=True, name="pick"),
        cp.Variable(3, integer=True),
        cp.Variable(nonneg=True),
    )
    limit, boxed = cp.Parameter(value=7.5), cp.Variable(2, bounds=[-1.5, 2])
    gain = (
        cp.sum(cp.multiply(rng.uniform(1, 5, (2, 3)), pick)) + cp.sum(load) - 2 * level + boxed[0] - boxed[1]
    )
    rows = [
        cp.sum(pick, axis=0) == 1,
        cp.abs(load) <= 2.5 * pick[0],
        cp.sum(load) <= limit - 3 + level,
        cp.max(load) >= 1,
    ]
    problem = cp.Problem(cp.Maximize(gain - cp.norm1(load) / 4 - 28), rows[:3])
    result = solve(problem)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(result.objective))
    assert problem.objective.value == pytest.approx(result.objective)
    assert all(row.value() for row in rows[:3])
    assert [[result.solution[f"pick[{i},{j}]"] for j in range(3)] for i in range(2)] == pick.value.tolist()
    assert result.objective == pytest.approx(problem.solve(solver="HIGHS"))


def test_constants_statuses_and_settings():
    x = cp.Variable(integer=True)
    result = solve(cp.Problem(cp.Maximize(x - 28), [x >= 0, x <= 5]), settings={"lp": "highs"})
    assert (result.objective, result.bound, x.value) == (-23, -23, 5)
    for rows, status in (([2 * x == 1], "infeasible"), ([x <= 5], "unbounded")):
        problem = cp.Problem(cp.Minimize(x), rows)
        assert solve(problem).status == problem.status == status and x.value is None
    assert solve(cp.Problem(cp.Minimize(3))).objective == 3
    assert solve(cp.Problem(cp.Minimize(3), [cp.Constant(0) >= 1])).status == "infeasible"


def test_finite_sets_and_partly_integer_variables():
    x, y = cp.Variable(), cp.Variable(3, integer=[(0, 2)])
    problem = cp.Problem(cp.Maximize(x + cp.sum(y)), [cp.FiniteSet(x, [1, 4, 9]), x <= 8, y <= 1.5])
    assert solve(problem).objective == 7.5 and y.value.tolist() == [1, 1.5, 1]


X = cp.Variable(2, integer=True)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (cp.Problem(cp.Minimize(cp.sum_squares(X))), "objective is quadratic"),
        (cp.Problem(cp.Minimize(X[0]), [cp.square(X[1]) <= 4]), "constraint 0 is quadratic"),
        (cp.Problem(cp.Minimize(X[0]), [X >= 0, cp.norm(X) <= 4]), "constraint 1 is not linear"),
        (cp.Problem(cp.Minimize(X[0]), [cp.SOC(X[0], X)]), "SOC"),
        (cp.Problem(cp.Minimize(X[0] + cp.transforms.indicator([X >= 0]))), "indicator"),
        (cp.Problem(cp.Maximize(cp.abs(X[0]))), "DCP"),
        (cp.Problem(cp.Minimize(cp.Parameter(name="price") * X[0])), "price has no value"),
        (cp.Problem(cp.Minimize(cp.trace(cp.Variable((2, 2), PSD=True)))), "cannot state"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(problem, message):
    with pytest.raises(InputError, match=message):
        solve(problem)

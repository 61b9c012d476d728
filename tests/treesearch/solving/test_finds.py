"""Each new best solution, as the user's function and the result see it."""

import json
import pickle

import attrs
import pytest

from domains.csp import generators as csps
from domains.milp import MILP
from tests.support import assert_feasible, knapsack, multi_knapsack
from tests.treesearch.engine.test_improvers import ImprovedTour, Tour
from tests.treesearch.solving.parallel.domains import QUEENS, Queens
from tests.treesearch.solving.parallel.test_protocol import ruler
from treesearch import InputError, solve
from treesearch._solving import finds

INSTANCES = {
    "a tour": lambda: Tour(1),
    "improvers": lambda: ImprovedTour(1),
    "a MILP": lambda: multi_knapsack(3, items=40),
    "a CSP": ruler,
}


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("name", INSTANCES)
def test_each_new_best_solution_is_shown_and_kept(name, jobs):
    seen = []
    result = solve(
        INSTANCES[name](), jobs=jobs, on_solution=lambda found: seen.append((found.objective, found.solution))
    )
    assert result.status == "optimal" and len(seen) > 1 and seen[-1] == (result.objective, result.solution)
    assert [(each.objective, each.solution) for each in pickle.loads(pickle.dumps(result)).incumbents] == seen
    json.dumps([attrs.asdict(each) for each in result.incumbents])


def test_each_kept_solution_has_its_own_objective():
    tour, model = Tour(1), multi_knapsack(3, items=40)
    assert all(tour.length(each.solution) == each.objective for each in solve(tour).incumbents)
    for each in solve(model).incumbents:
        assert_feasible(model, each)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("name", INSTANCES)
def test_returning_true_stops_the_solve(name, jobs):
    seen, whole = [], solve(INSTANCES[name]())
    result = solve(INSTANCES[name](), jobs=jobs, on_solution=lambda found: not seen.append(found))
    assert (result.status, result.stopped, len(seen)) == (
        "limit",
        "interrupted",
        1,
    ) and result.nodes < whole.nodes
    assert result.bound is None or min(result.bound, result.objective) <= whole.objective <= max(
        result.bound, result.objective
    )


def test_an_exception_comes_through_with_what_was_found():
    with pytest.raises(ZeroDivisionError) as caught:
        solve(Tour(1), on_solution=lambda found: 1 / 0)
    assert caught.value.result.objective is not None and caught.traceback[-1].name == "<lambda>"


def test_only_the_latest_solutions_are_kept(monkeypatch):
    monkeypatch.setattr(finds, "_KEPT", 2)
    kept = [each.solution is not None for each in solve(Tour(1)).incumbents]
    assert len(kept) > 2 and kept == [False] * (len(kept) - 2) + [True] * 2


def test_other_goals_and_engines_show_one_solution():
    for instance, settings in [
        (Queens(6), {}),
        (csps.three_sat(0, ratio=3), {}),
        (knapsack(), {"engine": "highs"}),
    ]:
        seen = []
        result = solve(
            instance, settings=settings, on_solution=lambda found, seen=seen: seen.append(found.solution)
        )
        assert seen == [result.solution] != [None] and result.solutions in (None, QUEENS[6])
    unbounded = MILP([1, 1], [[1, -1]], row_upper=0.5, integer=True, maximize=True)
    assert solve(unbounded, on_solution=lambda found: 1 / 0).status == "unbounded"


def test_a_function_in_the_wrong_place_is_refused():
    with pytest.raises(InputError, match="pass `on_solution`"):
        solve(knapsack(), progress=print)
    with pytest.raises(InputError, match="on_solution must be a function"):
        solve(knapsack(), on_solution=True)

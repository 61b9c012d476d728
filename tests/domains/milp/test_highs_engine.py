import signal

import highspy
import numpy as np
import pytest

from domains.milp import MILP, _highs_engine
from domains.milp._lp import highs_runs
from domains.milp._model.milp import changed
from tests.domains.milp.test_numerics import schedule, shifted
from tests.domains.milp.test_solve import REPORTED
from tests.support import assert_feasible, brute_force, multi_knapsack, random_milp
from treesearch import InputError, solve

HIGHS = {"engine": "highs"}
# Only these may end without an answer.
BEYOND_HIGHS = ("cents of a large sum",)


def test_agrees_with_brute_force():
    for seed in range(60):
        model = random_milp(seed)
        result, expected = solve(model, settings=HIGHS), brute_force(model)
        assert result.objective == (None if expected is None else pytest.approx(expected)), seed
        if expected is not None:
            assert_feasible(model, result)


@pytest.mark.filterwarnings("ignore:HiGHS's optimum")
@pytest.mark.parametrize("case", [case for case in REPORTED if case != "tiny row"])
def test_cases_that_trip_solvers_are_right_or_not_called_solved(case):
    model, status, objective = REPORTED[case]
    result = solve(model, settings=HIGHS, node_limit=200)
    if result.status == "limit":
        assert case in BEYOND_HIGHS
    else:
        assert (result.status, result.objective) == (status, objective)


@pytest.mark.filterwarnings("ignore:HiGHS's optimum")
def test_schedules_in_unix_time_and_under_big_ms_are_right_or_not_called_solved():
    solved = 0
    for seed in range(26):
        model, expected = schedule(seed, 10.0 ** (2 + seed % 13))
        result = solve(shifted(model, 1.7e12 * ~model.integer), settings=HIGHS)
        assert result.status == "limit" or result.objective == pytest.approx(expected, abs=0.02), seed
        solved += result.status == "optimal"
    assert solved > 8


def test_tiny_costs_count_and_tiny_entries_are_refused():
    model = MILP([1, 5e-10], [[1, 0]], row_upper=1.5, upper=[9, 1e9], integer=[1, 0], maximize=True)
    assert solve(model, settings=HIGHS).objective == pytest.approx(1.5)
    with pytest.raises(InputError, match="for zero"):
        solve(REPORTED["tiny row"][0], settings=HIGHS)


def test_a_node_limit_gives_a_solution_and_a_true_bound():
    model = multi_knapsack(0, items=30)
    result = solve(model, settings=HIGHS, node_limit=1)
    assert (result.status, result.stopped) == ("limit", "node-limit")
    assert_feasible(model, result)
    relaxed = solve(changed(model, integer=np.zeros(30, bool))).objective
    assert 0 < result.objective <= solve(model).objective < result.bound <= relaxed + 1e-6


def test_a_time_limit_is_told_as_such():
    result = solve(multi_knapsack(0, items=30), settings=HIGHS, time_limit=0)
    assert (result.status, result.stopped) == ("limit", "time-limit")


@pytest.mark.parametrize(("is_integer", "method"), [(True, "choose"), (False, "simplex"), (False, "ipm")])
def test_ctrl_c_stops_highs_before_it_has_finished(monkeypatch, is_integer, method):
    endings, run_highs = [], _highs_engine.run_highs

    def pressed_at_once(highs):
        highs.setOptionValue("solver", method)
        signal.raise_signal(signal.SIGINT)
        run_highs(highs)
        endings.append(highs.getModelStatus())

    monkeypatch.setattr(_highs_engine, "run_highs", pressed_at_once)
    monkeypatch.setattr(highs_runs, "run_highs", pressed_at_once)  # A pure LP goes this way.
    monkeypatch.setattr(highs_runs, "_GRACE_SECONDS", 0.0)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(changed(multi_knapsack(0, items=30), integer=np.full(30, is_integer)), settings=HIGHS)
    assert endings == [highspy.HighsModelStatus.kInterrupt]
    assert (caught.value.result.status, caught.value.result.stopped) == ("limit", "interrupted")

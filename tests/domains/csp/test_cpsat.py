"""CP-SAT as an engine means what our own does."""

import os
import signal
import sys
import threading

import pytest

from benchmarks.csp_models import Ours
from benchmarks.schedules import shop
from domains.csp import CSP, CSPDomain, generators
from tests.domains.csp.expressions.test_expressions import KINDS, Builder, expression, lowering  # noqa: F401
from tests.domains.csp.test_solve import random_csp, satisfied_counts
from treesearch import InputError, Policy, TreeSearchError, solve

CPSAT, COUNT = {"engine": "cpsat"}, {"engine": "cpsat", "mode": "all"}


@pytest.mark.usefixtures("lowering")
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 40), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_counts_of_all_constraints_equal_brute_force(seeds):
    for seed in seeds:
        for place, kind in enumerate([expression] * 4 + KINDS):
            build = Builder(20 * seed + place, range(-2, 5) if kind is expression else range(4))
            check = kind(build)
            expected = sum(bool(check(assignment)) for assignment in build.assignments())
            assert solve(build.model, settings=COUNT).solutions == expected, (seed, kind.__name__)


def test_counts_of_plain_constraints_equal_brute_force():
    for seed in range(60):
        model, domains, checks = random_csp(seed)
        expected = list(satisfied_counts(domains, checks).values()).count(len(checks))
        assert solve(model, settings=COUNT).solutions == expected, seed


def test_symbols_decimals_and_a_maximum():
    model = CSP({"shift": ["day", "night", 3], "other": ["night", "day"], "hours": range(9), "idle": [7, 5]})
    shift, hours = model.term("shift"), model.term("hours")
    model.add_all_different(["shift", "other"])
    model.add((shift == "night") | (hours <= 6))
    model.maximize(12.5 * hours - 30.25 * (shift == "night") + (shift == 3))
    result = solve(model, settings=CPSAT)
    assert (
        (result.status, result.objective, result.bound)
        == ("optimal", 76, 76)
        == (result.status, solve(model).objective, 76)
    )
    assert result.solution["shift"] == 3 and result.incumbents[-1].objective == 76


def hard():
    shop(ours := Ours(), 0, 20, False)
    return ours.model


def test_limits_are_honoured():
    assert solve(hard(), settings=CPSAT, time_limit=0).stopped == "time-limit"
    assert (
        solve(generators.three_sat(0, variables=400), settings=CPSAT, node_limit=50).stopped == "node-limit"
    )
    shop(ours := Ours(), 0, 8, False)
    near = solve(ours.model, settings=CPSAT, gap=0.5)
    assert near.stopped == "gap-limit" and near.bound <= solve(ours.model).objective <= near.objective


def test_ctrl_c_carries_what_was_found(monkeypatch):
    pressed = threading.Event()

    def report(brancher, nodes, objective, bound):
        if objective is not None and not pressed.is_set():
            pressed.set()
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr("treesearch.Brancher.report", report)
    with pytest.raises(KeyboardInterrupt) as raised:
        solve(hard(), settings=CPSAT)
    assert raised.value.result.stopped == "interrupted" and raised.value.result.objective > 0


def test_what_it_cannot_do_is_refused_by_name():
    def is_prime_sum(*values):
        return sum(values) in (2, 3, 5, 7)

    model = CSP(dict.fromkeys("abcdefgh", range(9)))
    model.add_predicate("abcdefgh", is_prime_sum)
    for settings, message in [
        (CPSAT, "the predicate is_prime_sum on 'a', 'b'"),
        (CPSAT | {"mode": "max"}, "no mode 'max'"),
        (CPSAT | {"orders": True}, "no setting 'orders'"),
        ({"engine": "highs"}, "native or cpsat"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(model, settings=settings)


def test_a_wrong_solution_is_caught(monkeypatch):
    monkeypatch.setattr("domains.csp._cpsat.translation.Translation._different", lambda *part: None)
    with pytest.raises(TreeSearchError, match="breaks constraint 1"):
        solve(generators.coloring(0), settings=CPSAT)


def test_it_is_a_rival_where_it_is_installed_and_a_policy_can_name_it(monkeypatch):
    graph = generators.coloring(0)
    assert CSPDomain(graph).tuning().rivals == {"CP-SAT": CPSAT}
    policy = Policy({"wdeg/dom": 1}, settings=CSPDomain(graph).configure(**CPSAT).settings())
    assert solve(graph, policy).status == solve(graph, policy, settings={"engine": "native"}).status
    for name in ("ortools", "ortools.sat.python.cp_model"):
        monkeypatch.setitem(sys.modules, name, None)
    assert not CSPDomain(graph).tuning().rivals
    with pytest.raises(TreeSearchError, match="'cpsat' extra"):
        solve(graph, policy)

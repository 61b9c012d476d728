"""Expressions that are deep, or that reuse their terms. Written out, most of these would never end."""

import copy
import itertools
import pickle
import random

import constraint
import pytest

from domains.csp import CSP, CSPDomain
from treesearch import InputError, TreeSearch, solve
from treesearch._storage.digest import digest


def stock(days, amounts, most):
    level = 0
    for day in range(days):
        level = most([level + 2 * amounts[day % len(amounts)] - 1, 0 * amounts[0]])
    return level


def flow_shop(jobs, times, most):
    done = [0 * times[0]] * 12
    for job, machine in itertools.product(range(jobs), range(12)):
        done[machine] = most([done[machine], done[max(machine - 1, 0)]]) + times[job % len(times)]
    return done[-1]


def fibonacci(steps, x, most):
    a, b = x[0] + x[1], x[2] - x[3]
    for _ in range(steps):
        a, b = b, b + a
    return b


def scaled(steps, x, most):
    value = x[0] + x[1] + x[2]
    for _ in range(steps):
        value = -1 * value + 1 * value + x[3]
    return value


def quotients(steps, x, most):
    value = 7 // (x[0] + x[1])
    for _ in range(steps):
        value = most([value, value - 1 + x[2]])
    return value + x[3]


def conditions(steps, x, most):
    holds = x[0] > 0
    for step in range(steps):
        holds = (holds & (holds | (x[1] > 0))) if step % 2 else (holds | (holds & (x[2] > x[3])))
    return holds + x[3]


def halving(steps, x, most):
    value = x[0]
    for step in range(steps):
        value = (0.25 * value + 0.25 * value + x[step % 4]) % 8
    return value // 1


def values_by_assignment(recurrence, steps):
    values = {}
    for row in itertools.product(range(2), repeat=4):
        try:
            values[row] = recurrence(steps, row, max)
        except ZeroDivisionError:
            continue
    return values


def written(recurrence, steps):
    model = CSP(dict.fromkeys(range(4), range(2)))
    return model, recurrence(steps, list(map(model.term, range(4))), model.maximum)


RECURRENCES = {
    stock: 400,
    flow_shop: 16,
    fibonacci: 50,
    scaled: 40,
    quotients: 60,
    conditions: 60,
    halving: 400,
}


@pytest.mark.parametrize("is_tabulated", [True, False])
@pytest.mark.parametrize("recurrence", RECURRENCES, ids=lambda recurrence: recurrence.__name__)
def test_recurrences_equal_brute_force(recurrence, is_tabulated, monkeypatch):
    if not is_tabulated:
        monkeypatch.setattr("domains.csp._root.formulas.flattening._ROWS", 0)
        monkeypatch.setattr("domains.csp._root.formulas.flattening._TRIED", 0)
    values = values_by_assignment(recurrence, RECURRENCES[recurrence])
    model, value = written(recurrence, RECURRENCES[recurrence])
    model.add(value > min(values.values()))
    expected = [row for row in values if values[row] > min(values.values())]
    found = TreeSearch(model, settings={"mode": "all"}).solutions()
    assert sorted(tuple(one.values()) for one in found) == expected != []
    if is_tabulated:
        assert tuple(solve(model, settings={"mode": "max"}).solution.values()) in expected
    if recurrence is not halving:
        model.minimize(value)
        assert solve(model).objective == min(values[row] for row in expected)


def test_a_conjunction_may_reuse_itself():
    model = CSP(dict.fromkeys(range(4), range(2)))
    x = list(map(model.term, range(4)))
    holds = other = x[0] + x[1] + x[2] > x[3]
    for _ in range(60):
        holds = holds & holds
        other = ~(~other | (x[0] > 0)) & ~(~other | (x[1] > 0))
    model.add(holds)
    assert solve(model, settings={"mode": "all"}).solutions == 11
    model.add(other)
    assert list(TreeSearch(model, settings={"mode": "all"}).solutions()) == [{0: 0, 1: 0, 2: 1, 3: 0}]


class Subclass(CSPDomain):
    pass


@pytest.mark.parametrize("recurrence", [stock, quotients])
def test_a_recurrence_can_be_shown_copied_pickled_and_digested(recurrence):
    def domain(steps, kind=CSPDomain):
        model, value = written(recurrence, steps)
        model.add(value > 0)
        model.maximize(value)
        return kind(model)

    steps = RECURRENCES[recurrence]
    best = max(values_by_assignment(recurrence, steps).values())
    model, value = written(recurrence, steps)
    assert repr(value).startswith("<Expression: ") and len(repr(value)) < 50_000
    model.maximize(copy.copy(copy.deepcopy(pickle.loads(pickle.dumps(value)))))
    twin = pickle.loads(pickle.dumps(domain(steps)))
    assert solve(copy.copy(copy.deepcopy(model))).objective == solve(twin).objective == best
    domains = twin, domain(steps), domain(steps + 1), domain(steps, Subclass)
    keys = [digest(one.identity(), "a model") for one in domains]
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_squaring_without_end_is_refused():
    model = CSP({"a": [2, 3]})
    value = model.term("a")
    for _ in range(100):
        value = 1 * value * value
    model.add(value > 0)
    with pytest.raises(InputError, match="more bits than the limit"):
        solve(model)


def test_a_long_product_in_a_string():
    problem = constraint.Problem()
    problem.addVariables("ab", [-1, 0, 1])
    problem.addConstraint(" * ".join("a" * 700 + "b") + " == 1")
    assert solve(problem, settings={"mode": "all"}).solutions == 2


@pytest.mark.slow
def test_ten_years_of_days_each_with_its_variable():
    model = CSP(dict.fromkeys(range(3650), range(2)))
    level = stock(3650, list(map(model.term, range(3650))), model.maximum)
    model.add(level == (wanted := random.Random(0).randrange(1, 3650)))
    assert stock(3650, list(solve(model).solution.values()), max) == wanted

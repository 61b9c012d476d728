"""Time limits and Ctrl-C within one step, and searches in threads. The clock here is a count of looks."""

import itertools
import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from domains.csp import CSP, CSPDomain, generators
from treesearch import TreeSearch, solve


def creeping(size, *, is_optional=False):
    """Bounds refute it one step at a time: at the root, or once `way` is 0."""
    model = CSP({"way": [0, 1]} | dict.fromkeys("abcd", range(1, size)))
    way, a, b, c, d = map(model.term, model.variables)
    model.add(a * b < c * d)
    model.add((c * d < a * b) | (way == 1) if is_optional else c * d < a * b)
    return model


def schedule():
    model = CSP(dict.fromkeys(range(5), range(9)))
    model.add_cumulative(range(5), [2, 3, 1, 2, 3], [1, 2, 2, 1, 1], 3)
    model.add_all_different(range(5))
    model.minimize(model.maximum(model.term(task) + length for task, length in enumerate([2, 3, 1, 2, 3])))
    return model


def in_python():
    model = CSP(dict.fromkeys(range(9), range(4)))
    model.add_predicate(range(9), lambda *values: sum(values) == 11)
    model.add_ordered(range(9))
    return model


def outcome(result):
    return result.status, result.objective, result.solution, result.solutions, result.nodes, result.work


@pytest.fixture
def clock(monkeypatch):
    """Call it with the number of looks that find time left."""

    def allow(looks, then=lambda: -1.0):
        count = itertools.count()
        monkeypatch.setattr(
            "domains.csp._root.limits.seconds_left", lambda: 1.0 if next(count) < looks else then()
        )

    return allow


@pytest.mark.parametrize("is_optional", [False, True])
def test_a_time_limit_cuts_an_endless_propagation_short(clock, is_optional):
    domain = CSPDomain(creeping(50_000, is_optional=is_optional))
    assert domain._lowered
    clock(3)
    result = solve(domain, weights={"smallest-domain": 1}, time_limit=1e6)
    assert (result.status, result.stopped, result.nodes) == ("limit", "time-limit", int(is_optional))


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (creeping(20, is_optional=True), {}),
        (schedule(), {}),
        (in_python(), {"mode": "all"}),
        (generators.quasigroup(0, order=6, holes=0.6), {"mode": "all", "propagation": "forward"}),
    ],
)
@pytest.mark.parametrize("steps", [1, 100])
def test_pauses_and_stages_leave_the_tree_as_it_is(clock, monkeypatch, model, settings, steps):
    whole = solve(model, settings=settings)
    monkeypatch.setattr("domains.csp._root.layout._STEPS_PER_CALL", steps)
    domain = CSPDomain(model, **settings)
    assert outcome(solve(domain)) == outcome(whole)
    search = TreeSearch(domain)
    search.run(node_limit=1)
    for stages in itertools.count():  # noqa: B007
        clock(4 if steps == 1 else 0)
        if (result := search.run()).stopped == "finished":
            break
    # The work differs, since a leaf that was put back is scored again.
    assert outcome(result) == outcome(whole) and stages > 0


def test_ctrl_c_within_a_propagation_does_no_harm(clock, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    whole = solve(schedule(), weights={"wdeg/dom": 1})
    monkeypatch.setattr("domains.csp._root.layout._STEPS_PER_CALL", 1)
    domain = CSPDomain(schedule())
    root = domain.root()
    for looks in range(0, 60, 7):
        clock(looks, interrupt)
        with pytest.raises(KeyboardInterrupt):
            domain.branch(root, 0)
        clock(math.inf)
        assert solve(domain, weights={"wdeg/dom": 1}, node_limit=whole.nodes + 1).work == whole.work


def test_a_time_limit_cuts_the_checks_of_a_predicate_short(monkeypatch):
    calls = []
    model = CSP({"a": [0, 1], "b": range(60_000)})
    model.add_predicate("ab", lambda a, b: calls.append(a) or b == 7)
    monkeypatch.setattr("domains.csp._node.grace_period._GRACE_SECONDS", 0)
    monkeypatch.setattr("domains.csp._root.limits.seconds_left", lambda: 100 - len(calls))
    result = solve(model, weights={"smallest-domain": 1})
    assert (result.stopped, result.nodes, len(calls)) == ("time-limit", 1, 100)


def counted_values(model, x):
    model.add(model.n_values([900 * (sum(x) + term) for term in x[:4]]) == 1)


def all_unlike_or_else(model, x):
    model.add_all_different([a * b for a, b in itertools.combinations(x, 2)], ignoring=[0])


def automaton(model, x):
    model.add_regular(x, [(s, v, (7 * s + v) % 999) for s in range(999) for v in range(10)], 0, [1])


def decimals(model, x):
    model.add_variable("wide", range(90_000))
    model.add_sum([*range(10), "wide"], "<=", 7.5, coefficients=[0.1] * 11)


@pytest.mark.parametrize("add", [counted_values, all_unlike_or_else, automaton, decimals])
def test_a_time_limit_is_seen_inside_one_constraints_set_up(clock, add):
    model = CSP(dict.fromkeys(range(10), range(10)))
    add(model, list(map(model.term, range(10))))
    clock(2)
    result = solve(model)
    assert (result.stopped, result.nodes) == ("time-limit", 0)


def test_the_values_of_scaled_terms_are_counted_without_their_gaps():
    model = CSP(dict.fromkeys(range(4), range(31)))
    model.add(model.n_values([10_000 * model.term(i) for i in range(4)]) == 1)
    model.maximize(0)
    assert len(CSPDomain(model)._lowered.layout.kind) < 1000 and solve(model).objective == 30


def test_threads_get_the_trees_that_they_would_alone(monkeypatch):
    monkeypatch.setattr("domains.csp._root.layout._STEPS_PER_CALL", 50)
    models = [schedule(), in_python(), generators.coloring(0, vertices=40)]
    tasks = [(place, weights) for place in range(3) for weights in (None, {"wdeg/dom": 1})] * 2
    alone = [outcome(solve(models[place], weights=weights)) for place, weights in tasks]
    start, interval = threading.Barrier(len(tasks)), sys.getswitchinterval()

    def work(task, instances):
        start.wait()
        return outcome(solve(instances[task[0]], weights=task[1]))

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(len(tasks)) as pool:
            for instances in (models, list(map(CSPDomain, models))):
                assert list(pool.map(work, tasks, itertools.repeat(instances))) == alone
    finally:
        sys.setswitchinterval(interval)


def test_one_models_set_up_does_not_hold_up_another():
    entered, released = threading.Event(), threading.Event()
    slow = CSP({"a": [0]})
    slow.add_predicate("a", lambda a: entered.set() or released.wait())
    with ThreadPoolExecutor(2) as pool:
        try:
            waiting = pool.submit(solve, slow)
            assert entered.wait(200) and pool.submit(solve, schedule()).result(200).status == "optimal"
        finally:
            released.set()
    assert waiting.result().status == "satisfiable"

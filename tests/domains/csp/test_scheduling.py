"""Orders, edge finding, restarts, improvers and wide variables, against brute force and CP-SAT."""

import itertools
import random
import tracemalloc

import pytest

from benchmarks.csp_models import Ours, Theirs
from benchmarks.schedules import project, shop
from domains.csp import ANY, CSP, CSPDomain, generators
from domains.csp._constraints import NoOverlap, spelled_out
from tests.domains.csp.test_solve import random_csp, satisfied_counts
from tests.support import ROOT, assert_regions_repeat
from treesearch import InputError, TreeSearch, landscape, learn, solve

CASES = ROOT.parent / "shared" / "cases" / "csp-2"
SLOW = pytest.mark.slow


@pytest.fixture
def hasty(monkeypatch):
    """Small searches restart and improve too, and small times keep only their bounds."""
    monkeypatch.setattr("domains.csp._run._FIRST_NODES", 2)
    monkeypatch.setattr("domains.csp._run._NODES_PER_VARIABLE", 0)
    monkeypatch.setattr("domains.csp._heuristics.large_neighbourhoods._LEAST_WORK", 0)
    monkeypatch.setattr("domains.csp._root.variables._TIME_BITS", 3)


def small_schedule(seed):
    """The model, and every solution of it with its cost."""
    rng, names = random.Random(seed), "abcd"
    domains = {name: range(first := rng.randint(-2, 2), first + rng.randint(3, 8)) for name in names}
    model, checks = CSP(domains | {"span": range(rng.randint(0, 1), 3)}), []
    term, spans = model.term, [rng.choice([0, 1, 2, 2, 3, 4, "span"]) for _ in names]
    lengths = [term(span) if span == "span" else span for span in spans]

    def tasks(s):
        return [(s[name], s.get(span, span)) for name, span in zip(names, spans, strict=True)]

    if seed % 3 != 1:
        ignores = rng.random() < 0.7
        model.add_no_overlap(names, lengths, ignore_empty=ignores)
        checks.append(
            lambda s: all(
                a + p <= b or b + q <= a or (ignores and not p * q)
                for (a, p), (b, q) in itertools.combinations(tasks(s), 2)
            )
        )
    for _ in range(seed % 3):
        heights, most = [rng.randint(0, 3) for _ in names], rng.randint(3, 5)
        model.add_cumulative(names, lengths, heights, most)
        checks.append(
            lambda s, heights=heights, most=most: all(
                sum(h for (a, p), h in zip(tasks(s), heights, strict=True) if a <= time < a + p) <= most
                for time, _ in tasks(s)
            )
        )
    (x, y), (u, v), lag, back = (
        rng.sample(names, 2),
        rng.sample(names, 2),
        rng.randint(-2, 2),
        rng.randint(-1, 3),
    )
    model.add(term(x) + lag <= term(y) if seed % 2 else ~(term(x) + lag > term(y)))
    model.add((term(u) + 2 < term(v)) | (term(u) >= term(v) + back))
    checks.append(lambda s: s[x] + lag <= s[y] and (s[u] + 2 < s[v] or s[u] >= s[v] + back))
    factors = [rng.randint(-1, 3) for _ in names]
    ends = [term(name) + length for name, length in zip(names, lengths, strict=True)]
    model.minimize(model.maximum(ends) if seed % 4 < 2 else model.sum(names, factors))

    def cost(s):
        return (
            max(map(sum, tasks(s)))
            if seed % 4 < 2
            else sum(f * s[n] for f, n in zip(factors, names, strict=True))
        )

    rows = (
        dict(zip(model.variables, row, strict=True)) for row in itertools.product(*model.variables.values())
    )
    return model, {tuple(s.values()): cost(s) for s in rows if all(check(s) for check in checks)}


@pytest.mark.parametrize("seeds", [range(45), pytest.param(range(45, 1200), marks=SLOW)], ids=["few", "many"])
def test_schedules_equal_brute_force(seeds, hasty, monkeypatch):
    solvable = 0
    for seed in seeds:
        monkeypatch.setattr("domains.csp._root.tasks.MOST_ORDERS", 0 if seed % 5 == 0 else 100)
        (model, costs), level = small_schedule(seed), ("arc", "forward", "arc", "none")[seed // 4 % 4]
        every = TreeSearch(model, settings={"mode": "all", "orders": True, "propagation": level}).solutions()
        assert sorted(tuple(s.values()) for s in every) == sorted(costs), seed
        for settings in ({"propagation": level}, {"orders": False}, {"engine": "cpsat"}):
            result = solve(model, settings=settings)
            assert result.objective == min(costs.values(), default=None), (seed, settings)
            assert not costs or costs[tuple(result.solution.values())] == result.objective
        solvable += bool(costs)
    assert len(seeds) / 3 < solvable < len(seeds)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 60), marks=SLOW)], ids=["few", "many"])
@pytest.mark.parametrize("family", ["job shop", "open shop", "project"])
def test_optima_equal_cp_sats(family, seeds, hasty):
    from ortools.sat.python import cp_model

    for seed in seeds:
        ours, theirs, solver = Ours(), Theirs(), cp_model.CpSolver()
        for model in (ours, theirs):
            project(model, seed, 14) if family == "project" else shop(
                model, seed, 4 if "open" in family else 6, "open" in family
            )
        solver.parameters.num_workers = 1
        assert solver.solve(theirs.model) == cp_model.OPTIMAL
        result = solve(ours.model, settings={"edge_finding": seed % 3 > 0, "improve": seed % 4 > 0})
        assert (result.status, result.objective) == ("optimal", solver.objective_value), seed


@pytest.mark.parametrize("branching", ["values", "halves", "binary"])
def test_restarts_lose_no_solution(branching, hasty, monkeypatch):
    monkeypatch.setattr("domains.csp._node.nogoods.NOGOODS", 40)
    changed = 0
    for seed in range(12):
        for model in (
            generators.coloring(seed, vertices=45, colors=4),
            generators.model_rb(seed, variables=14),
        ):
            plain = solve(model, settings={"restarts": False, "branching": branching})
            again = solve(model, settings={"restarts": True, "branching": branching})
            assert again.status == plain.status, seed
            changed += again.nodes != plain.nodes
    assert changed > 12


def test_nogoods_keep_a_search_from_repeating_itself(hasty, monkeypatch):
    """Trees that never grow can still prove something, but only if each leaves what it learned."""
    monkeypatch.setattr("domains.csp._run._FIRST_NODES", 60)
    monkeypatch.setattr("domains.csp._run._GROWTH", 1)
    model = CSP(dict.fromkeys(range(7), range(6)))
    for pair in itertools.combinations(range(7), 2):
        model.add_predicate(pair, lambda a, b: a != b)
    assert solve(model, settings={"restarts": True}, node_limit=20_000).status == "infeasible"


def machine(tasks, horizon, length=5):
    model = CSP(dict.fromkeys(range(tasks), range(horizon - length + 1)))
    model.add_no_overlap(range(tasks), [length] * tasks)
    return model


def test_an_overload_is_seen_at_the_root():
    shared = CSP(dict.fromkeys(range(14), range(29)))
    shared.add_cumulative(range(14), [5] * 14, [2] * 14, 4)
    for model in (machine(14, 69), shared):
        assert (solve(model).status, solve(model).nodes) == ("infeasible", 1)
        assert solve(model, settings={"edge_finding": False}, node_limit=50).status == "limit"


@pytest.mark.parametrize("capacity", [1, 2])
def test_edge_finding_puts_a_task_after_a_set(capacity):
    """No task has a stretch that it must cover, and no two alone tell anything."""
    tasks = list(range(3 * capacity))
    model = CSP(dict.fromkeys(tasks, range(1, 9)) | {"long": range(30)})
    model.add_cumulative([*tasks, "long"], [3] * len(tasks) + [5], [1] * (len(tasks) + 1), capacity)
    with_it, without = (CSPDomain(model, edge_finding=switch) for switch in (True, False))
    assert without.values(without.root(), -1)[0] == 0
    assert with_it.values(with_it.root(), -1)[0] == (10 if capacity == 1 else 9)


def test_named_weights_search_a_machine_as_its_pairs():
    model, pairs = machine(4, 9, 2), CSP(dict.fromkeys(range(4), range(8)))
    pairs._add_machine = lambda *tasks: False
    pairs.add_no_overlap(range(4), [2] * 4)
    assert isinstance(model._constraints[0], NoOverlap)
    assert spelled_out(model._constraints[0]) == pairs._constraints[0]
    assert CSPDomain(model).identity() == CSPDomain(pairs).identity()


def test_orders_can_be_learned_and_drawn():
    shop(ours := Ours(), 0, 4, False)
    domain = CSPDomain(ours.model, orders=True, edge_finding=True)
    scape = landscape(domain, rules=["-window", "task-length", "-slack"], jobs=1)
    assert len(scape.regions) > 1
    assert_regions_repeat(domain, scape, every=1 + len(scape.regions) // 10)
    assert " before " in solve(domain, weights={"task-failures": 1}, keep_tree=True).tree[1].label
    with pytest.raises(InputError, match="restarts"):
        learn([ours.model], settings={"restarts": True})


def test_hundreds_of_tasks_need_little_memory():
    model = machine(400, 2500)
    model.minimize(model.maximum(range(400)))
    solve(machine(3, 20))
    tracemalloc.start()
    result = solve(model, node_limit=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective == 1995 and peak < 60e6


def test_an_offered_solution_is_checked():
    model = machine(3, 15)
    model.minimize(model.term(0))
    search = TreeSearch(model)
    assert not search.offer({0: 0, 1: 4, 2: 10}) and search.offer({0: 5, 1: 0, 2: 10})
    assert search.objective == 5 and search.run().objective == 0


@pytest.mark.parametrize("level", ["arc", "forward", "none"])
def test_variables_that_keep_only_bounds_equal_brute_force(level, monkeypatch):
    for seed in range(1, 120):
        model, _, checks = random_csp(seed + (seed % 10 == 0))
        model._values = [
            range(min(values), max(values) + 1) if v % 2 == seed % 2 else values
            for v, values in enumerate(model._values)
        ]
        counts = satisfied_counts(model.variables, checks)
        found = TreeSearch(model, settings={"mode": "all", "propagation": level}).solutions()
        assert sorted(tuple(s.values()) for s in found) == sorted(
            r for r in counts if counts[r] == len(checks)
        ), seed


def test_money_and_times_may_be_wide():
    model = CSP(
        {
            "cents": range(10**9),
            "at": range(1_700_000_000, 1_800_000_000),
            "crates": range(10),
            "idle": range(10**6),
        }
    )
    cents, at, crates = map(model.term, ("cents", "at", "crates"))
    model.add_sum(["cents", "crates"], ">=", 0.5, coefficients=[0.01, -1999.99])
    model.add_table(["at", "crates"], [(1_750_000_007, 3), (ANY, 9)])
    model.add(at % 3600 != 0)
    model.minimize(cents - crates)
    result = solve(model)
    assert (result.status, result.objective, result.solution["at"]) == ("optimal", 600_044, 1_750_000_007)
    with pytest.raises(InputError, match="mode 'max'"):
        solve(CSP({"wide": range(10**6)}), settings={"mode": "max"})
    with pytest.raises(InputError, match="step of 1"):
        CSP({"even": range(0, 10**7, 2)})


@pytest.mark.parametrize("seed", range(30))
def test_decimals_equal_brute_force(seed, monkeypatch):
    monkeypatch.setattr("domains.csp._root.lowering._TABULATED_EACH", 0)
    rng = random.Random(seed)
    model = CSP({"a": range(-2, 4), "b": range(5), "price": [0.1, 0.25, 1.99, 3]})
    names, terms = list(model.variables), list(map(model.term, model.variables))
    factors, costs = ([rng.choice([0.1, 0.2, -0.3, 1.5, 0.07, 2]) for _ in names] for _ in range(2))
    rows = list(itertools.product(*model.variables.values()))

    def total(row, weights):
        return sum(weight * value for weight, value in zip(weights, row, strict=True))

    limit, compare = (
        round(total(rng.choice(rows), factors), 4),
        rng.choice(["__le__", "__lt__", "__eq__", "__gt__"]),
    )
    # A sum compares to ten decimals, and any other term as Python's floats do.
    model.add(getattr(model.sum(names, factors) if seed % 2 else total(terms, factors), compare)(limit))
    model.maximize(total(terms, costs))
    sums = {row: round(total(row, factors), 9) if seed % 2 else total(row, factors) for row in rows}
    feasible = [row for row in rows if getattr(float(sums[row]), compare)(limit)]
    assert solve(model, settings={"mode": "all"}).solutions == len(feasible)
    assert solve(model).objective == max((round(total(row, costs), 9) for row in feasible), default=None)


def test_decimals_propagate():
    for is_sum in (True, False):
        model = CSP(dict.fromkeys(range(40), range(2)))
        model.add(
            (model.sum(range(40), [0.5] * 40) if is_sum else sum(0.5 * model.term(i) for i in range(40)))
            >= 19.5
        )
        assert solve(model, node_limit=200).status == "satisfiable"


@pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")
@pytest.mark.parametrize(
    ("file", "settings", "status", "answer"),
    [
        ("overload.xml", {}, "infeasible", None),
        ("wide-domain.xml", {}, "optimal", 178000),
        ("games120.col", {"colors": 8}, "infeasible", None),
        ("adder-miter.cnf", {"engine": "cpsat"}, "infeasible", None),
        *(
            (f"{name}.xml", {"count": True}, "satisfiable", count)
            for name, count in zip(
                ["precedence", "bin-packing", "knapsack", "flow", "maximum-arg", "slide-sum"],
                [14, 4, 3, 3, 8, 6],
                strict=True,
            )
        ),
    ],
)
def test_reported_cases(file, settings, status, answer):
    result = solve(CASES / file, settings=settings, node_limit=200_000)
    assert (result.status, result.objective or result.solutions) == (status, answer)

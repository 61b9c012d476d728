"""CSP search against brute force, python-constraint and published answers."""

import itertools
import random
from fractions import Fraction

import constraint
import numpy as np
import pytest

from domains.csp import ANY, CSP, CSPDomain, formulations, generators, read
from domains.csp._constraints import RELATIONS
from tests.support import answers
from treesearch import InputError, TreeSearch, solve

LEVELS = ["none", "forward", "arc"]
RULES = ["deg/dom", "ddeg/dom", "smallest-domain", "wdeg/dom"]


def random_csp(seed):
    """A model, its domains, and each constraint again as (variables, plain function)."""
    rng = random.Random(seed)
    pool = range(-70, 70) if seed % 10 == 0 else range(-3, 4)
    domains = {name: rng.sample(pool, rng.randint(1, 4)) for name in "abcde"[: rng.randint(2, 5)]}
    if seed % 10 == 0:
        domains = {"a": rng.sample(pool, 130), "b": rng.sample(pool, 3), "c": rng.sample(pool, 2)}
    model, checks = CSP(domains), []
    for _ in range(rng.randint(1, 5)):
        count = rng.randint(1, min(4, len(domains)))
        names = (
            rng.choices(list(domains), k=count) if rng.random() < 0.2 else rng.sample(list(domains), count)
        )
        checks.append((names, add_random_constraint(model, domains, names, rng)))
    return model, domains, checks


def add_random_constraint(model, domains, names, rng):
    kind = rng.choice(["different", "table", "sum", "clause", "predicate"])
    if kind == "different":
        model.add_all_different(names)
        return lambda *values: len(set(values)) == len(values)
    if kind == "table":
        rows = [[rng.choice([*domains[name], ANY, 999]) for name in names] for _ in range(rng.randint(0, 8))]
        allowed = rng.random() < 0.5
        model.add_table(names, rows, allowed=allowed)
        return lambda *values: (
            allowed == any(all(r in (v, ANY) for r, v in zip(row, values, strict=True)) for row in rows)
        )
    if kind == "sum":
        step = rng.choice([1, 1, 0.25, Fraction(1, 3)])
        weights, total, relation = (
            [step * rng.randint(-3, 3) for _ in names],
            rng.randint(-3, 3),
            rng.choice(list(RELATIONS)),
        )
        model.add_sum(names, relation, total, coefficients=weights)
        return lambda *values: RELATIONS[relation](
            sum(w * v for w, v in zip(weights, values, strict=True)), total
        )
    if kind == "clause":
        wanted = [rng.choice(domains[name]) for name in names]
        model.add_clause(zip(names, wanted, strict=True))
        return lambda *values: any(v == w for v, w in zip(values, wanted, strict=True))
    modulus = rng.randint(2, 4)

    def predicate(*values):
        return (sum(values) + values[0] * values[-1]) % modulus

    model.add_predicate(names, predicate)
    return predicate


def satisfied_counts(domains, checks):
    assignments = (dict(zip(domains, values, strict=True)) for values in itertools.product(*domains.values()))
    return {
        tuple(a.values()): sum(bool(check(*map(a.get, names))) for names, check in checks)
        for a in assignments
    }


@pytest.fixture(params=["tabulated", "untabulated"])
def lowering(request, monkeypatch):
    """Also as large constraints are run: predicates in Python, and tables as lists of rows."""
    if request.param == "untabulated":
        for limit in (
            "lowering._TABULATED_EACH",
            "propagators._BINARY_CELLS",
            "propagators._COMPLEMENTED_CELLS",
        ):
            monkeypatch.setattr(f"domains.csp._root.{limit}", 0)


@pytest.mark.parametrize("propagation", LEVELS)
def test_solutions_and_max_csp_equal_brute_force(propagation, lowering):
    for seed in range(400):
        model, domains, checks = random_csp(seed)
        counts, weights = satisfied_counts(domains, checks), {RULES[seed % 4]: 1}
        expected = sorted(values for values, count in counts.items() if count == len(checks))

        def search(mode, model=model, weights=weights):
            return TreeSearch(CSPDomain(model, mode=mode, propagation=propagation), weights=weights)

        assert sorted(tuple(s.values()) for s in search("all").solutions()) == expected, seed
        assert search("all").run().solutions == len(expected)
        first, best = search("first").run(), search("max").run()
        assert tuple(first.solution.values()) in expected if expected else first.status == "infeasible", seed
        assert best.objective == max(counts.values()) == counts[tuple(best.solution.values())], seed


@pytest.mark.parametrize("propagation", LEVELS)
def test_solutions_equal_python_constraints(propagation):
    for seed in range(150):
        model, domains, checks = random_csp(seed)
        problem = constraint.Problem()
        for name, values in domains.items():
            problem.addVariable(name, values)
        for names, check in checks:
            distinct = sorted(set(names))
            problem.addConstraint(
                lambda *v, n=names, d=distinct, c=check: bool(c(*[v[d.index(x)] for x in n])), distinct
            )
        ours = TreeSearch(CSPDomain(model, mode="all", propagation=propagation)).solutions()
        assert sorted(sorted(s.items()) for s in ours) == sorted(
            sorted(s.items()) for s in problem.getSolutions()
        )


@pytest.mark.parametrize("propagation", LEVELS)
def test_the_papers_four_vertices(propagation):
    edges = [(1, 2), (1, 3), (2, 3), (3, 4)]
    model = formulations.coloring(edges, ["pink", "green", "orange"])
    solutions = list(TreeSearch(CSPDomain(model, mode="all", propagation=propagation)).solutions())
    assert len(solutions) == 12 and {1: "green", 2: "orange", 3: "pink", 4: "green"} in solutions
    result = solve(model, weights={"deg/dom": 1}, settings={"propagation": propagation}, keep_tree=True)
    assert result.solution in solutions and result.tree[1].label == "3 = pink"
    assert (
        solve(formulations.coloring(edges, 2), settings={"mode": "max", "propagation": propagation}).objective
        == 3
    )


def test_rules_score_as_the_paper_defines_them():
    domain = CSPDomain(formulations.coloring([(1, 2), (1, 3), (2, 3), (3, 4), (4, 5)], 3), mode="all")
    state = domain.branch(domain.root(), 0)[0]
    assert domain.assignment(state) == {1: 1} and domain.values(state, 1) == [2, 3]
    scores = {
        name: rule.score(domain, state, domain.candidates(state), rule.start(domain))
        for name, rule in domain.rules().items()
    }
    assert scores["smallest-domain"] == pytest.approx([1 / 2, 1 / 2, 1 / 3, 1 / 3])
    assert scores["deg/dom"] == pytest.approx([2 / 2, 3 / 2, 2 / 3, 1 / 3])
    assert scores["ddeg/dom"] == pytest.approx([1 / 2, 2 / 2, 2 / 3, 1 / 3]) == scores["wdeg/dom"]


def test_wdeg_counts_each_failure():
    domain = CSPDomain(formulations.coloring([(1, 2), (1, 3), (2, 3)], 2), mode="all")
    rule, root = domain.rules()["wdeg/dom"], domain.root()
    history = rule.start(domain)
    rule.observe(domain, root, 0, domain.branch(root, 0), history)
    assert history.tolist() == [1, 1, 3]


@pytest.mark.parametrize("propagation", LEVELS)
def test_breaking_colour_symmetry_shrinks_trees_and_loses_nothing(propagation):
    savings = []
    for seed in range(30):
        model = generators.coloring(seed, vertices=9, degree=4)
        first, every = (
            solve(model, settings={"mode": mode, "propagation": propagation}) for mode in ("first", "all")
        )
        assert first.status == every.status and every.solutions % 6 == 0
        savings += [every.nodes / first.nodes] * (not every.solutions)
    assert np.mean(savings) > 2


def test_a_precoloured_graph_is_not_symmetric():
    model = formulations.coloring([(1, 2), (2, 3)], 3)
    model.add_clause({2: 3})
    assert solve(model, settings={"propagation": "none"}).solution[2] == 3


def test_stronger_propagation_gives_smaller_trees():
    nodes = [
        solve(generators.model_rb(0, variables=9), settings={"mode": "all", "propagation": p}).nodes
        for p in LEVELS
    ]
    assert nodes[0] > nodes[1] > nodes[2]


def count(model):
    return solve(model, settings={"mode": "all"}).solutions


def test_sums_of_negative_decimal_and_huge_numbers():
    for values, total, expected in [
        ((-1, 0, 1), 0, 3),
        ((0.1, 0.2, 0.3), 0.3, 2),
        ((2**62, 2**62 + 1), 2**63 + 1, 2),
    ]:
        model = CSP(dict.fromkeys("ab", values))
        model.add_sum("ab", "==", total)
        assert count(model) == expected


def test_any_hashables_and_degenerate_models():
    model = CSP({("room", 1): [None, "x", (1, 2)], 7: {frozenset([1]), "x", 2.5}})
    model.add_not_equal(("room", 1), 7)
    assert count(model) == 8
    assert solve(CSP()).solution == {}
    assert solve(CSP({"a": []})).status == "infeasible"
    model.add_clause([])
    assert count(model) == 0 and solve(model, settings={"mode": "max"}).objective == 1


def test_a_predicate_may_rely_on_another_constraint():
    model = CSP({"a": range(5), "b": range(3)})
    model.add_predicate("b", bool)
    model.add_predicate("ab", lambda a, b: a % b == 0)
    assert count(model) == 8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.add_not_equal("a", "z"), "no variable 'z'"),
        (lambda model: model.add_variable("a", [1]), "twice"),
        (lambda model: model.add_variable("c", [[1]]), "hashable"),
        (lambda model: model.add_variable("c", range(10**17)), "limit"),
        (lambda model: model.add_table("ab", [(1,)]), "1 values for 2"),
        (lambda model: model.add_sum("a", "=>", 1), "no relation"),
        (lambda model: model.add_sum("b", "==", 1), "needs numbers"),
    ],
)
def test_bad_models_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        change(CSP({"a": [1, 2], "b": ["x"]}))


@pytest.mark.parametrize(("path", "answer"), answers("xcsp3"))
def test_published_solution_counts(path, answer):
    assert count(read(path)) == int(answer.partition("=")[2])


@pytest.mark.parametrize(("path", "answer"), answers("cnf"))
def test_published_verdicts(path, answer):
    result = solve(path)
    assert result.status == {"SAT": "satisfiable", "UNSAT": "infeasible"}[answer]
    clauses = [
        line.split()[:-1] for line in path.read_text().splitlines() if line.endswith(" 0") and line[0] != "c"
    ]
    assert answer == "UNSAT" or all(
        any(result.solution[abs(int(x))] == (int(x) > 0) for x in clause) for clause in clauses
    )


@pytest.mark.parametrize(("path", "answer"), answers("col"))
def test_published_chromatic_numbers(path, answer):
    colors = solve(read(path, colors=int(answer))).solution
    edges = [line.split()[1:] for line in path.read_text().splitlines() if line.startswith("e")]
    assert all(colors[int(a)] != colors[int(b)] for a, b in edges) and len(set(colors.values())) == int(
        answer
    )
    assert solve(read(path, colors=int(answer) - 1), node_limit=30_000).status == (
        "limit" if path.stem == "mug88_1" else "infeasible"
    )

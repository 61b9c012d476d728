"""Expressions, global constraints and objectives, against plain Python on every assignment."""

import itertools
import operator
import random
import warnings

import pytest

from domains.csp import CSP, CSPDomain
from tests.support import assert_regions_repeat
from treesearch import InputError, TreeSearch, TreeSearchWarning, landscape, solve

LEVELS = ["none", "forward", "arc"]
ORDERS = {"<": operator.lt, "<=": operator.le, ">=": operator.ge, ">": operator.gt}
COMPARISONS = [*ORDERS.values(), operator.eq, operator.ne]


class Builder:
    """Draws each term twice over: as an expression, and as a function of an assignment."""

    def __init__(self, seed, pool=range(-2, 5)):
        self.rng = rng = random.Random(seed)
        self.domains = {name: rng.sample(pool, rng.randint(2, 4)) for name in "abcd"}
        self.model = CSP(self.domains)

    def term(self, depth):
        rng, model = self.rng, self.model
        if depth <= 0:
            name = rng.choice("abcd")
            return model.term(name), lambda s: s[name]
        kind = rng.choice(
            ["binary"] * 4 + ["constant"] * 2 + ["unary", "extreme", "condition", "element", "count"]
        )
        (x, f), (y, g) = self.term(depth - 1), self.term(rng.randrange(depth))
        number = rng.randint(-3, 3)
        if kind in ("binary", "constant"):
            join = rng.choice([operator.add, operator.sub, operator.mul, operator.floordiv, operator.mod])
            y, g = (y, g) if kind == "binary" else (number, lambda s: number)
            return join(x, y), lambda s: join(f(s), g(s))
        if kind == "unary":
            change = rng.choice([abs, operator.neg, lambda v: v**2, lambda v: 3 - v])
            return change(x), lambda s: change(f(s))
        if kind == "extreme":
            ours, theirs = rng.choice([(model.minimum, min), (model.maximum, max)])
            return ours([x, y, "a"]), lambda s: theirs(f(s), g(s), s["a"])
        if kind == "element":
            item = model.element([y, number, model.term("b")], x)
            return item, lambda s: dict(enumerate([g(s), number, s["b"]]))[f(s)]
        if kind == "count" and number > 0:
            tests = [false_if_undefined(lambda s, h=h: h(s) in (0, 2)) for h in (f, g, lambda s: s["c"])]
            return model.count([x, y, "c"], [0, 2]), lambda s: sum(test(s) for test in tests)
        if kind == "count":
            spared, more = [0] * (number < -1), "cd"[: 1 + number % 2]
            count = model.n_values([x, y, *more], ignoring=spared)
            return count, lambda s: len({f(s), g(s), *map(s.get, more)} - {*spared})
        return self.condition(depth - 1)

    def condition(self, depth):
        if depth > 0 and self.rng.random() < 0.4:
            (x, f), (y, g) = self.condition(depth - 1), self.condition(depth - 1)
            join = self.rng.choice([operator.and_, operator.or_, operator.xor, None])
            return (join(x, y), lambda s: join(f(s), g(s))) if join else (~x, lambda s: not f(s))
        (x, f), (y, g), compare = self.term(depth), self.term(depth - 1), self.rng.choice(COMPARISONS)
        return compare(x, y), false_if_undefined(lambda s: compare(f(s), g(s)))

    def terms(self, count):
        """Mostly distinct bare variables; else repeated, shifted or computed ones."""
        if count <= 4 and self.rng.random() < 0.6:
            names = self.rng.sample("abcd", count)
            return list(map(self.model.term, names)), lambda s: [s[name] for name in names]
        picks = [(*self.rng.choices("abcd", k=2), self.rng.randrange(4)) for _ in range(count)]

        def made(value):
            return [(value(x), value(x), value(x) + 1, abs(value(x) - value(y)))[k] for x, y, k in picks]

        return made(self.model.term), lambda s: made(s.get)

    def assignments(self):
        return [dict(zip("abcd", row, strict=True)) for row in itertools.product(*self.domains.values())]


def false_if_undefined(check):
    def checked(assignment):
        try:
            return check(assignment)
        except (ZeroDivisionError, KeyError):
            return False

    return checked


def expression(build):
    condition, check = build.condition(build.rng.randint(1, 3))
    build.model.add(condition)
    return check


def all_different(build):
    (terms, values), spared = build.terms(3), build.rng.choice([[], [0], [1, 2]])
    build.model.add_all_different(terms, ignoring=spared)
    return lambda s: all(x != y or x in spared for x, y in itertools.combinations(values(s), 2))


def different_rows(build):
    terms, values = build.terms(6)
    build.model.add_different_rows([terms[:2], terms[2:4], terms[4:]])
    return lambda s: len(set(zip(values(s)[::2], values(s)[1::2], strict=True))) == 3


def all_equal(build):
    terms, values = build.terms(3)
    build.model.add_all_equal(terms)
    return lambda s: len(set(values(s))) == 1


def ordered(build):
    (terms, values), sign = build.terms(3), build.rng.choice(list(ORDERS))
    build.model.add_ordered(terms, sign, gaps=[-1, build.model.term("d")])
    return lambda s: all(map(ORDERS[sign], map(operator.add, values(s), [-1, s["d"]]), values(s)[1:]))


def lex(build):
    size, sign = build.rng.randint(1, 3), build.rng.choice(list(ORDERS))
    terms, values = build.terms(2 * size)
    build.model.add_lex([terms[:size], terms[size:]], sign)
    return lambda s: ORDERS[sign](values(s)[:size], values(s)[size:])


def cardinality(build):
    (terms, values), closed = build.terms(4), build.rng.random() < 0.3
    ones = build.rng.choice([range(1, 3), range(1, 2)])
    build.model.add_cardinality(
        terms, {0: build.model.term("a"), 1: ones if len(ones) > 1 else 1}, closed=closed
    )
    return lambda s: (
        values(s).count(0) == s["a"] and values(s).count(1) in ones and (not closed or max(values(s)) < 2)
    )


def regular(build):
    terms, values = build.terms(build.rng.randint(0, 4))
    moves = [move for move in itertools.product("pqr", range(4), "pqr") if build.rng.random() < 0.35]
    build.model.add_regular(terms, moves, "p", ["q", "r"])

    def accepts(state, word):
        return (
            any(accepts(c, word[1:]) for a, b, c in moves if (a, b) == (state, word[0]))
            if word
            else state != "p"
        )

    return lambda s: accepts("p", values(s))


def slide(build):
    (terms, values), circular = build.terms(4), build.rng.random() < 0.5
    build.model.add_slide(terms, 2, lambda x, y: x + 1 != y, circular=circular)
    return lambda s: all(x + 1 != y for x, y in itertools.pairwise(values(s) + values(s)[:circular]))


def circuit(build):
    terms, values = build.terms(size := build.rng.randint(2, 4))
    build.model.add_circuit(terms)
    tours = [tour for length in range(2, size + 1) for tour in itertools.permutations(range(size), length)]
    steps = [dict(itertools.pairwise(tour + tour[:1])) for tour in tours]
    return lambda s: any(values(s) == [step.get(node, node) for node in range(size)] for step in steps)


def channel(build):
    (terms, values), cut = build.terms(4), build.rng.choice([0, 1, 2])
    build.model.add_channel(*([terms[:cut], terms[cut:]] if cut else [terms]))

    def check(s):
        first, second = values(s)[: cut or 4], dict(enumerate(values(s)[cut:]))
        return all(second.get(value) == place for place, value in enumerate(first))

    return check


def no_overlap(build):
    (terms, values), length = build.terms(4), build.model.term("d")
    if build.rng.random() < 0.5:
        build.model.add_no_overlap([terms[:2], terms[2:]], [(2, 1), (1, 2)])
        return lambda s: not (0 <= values(s)[2] - values(s)[0] < 2 and 0 <= values(s)[1] - values(s)[3] < 2)
    build.model.add_no_overlap(terms[:3], [1, 2, length])
    return lambda s: max(loads(values(s)[:3], [1, 2, s["d"]], [1, 1, 1])) <= 1


def cumulative(build):
    (terms, values), term = build.terms(3), build.model.term
    build.model.add_cumulative(terms, [2, term("a"), 3], [term("b"), 2, 1], term("c") + 1)
    return lambda s: max(loads(values(s), [2, s["a"], 3], [s["b"], 2, 1])) <= s["c"] + 1


def loads(starts, lengths, heights):
    tasks = list(zip(starts, lengths, heights, strict=True))
    return [
        sum(height for start, length, height in tasks if time in range(start, start + length))
        for time in range(9)
    ]


def precedence(build):
    (terms, values), listed, covered = build.terms(4), build.rng.sample(range(4), 3), build.rng.random() < 0.3
    build.model.add_precedence(terms, listed, covered=covered)

    def check(s):
        seen = [value for value in dict.fromkeys(values(s)) if value in listed]
        return seen == (listed if covered else listed[: len(seen)])

    return check


def bin_packing(build):
    (terms, values), sizes = build.terms(3), [2, 3, 1]
    build.model.add_bin_packing(terms, sizes, {0: 3, 1: build.model.term("d") + 1, 3: 5})

    def check(s):
        room = {0: 3, 1: s["d"] + 1, 3: 5}
        for place, size in zip(values(s), sizes, strict=True):
            room[place] = room.get(place, 0) - size
        return min(room.values()) >= 0

    return check


def flow(build):
    terms, values = build.terms(3)
    build.model.add_flow(terms, ["su", "ut", "st"], {"s": 3, "t": -3})
    return lambda s: values(s)[0] == values(s)[1] == 3 - values(s)[2]


def places(build):
    (terms, values), model = build.terms(4), build.model
    model.add(model.arg_maximum(terms) + 1 >= 2 * model.arg_minimum(terms))
    return lambda s: values(s).index(max(values(s))) + 1 >= 2 * values(s).index(min(values(s)))


KINDS = [all_different, different_rows, all_equal, ordered, lex, cardinality, regular, slide]
KINDS += [circuit, channel, no_overlap, cumulative, precedence, bin_packing, flow, places]


@pytest.fixture(params=["tabulated", "decomposed", "on bounds"])
def lowering(request, monkeypatch):
    """Also as wide expressions are run: with helpers, and with helpers that keep only their bounds."""
    if request.param != "tabulated":
        monkeypatch.setattr("domains.csp._root.formulas.flattening._ROWS", 0)
        monkeypatch.setattr("domains.csp._root.formulas.flattening._TRIED", 0)
    if request.param == "on bounds":
        monkeypatch.setattr("domains.csp._root.variables._AUXILIARY_BITS", 2)


def assert_same_solutions(build, check, seed):
    expected = sorted(tuple(s.values()) for s in build.assignments() if check(s))
    domain = CSPDomain(build.model, mode="all")
    assert not domain._lowered.python, "nothing here should be left to Python"
    for level in LEVELS:
        settings = {"propagation": level, "branching": ("values", "binary")[seed % 2]}
        found = TreeSearch(domain, settings=settings).solutions()
        assert sorted(tuple(s.values()) for s in found) == expected, (seed, level)
    assert solve(build.model, settings={"mode": "max"}).objective == bool(expected), seed
    return len(expected)


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 700), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_expressions_equal_brute_force(seeds, lowering):
    counts = [assert_same_solutions(build := Builder(seed), expression(build), seed) for seed in seeds]
    assert 0 < counts.count(0) < len(counts) / 2


@pytest.mark.parametrize(
    "seeds", [range(16), pytest.param(range(16, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_global_constraints_equal_brute_force(kind, seeds, lowering):
    assert any([assert_same_solutions(build := Builder(seed, range(4)), kind(build), seed) for seed in seeds])  # noqa: C419


@pytest.mark.parametrize(
    "seeds", [range(50), pytest.param(range(50, 500), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_optima_equal_brute_force(seeds, lowering):
    for seed in seeds:
        build = Builder(seed, range(4))
        check, (objective, value) = build.rng.choice([expression, *KINDS])(build), build.term(2)
        ours, best = (build.model.minimize, min) if seed % 2 else (build.model.maximize, max)
        ours(objective)
        is_defined = false_if_undefined(lambda s, value=value: value(s) is not None)
        feasible = [s for s in build.assignments() if check(s) and is_defined(s)]
        for level, selection in zip(LEVELS, ["depth-first", "best-bound", None], strict=True):
            result = solve(build.model, settings={"propagation": level}, selection=selection)
            assert result.objective == best(map(value, feasible), default=None), (seed, level)
            assert result.status == ("optimal" if feasible else "infeasible")
            assert not feasible or (
                result.solution in feasible and value(result.solution) == result.objective
            )


def tour(seed, cities=7):
    rng, model = random.Random(seed), CSP({i: [j for j in range(cities) if j != i] for i in range(cities)})
    model.add_circuit(range(cities))
    model.add_ordered([0, 1, 2], "<")
    model.minimize(model.sum(model.element(rng.sample(range(50), cities), i) for i in range(cities)))
    return model


@pytest.mark.parametrize("propagation", LEVELS)
def test_fresh_solves_repeat_the_regions_of_an_optimisation(propagation):
    domain = CSPDomain(tour(0, 6), propagation=propagation, value_order="roomiest")
    scape = landscape(domain, rules=["-values-left", "involvement", "even-pressure"], jobs=1, cost="work")
    assert len(scape.regions) > 1
    assert_regions_repeat(domain, scape, every=1 + len(scape.regions) // 20, cost="work")


def test_jumps_change_the_tree_but_not_the_optimum_and_survive_stages_and_forks(monkeypatch):
    monkeypatch.setattr("treesearch._engine.jumps._PATIENCE", -6)
    changed = 0
    for seed in range(6):
        domain = CSPDomain(tour(seed, 9), restarts=False, improve=False)
        whole, plain = solve(domain), solve(domain, selection="depth-first")
        search = TreeSearch(domain)
        for limit in range(1, whole.nodes, 7):
            assert search.run(node_limit=limit).bound <= plain.objective
            (twin := search.fork()).run(node_limit=limit + 50)
        assert search.run().nodes == twin.run().nodes == whole.nodes and whole.objective == plain.objective
        changed += whole.nodes != plain.nodes
    assert changed


def test_a_jump_leaves_a_hopeless_subtree():
    """The first choice, 0, asks eleven pigeons to take ten holes, which no propagation sees."""
    model = CSP({"way": [0, 1]} | dict.fromkeys(range(11), range(10)))
    for a, b in itertools.combinations(range(11), 2):
        model.add((model.term("way") == 1) | (model.term(a) != model.term(b)))
    model.minimize(0 * model.term("way"))
    options = {"weights": {"smallest-domain": 1}, "node_limit": 5000}
    assert solve(model, selection="depth-first", **options).status == "limit"
    assert solve(model, selection="jumping", **options).status == "optimal"


def test_a_limited_search_encloses_the_optimum():
    optimum, early = solve(tour(1, 9)).objective, solve(tour(1, 9), node_limit=40)
    assert early.status == "limit" and early.bound <= optimum <= early.objective


def test_a_wide_expression_propagates_and_its_helpers_stay_hidden():
    model = CSP(dict.fromkeys(range(20), range(10)))
    x = list(map(model.term, range(20)))
    model.add(sum(a * b for a, b in zip(x[::2], x[1::2], strict=True)) >= 10 * 81 - 9)
    result = solve(model, settings={"mode": "all"}, node_limit=200)
    assert (
        result.solutions == 21 and result.status == "satisfiable" and list(result.solution) == list(range(20))
    )


def test_expressions_over_symbols_fractions_and_huge_numbers():
    model = CSP({"light": ["red", "green", None], "i": range(3), "x": [0.5, 1.5], "big": [2**70, 2**70 + 1]})
    light, i, x, big = map(model.term, model.variables)
    model.add(model.element(["red", None, "blue"], "i") == light)
    model.add((x * 2 + i == 2) & (big % 2 == i))
    assert list(TreeSearch(model, settings={"mode": "all"}).solutions()) == [
        {"light": None, "i": 1, "x": 0.5, "big": 2**70 + 1}
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.term("z"), "no variable 'z'"),
        (lambda model: model.add(CSP({"z": [1]}).term("z") > 0), "no variable 'z'"),
        (lambda model: model.add("a > 1"), "takes an expression"),
        (lambda model: 0 < model.term("a") < 2, "no truth value"),
        (lambda model: model.add_lex(["ab", "a"]), "differ in length"),
        (lambda model: model.add_ordered("ab", "=="), "no order"),
        (lambda model: model.add_cumulative("ab", [1], [1, 1], 2), "1 lengths for 2 starts"),
        (lambda model: model.minimize(model.term("a") * (1 / 3)) or solve(model), "ten decimals"),
        (lambda model: model.minimize("a") or solve(model, settings={"mode": "max"}), "with an objective"),
        (lambda model: model.count("ab", "night"), r"write \['night'\]"),
        (lambda model: model.n_values("ab", ignoring="off"), r"write \['off'\]"),
        (lambda model: model.add_all_different("ab", ignoring=0), r"write \[0\]"),
        (lambda model: model.add_regular("ab", [("on", 1, "on")], "on", "on"), r"write \['on'\]"),
        (lambda model: model.add_cardinality("ab", {1: (1, 2)}), "or a `range`"),
        (lambda model: model.add_no_overlap("ab", ["a", 2]), r"not a number.*term\('a'\)"),
        (lambda model: model.add_cumulative("a", [2], [1], "cap"), "'cap' is not a number$"),
        (lambda model: model.term("a") / 2, "write //"),
    ],
)
def test_bad_expressions_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        change(CSP({"a": [1, 2], "b": [1, 2]}))


def test_a_name_without_its_term_draws_a_warning_unless_it_is_a_value_too():
    model = CSP({"a": [0, 1], "b": [0, 1], "friend": ["a", "b"]})
    for condition in (model.term("a") != "b", model.element(["b", 1], "a") == 1):
        with pytest.warns(TreeSearchWarning, match=r"term\('b'\)"):
            model.add(condition)
    with warnings.catch_warnings(action="error"):
        model.add(model.term("friend") != "a")
    assert solve(model).solution["friend"] == "b"

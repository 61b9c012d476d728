"""Numbers and collections of every kind, against plain Python on every assignment."""

import itertools
import operator
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

from domains.csp import CSP, CSPDomain
from treesearch import InputError, TreeSearch, TreeSearchWarning, solve
from treesearch._storage.digest import digest

RELATIONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne, ">=": operator.ge}


def solutions(model):
    return sorted(tuple(found.values()) for found in TreeSearch(model, settings={"mode": "all"}).solutions())


def brute_force(model, holds):
    def check(row):
        try:
            return holds(*[value.item() if isinstance(value, np.generic) else value for value in row])
        except (ZeroDivisionError, KeyError):
            return False

    return sorted(filter(check, itertools.product(*model.variables.values())))


def assert_as_python(domains, condition):
    model = CSP(domains)
    model.add(condition(*map(model.term, domains)))
    expected = brute_force(model, condition)
    assert solutions(model) == expected
    assert solve(model, settings={"mode": "max"}).objective == bool(expected)
    return len(expected)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint32, np.int64, np.uint64])
def test_numpy_integers_do_not_overflow(dtype):
    most = np.iinfo(dtype).max
    domains = dict.fromkeys("abcd", np.array([1, most // 2 + 1, most], dtype))
    assert assert_as_python(domains, lambda a, b, c, d: a * b * c * d <= 0) == 0
    assert assert_as_python(domains, lambda a, b, c, d: (a - b) * c**2 - d * 0.5 < -a) > 0
    model = CSP({"a": range(4), "b": [0.5]})
    model.add(
        dtype(most) * model.term("a") + np.array(most, dtype) + model.term("b") > 3 * most - 10**-3 * most
    )
    assert solutions(model) == [(2, 0.5), (3, 0.5)]


def test_numpy_bools_count_as_one_and_zero():
    flags = dict.fromkeys("ab", np.array([False, True]))
    assert assert_as_python(flags, lambda a, b: 0.5 * (a - b) < 0) == 1
    model = CSP(flags)
    model.add(np.True_)
    model.add_sum("ab", "==", 2, coefficients=np.array([True, True]))
    assert solutions(model) == [(True, True)]


def test_powers_division_and_modulo_are_pythons():
    assert assert_as_python({"x": range(-2, 3)}, lambda x: 2**x < 2) == 3
    assert assert_as_python({"x": range(-2, 3)}, lambda x: x**-1 > -1) == 3
    assert assert_as_python({"x": [0, 4, 9]}, lambda x: x**-0.5 <= 0.5) == 2
    rng, counts = random.Random(0), []
    for _ in range(40):
        join = rng.choice([operator.pow, operator.floordiv, operator.mod])
        pool = [-3, -2, -1, 0, 1, 2, 3] + [-2.5, 0.5] * (join is not operator.pow)
        compare, domains = rng.choice(list(RELATIONS.values())), {name: rng.sample(pool, 4) for name in "abc"}
        counts.append(assert_as_python(domains, lambda a, b, c, j=join, k=compare: k(j(a, b) * 4, c)))
    assert len(set(counts)) > 10


def test_the_root_of_a_negative_number_is_not_ordered():
    model = CSP({"x": [-4, 4, 16]})
    model.add(model.term("x") ** 0.5 < 3)
    assert solutions(model) == [(4,)]


def add_as_sum(model, weights, relation, total):
    model.add_sum("ab", relation, total, coefficients=weights)


def add_as_sum_of_terms(model, weights, relation, total):
    model.add_sum(map(model.term, "ab"), relation, total, coefficients=weights)


def add_as_term(model, weights, relation, total):
    model.add(RELATIONS[relation](model.sum("ab", weights), total))


def add_as_difference(model, weights, relation, total):
    model.add(RELATIONS[relation](model.sum("a", weights[:1]) - total, -model.sum("b", weights[1:])))


@pytest.mark.parametrize("add", [add_as_sum, add_as_sum_of_terms, add_as_term, add_as_difference])
@pytest.mark.parametrize(("most", "kind"), [(99, float), (99, np.float32), (10**10, np.float64)])
def test_sums_of_decimals_compare_as_the_decimals_do(add, most, kind):
    rng = random.Random(most)
    for relation in [*RELATIONS] * 2:
        weights = [Fraction(rng.randint(1, most), 100) for _ in "ab"]
        total = sum(weight * rng.randint(1, 3) for weight in weights)
        model = CSP(dict.fromkeys("ab", range(4)))
        add(model, np.array(weights, kind), relation, kind(total))
        pairs, compare = itertools.product(range(4), repeat=2), RELATIONS[relation]
        assert solutions(model) == [(a, b) for a, b in pairs if compare(np.dot(weights, (a, b)), total)]


def test_only_sums_are_rounded():
    model = CSP(dict.fromkeys("ab", range(4)))
    model.add(model.sum("ab", [0.1, 0.2]) <= 0.3)
    assert len(solutions(model)) == 6
    model.add(model.sum("ab") >= 0.1 * 3 * 10)  # A trace over 3.
    assert solutions(model) == [(3, 0)]
    assert assert_as_python({"a": range(3)}, lambda a: a * 1e-12 + 1e-12 > 2.5e-12) == 1


def test_whole_sums_and_powers_stay_compiled():
    model = CSP(dict.fromkeys(range(30), range(1, 4)))
    model.add(model.sum([2 ** (model.term(i) - 1) for i in range(30)], [2.0] * 30) >= 239)
    model.add(model.sum(range(30)) != 2.5)
    assert solve(model, settings={"mode": "all"}, node_limit=100).solutions == 1


@pytest.mark.parametrize("keys", [(0, 1, 2), (2, 0, 1), (1, 2, 3), (5, -1, 3), ("x", None, 3)])
def test_element_looks_a_mapping_up_by_key(keys):
    prices = dict(zip(keys, [50, 70, 10], strict=True))
    model = CSP({"a": [*keys, 4]})
    model.maximize(model.element(prices, "a"))
    assert (solve(model).objective, solve(model).solution) == (70, {"a": keys[1]})
    model = CSP(dict.fromkeys("ab", range(-1, 4)))
    model.add(model.element(prices, model.term("a") - model.term("b")) != 70)
    assert solutions(model) == brute_force(model, lambda a, b: prices[a - b] != 70)


@pytest.mark.parametrize(
    "add",
    [
        lambda model, amounts: model.add_sum([2, 0, 1], "<=", 6, coefficients=amounts),
        lambda model, amounts: model.add(model.sum(map(model.term, [2, 0, 1]), amounts) <= 6),
        lambda model, amounts: model.add_no_overlap([2, 0, 1], amounts),
        lambda model, amounts: model.add_cumulative([2, 0, 1], [2, 2, 1], amounts, 4),
        lambda model, amounts: model.add_table([2, 0, 1], [amounts]),
        lambda model, amounts: model.add_ordered([2, 0, 1, 3], gaps=amounts),
    ],
)
def test_amounts_may_be_a_mapping_an_array_or_a_generator_but_no_set(add):
    def found(amounts):
        add(model := CSP({0: range(4), 1: range(5), 2: range(4), 3: [6]}), amounts)
        return solutions(model)

    expected = found([3, 1, 2])
    assert expected and expected != found([1, 2, 3])
    assert found({0: 1, 1: 2, 2: 3}) == found(np.array([3, 1, 2])) == found(iter([3, 1, 2])) == expected
    with pytest.raises(InputError, match="a set has none"):
        found({3, 1, 2})
    with pytest.raises(InputError, match="name as a key"):
        found({0: 1, 7: 2, 8: 3})


def test_a_set_of_variables_draws_a_warning_only_where_order_matters():
    model = CSP(dict.fromkeys("ab", range(2)))
    with warnings.catch_warnings(action="error"):
        model.add(model.sum({"a", "b"}) == 1)
    for add in (model.add_ordered, model.add_circuit, lambda names: model.add_table(names, [(0, 1)])):
        with pytest.warns(TreeSearchWarning, match="a set has none"):
            add({"a", "b"})


@pytest.mark.parametrize(
    ("add", "holds"),
    [
        (lambda m: m.add(m.maximum([m.term("a") - 2, 0]) == m.term("b")), lambda a, b: max(a - 2, 0) == b),
        (
            lambda m: m.add(m.minimum(["a", np.int8(1), m.maximum([0, 2])]) < m.term("b")),
            lambda a, b: min(a, 1) < b,
        ),
        (lambda m: m.add_sum(["a", 2, "b"], "==", 3), lambda a, b: a + b == 1),
        (lambda m: m.add_all_different(["a", "b", 0]), lambda a, b: len({a, b, 0}) == 3),
        (lambda m: m.add_ordered([0, "a", "b", 3], "<"), lambda a, b: 0 < a < b < 3),
        (lambda m: m.add_no_overlap(["a", 1], [2, 1]), lambda a, b: a not in (0, 1)),
    ],
)
def test_a_number_among_variables_is_a_constant(add, holds):
    add(model := CSP(dict.fromkeys("ab", range(-3, 4))))
    assert solutions(model) == brute_force(model, holds) != []


def test_a_number_that_is_a_name_too_draws_a_warning_at_the_users_line():
    model = CSP(dict.fromkeys(range(2), range(-3, 4)))
    with pytest.warns(TreeSearchWarning, match=r"0 is read as the name.*term\(0\)") as caught:
        model.add(model.maximum([model.term(1) - 2, 0]) == 0)
    assert caught[0].filename == __file__ and len(solutions(model)) == 9
    with warnings.catch_warnings(action="error"):
        model.maximum([0, 1]), model.maximum([model.term(0), 5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: model.maximum([0, 1, 2]), "no variable 2"),
        (lambda model: model.add_sum(range(3), "==", 1), "no variable 2"),
        (lambda model: model.element({10, 20}, 0), "a set has none"),
        (lambda model: model.sum(model.term(0)), "a list of variables"),
        (lambda model: model.sum([0, 1], 3), "coefficients must be a list"),
        (lambda model: model.add_cardinality([0, 1], [1, 1]), "map each value"),
        (lambda model: model.add(model.term("light") < 3) or solve(model), r"'lt' of \['red', 3\]"),
    ],
)
def test_bad_operands_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        change(CSP({0: [1, 2], 1: [1, 2], "light": ["red"]}))


def test_checkpoints_tell_numpys_numbers_from_pythons_only_where_they_once_computed_otherwise():
    def key(values, condition):
        model = CSP(dict.fromkeys("abcd", values))
        model.add(condition(*map(model.term, "abcd")))
        return digest(CSPDomain(model).identity(), "a model")

    values = [1, 50000, 65536]
    for condition, is_same in [
        (lambda a, b, c, d: a * b < c * d, True),
        (lambda a, b, c, d: a * b * c * d < 0, False),
    ]:
        assert (key(np.array(values, np.int32), condition) == key(values, condition)) == is_same

"""`learn` against a brute-force overlay."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize

from domains.csp import generators as csps
from domains.milp import generators
from tests.support import LINEAR, fresh_cost, multi_knapsack
from tests.toys import RerunToy, Toy, scaled
from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import InputError, Rule, TreeSearchError, evaluate, landscape, learn


def has_interior(normals, rules):
    """By an LP, independent of the learner's geometry."""
    if not normals:
        return True
    rows = np.array(normals) / np.abs(normals).max(axis=1, keepdims=True)
    result = scipy.optimize.linprog(
        [0] * rules + [-1],
        np.column_stack([-rows, np.ones(len(rows))]),
        np.zeros(len(rows)),
        [[1] * rules + [0]],
        [1],
    )
    return result.status == 0 and -result.fun > 1e-8


def brute_force(instances, rules, **options):
    """The least mean over every combination of regions that overlaps, and over the pure rules."""
    landscapes = [landscape(instance, rules=rules, jobs=1, **options).regions for instance in instances]
    best = min(evaluate({rule: 1}, instances, jobs=1, **options).mean_cost for rule in rules)
    for regions in sorted(itertools.product(*landscapes), key=lambda regions: sum(r.cost for r in regions)):
        mean = sum(region.cost for region in regions) / len(instances)
        if mean >= best or has_interior([cut.normal for r in regions for cut in r._cell.cuts], len(rules)):
            return min(mean, best)
    return best


SAMPLES = {
    "toy-2": (lambda: [Toy(seed, depth=4) for seed in range(4)], list("ab")),
    "toy-3": (lambda: [Toy(seed, depth=3, rules=3) for seed in range(3)], list("abc")),
    "tied-4": (lambda: [Toy(seed, depth=3, rules=4, grain=3) for seed in range(3, 6)], list("abcd")),
    "milp-2": (lambda: [multi_knapsack(seed, items=10) for seed in range(3)], LINEAR),
    "milp-3": (
        lambda: [multi_knapsack(seed, items=8, rows=3) for seed in range(2)],
        [*LINEAR, "most-fractional"],
    ),
    "csp-3": (
        lambda: [csps.coloring(seed, vertices=50) for seed in range(4)],
        ["deg/dom", "ddeg/dom", "smallest-domain"],
    ),
    "csp-4": (
        lambda: [csps.coloring(seed, vertices=40) for seed in range(2)],
        ["deg/dom", "ddeg/dom", "smallest-domain", "wdeg/dom"],
    ),
}


@pytest.mark.parametrize("case", SAMPLES)
def test_learn_equals_the_brute_force_overlay(case):
    make, rules = SAMPLES[case]
    learned = learn(make(), rules=rules, jobs=1)
    assert learned.exact
    assert learned.train_cost == learned.lower_bound == pytest.approx(brute_force(make(), rules))
    assert evaluate(learned.policy, make(), jobs=1).mean_cost == learned.train_cost


def test_a_window_of_a_millionth_is_found():
    models = [
        generators.jeroslow_g(0, variables=12, breakpoint=0.4),
        generators.jeroslow_f(1, variables=12, breakpoint=0.400001),
    ]
    learned = learn(models, rules=LINEAR, settings={"probe_iterations": "full"}, jobs=1)
    assert (learned.train_cost, learned.weights["min-gain"]) == (11, pytest.approx(0.4000005, abs=1e-8))
    assert list(learned.baselines) == [*LINEAR, "linear 1/2", "linear 2/3", "linear 5/6"]
    assert {baseline.train.mean_cost for baseline in learned.baselines.values()} == {257}


def test_hopeless_parts_of_the_simplex_are_not_searched_to_the_end():
    toys = [Toy(seed, depth=11, rules=3) for seed in range(2)]

    def fewest_children(toy, state, candidates):
        return [-len(toy.branch(state, candidate)) for candidate in candidates]

    learned = learn(
        toys,
        rules={
            "few": fewest_children,
            "many": lambda *a: -np.array(fewest_children(*a)),
            "a": lambda *_: [0] * 4,
        },
        jobs=1,
    )
    assert learned.exact and learned.landscapes is None
    assert (
        learned.train_cost
        == learned.baselines["few"].train.mean_cost
        < learned.baselines["many"].train.mean_cost / 20
    )


def test_a_pure_rule_wins_where_its_ties_are_luckier():
    def most_children(toy, state, candidates):
        return [len(toy.branch(state, candidate)) for candidate in candidates]

    learned = learn([Toy(3, depth=5)], rules={"flat": lambda *_: [0] * 4, "most": most_children}, jobs=1)
    assert learned.exact and learned.weights == {"flat": 1, "most": 0}


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("names", ["ab", "abc"])
def test_rescaling_a_rule_keeps_the_best_cost(names, factor):
    toys = [Toy(seed, rules=len(names)) for seed in range(6)]
    rescaled = learn(toys, rules={name: scaled(name, factor if name == "b" else 1) for name in names}, jobs=1)
    assert rescaled.exact and rescaled.train_cost == learn(toys, jobs=1).train_cost


@pytest.mark.parametrize("rules", [2, 3])
def test_interrupted_runs_enclose_the_optimum(rules):
    class Interrupting(Toy):
        budget = math.inf

        def branch(self, state, candidate):
            Interrupting.budget -= 1
            if Interrupting.budget < 0:
                raise KeyboardInterrupt
            return super().branch(state, candidate)

    toys = [Interrupting(seed, depth=5, rules=rules) for seed in range(5)]
    whole = learn(toys, jobs=1)
    pure = min(baseline.train.mean_cost for baseline in whole.baselines.values())
    for Interrupting.budget in (0, 30, 250, 400):
        tried_pure_rules = Interrupting.budget >= 250
        cut = learn(toys, jobs=1)
        assert cut.interrupted and not cut.exact
        assert cut.lower_bound <= whole.train_cost <= (cut.train_cost or math.inf)
        assert not tried_pure_rules or cut.train_cost <= pure


def test_a_time_limit_gives_the_best_so_far(counted_time):  # noqa: F811
    counted_time.tick = 1e-4
    toys = [Toy(seed, depth=8, rules=4) for seed in range(4)]
    learned = learn(toys, time_limit=3, test=[Toy(9, rules=4)], jobs=1)
    assert not learned.exact and not learned.interrupted and 3 <= learned.seconds < 4
    assert 0 < learned.lower_bound < learned.train_cost == evaluate(learned.policy, toys, jobs=1).mean_cost
    assert all(learned.train_cost <= evaluate({rule: 1}, toys, jobs=1).mean_cost for rule in "abcd")
    assert learned.test_cost == fresh_cost(Toy(9, rules=4), "abcd", learned.weights.values())


def test_the_limit_on_regions_ends_the_proof_and_says_so():
    learned = learn([Toy(1, depth=9, rules=4)], max_regions=50, jobs=1)
    assert not learned.exact and "limit on regions" in learned.notes[0]


def test_under_the_work_cost_a_rule_must_earn_its_keep():
    class Dear(Rule):
        work = 50

        def score(self, toy, state, candidates, history):
            return [-len(toy.branch(state, candidate)) for candidate in candidates]

    toys = [Toy(seed) for seed in range(5)]
    by_nodes, by_work = (
        learn(toys, rules=["a", Dear(), "b"], cost=cost, jobs=1) for cost in ("nodes", "work")
    )
    assert by_nodes.weights["Dear"] > 0 == by_work.weights["Dear"]
    assert by_work.exact and by_work.train_cost == pytest.approx(brute_force(toys, ["a", "b"], cost="work"))


def test_an_own_cost_need_not_grow_with_the_tree():
    toys = [Toy(seed, depth=3, rules=3) for seed in range(3)]
    learned = learn(toys, cost=lambda result: -result.nodes, jobs=1)
    assert learned.exact and learned.train_cost == pytest.approx(
        brute_force(toys, list("abc"), cost=lambda r: -r.nodes)
    )


def test_a_cap_that_hides_differences_is_reported():
    learned = learn([Toy(seed, depth=6) for seed in (1, 3)], cap=5, jobs=1)
    assert (learned.train_cost, learned.train.capped) == (5, 2)
    assert "ended 2 of" in learned.notes[0] and "hides differences" in learned.notes[1]


@pytest.mark.parametrize("rules", [2, 3])
def test_another_solver_is_learned_on_alike(rules):
    toys = [Toy(seed, depth=5, rules=rules) for seed in range(3)]
    native, external = learn(toys, jobs=1), learn([RerunToy(toy) for toy in toys], jobs=1)
    assert external.exact and (external.train_cost, external.weights) == (
        native.train_cost,
        pytest.approx(native.weights),
    )
    fickle = learn([RerunToy(Toy(3, rules=rules), fickle=True)], jobs=1)
    assert not fickle.exact and fickle.lower_bound is None and "did not repeat" in fickle.notes[0]


def test_a_failing_instance_is_named_with_its_cause():
    class Broken(Toy):
        def branch(self, state, candidate):
            return [1 / 0]

    with pytest.raises(TreeSearchError, match=r"second: ZeroDivisionError.*in branch"):
        learn({"first": Toy(1), "second": Broken(2)}, jobs=1)


def test_instances_of_mixed_kinds_or_settings_are_refused():
    from domains.milp import MILPDomain

    with pytest.raises(InputError, match="mixed kinds"):
        learn([multi_knapsack(0), csps.coloring(0)])
    with pytest.raises(InputError, match="differ in kind or settings"):
        learn([MILPDomain(multi_knapsack(0), lp="highs"), multi_knapsack(1)])

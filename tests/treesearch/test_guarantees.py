import itertools
import math

import numpy as np
import pytest

from domains.csp import generators as csps
from tests.support import LINEAR, multi_knapsack, random_milp
from tests.toys import Toy
from treesearch import evaluate, guarantees, landscape, learn


def exact_rademacher(vectors):
    signs = np.array(list(itertools.product((-1, 1), repeat=vectors.shape[1])))
    return (signs @ vectors.T).max(axis=1).mean() / vectors.shape[1]


def test_the_path_wise_bound_is_the_papers():
    expected = 150 * math.sqrt((100 + 20 * math.log(10) + 2 * math.log(500)) / 500)
    assert guarantees.path_wise_rademacher(variables=10, samples=500, cap=150) == pytest.approx(expected)
    massart = 150 * math.sqrt(2 * math.log(500 * 7**45 * 10**10) / 500)
    assert (
        massart
        <= guarantees.path_wise_rademacher(variables=10, samples=500, cap=150, arity=7)
        <= 1.1 * massart
    )


@pytest.mark.parametrize(("variables", "arity"), [(1, 2), (3, 2), (10, 2), (8, 5), (60, 3)])
def test_pseudo_dimensions_are_the_last_counts_that_the_inequalities_allow(variables, arity):
    regions = arity ** (variables * (variables - 1) // 2) * variables**variables
    m = guarantees.path_wise_pseudo_dimension(variables=variables, arity=arity)
    assert 2**m <= m * regions + 1 and 2 ** (m + 1) > (m + 1) * regions + 1
    planes, m = (
        variables ** (2 * 21),
        guarantees.general_pseudo_dimension(variables=variables, cap=20, rules=arity),
    )
    assert 2**m <= (2 * m * planes + 1) ** arity and 2 ** (m + 1) > (2 * (m + 1) * planes + 1) ** arity


@pytest.mark.parametrize("seed", range(20))
def test_the_data_dependent_bound_lies_between_the_truth_and_massart(seed):
    rng = np.random.default_rng(seed)
    vectors = rng.integers(1, 10 ** rng.integers(1, 8), (rng.integers(2, 40), 8)).astype(float)
    massart = np.linalg.norm(vectors, axis=1).max() * math.sqrt(2 * math.log(len(vectors))) / 8
    assert exact_rademacher(vectors) <= guarantees.data_dependent_rademacher(vectors) <= massart * (1 + 1e-9)


def test_the_infimum_over_lambda_is_reached():
    vectors = np.random.default_rng(0).integers(1, 150, (30, 8))
    rates = np.geomspace(1e-2, 0.3, 20_000)[:, None]
    scanned = (
        np.log(np.exp((rates * np.linalg.norm(vectors, axis=1) / 8) ** 2 / 2).sum(axis=1)) / rates[:, 0]
    ).min()
    assert guarantees.data_dependent_rademacher(vectors) == pytest.approx(scanned, rel=1e-6)


@pytest.mark.parametrize("rules", ["ab", "abc"])
def test_learn_bounds_the_enumerated_complexity_of_its_sample(rules):
    toys = [Toy(seed, depth=3, rules=len(rules)) for seed in range(6)]
    scapes = [landscape(toy, jobs=1) for toy in toys]
    points = [
        dict(zip(rules, w, strict=True)) for w in np.random.default_rng(0).dirichlet([1] * len(rules), 1500)
    ]
    if len(rules) == 2:
        edges = sorted(
            {vertex[0] for scape in scapes for region in scape.regions for vertex in region.vertices}
        )
        points = [
            {"a": (low + high) / 2, "b": 1 - (low + high) / 2} for low, high in itertools.pairwise(edges)
        ]
    vectors = [[scape.region_at(point).cost for scape in scapes] for point in points]
    if len(rules) == 2:
        assert guarantees.data_dependent_rademacher(scapes) == pytest.approx(
            guarantees.data_dependent_rademacher(vectors)
        )
    vectors += [list(evaluate({rule: 1}, toys, jobs=1).costs.values()) for rule in rules]
    reported = learn(toys, jobs=1).guarantees.data_dependent_rademacher
    assert (
        exact_rademacher(np.array(vectors))
        <= guarantees.data_dependent_rademacher(vectors)
        <= reported * (1 + 1e-9)
    )


def test_the_sample_size_is_the_least_that_suffices():
    def error(samples):
        complexity = guarantees.path_wise_rademacher(variables=10, samples=samples, cap=150)
        return guarantees.generalization_bound(complexity, samples=samples, cap=150, delta=0.01)

    needed = guarantees.sample_size(
        guarantees.path_wise_rademacher, epsilon=20, delta=0.01, cap=150, variables=10
    )
    assert error(needed) <= 20 < error(needed - 1)
    assert guarantees.generalization_bound(3, samples=50, cap=10, delta=0.1) == pytest.approx(
        6 + 8 * math.sqrt(math.log(40))
    )


@pytest.mark.parametrize(
    ("instance", "rules", "cap", "theorem"),
    [
        (multi_knapsack(0, items=8), LINEAR, 50, "path-wise"),
        (multi_knapsack(0, items=8), ["min-gain", "pseudocost"], 50, "general"),
        (multi_knapsack(0, items=8), ["min-gain", "pseudocost"], None, None),
        (multi_knapsack(0, items=8), [*LINEAR, "product"], 50, "general"),
        (random_milp(1), LINEAR, 50, "general"),
        (csps.coloring(0, vertices=10), ["deg/dom", "ddeg/dom"], None, "path-wise"),
    ],
)
def test_the_theorem_fits_the_rules(instance, rules, cap, theorem):
    learned = learn([instance], rules=rules, cap=cap, jobs=1)
    assert learned.guarantees.theorem == theorem
    assert learned.guarantees.vacuous and ("vacuous" in str(learned)) == bool(cap)


@pytest.mark.slow
def test_a_large_sample_gives_a_bound_that_says_something():
    bounds = learn([Toy(seed, depth=2) for seed in range(1500)], cap=13, jobs=1).guarantees
    assert not bounds.vacuous and bounds.generalization < 6


def test_the_bootstrap_is_paired_and_admits_noise():
    rng = np.random.default_rng(1)
    baseline = rng.uniform(100, 10_000, 40)
    clear = guarantees.improvement(baseline - rng.uniform(5, 15, 40), baseline)
    assert 8 < clear.low < clear.saving < clear.high < 12 and not clear.within_noise
    assert guarantees.improvement(baseline + np.tile([50, -51], 20), baseline).within_noise
    assert guarantees.improvement([1, 2], [5, 6]).within_noise

"""What `cliques` and `dive` do at the root."""

import itertools

import numpy as np
import pytest
import scipy.sparse

from domains.milp import MILP, MILPDomain, generators
from domains.milp._cuts.conflicts import Conflicts
from tests.support import assert_feasible, assert_regions_repeat, brute_force, scipy_optimum
from treesearch import landscape, solve


def conflicting_milp(seed, columns=8):
    """Packing, partitioning and knapsack rows, some written as >=, and a few columns that are not binary."""
    rng = np.random.default_rng(seed)
    rows, lower, upper = [], [], []
    for kind in rng.choice(["packing", "partition", "knapsack", "mixed"], 9, p=[0.6, 0.05, 0.2, 0.15]):
        row, side = np.zeros(columns), 1.0
        support = rng.choice(columns, rng.integers(2, 5), replace=False)
        row[support] = 1
        if kind in ("knapsack", "mixed"):
            row[support], side = rng.integers(1 if kind == "knapsack" else -4, 8, len(support)), 6.0
        floor = 1.0 if kind == "partition" else rng.choice([-np.inf, 0])
        factor = rng.choice([1, -1, 0.1, 1000])
        rows.append(factor * row)
        lower.append(min(factor * floor, factor * side))
        upper.append(max(factor * floor, factor * side))
    return MILP(
        rng.integers(-2, 12, columns),
        rows,
        row_lower=lower,
        row_upper=upper,
        lower=-1.0 * (rng.random(columns) < 0.05),
        upper=1 + (rng.random(columns) < 0.1),
        integer=True,
        maximize=True,
    )


def holds(model, points):
    activity = points @ model.matrix.T
    return np.all((activity >= model.row_lower - 1e-9) & (activity <= model.row_upper + 1e-9), axis=1)


def test_cliques_keep_exactly_the_whole_solutions_and_cut_off_others():
    sharper = 0
    for seed in range(300):
        model, rng = conflicting_milp(seed), np.random.default_rng(seed)
        conflicts, order = Conflicts(model), rng.permutation(8)
        if not conflicts:
            continue
        stronger = conflicts.model_with(
            conflicts.extended(order) + conflicts.violated(np.full(8, 0.4), order)
        )
        whole = np.array(list(itertools.product(*map(np.arange, model.lower, model.upper + 1))))
        assert np.array_equal(holds(model, whole), holds(stronger, whole)), seed
        fractions = rng.random((200, 8)) / 2
        assert np.all(holds(model, fractions) >= holds(stronger, fractions)), seed
        sharper += np.any(holds(model, fractions) > holds(stronger, fractions))
    assert sharper > 100


@pytest.mark.parametrize(("lp", "count"), [("kernel", 300), ("highs", 60), ("cvxpy", 12)])
def test_agrees_with_brute_force(lp, count):
    for seed in range(count):
        model, tighten = conflicting_milp(seed), ["cliques", "dive,fix", "all"][seed % 3]
        result, expected = solve(model, settings={"lp": lp, "tighten": tighten}), brute_force(model)
        assert result.objective == (None if expected is None else pytest.approx(expected)), seed
        if expected is not None:
            assert_feasible(model, result)


def test_pairwise_rows_become_one_clique():
    pairs = [np.isin(np.arange(6), pair) for pair in itertools.combinations(range(6), 2)]
    model = MILP(np.ones(6), pairs, row_upper=1, upper=1, integer=True, maximize=True)
    assert MILPDomain(model).root().lp_value == pytest.approx(3)
    domain = MILPDomain(model, tighten="cliques")
    assert domain.root().lp_value == pytest.approx(1)
    assert domain._root.maker.relaxation.backend.lp.matrix.toarray().tolist() == [[1] * 6]


def test_a_pair_that_only_rounding_keeps_apart_is_no_conflict():
    model = MILP([1, 1], [[0.1 + 0.2, 0.3 + 1e-9]], row_upper=0.6, upper=1, integer=True)
    assert not Conflicts(model)


def test_cliques_lower_an_auctions_bound_and_a_dive_comes_near_its_optimum():
    closed, reached = [], []
    for seed in range(5):
        model = generators.auction_arbitrary(seed, goods=40, bids=80)
        best, plain = scipy_optimum(model), MILPDomain(model).root().lp_value
        root = solve(model, settings={"tighten": "cliques,dive"}, node_limit=1)
        assert root.nodes == 1 and root.objective - 1e-6 <= best <= root.bound + 1e-6
        assert_feasible(model, root)
        closed.append((plain - root.bound) / (plain - best))
        reached.append(root.objective / best)
    assert np.mean(closed) > 0.3 and np.mean(reached) > 0.9


def test_a_dive_that_could_go_on_for_ever_ends():
    # No single row shows that 2x - 2y lies between 0 and 2, and the last has no divisor.
    rows = [[2, -2, 1, 1, 0], [0, 0, np.pi, np.pi, 1]]
    bounds = {"lower": [0, 0, -np.inf, -np.inf, 0], "upper": [np.inf] * 4 + [1]}
    model = MILP([1, 0, 0, 0, 0], rows, row_lower=[1, -1], row_upper=1, integer=[1, 1, 0, 0, 0], **bounds)
    result = solve(model, weights={"reliability": 1}, settings={"tighten": "dive"}, node_limit=5)
    assert (result.status, result.objective, result.nodes) == ("limit", None, 5)


@pytest.mark.parametrize("cost", ["nodes", "work"])
def test_regions_repeat_below_a_strengthened_root(cost):
    model = generators.auction_arbitrary(3, goods=50, bids=100)
    options = {"cost": cost, "settings": {"tighten": "all"}}
    scape = landscape(model, rules=["min-gain", "max-gain"], jobs=1, **options)
    assert len(scape.regions) > 5
    assert_regions_repeat(model, scape, 1 + len(scape.regions) // 10, **options)


def packing_milp(rows, columns):
    starts = np.cumsum([0, *map(len, rows)])
    matrix = scipy.sparse.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), (len(rows), columns))
    return MILP(np.ones(columns), matrix, row_upper=1, upper=1, integer=True, maximize=True)


def test_rows_stop_growing_before_the_matrix_fills_up():
    shared, left, right = np.arange(300), np.arange(300, 600), np.arange(600, 900)
    rows = [np.append(shared, left), np.append(shared, right), *np.column_stack([left, right])]
    model = packing_milp(rows, 900)
    grown = Conflicts(model).extended(np.arange(900))
    assert model.matrix.nnz < sum(map(len, grown)) < 6 * model.matrix.nnz
    assert all(any(set(row) <= set(clique) for clique in grown) for row in rows[::20])


def test_cliques_are_skipped_where_rows_are_too_many():
    pairs = list(itertools.combinations(range(150), 2))
    assert Conflicts(packing_milp(pairs[:100], 150)) and not Conflicts(packing_milp(pairs, 150))

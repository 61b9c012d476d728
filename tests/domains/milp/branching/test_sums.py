"""Branching on sums changes no optimum, keeps nodes pure, and shows only the user's variables."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse

from domains.milp import MILP, MILPDomain, generators
from domains.milp._branching import candidates, lattice_reduction, tree_size
from domains.milp._branching.cholesky import NormalEquations
from domains.milp._lp.dense_backend import DenseBackend
from domains.milp._lp.effort import Effort
from domains.milp._model.milp import changed
from domains.milp._root import run as milp_run
from domains.milp._root import sums_trial
from domains.milp._rules.catalog import DEFAULT_WEIGHTS, RULES
from domains.milp._settings import FAST
from tests.domains.milp import units
from tests.domains.milp.root import models, structured
from tests.support import (
    assert_feasible,
    assert_regions_repeat,
    brute_force,
    multi_knapsack,
    random_milp,
    scipy_optimum,
)
from treesearch import Policy, TreeSearchWarning, check_domain, landscape, learn, solve

ROUNDS = [1, pytest.param(10, marks=pytest.mark.slow)]
WITHOUT_TRIAL = {"try_sums": False}


def random_sums(model, seed, count=6):
    rng, integers = np.random.default_rng(seed), np.array(model.names)[model.integer].tolist()
    sizes = rng.integers(-3, 4, (count, len(integers))) * (rng.random((count, len(integers))) < 0.7)
    return [dict(zip(integers, row.tolist(), strict=True)) for row in sizes if row.any()]


def options_for(seed, sums):
    settings = {"sums": sums, "strict": seed % 3 > 0, "lp": ["auto", "sparse", "kernel", "highs"][seed % 4]}
    return [
        {"settings": settings},
        {"settings": settings, "weights": {"product": 1, "sum": 1}},
        {"settings": settings | {"tighten": "all", "use_incumbent": True}, "weights": DEFAULT_WEIGHTS},
    ]


def sums_branched_on(model, result):
    return [node for node in result.tree if node.candidate is not None and node.candidate >= len(model.names)]


def market_split(seed, rows=3, columns=16):
    sizes = np.random.default_rng(seed).integers(0, 100, (rows, columns))
    is_choice, half = np.arange(columns + 2 * rows) < columns, sizes.sum(axis=1) // 2
    matrix, upper = np.hstack([sizes, np.eye(rows), -np.eye(rows)]), np.where(is_choice, 1, np.inf)
    return MILP(~is_choice, matrix, row_lower=half, row_upper=half, upper=upper, integer=is_choice)


@pytest.mark.parametrize("rounds", ROUNDS)
def test_optima_of_general_integers_agree_with_brute_force(rounds):
    branchings = 0
    for seed in range(60 * rounds):
        model = random_milp(seed, integers=6, rows=3)
        expected = brute_force(model)
        for options in options_for(seed, ["thin", *random_sums(model, seed)]):
            result = solve(model, keep_tree=True, **options)
            assert result.objective == (expected and pytest.approx(expected)), (seed, options)
            branchings += len(sums_branched_on(model, result))
    assert branchings > 100


@pytest.mark.parametrize("rounds", ROUNDS)
def test_unbounded_integers_agree_with_brute_force(rounds):
    """Only rows that mix the variables bound them, so no bound can be read off one row."""
    branchings = 0
    for seed in range(25 * rounds):
        rng, boxed = np.random.default_rng(seed), random_milp(seed, integers=4, rows=2, span=4)
        mix = np.tril(rng.integers(-2, 3, (4, 4)), -1) + np.eye(4)
        mix = mix @ (np.triu(rng.integers(-2, 3, (4, 4)), 1) + np.eye(4))  # Unimodular: the lattice stays.
        model = MILP(
            boxed.objective @ mix,
            np.vstack([boxed.matrix @ mix, mix]),
            row_lower=np.append(boxed.row_lower, boxed.lower - 0.4),
            row_upper=np.append(boxed.row_upper, boxed.upper + 0.4),
            lower=-np.inf,
            integer=True,
            maximize=boxed.maximize,
            constant=boxed.constant,
        )
        expected = brute_force(boxed)
        for options in options_for(seed, ["thin", *random_sums(model, seed, 3)]):
            result = solve(model, keep_tree=True, node_limit=100_000, **options)
            assert result.status != "limit" and result.objective == (expected and pytest.approx(expected))
            branchings += len(sums_branched_on(model, result))
    assert branchings > 50


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("family", models.FAMILIES + structured.FAMILIES, ids=lambda family: family.__name__)
@pytest.mark.filterwarnings("ignore:these sums or priorities")
def test_sums_survive_presolve_and_cuts(family, rounds):
    for seed in range(2 * rounds):
        model = family(seed)
        sums = ["thin", "rows", "alike", *random_sums(model, seed, 4)]
        result, expected = solve(model, settings={"sums": sums}), scipy_optimum(model)
        if isinstance(expected, str):
            assert result.status == expected
        else:
            assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-5), seed
            assert tuple(result.solution) == model.names


@pytest.mark.parametrize("factor", [1e-4, 1, 3e6, 1e9])
def test_units_and_far_origins_do_not_matter(factor):
    for seed in range(12):
        model = units.lot_sizing(seed)
        sums = ["thin", *random_sums(model, seed)]
        result = solve(units.in_other_units(model, factor, factor), settings={"sums": sums, "cuts": "none"})
        expected = scipy_optimum(model)
        assert result.objective == (None if expected == "infeasible" else pytest.approx(expected * factor))
        model = random_milp(seed + 20, integers=6, rows=3)
        shift, expected = np.full(6, max(round(factor), 1.0)), brute_force(model)
        sides = {name: getattr(model, name) + model.matrix @ shift for name in ("row_lower", "row_upper")}
        far = changed(model, lower=model.lower + shift, upper=model.upper + shift, **sides)
        result = solve(far, weights={"product": 1}, settings={"sums": ["thin", *random_sums(model, seed)]})
        assert result.objective == (expected and pytest.approx(expected + model.objective @ shift, abs=1e-4))


def test_a_wide_lp_with_sifted_columns_and_lps_that_go_to_highs(monkeypatch):
    model = generators.set_cover(0, rows=60, columns=1200, density=0.03)
    model = changed(model, objective=100 + model.objective // 10)
    settings = {"sums": [dict.fromkeys(model.names[k::3], 1) for k in range(3)]}
    result = solve(model, weights={"product": 1}, settings=settings, keep_tree=True, node_limit=60)
    assert sums_branched_on(model, result)
    on_highs = solve(model, weights={"most-fractional": 1}, settings=settings | {"lp": "highs"}, node_limit=1)
    assert on_highs.bound <= result.bound <= solve(model, gap=0.05).objective
    small, solved = multi_knapsack(3), DenseBackend._solved

    def through_highs(backend, status, work, lower, upper, parent):
        return (
            backend.ask_highs(lower, upper, parent, work)
            if backend._sums
            else solved(backend, status, work, lower, upper, parent)
        )

    monkeypatch.setattr(DenseBackend, "_solved", through_highs)
    result = solve(small, weights={"product": 1}, settings={"sums": "thin,rows"}, keep_tree=True)
    assert result.objective == pytest.approx(brute_force(small)) and sums_branched_on(small, result)


def test_both_kernels_give_a_sum_the_same_scores():
    model = multi_knapsack(2, items=20)
    for rule in ("product", "sensitivity", "softness", "price-peak", "fractionality", "entropy"):
        scores = []
        for lp in ("kernel", "sparse"):
            domain = MILPDomain(model, sums=random_sums(model, 0), lp=lp, probe_iterations="full")
            root, scorer = domain.root(), RULES[rule]
            assert root.columns.min() >= 20
            scores.append(scorer.score(domain, root, root.columns, scorer.start(domain)))
        if rule != "entropy":  # Only the dense kernel can leave the sums out of it.
            assert scores[0] == pytest.approx(
                scores[1], rel=0.2 if rule in ("softness", "sensitivity") else 1e-6
            )


def test_thin_sums_shrink_the_trees_of_knapsack_like_models():
    for model in (market_split(0), generators.machine_loading(0, jobs=12)):
        plain, thin = (solve(model, settings=WITHOUT_TRIAL | more) for more in ({}, {"sums": "thin"}))
        assert thin.objective == pytest.approx(plain.objective) and thin.nodes < plain.nodes / 4
        assert_feasible(model, thin)


def test_nodes_stay_pure_and_regions_exact():
    model = multi_knapsack(1, items=12, rows=3)
    domain = MILPDomain(model, sums="thin,rows", priorities="by cost descending up", strict=False)
    check_domain(domain, ["sum", "priority", "product", "down-rate"], nodes=60)
    scape = landscape(domain, rules=["sum", "priority", "fractionality"], jobs=1)
    assert len({region.cost for region in scape.regions}) > 2
    assert_regions_repeat(domain, scape, every=1 + len(scape.regions) // 40)
    assert pickle.loads(pickle.dumps(domain)).settings() == domain.settings()


def test_learn_proves_the_weight_between_sums_and_variables(tmp_path):
    train, settings = [market_split(seed, 2, 12) for seed in range(3)], {"sums": "thin", "strict": False}
    learned = learn(train, rules=["sum", "fractionality"], settings=settings, jobs=1)
    assert learned.exact and learned.train_cost < learned.baselines["fractionality"].train.mean_cost
    learned.policy.save(tmp_path / "p.json")
    assert np.mean([solve(model, tmp_path / "p.json").nodes for model in train]) == learned.train_cost


def test_a_drawn_tree_labels_a_sum_with_the_users_value():
    """Presolve removes the fixed variable, whose value must still count in the label."""
    rows, names = [[2, 2, 2, 0]], [f"open[{k}]" for k in range(4)]
    model = MILP([3, 4, 5, 1], rows, row_lower=3, lower=[0, 0, 0, 1], upper=1, integer=True, names=names)
    result = solve(model, weights={"product": 1}, settings={"sums": "open[*]"}, keep_tree=True)
    assert [node.label for node in result.tree[1:3]] == ["open[*] <= 2", "open[*] >= 3"]
    given = {"open[0]": 1, "open[1]": -3, "open[3]": 2}
    result = solve(model, weights={"product": 1}, settings={"sums": given}, keep_tree=True)
    assert result.tree[1].label == "open[0] - 3 open[1] + 2 open[3] <= 1"


def test_one_warning_names_the_recipes_that_do_not_fit():
    policy = Policy(
        DEFAULT_WEIGHTS, settings=FAST | {"sums": ["open[*]", "thin"], "priorities": ["y by index 2"]}
    )
    with pytest.warns(TreeSearchWarning, match=r"left out: open\[\*\]; y by index 2") as caught:
        result = solve(multi_knapsack(0), policy)
    assert len(caught) == 1 and result.objective == pytest.approx(brute_force(multi_knapsack(0)))


def test_the_finder_bears_a_zero_gap_dependent_rows_and_no_costs():
    base = market_split(1, 2, 14)
    sizes, x = base.matrix.toarray()[:, :14], np.arange(14) % 2
    rows = np.vstack([sizes, sizes.sum(axis=0), sizes[0]])
    for cost in (np.zeros(14), sizes[0]):
        model = MILP(cost, rows, row_lower=rows @ x, row_upper=rows @ x, upper=1, integer=True)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = solve(model, weights={"fractionality": 1}, settings={"sums": "thin"}, keep_tree=True)
        assert result.objective == cost @ x and sums_branched_on(model, result)


def test_the_finder_keeps_its_budget_on_100_000_rows(monkeypatch):
    rng, core, spent = np.random.default_rng(0), multi_knapsack(0, items=60), []
    picks = np.sort(rng.integers(0, 60, (100_000, 3)), axis=1).ravel()
    loose = scipy.sparse.csr_array(
        (rng.uniform(1, 2, 300_000), picks, np.arange(0, 300_001, 3)), (100_000, 60)
    )
    upper = np.append(core.row_upper, 0.9999 * loose.sum(axis=1))
    model = MILP(
        core.objective,
        scipy.sparse.vstack([core.matrix, loose]),
        row_upper=upper,
        upper=1,
        integer=True,
        maximize=True,
    )
    thin_sums = candidates.thin_sums
    monkeypatch.setattr(
        candidates, "thin_sums", lambda *given: (thin_sums(*given), spent.append(given[-1].work))[0]
    )
    result = solve(model, weights={"fractionality": 1}, settings={"sums": "thin"}, node_limit=1)
    assert result.bound is not None and 0 < spent[0] <= 1.1 * candidates._MOST_WORK


def test_the_normal_equations_are_solved_even_with_a_dependent_row():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(70, 120)) * (rng.random((70, 120)) < 0.06) + np.eye(70, 120)
    dense[-1] = dense[0] - 2 * dense[1]
    normal, theta = NormalEquations(scipy.sparse.csr_array(dense)), rng.uniform(0.1, 10, 120)
    normal.factorize(theta)
    whole = (dense * theta @ dense.T)[np.ix_(normal.order, normal.order)]
    sides = whole @ rng.normal(size=(70, 3))
    assert whole @ normal.solve(sides.copy()) == pytest.approx(sides, abs=1e-7)


def test_the_reduced_basis_spans_the_lattice_and_has_the_shortest_vector():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        mix = (np.tril(rng.integers(-4, 5, (5, 5)), -1) + np.eye(5)) @ (
            np.triu(rng.integers(-4, 5, (5, 5)), 1) + np.eye(5)
        )
        gram = mix * [1, 30, 40, 50, 60] @ mix.T
        basis = lattice_reduction.reduced_basis(gram, Effort())
        assert abs(np.linalg.det(basis)) == pytest.approx(1, rel=1e-4) and not (basis % 1).any()
        assert lattice_reduction.squared_lengths(basis, gram).min() == pytest.approx(1, rel=1e-4)


def test_an_entry_just_over_half_its_pivot_does_not_make_the_reduction_cycle():
    triangle, effort = np.array([[1, 0], [0.505, 0.86]]), Effort(limit=1000)
    lattice_reduction.reduced_basis(triangle @ triangle.T, effort)
    assert effort.work < 1


def test_a_wide_beam_counts_the_work_of_the_whole_tree():
    domain = MILPDomain(multi_knapsack(0, items=18))
    root, cutoff = domain.root(), -solve(domain.model).objective
    whole = tree_size._beam(root, cutoff, 10**6, math.inf, np.random.default_rng(0))
    samples = [tree_size._beam(root, cutoff, 4, math.inf, np.random.default_rng(seed)) for seed in range(200)]
    assert np.mean([sample.tree_work for sample in samples]) == pytest.approx(whole.tree_work, rel=0.15)
    assert max(sample.work for sample in samples) < whole.work / 2


def test_a_bare_solve_tries_sums_but_no_old_policy_or_foreign_rule_does():
    model, old = generators.machine_loading(1, jobs=14), {k: v for k, v in FAST.items() if k != "try_sums"}
    bare = solve(model, keep_tree=True)
    plain = solve(model, Policy(DEFAULT_WEIGHTS, settings=old, selection="plunge"), keep_tree=True)
    assert bare.objective == pytest.approx(plain.objective) and bare.work < plain.work / 2
    assert sums_branched_on(model, bare) and not sums_branched_on(model, plain)

    def by_cost(domain, state, columns):
        return domain.model.objective[columns]

    assert solve(model, rules=[by_cost], preset="fast", node_limit=20_000).nodes == 20_000


@pytest.mark.parametrize("rounds", ROUNDS)
def test_trials_that_win_or_lose_change_no_optimum(rounds, monkeypatch):
    monkeypatch.setattr(sums_trial, "_LEAST_WORK", 0)
    monkeypatch.setattr(sums_trial, "_FINDING_SHARE", 5.0)
    monkeypatch.setattr(sums_trial, "_ESTIMATE_SHARE", 1.0)
    monkeypatch.setattr(sums_trial, "_VERY_THIN", candidates.LATE_THIN)
    switched = 0
    for seed, gain in itertools.product(range(8 * rounds), (1e-9, 1e9)):
        monkeypatch.setattr(sums_trial, "_GAIN", gain)
        model = (
            multi_knapsack(seed, items=25)
            if seed % 2
            else generators.machine_loading(seed, jobs=8, machines=3)
        )
        result = solve(model, keep_tree=True)
        assert result.objective == pytest.approx(scipy_optimum(model))
        assert gain < 1 or not sums_branched_on(model, result)
        switched += bool(sums_branched_on(model, result))
    assert switched >= 4


def test_only_a_model_with_a_knapsack_row_gets_a_trial():
    assert sums_trial._has_knapsack_row(generators.machine_loading(0, jobs=5))
    assert not sums_trial._has_knapsack_row(generators.set_cover(0, rows=20, columns=60))
    assert not sums_trial._has_knapsack_row(MILP([1] * 9, [range(1, 10)], integer=[1] * 5 + [0] * 4))


def test_a_restart_drops_the_sums_that_were_never_branched_on(monkeypatch):
    """The second sum is always whole, since an equation fixes it."""
    monkeypatch.setattr(milp_run, "_NODES_TO_JUDGE_SUMS", 20)
    monkeypatch.setattr(
        milp_run.MILPRun, "is_due", lambda self, search: search.nodes >= 40 and self._planted_nodes < 40
    )
    monkeypatch.setattr(milp_run.MILPRun, "intervene", lambda self, search: True)
    model = generators.machine_loading(0, jobs=10)
    result = solve(model, settings={"sums": "runs_on[*,0], runs_on[0,*]", "presolve": False}, keep_tree=True)
    roots = [
        node.state._maker.parts.sums.sums for node in result.tree if not node.id or node.label == "restart"
    ]
    assert [[each.name for each in sums] for sums in roots] == [
        ["runs_on[*,0]", "runs_on[0,*]"],
        ["runs_on[*,0]"],
    ]
    assert result.objective == pytest.approx(scipy_optimum(model))

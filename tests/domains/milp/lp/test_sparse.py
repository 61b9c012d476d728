"""The sparse kernel against HiGHS, the dense kernel and plain linear algebra."""

import numpy as np
import pytest
import scipy.sparse

from domains.milp import MILP, MILPDomain, generators
from domains.milp._kernel.program import AT_LOWER, BASIC, GAINS
from domains.milp._lp import interface, sparse_backend
from domains.milp._lp.highs_backend import HighsBackend
from domains.milp._lp.interface import Parent, child_bounds, fractional
from domains.milp._lp.scaling import scaled_lp
from domains.milp._lp.sparse_backend import SparseBackend
from tests.domains.milp.lp.test_kernel import KINDS, probed_roots, random_lp
from tests.domains.milp.root import models
from tests.support import LINEAR, assert_regions_repeat, random_milp, scipy_optimum
from treesearch import TreeSearch, landscape, solve
from treesearch.plugins import TimeIsUp


def backend_of(model, **options):
    return SparseBackend(scaled_lp(model, -model.objective if model.maximize else model.objective), **options)


@pytest.mark.parametrize("rounds", [1, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_highs_and_rarely_needs_it(kind, rounds):
    unaided = []
    for seed in range((6 if kind == "long" else 60) * rounds):
        model, plain = random_lp(seed, kind)
        backend, expected = backend_of(model), scipy_optimum(plain)
        bound = backend.solve(model.lower, model.upper).bound
        assert bound == pytest.approx(
            {"infeasible": np.inf, "unbounded": -np.inf}.get(expected, expected), abs=1e-6
        )
        unaided.append(backend.fallbacks == 0 or expected == "unbounded")
    assert np.mean(unaided) >= 0.95


def test_any_guess_of_a_basis_is_mended():
    for seed in range(40):
        model = random_lp(seed, "degenerate")[0]
        guess = np.random.default_rng(seed).choice([AT_LOWER, BASIC], sum(model.matrix.shape)).astype(np.int8)
        backend = backend_of(model)
        solved = backend.solve(model.lower, model.upper, Parent(model.lower, model.upper, guess, -np.inf))
        assert (solved.bound, backend.fallbacks) == (pytest.approx(scipy_optimum(model), abs=1e-7), 0)


def test_probes_rise_towards_the_full_gains_in_any_order():
    truncated = 0
    for dense, highs, parent, columns, values in probed_roots():
        backend, full = SparseBackend(dense.lp), highs.probe(parent, columns, values, None, False)[:, GAINS]
        assert backend.probe(parent, columns, values, None, False)[:, GAINS] == pytest.approx(full, abs=1e-6)
        short = backend.probe(parent, columns, values, 2, False)
        backward = backend.probe(parent, columns[::-1].copy(), values[::-1].copy(), 2, False)
        assert np.array_equal(short, backward[::-1], equal_nan=True)
        assert np.all(short[:, GAINS] >= -1e-9) and np.all(short[:, GAINS] <= full + 1e-6)
        truncated += np.sum(short[:, GAINS] < full - 1e-6)
    assert truncated > 10


def test_a_plunge_reuses_its_factors_and_stays_right():
    model = models.lot_sizing(1, periods=300)
    backend = backend_of(model, reuses_factors=True)
    highs, solved = HighsBackend(backend.lp), backend.solve(model.lower, model.upper)
    parent, made = Parent(model.lower, model.upper, solved.basis, solved.bound), backend._effort.generation
    for _ in range(30):
        column = fractional(model.integer, solved.x)[0]
        bounds = child_bounds(parent, column, solved.x[column], 1)
        solved = backend.solve(*bounds, parent)
        parent = Parent(*bounds, solved.basis, solved.bound)
    assert solved.bound == pytest.approx(highs.solve(*bounds).bound, rel=1e-10)
    assert backend._effort.generation - made < 10 and backend.fallbacks == 0


def test_corrupted_factors_are_caught():
    model = generators.auction_arbitrary(2, goods=25, bids=50)
    backend = backend_of(model)
    root = backend.solve(model.lower, model.upper)
    parent, column = (
        Parent(model.lower, model.upper, root.basis, root.bound),
        fractional(model.integer, root.x)[0],
    )
    bounds = child_bounds(parent, column, root.x[column], 1)
    backend.focus(parent)
    backend.simplex.factor.reciprocal[: len(model.row_lower)] *= 1.01
    assert backend.solve(*bounds, parent).bound == pytest.approx(
        HighsBackend(backend.lp).solve(*bounds).bound
    )


def test_a_long_lp_looks_at_the_clock(monkeypatch):
    model = models.lot_sizing(1, periods=100)
    monkeypatch.setattr(sparse_backend, "_SLICE_STEPS", 1000)
    backend = backend_of(model)
    with monkeypatch.context() as patch, pytest.raises(TimeIsUp):
        patch.setattr(interface, "seconds_left", lambda: 0.0)
        backend.solve(model.lower, model.upper)
    assert 0 < backend._counts.pivots < 20
    assert backend.solve(model.lower, model.upper).bound == pytest.approx(scipy_optimum(model, integer=0))


def test_a_first_lp_that_stalls_goes_to_the_interior_point_method():
    model = models.lot_sizing(1, periods=30)
    backend = backend_of(model)
    backend._most_pivots = 3
    solved = backend.solve(model.lower, model.upper)
    assert solved.bound == pytest.approx(scipy_optimum(model, integer=0)) and solved.basis is not None
    assert backend.fallbacks == 0


@pytest.mark.parametrize("tighten", ["none", "all"])
def test_searches_find_the_optimum(tighten):
    for seed in range(50):
        model = random_milp(seed, 8, 3, 7, span=300)
        if seed % 5 or scipy_optimum(model) == "infeasible":  # Proving that of wide integers takes long.
            model = random_milp(seed, 8, 3, 7, span=3)
        settings = {"lp": "sparse", "tighten": tighten}
        result = solve(model, weights={"reliability": 1}, settings=settings, node_limit=20_000)
        assert (result.status if result.objective is None else result.objective) == pytest.approx(
            scipy_optimum(model)
        )


@pytest.mark.parametrize("cost", ["nodes", "work"])
def test_regions_repeat(cost):
    model, settings = generators.auction_arbitrary(4, goods=30, bids=60), {"lp": "sparse"}
    scape = landscape(model, rules=LINEAR, settings=settings, cost=cost, jobs=1)
    assert len(scape.regions) > 2
    assert_regions_repeat(model, scape, settings=settings, cost=cost)


@pytest.mark.parametrize("rule", ["price-peak", "sensitivity", "softness", "down-penalty", "up-penalty"])
def test_rules_read_the_same_from_both_kernels(rule):
    rng = np.random.default_rng(0)
    model = MILP(rng.random(30), rng.random((8, 30)), row_upper=5, upper=1, integer=True, maximize=True)
    dense, sparse = (
        TreeSearch(model, weights={rule: 1}, settings={"lp": lp})._tree for lp in ("kernel", "sparse")
    )
    for search in (dense, sparse):
        search.add_waiting_nodes(np.inf)
        assert search.fathom_to_next_leaf()
    expected = dense.take_scored_leaf()[1]
    assert sparse.take_scored_leaf()[1] == pytest.approx(expected) and np.ptp(expected) > 0.1


def test_a_large_basis_gets_the_sparse_kernel_and_small_leaves():
    model = models.lot_sizing(1, periods=500)
    domain = MILPDomain(model)
    result = solve(domain, weights={"pseudocost": 1}, node_limit=21, keep_tree=True)
    backend = domain._root.maker.backend
    assert isinstance(backend, SparseBackend) and backend.fallbacks == 0
    for node in result.tree:
        if node.reason is None:
            assert len(node.state._record) - 12 * len(node.state.columns) < 400
            assert model.objective @ node.state.x == pytest.approx(node.state.lp_value)


def test_only_checkpoints_of_changed_trees_go_out_of_date():
    def revision(model, **settings):
        return MILPDomain(model, **settings).identity()[0][0]

    small, large = models.lot_sizing(1), models.lot_sizing(1, periods=500)
    tall = MILP(np.ones(800), scipy.sparse.eye_array(800), row_upper=2, upper=1, integer=True)
    assert [revision(small), revision(small, tighten="all"), revision(tall)] == [3, 3, 3]
    assert [revision(small, presolve=True), revision(large)] == [4, 5]
    assert [former[0][0] for former in MILPDomain(large).former_identities()] == [2, 3, 4]

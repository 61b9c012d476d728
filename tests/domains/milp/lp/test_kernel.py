"""The kernel against HiGHS, on LPs made to be awkward."""

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domains.milp import MILP, MILPDomain, generators
from domains.milp._kernel.program import ENTROPIES, GAINS
from domains.milp._lp import dense_backend
from domains.milp._lp.dense_backend import DenseBackend
from domains.milp._lp.highs_backend import HighsBackend
from domains.milp._lp.interface import Parent
from domains.milp._lp.scaling import scaled_lp
from domains.milp._node.kernel_makers import _KernelMaker
from tests.support import assert_regions_repeat, random_milp, scipy_optimum
from treesearch import landscape, solve

KINDS = ["plain", "degenerate", "infeasible", "free", "equalities", "badly scaled", "long"]


@pytest.fixture(params=["whole", "sifted"])
def width(request, monkeypatch):
    """Small LPs are sifted only here. So few columns stay active that the guess is often wrong."""
    if request.param == "sifted":
        monkeypatch.setattr(dense_backend, "_SIFTING_FROM", 0)


def random_lp(seed, kind):
    """An LP, and a well-scaled one with the same optimum."""
    rng = np.random.default_rng(seed)
    rows, columns = (90, 120) if kind == "long" else rng.integers(1, 16, 2)
    matrix = (
        rng.integers(-1, 2, (rows, columns)) if kind == "degenerate" else rng.normal(size=(rows, columns))
    )
    matrix = matrix * (rng.random((rows, columns)) < 0.6)
    point = rng.integers(0, 2, columns)
    room = rng.random((2, rows)) * (kind != "degenerate")
    room[:, rng.random(rows) < (0.6 if kind == "equalities" else 0.1)] = 0
    room[0, rng.random(rows) < 0.5] = np.inf
    activity = matrix @ point + (3 * rng.normal(size=rows) if kind == "infeasible" else 0)
    lower, upper = np.zeros(columns), np.ones(columns) * rng.integers(1, 4, columns)
    if kind == "free":
        lower[rng.random(columns) < 0.3], upper[rng.random(columns) < 0.3] = -np.inf, np.inf
    cost = rng.integers(-2, 3, columns) if kind in ("degenerate", "free") else rng.normal(size=columns)

    def scaled(by_row, by_column):
        return MILP(
            cost * by_column,
            by_row[:, None] * matrix * by_column,
            row_lower=(activity - room[0]) * by_row,
            row_upper=(activity + room[1]) * by_row,
            lower=lower / by_column,
            upper=upper / by_column,
        )

    plain = scaled(np.ones(rows), np.ones(columns))
    if kind == "badly scaled":
        return scaled(10 ** rng.uniform(-4, 4, rows), 10 ** rng.uniform(-4, 4, columns)), plain
    return plain, plain


def check_against_highs(seed, kind):
    """Return whether the kernel answered by itself."""
    model, plain = random_lp(seed, kind)
    kernel = DenseBackend(scaled_lp(model, model.objective))
    bound = kernel.solve(model.lower, model.upper).bound
    expected = scipy_optimum(plain)
    assert bound == pytest.approx(
        {"infeasible": np.inf, "unbounded": -np.inf}.get(expected, expected), abs=1e-6
    )
    return kernel.fallbacks == 0 or expected == "unbounded"


@pytest.mark.parametrize("kind", KINDS)
def test_kernel_agrees_with_highs_and_rarely_needs_it(kind, width):
    unaided = [check_against_highs(seed, kind) for seed in range(10 if kind == "long" else 100)]
    assert np.mean(unaided) >= 0.95


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(KINDS[:-1]))
def test_kernel_agrees_with_highs_on_any_seed(seed, kind):
    check_against_highs(seed, kind)


def probed_roots():
    models = [
        generators.auction_arbitrary(1, goods=30, bids=60),
        generators.linear_separator(1, points=20, flips=4),
    ]
    for model in models + [random_milp(seed, 8, 3, 7) for seed in range(30)]:
        lp = scaled_lp(model, -model.objective if model.maximize else model.objective)
        kernel = DenseBackend(lp)
        root = kernel.solve(model.lower, model.upper)
        if root.x is not None:
            columns = np.flatnonzero(model.integer & (np.abs(root.x - np.rint(root.x)) > 1e-6)).astype(
                np.uint32
            )
            yield (
                kernel,
                HighsBackend(lp),
                Parent(model.lower, model.upper, root.basis, root.bound),
                columns,
                root.x[columns],
            )


def test_full_probes_equal_highs_and_short_ones_rise_towards_them(width):
    truncated = 0
    for kernel, highs, *node in probed_roots():
        full = kernel.probe(*node, None, False)[:, GAINS]
        assert full == pytest.approx(highs.probe(*node, None, False)[:, GAINS], abs=1e-6)
        short, longer = (kernel.probe(*node, limit, False)[:, GAINS] for limit in (1, 3))
        assert np.all(short >= -1e-9) and np.all(short <= longer + 1e-9) and np.all(longer <= full + 1e-9)
        truncated += np.sum(short < full - 1e-6)
    assert truncated > 20


def test_entropies_equal_highs_where_optima_are_unique(width):
    kernel, highs, *node = next(probed_roots())
    assert kernel.probe(*node, None, True)[:, ENTROPIES] == pytest.approx(
        highs.probe(*node, None, True)[:, ENTROPIES], abs=1e-5
    )


@pytest.mark.parametrize("backend", [0, 1], ids=["kernel", "highs"])
def test_probes_do_not_depend_on_their_order(backend, width):
    for *backends, parent, columns, values in probed_roots():
        forward = backends[backend].probe(parent, columns, values, 3, False)[:, GAINS]
        backward = backends[backend].probe(parent, columns[::-1].copy(), values[::-1].copy(), 3, False)[
            :, GAINS
        ]
        assert np.array_equal(forward, backward[::-1])


def test_a_corrupted_factorisation_is_caught_and_handed_to_highs(monkeypatch):
    model = generators.auction_arbitrary(2, goods=25, bids=50)
    focus = _KernelMaker.focus

    def corrupting(maker, state):
        fresh, usable = state._record is not maker.backend.focused, focus(maker, state)
        if fresh:
            with np.errstate(all="ignore"):  # Most of it is unused, and holds anything.
                maker.backend._vertex.inverse[:] *= 1.01
        return usable

    monkeypatch.setattr(_KernelMaker, "focus", corrupting)
    domain = MILPDomain(model)
    assert solve(domain, weights={"most-fractional": 1}).objective == pytest.approx(scipy_optimum(model))
    assert domain._root.maker.relaxation.backend.fallbacks > 0


@pytest.mark.parametrize("tighten", ["none", "all"])
def test_sifted_searches_find_the_optimum(tighten, monkeypatch):
    monkeypatch.setattr(dense_backend, "_SIFTING_FROM", 0)
    models = [generators.clustering(seed, points=12, clusters=3) for seed in range(10)]
    models += [generators.auction_arbitrary(seed, goods=15, bids=40) for seed in range(10)]
    for model in models + [random_milp(seed, 8, 3, 7) for seed in range(60)]:
        result, expected = solve(model, settings={"tighten": tighten}), scipy_optimum(model)
        assert (result.status if result.objective is None else result.objective) == pytest.approx(expected)


def test_a_wide_lp_is_sifted_and_its_regions_repeat():
    domain = MILPDomain(generators.clustering(1))
    scape = landscape(domain, rules=["min-gain", "max-gain"], jobs=1)
    counts = domain._root.maker.relaxation.backend._vertex.counts
    assert counts.sifted > 500 and max(counts.height, counts.width) < 700
    assert len(scape.regions) > 3 and domain._root.maker.relaxation.backend.fallbacks == 0
    assert_regions_repeat(domain.model, scape)


@pytest.mark.parametrize("kind", ["plain", "free", "equalities"])
def test_a_basis_read_from_highs_restarts_either_back_end_at_the_optimum(kind):
    restarted = 0
    for seed in range(30):
        model = random_lp(seed, kind)[0]
        lp = scaled_lp(model, model.objective)
        highs, kernel = HighsBackend(lp), DenseBackend(lp)
        first = highs.solve(model.lower, model.upper)
        if first.basis is not None:
            parent = Parent(model.lower, model.upper, first.basis, first.bound)
            for backend in (highs, kernel):
                assert backend.solve(model.lower, model.upper, parent).bound == pytest.approx(first.bound)
            assert highs._highs.getInfo().simplex_iteration_count == 0
            assert kernel.fallbacks == kernel._iterate.counts.pivots == 0
            restarted += 1
    assert restarted > 10


def test_work_buffers_pass_to_the_next_model_only_once_free_and_carry_nothing_over():
    model, weights = generators.clustering(1), {"min-gain": 1, "max-gain": 1}
    first, second = MILPDomain(model), MILPDomain(model)
    expected = solve(first, weights=weights)
    used = first._root.maker.relaxation.backend._iterate.u
    assert not np.shares_memory(used, second._root.maker.relaxation.backend._iterate.u)
    for buffer in first._root.maker.relaxation.backend._memory._taken:
        buffer[:] = b"\xff" * len(buffer)
    del first
    third = MILPDomain(model)
    assert any(used.base is buffer for buffer in third._root.maker.backend._memory._taken)
    again = solve(third, weights=weights)
    assert (again.nodes, again.work, again.objective) == (expected.nodes, expected.work, expected.objective)


def test_a_child_may_lift_a_sifted_column():
    model = generators.clustering(1)
    lp = scaled_lp(model, model.objective)
    kernel, highs = DenseBackend(lp), HighsBackend(lp)
    root = kernel.solve(model.lower, model.upper)
    parent = Parent(model.lower, model.upper, root.basis, root.bound)
    assert kernel.focus(parent) and kernel._vertex.sifted.sum() > 500
    for column in np.flatnonzero(kernel._vertex.sifted)[::100]:
        lower = 1.0 * (np.arange(len(model.lower)) == column)
        expected = highs.solve(lower, model.upper).bound
        assert kernel.solve(lower, model.upper, parent).bound == pytest.approx(expected)
    assert kernel.fallbacks == 0


def test_highs_runs_on_one_thread_and_leaves_other_models_their_choice():
    def others_run(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVars(1, np.zeros(1), np.ones(1))
        return highs.run() == highspy.HighsStatus.kOk

    model = random_lp(1, "plain")[0]
    backend = HighsBackend(scaled_lp(model, model.objective))
    highspy.Highs.resetGlobalScheduler(True)
    alone = backend.solve(model.lower, model.upper).bound
    assert backend._highs.getOptionValue("threads")[1] == 1 and others_run(3)
    assert backend.solve(model.lower, model.upper).bound == alone and others_run(3)
    highspy.Highs.resetGlobalScheduler(True)

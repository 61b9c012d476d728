"""Presolve keeps an optimum, and each solution that it leaves is one of the user's model."""

import itertools

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain
from domains.milp._lp.effort import Effort
from domains.milp._model.networks import has_integral_optimum
from domains.milp._presolve.literals import with_merged_sets
from domains.milp._presolve.precision import precision_for
from domains.milp._presolve.reduction import Reduction
from domains.milp._presolve.rounds import Presolver
from tests.domains.milp.root import models, structured
from tests.support import assert_feasible, scipy_optimum
from treesearch import solve

INF = np.inf


def presolved(model, cutoff=INF, reformulates=False):
    options = {"precision": precision_for(model, 1e-6), "cutoff": cutoff, "reformulates": reformulates}
    return Presolver(effort=Effort(), **options).run(Reduction.none(model))


def costs(model, points):
    return (points @ model.objective + model.constant) * (-1 if model.maximize else 1)


@pytest.mark.parametrize("rounds", [1, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("with_cutoff", [False, True])
@pytest.mark.parametrize("reformulates", [False, True])
def test_the_optimum_stays_and_solutions_come_back_feasible(reformulates, with_cutoff, rounds):
    fixed = defined = tightened = refuted = 0
    for seed in range(200 * rounds):
        model = models.mixed(seed, 6, 2, 4)
        points, wider = (models.vertices(model, box) for box in (1e6, 2e6))
        best = costs(model, points).min(initial=INF)
        if best != pytest.approx(costs(model, wider).min(initial=INF)):  # Unbounded.
            continue
        cutoff = best + seed % 3 + (1 if model.maximize else -1) * model.constant if with_cutoff else INF
        if (reduction := presolved(model, cutoff, reformulates)) is None:
            refuted += 1
            assert best == INF, seed
            continue
        left = models.vertices(reduction.model, 1e6)
        assert costs(reduction.model, left).min(initial=INF) == pytest.approx(best, abs=1e-6), seed
        for point in left[:: 1 + len(left) // 10]:
            x = reduction.restore(point)
            assert np.all((model.lower - 1e-7 <= x) & (x <= model.upper + 1e-7)), seed
            assert np.all(model.matrix @ x <= model.row_upper + 1e-6), seed
            assert np.all(model.matrix @ x >= model.row_lower - 1e-6), seed
            assert costs(model, x) == pytest.approx(costs(reduction.model, point), abs=1e-6), seed
        fixed += len(reduction.columns) < len(model.lower)
        defined, tightened = defined + len(reduction.definitions), tightened + reduction.tightened
    assert min(fixed, tightened, refuted) > 0 and (defined > 0) == reformulates


def test_a_big_m_shrinks_to_what_another_row_allows():
    rows = [[1, 0, -1e6], [1, 1, 0]]
    model = MILP([-2, -1, 5], rows, row_upper=[0, 10], upper=[INF, INF, 1], integer=[0, 0, 1])
    assert presolved(model).model.matrix.toarray().tolist() == [[1, 0, -10], [1, 1, 0]]


def test_parallel_rows_merge_and_redundant_ones_go():
    rows = [[1, 2, 3], [-2, -4, -6], [1, 1, 1]]
    smaller = presolved(MILP([1, -1, 1], rows, row_upper=[5, -2, 3], upper=1)).model
    assert smaller.matrix.toarray().tolist() == [[1, 2, 3]]
    assert (smaller.row_lower.tolist(), smaller.row_upper.tolist()) == ([1], [5])


def test_probing_fixes_what_no_single_row_does():
    rows = [[1, -1, 0], [1, 0, -1], [0, 1, 1]]
    model = MILP([-9, -1, -1], rows, row_upper=[0, 0, 1], upper=1, integer=True)
    assert presolved(model).columns.tolist() == [1, 2]


def test_the_answer_is_in_the_users_terms():
    model = MILP(
        [3, 5, 4, 0, 7],
        [[2, 3, 4, 1, 1]],
        row_lower=9,
        row_upper=9,
        lower=[0, 0, 0, 0, 1],
        upper=[1, 1, 1, INF, 1],
        integer=[1, 1, 1, 0, 1],
        maximize=True,
        constant=100,
        names=["a", "b", "c", "spare", "fixed"],
    )
    assert presolved(model, reformulates=True).columns.tolist() == [0, 1, 2]
    result = solve(model, settings={"presolve": True, "reformulate": True})
    assert (result.objective, result.bound) == (116, 116)
    assert result.solution == {"a": 0, "b": 1, "c": 1, "spare": 1, "fixed": 1}


def test_a_known_solution_drops_columns_and_is_still_reported():
    rng, dropped = np.random.default_rng(0), 0
    for _ in range(6):
        model = MILP(
            rng.integers(1, 100, 200), rng.random((60, 200)) < 0.1, row_lower=1, upper=1, integer=True
        )
        domain = MILPDomain(model, presolve=True, first_solution=True, tighten="round-bound")
        assert solve(domain).objective == pytest.approx(scipy_optimum(model))
        dropped += len(domain._root.maker.relaxation.columns) < 100
    assert dropped


def test_networks_with_whole_data_have_whole_optima():
    assert has_integral_optimum(models.network(0)) and has_integral_optimum(models.job_shop(0))
    assert not has_integral_optimum(models.network(1)) and not has_integral_optimum(models.job_shop(1))
    odd_cycle = MILP([1, 1, 1], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], row_lower=1)
    assert not has_integral_optimum(odd_cycle)
    assert solve(odd_cycle, settings={"presolve": True, "tighten": "all"}).bound == pytest.approx(1.5)


def test_a_cutoff_shrinks_the_big_ms_of_a_schedule():
    model = models.job_shop(0, 5, 4)
    optimum = round(scipy_optimum(model))  # All durations are whole.
    tighter = presolved(presolved(model).model, optimum + 5).model
    assert np.abs(tighter.matrix.data).max() <= optimum + 5 < np.abs(model.matrix.data).max()
    assert scipy_optimum(tighter) == pytest.approx(optimum)


@pytest.mark.parametrize("rounds", [1, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [structured.literals, structured.definitions])
def test_reformulating_keeps_the_optimum_and_drops_more(family, rounds):
    gained = 0
    for seed in range(60 * rounds):
        model = family(seed)
        result = solve(model, weights={"pseudocost": 1}, settings={"presolve": True, "reformulate": True})
        expected = scipy_optimum(model)
        assert (result.objective if result.status == "optimal" else result.status) == pytest.approx(
            expected, abs=1e-5
        ), seed
        plain, more = presolved(model), presolved(model, reformulates=True)
        gained += bool(plain and more) and sum(more.model.matrix.shape) < sum(plain.model.matrix.shape)
    assert gained > 20 * rounds


def test_the_edges_of_a_clique_become_one_row():
    edges = [np.isin(range(5), pair) for pair in itertools.combinations(range(5), 2)]
    model = MILP(
        [-5, -4, -3, -2, -1], [*edges, [9, 7, 4, 2, 1]], row_upper=[1] * 10 + [20], upper=1, integer=True
    )
    reduction, _ = with_merged_sets(Reduction.none(model))
    assert reduction.model.matrix.toarray().tolist() == [[9, 7, 4, 2, 1], [1, 1, 1, 1, 1]]


def test_a_cover_that_holds_another_goes():
    model = MILP([1, 1, 1, 1], [[1, 1, 1, 0], [1, 1, 0, 0], [0, 1, 0, 1]], row_lower=1, upper=1, integer=True)
    assert with_merged_sets(Reduction.none(model))[0].model.matrix.toarray().tolist() == [
        [1, 1, 0, 0],
        [0, 1, 0, 1],
    ]


def test_a_dearer_twin_is_fixed_and_parallel_columns_are_told_apart_again():
    rows = [[1, 1, 1, 0, 0], [2, 2, 5, 1, 2]]
    model = MILP(
        [3, 4, 9, 2, 4],
        rows,
        row_lower=[1, 6.5],
        row_upper=[1, 6.5],
        upper=[1, 1, 1, 3, 1],
        integer=[1, 1, 1, 0, 0],
    )
    assert not {1, 4} & set(presolved(model, reformulates=True).columns.tolist())
    result = solve(model)
    assert result.objective == pytest.approx(12)
    assert_feasible(model, result)


def test_no_step_leaves_indices_for_scipy_to_sort_in_place():
    model = models.network(2, nodes=12, arcs=45)
    searched = MILPDomain(
        model, presolve=True, reformulate=True, cuts="all"
    )._root.maker.relaxation.model.matrix
    rows = np.split(searched.indices, searched.indptr[1:-1])
    assert len(rows) > len(model.row_lower) and all(np.all(np.diff(row) > 0) for row in rows)

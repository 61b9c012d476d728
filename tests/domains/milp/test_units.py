"""The answer does not depend on the units of a model, or on the size of its penalties."""

import math

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain, read
from domains.milp._lp import checked_lp
from domains.milp._lp.highs_runs import Status
from domains.milp._model.milp import changed
from domains.milp._model.units import better_units
from tests.domains.milp import units
from tests.domains.milp.test_numerics import schedule, shifted
from tests.domains.milp.test_planted import options_for
from tests.support import answers, answers_beside, random_milp, scipy_optimum
from treesearch import TreeSearchError, solve

INF = np.inf
ROUNDS = [1, pytest.param(12, marks=pytest.mark.slow)]
FACTORS = [1e-9, 1e-4, 1e3, 1e6, 1e9, 1e11]


def outcome(model, **options):
    result = solve(model, **options)
    return result.objective if result.status == "optimal" else result.status


def times(answer, factor):
    return answer if isinstance(answer, str) else pytest.approx(answer * factor, rel=1e-6, abs=1e-7 * factor)


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("family", units.FAMILIES, ids=lambda family: family.__name__)
def test_a_production_model_has_its_optimum_in_any_units(family, rounds):
    for seed in range(6 * rounds):
        model = family(seed)
        expected = scipy_optimum(model)
        for factor in FACTORS:
            money = factor if seed % 2 else 1.0
            found = outcome(units.in_other_units(model, factor, money), **options_for(seed))
            assert found == times(expected, money), (seed, factor)


@pytest.mark.parametrize("engine", ["highs", "scip"])
@pytest.mark.parametrize("family", units.FAMILIES, ids=lambda family: family.__name__)
def test_other_engines_get_the_model_in_ordinary_units(family, engine):
    model = family(5)
    for factor in (1e-9, 1e9):
        found = outcome(units.in_other_units(model, factor, factor), settings={"engine": engine})
        assert found == times(scipy_optimum(model), factor), factor


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("integers", [0, 2])
def test_infeasible_and_unbounded_do_not_depend_on_units(integers, rounds):
    seen = set()
    for seed in range(45 * rounds):
        model, rng = random_milp(seed, integers, 5, 6), np.random.default_rng(seed)
        is_open = (rng.random((2, integers + 5)) < 0.4) & ~model.integer
        lower, upper = np.where(is_open, [[-INF], [INF]], [model.lower, model.upper])
        moves = rng.integers(-20, 21, 6) * (seed % 2)
        sides = {"row_lower": model.row_lower + moves, "row_upper": model.row_upper + moves}
        model, factor = changed(model, lower=lower, upper=upper, **sides), FACTORS[seed // 3 % 6]
        expected = scipy_optimum(model)
        seen.add(expected if isinstance(expected, str) else "optimal")
        found = outcome(units.in_other_units(model, factor, factor), **options_for(seed))
        assert found == times(expected, factor), seed
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("rounds", ROUNDS)
def test_a_penalty_does_not_drown_the_other_costs(rounds):
    for seed in range(150 * rounds):
        model, expected = units.with_penalty(seed)
        assert outcome(model, **options_for(seed)) == pytest.approx(expected, rel=1e-9), seed


@pytest.mark.parametrize("factor", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize(("path", "answer"), answers_beside("netlib", ["brandy", "share2b", "grow22"]))
def test_netlib_in_four_units(path, answer, factor):
    model = units.in_other_units(read(path), factor, factor)
    assert outcome(model) == pytest.approx(answer * factor, rel=1e-8)
    if model.matrix.nnz < 10_000:
        for options in ({"weights": {"product": 1}}, {"settings": {"lp": "sparse"}}):
            assert outcome(model, **options) == pytest.approx(answer * factor, rel=1e-8), options


def test_a_cent_is_missed_among_billions():
    rows, sides = [[1, 1, -5e9], [1, 0, 0], [0, 1, 0]], {"row_upper": [7e9, INF, INF]}
    for last, expected in ((4e9, 0), (4e9 + 0.01, 500)):
        model = MILP([0, 0, 500], rows, row_lower=[-INF, 3e9, last], integer=[0, 0, 1], **sides)
        assert outcome(model) == expected


@pytest.mark.parametrize(("path", "answer"), answers("mps", lambda name: name.startswith(("bell5", "egout"))))
def test_published_models_keep_their_units(path, answer):
    assert better_units(read(path)) is None


def test_big_ms_far_bounds_and_unix_times_are_no_units():
    model = schedule(0, 1e9, jobs=8)[0]
    assert better_units(model) is None
    assert better_units(shifted(model, 1.7e9 * ~model.integer)) is None
    assert better_units(changed(model, upper=np.where(model.integer, 1, 1e12))) is None
    assert better_units(units.in_other_units(model, 1e6)) is not None


def test_only_searches_in_other_units_lose_their_checkpoints():
    model = units.lot_sizing(0)
    assert MILPDomain(model)._tree_revision() == 3
    assert MILPDomain(model, presolve=True, reformulate=True)._tree_revision() == 4
    assert MILPDomain(units.in_other_units(model, 1e9))._tree_revision() == 5
    assert MILPDomain(units.with_penalty(1)[0], presolve=True, reformulate=True)._tree_revision() == 5


@pytest.mark.parametrize("claim", [Status.kInfeasible, Status.kUnbounded], ids=str)
def test_a_verdict_without_a_certificate_is_an_error(claim, monkeypatch):
    model = units.blending(0)
    relaxation = changed(model, integer=np.zeros_like(model.integer))
    assert math.isfinite(checked_lp.solve_checked(relaxation, -model.objective).bound)
    run = checked_lp._Attempt._run
    monkeypatch.setattr(checked_lp._Attempt, "_run", lambda *arguments: run(*arguments) and claim)
    with pytest.raises(TreeSearchError, match="numerically too hard"):
        checked_lp.solve_checked(relaxation, -model.objective)


def test_a_continuous_column_that_wide_integers_confine_to_steps():
    # 5x + 12a + 8b + 10c = 84 makes x a multiple of 0.4.
    rows, sides = [[5, 12, 8, 10, 0], [12, -12, 0, 11, -4]], {"row_lower": [84, 14], "row_upper": [84, 23]}
    bounds = {"lower": [-INF, -INF, -3, 0, 0], "upper": [0.68, 1e9, 1e9, 9, 1e6]}
    model = MILP(np.eye(5)[0], rows, integer=np.arange(5) > 0, maximize=True, **sides, **bounds)
    assert outcome(model, node_limit=2000) == pytest.approx(0.4)


def test_far_bounds_count_in_a_proof_of_infeasibility():
    """The rows hold at (1e11, 1e11, 0)."""
    model = MILP([0, 0, 0], [[1, -1, 1], [-1, 1 + 5e-11, 0]], row_lower=[0, 2], upper=[1e12, 1e12, 1])
    assert outcome(model) == 0

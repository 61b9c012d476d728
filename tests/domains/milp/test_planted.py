"""Every setting against solutions that are known to hold exactly."""

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain
from domains.milp._settings import SETTINGS
from tests.domains.milp import planted
from tests.support import scipy_optimum
from treesearch import solve

INF = np.inf
CHOICES = SETTINGS.tuned(MILPDomain(MILP([1])))
ROUNDS = [1, pytest.param(25, marks=pytest.mark.slow)]


def options_for(seed):
    """In turn a bare solve, the paper's search, and any mixture of settings."""
    if seed % 3 < 2:
        return {"weights": {"pseudocost": 1}} if seed % 3 else {}
    rng = np.random.default_rng(seed)
    choices = CHOICES | {"lp": ["kernel", "sparse", "highs"], "use_incumbent": [False, True]}
    return {"settings": {name: values[rng.integers(len(values))] for name, values in choices.items()}}


def check(known, **options):
    result, slack = solve(known.model, **options), 1e-4 + 1e-12 * abs(known.value)
    assert result.status == "optimal"
    assert result.objective <= known.value + slack + 1e-6 * abs(known.value) * (not known.is_optimal)
    assert result.objective >= known.value - slack or not known.is_optimal


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("family", planted.FAMILIES, ids=lambda family: family.__name__)
def test_no_setting_loses_a_planted_solution(family, rounds):
    for seed in range(60 * rounds):
        known = family(seed)
        start = dict(zip(known.model.names, known.x, strict=True)) if seed % 4 == 3 else None
        try:
            check(known, start=start, **options_for(seed))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error


@pytest.mark.parametrize("seed", [204, 240, 272, 414, 418])
def test_lps_that_highs_cannot_settle(seed):
    check(planted.longer_tight_rows(seed), weights={"pseudocost": 1})


def test_a_start_that_pays_for_a_column_which_presolve_drops():
    rows = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0]]
    model = MILP([1e7, 1e7, 1e7, 5], rows, row_lower=1, upper=1, integer=True, names="abcz")
    assert solve(model, start={"a": 1, "b": 1, "z": 1}).objective == 2e7


def test_a_remainder_in_cents_fills_a_contract_exactly():
    rows, sides = (
        [[1, 1, 0, 0], [0, 3600, -340596, -720000]],
        {"row_lower": [7243759.41, -INF], "row_upper": [INF, 0]},
    )
    model = MILP([0, 1, 5, 500], rows, upper=[7243664.8, INF, 1, 1], integer=[0, 0, 1, 1], **sides)
    assert solve(model).objective == pytest.approx(99.61)


FAR = {
    "an endless cost beside an equation": (
        MILP(
            [1, 0, 0, 0], [[0, 9, 5, 5]], row_lower=42, row_upper=42,
            lower=-INF, upper=[INF, INF, INF, 1e9], integer=[0, 1, 1, 1],
        ),
        "unbounded",
    ),
    "an endless ray beside a far bound": (
        MILP(
            [-1, 0, -1, 0], [[5 / 3, 1, 2, 5 / 3]], row_upper=24,
            lower=-INF, upper=[INF, 9, 1e9, INF], integer=[1, 1, 1, 0],
        ),
        "unbounded",
    ),
    "two equations with no whole solution": (
        MILP(
            [0, 0, 1, 1, 1],
            [[9, 0, 0, 0, 5], [0, 3, 2, -3, 4]],
            row_lower=[64, 26.5],
            row_upper=[64, 26.5],
            lower=[6, -3, 0, -3, -INF],
            upper=[1e9, 1e6, INF, 1, INF],
            integer=[1, 1, 1, 1, 0],
        ),
        "infeasible",
    ),
}  # fmt: skip


@pytest.mark.parametrize("options", [{}, {"weights": {"product": 1}}], ids=["bare", "paper"])
@pytest.mark.parametrize("case", FAR)
def test_far_bounds_and_wide_integers_end(case, options):
    model, expected = FAR[case]
    assert solve(model, node_limit=1000, **options).status == expected


@pytest.mark.parametrize("rounds", ROUNDS)
def test_equations_in_wide_integers_agree_with_a_box_that_holds_an_optimum(rounds):
    seen = []
    for seed in range(25 * rounds):
        rng = np.random.default_rng(seed)
        matrix, sides = rng.integers(-9, 10, (2, 4)), rng.integers(-30, 60, 2)
        # The last column is the distance of the first from zero, so an optimum lies near.
        rows = np.block([[matrix, np.zeros((2, 1))], [np.array([[1, 0, 0, 0, 1], [-1, 0, 0, 0, 1]])]])
        limits = {
            "row_lower": [*sides, 0, 0],
            "row_upper": [*sides, INF, INF],
            "integer": [1, 1, 1, seed % 2, 0],
        }
        expected = scipy_optimum(MILP(np.eye(5)[4], rows, lower=-3000, upper=3000, **limits))
        result = solve(
            MILP(np.eye(5)[4], rows, lower=-INF, upper=rng.choice([1e9, INF], 5), **limits), node_limit=5000
        )
        found = result.status if result.objective is None else result.objective
        assert found == pytest.approx(expected, abs=1e-5), seed
        seen.append(result.status)
    # Along an endless edge of equal bounds, the optimum is found but may stay unproven.
    assert {"optimal", "infeasible"} <= set(seen) and seen.count("limit") < 0.05 * len(seen)

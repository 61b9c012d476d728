"""Large values, big Ms, far bounds and open integers, against twins with small numbers."""

import itertools

import numpy as np
import pytest

from domains.milp import MILP
from tests.support import brute_force, random_milp, scipy_optimum
from treesearch import solve

INF = np.inf
SETTINGS = [{"lp": lp, "tighten": tighten} for lp in ("kernel", "highs") for tighten in ("none", "all")]
ROUNDS = [1, pytest.param(15, marks=pytest.mark.slow)]


def outcome(model, seed, **limits):
    result = solve(model, settings=SETTINGS[seed // 3 % 4], **limits)
    return result.objective if result.status == "optimal" else result.status


def shifted(model, shift, *, as_rows=False):
    """The same model in x + shift. With `as_rows`, only rows say where the values lie."""
    moved, lower, upper = model.matrix @ shift, model.lower + shift, model.upper + shift
    hidden = (shift != 0) & as_rows
    return MILP(
        model.objective,
        np.vstack([model.matrix.toarray(), np.eye(len(shift))[hidden]]),
        row_lower=np.append(model.row_lower + moved, lower[hidden]),
        row_upper=np.append(model.row_upper + moved, upper[hidden]),
        lower=np.where(hidden, -INF, lower),
        upper=np.where(hidden, INF, upper),
        integer=model.integer,
        maximize=model.maximize,
        constant=model.constant - model.objective @ shift,
    )


def schedule(seed, big_m, jobs=4):
    """One machine, release dates and weighted starts; and the optimum over all orders."""
    rng = np.random.default_rng(seed)
    length, release, weight = rng.integers(1, 20, (3, jobs))
    pairs = list(itertools.combinations(range(jobs), 2))
    rows, sides = np.zeros((2 * len(pairs), jobs + len(pairs))), []
    for number, (i, j) in enumerate(pairs):
        rows[2 * number, [i, j, jobs + number]] = 1, -1, big_m
        rows[2 * number + 1] = -rows[2 * number]
        sides += [big_m - length[i], -length[j]]

    def cost(order):
        now = total = 0
        for job in order:
            now = max(now, release[job])
            total, now = total + weight[job] * now, now + length[job]
        return total

    is_order = np.arange(rows.shape[1]) >= jobs
    model = MILP(
        np.append(weight, np.zeros(len(pairs))),
        rows,
        row_upper=sides,
        lower=np.append(release, np.zeros(len(pairs))),
        upper=np.where(is_order, 1, INF),
        integer=is_order,
    )
    return model, min(map(cost, itertools.permutations(range(jobs))))


@pytest.mark.parametrize("settings", [*SETTINGS, {"lp": "cvxpy"}], ids=str)
@pytest.mark.parametrize("grant", [2e9, 2e12, 2e14])
def test_a_small_excess_over_a_large_sum_is_paid_for(grant, settings):
    model = MILP(
        [0, 0, 500],
        [[1, -1, -1e7]],
        row_upper=0,
        lower=[grant + 3, 0, 0],
        upper=[INF, grant, 1],
        integer=[0, 0, 1],
    )
    assert solve(model, settings=settings).objective == 500


@pytest.mark.parametrize("rounds", ROUNDS)
def test_shifting_continuous_variables_does_not_change_the_optimum(rounds):
    infeasible = 0
    for seed in range(120 * rounds):
        model, rng = random_milp(seed, 4, 3, 5), np.random.default_rng(seed)
        # Sides on a coarse grid survive the shift, so both models have the very same solutions.
        model = MILP(
            np.rint(4 * model.objective),
            model.matrix,
            row_lower=np.floor(4 * model.row_lower) / 4,
            row_upper=np.ceil(4 * model.row_upper) / 4,
            lower=model.lower,
            upper=model.upper,
            integer=model.integer,
        )
        size = 10.0 ** rng.integers(4, 13)
        shift = np.rint(size * rng.uniform(-1, 1, 7)) * ~model.integer
        expected = scipy_optimum(model)
        infeasible += expected == "infeasible"
        # A solution may use the few last digits by which each row may be missed, and costs magnify them.
        assert outcome(shifted(model, shift, as_rows=seed % 3 == 0), seed) == pytest.approx(
            expected, abs=1e-5 + 3e-13 * size
        ), seed
    assert 0 < infeasible < 60 * rounds


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("now", [0, 1.7e9, 1.7e12])
def test_schedules_in_unix_time_and_under_any_big_m(now, rounds):
    for seed in range(26 * rounds):
        model, expected = schedule(seed, 10.0 ** (2 + seed % 13))
        model = shifted(model, now * ~model.integer, as_rows=seed % 5 == 0)
        assert outcome(model, seed) == pytest.approx(expected, abs=1e-4 + 1e-14 * now), seed


def test_decimals_that_large_values_round_stay_feasible():
    for seed in range(30):
        first, gap = np.random.default_rng(seed).integers(1, 99, 2) / 100
        lower, upper = [1.7e12 + first, 0], [INF, 1.7e12 + (first + gap)]
        model = MILP([-1, 1], [[-1, 1]], row_lower=gap, lower=lower, upper=upper)
        assert outcome(model, seed) == pytest.approx(gap, abs=1e-3), seed


def test_one_huge_cost_does_not_blur_the_others():
    for seed in range(24):
        rng = np.random.default_rng(seed)
        weights, cost = rng.integers(5, 30, (2, 10)), np.append(1e13, rng.integers(1, 30, 9))
        model = MILP(cost, weights, row_upper=weights.sum(axis=1) // 2, upper=1, integer=True, maximize=True)
        assert outcome(model, seed) == brute_force(model), seed


@pytest.mark.parametrize("rounds", ROUNDS)
def test_far_bounds_that_do_not_bind_change_nothing(rounds):
    compared = 0
    for seed in range(120 * rounds):
        base, rng = random_milp(seed, 2, 3, 3), np.random.default_rng(seed)
        opened = (rng.random((2, 5)) < 0.7) & ~base.integer
        # An objective along a row has a whole face of optima, out to the far bounds.
        cost = base.matrix.toarray()[0] if seed % 2 else base.objective

        def model(far, base=base, opened=opened, cost=cost):
            lower, upper = np.where(opened, [[-far], [far]], [base.lower, base.upper])
            sides = {"row_lower": base.row_lower, "row_upper": base.row_upper}
            return MILP(cost, base.matrix, lower=lower, upper=upper, integer=base.integer, **sides)

        far, expected, wider = 10.0 ** rng.integers(7, 16), *map(scipy_optimum, (model(1e4), model(2e4)))
        if "unbounded" in (expected, wider):  # Within a box, this means that HiGHS gave up.
            continue
        if wider == pytest.approx(expected, abs=1e-3):
            compared += 1
            assert outcome(model(far), seed) == pytest.approx(expected, abs=1e-4), seed
        else:
            assert outcome(model(far), seed) == pytest.approx((wider - expected) / 1e4 * far, rel=1e-2), seed
    assert compared > 60 * rounds


ENDLESS = {
    "a row's divisor": (MILP([4, 10], [[4, 10]], row_lower=1, lower=-INF, integer=True), 2),
    "in thirds": (MILP([4 / 3, 10 / 3], [[4 / 3, 10 / 3]], row_lower=0.1, lower=-INF, integer=True), 2 / 3),
    "a whole slack": (MILP([0, 0, 1], [[6, -15, -1]], row_lower=1, row_upper=1, integer=True), 2),
    "a real slack": (MILP([0, 0, 1], [[6, -15, -1]], row_lower=1, row_upper=1, integer=[1, 1, 0]), 2),
    "far bounds": (MILP([4, 10], [[4, 10]], row_lower=1, lower=-1e12, upper=1e12, integer=True), 2),
    "a distance": (
        MILP([0, 0, 1], [[6, -15, -1], [-6, 15, -1]], row_upper=[1, -1], integer=[1, 1, 0]),
        1,
    ),
    "a strip of two rows": (MILP([1, 0], [[3, -3], [-3, 3]], row_upper=[2, -1], integer=True), "infeasible"),
    "odd and even": (
        MILP([1, 0, 0], [[1, -2, 0], [1, 0, -2]], row_lower=[0, 1], row_upper=[0, 1], integer=True),
        "infeasible",
    ),
}


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("case", ENDLESS)
def test_open_integers_end(case, settings):
    model, expected = ENDLESS[case]
    result = solve(model, settings=settings, node_limit=20_000)
    assert (result.objective if result.status == "optimal" else result.status) == pytest.approx(expected)


@pytest.mark.parametrize("rounds", ROUNDS)
def test_open_integers_agree_with_a_box_that_holds_an_optimum(rounds):
    seen = set()
    for seed in range(150 * rounds):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-4, 5, (2, 3 if seed % 2 else 2)) * rng.integers(1, 4, (2, 1))
        low = rng.integers(-9, 9, 2) + rng.choice([0, 0.5], 2)
        sides = {"row_lower": low, "row_upper": low + rng.choice([0, 1, 3, INF], 2)}
        lower, integer = (
            rng.choice([0, -INF], matrix.shape[1]),
            np.arange(matrix.shape[1]) < 2 + seed % 4 // 3,
        )
        cost = rng.integers(0, 3, 2) @ matrix
        boxed = MILP(cost, matrix, lower=np.maximum(lower, -400), upper=400, integer=integer, **sides)
        expected = scipy_optimum(boxed)
        seen.add(type(expected) is str)
        found = outcome(MILP(cost, matrix, lower=lower, integer=integer, **sides), seed, node_limit=20_000)
        assert found == pytest.approx(expected, abs=1e-5), seed
    assert seen == {True, False}

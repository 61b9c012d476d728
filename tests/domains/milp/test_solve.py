"""`solve` against brute force, HiGHS and published optima."""

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain, generators, read
from tests.support import answers, assert_feasible, brute_force, knapsack, random_milp, scipy_optimum
from treesearch import InputError, solve

RULES = ["min-gain", "max-gain", "product", "most-fractional", "entropy", "pseudocost", "reliability"]
BACKENDS = ["kernel", "highs", "cvxpy"]
SELECTIONS = ["best-bound", "depth-first", "breadth-first"]
TIGHTEN = ["none", "all", "round-bound", "propagate", "heuristic", "fix", "cliques", "dive"]
HARD = {"p0548", "vpm2", "gt2", "stein45"}
INF = np.inf


@pytest.mark.parametrize("lp", BACKENDS)
def test_the_papers_knapsack(lp):
    result = solve(knapsack(), weights={"most-fractional": 1}, settings={"lp": lp}, keep_tree=True)
    assert (result.status, result.nodes, result.objective, result.bound) == ("optimal", 9, 133, 133)
    assert [node.bound for node in result.tree] == pytest.approx(
        [140, 135, 136, 120, 120, 400 / 3, 116, 133, 118]
    )
    assert [node.reason for node in result.tree] == [None] * 3 + ["bound"] * 2 + [
        None,
        "bound",
        "integral",
        "bound",
    ]


@pytest.mark.parametrize(
    ("lp", "count"),
    [("kernel", 500), ("highs", 150), ("cvxpy", 20), ("cvxpy:CLARABEL", 20), ("cvxpy:SCS", 6)],
)
def test_agrees_with_brute_force(lp, count):
    statuses = set()
    for seed in range(count):
        model = random_milp(seed, integers=6)
        settings = {"lp": lp, "tighten": TIGHTEN[seed // 3 % 8]}
        result = solve(model, weights={RULES[seed % 7]: 1}, selection=SELECTIONS[seed % 3], settings=settings)
        expected = brute_force(model)
        statuses.add(result.status)
        if expected is None:
            assert result.status == "infeasible", seed
        else:
            assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=1e-9)), seed
            assert_feasible(model, result)
    assert "optimal" in statuses and (count < 100 or "infeasible" in statuses)


@pytest.mark.parametrize("lp", ["kernel", "highs"])
def test_mixed_models_with_free_variables_agree_with_highs(lp):
    seen = set()
    for seed in range(150):
        base = random_milp(seed, integers=6, continuous=4, rows=7)
        free = (np.arange(10) >= 6) & (np.random.default_rng(seed).random((2, 10)) < 0.6)
        model = MILP(
            base.objective,
            base.matrix,
            row_lower=base.row_lower,
            row_upper=base.row_upper,
            integer=base.integer,
            lower=np.where(free[0], -INF, base.lower),
            upper=np.where(free[1], INF, base.upper),
        )
        result = solve(model, weights={RULES[seed % 7]: 1}, settings={"lp": lp, "tighten": TIGHTEN[seed % 2]})
        expected = scipy_optimum(model)
        seen.add(result.status)
        if isinstance(expected, str):
            assert (result.status, result.objective, result.solution) == (expected, None, None), seed
        else:
            assert result.objective == pytest.approx(expected, abs=2e-5), seed
            assert_feasible(model, result)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("tighten", ["none", "all"])
def test_packing_and_covering_agree_with_highs(tighten):
    for seed in range(8):
        auction = generators.auction_regions(seed, goods=36, bids=70)
        cover = MILP(np.rint(auction.objective / 50) + 1, auction.matrix, row_lower=1, upper=1, integer=True)
        for model in (auction, cover, generators.clustering(seed, points=12, clusters=3)):
            assert solve(model, settings={"tighten": tighten}).objective == pytest.approx(
                scipy_optimum(model)
            )


@pytest.mark.parametrize("lp", ["kernel", "highs"])
@pytest.mark.parametrize(
    ("scale", "offset", "constant"), [(1e-9, 0, 0), (1e9, 0, 0), (1, 1e8, 0), (1, 0, 1e12)]
)
def test_objectives_of_any_size_are_told_apart(lp, scale, offset, constant):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        weights = rng.integers(5, 30, (2, 10))
        model = MILP(
            scale * (offset + rng.integers(1, 30, 10)),
            weights,
            row_upper=weights.sum(axis=1) // 2,
            upper=1,
            integer=True,
            maximize=True,
            constant=constant,
        )
        result = solve(model, settings={"lp": lp, "tighten": TIGHTEN[seed % 2]})
        assert result.objective == pytest.approx(brute_force(model), rel=0, abs=scale * 1e-3)


def big_m(size):
    return MILP([-1, 3], [[1, -size]], row_upper=0, upper=[10, 1], integer=[False, True])


REPORTED = {
    "constant in a maximisation": (
        MILP([1], upper=5, integer=True, maximize=True, constant=-28),
        "optimal",
        -23,
    ),
    "empty row that demands 1": (MILP([1], [[0]], row_lower=1), "infeasible", None),
    "empty row and no variables": (MILP([], np.zeros((1, 0)), row_lower=1), "infeasible", None),
    "no variables": (MILP([], constant=3), "optimal", 3),
    "big M 1e7": (big_m(1e7), "optimal", -7),
    "big M 1e10": (big_m(1e10), "optimal", -7),
    "big M 1e14": (big_m(1e14), "optimal", -7),
    "big M that does not pay": (
        MILP([-1, 30], [[1, -1e9]], row_upper=0, upper=[10, 1], integer=[0, 1]),
        "optimal",
        0,
    ),
    "unbounded": (MILP([-1, -1], [[1, -1]], row_upper=0.5, integer=True), "unbounded", None),
    "unbounded without rows": (MILP([1], lower=-INF, integer=True), "unbounded", None),
    "unbounded relaxation only": (
        MILP([0, -1], [[2, 0]], row_lower=1, row_upper=1, integer=[1, 0]),
        "infeasible",
        None,
    ),
    "parity with open bounds": (
        MILP([-1, 0], [[2, -2]], row_lower=1, row_upper=1, integer=True),
        "infeasible",
        None,
    ),
    "no whole number in the bounds": (MILP([1], lower=0.2, upper=0.8, integer=True), "infeasible", None),
    "crossed row": (MILP([1], [[1]], row_lower=2, row_upper=1), "infeasible", None),
    "tiny row": (MILP([1], [[1e-9]], row_lower=2.5e-9, integer=True), "optimal", 3),
    "huge row": (MILP([-1], [[1e9]], row_upper=3e9 - 1, integer=True), "optimal", -2),
    "bounds crossed by rounding": (MILP([1], [[1]], row_upper=5, lower=0.1 + 0.2, upper=0.3), "optimal", 0.3),
    "empty row missed by rounding": (MILP([1], [[0]], row_upper=0.3 - (0.1 + 0.2)), "optimal", 0),
    "thirds as people type them": (
        MILP([1] * 3, [[0.3333333] * 3], row_lower=1, row_upper=1, upper=1, integer=True),
        "optimal",
        3,
    ),
    "cents of a large sum": (
        MILP([1, 0], [[0.01, 1]], row_lower=600000000.03, row_upper=600000000.03, integer=True),
        "optimal",
        3,
    ),
    "noise in the matrix": (MILP([-1, -1], [[1, 6e-17]], row_upper=2, upper=5, integer=True), "optimal", -7),
    "large values": (MILP([-1], [[3]], row_upper=1e9, integer=True), "optimal", -333333333),
}


@pytest.mark.parametrize("tighten", ["none", "all"])
@pytest.mark.parametrize("lp", BACKENDS)
@pytest.mark.parametrize("case", REPORTED)
def test_cases_that_trip_solvers(case, lp, tighten):
    model, status, objective = REPORTED[case]
    result = solve(model, settings={"lp": lp, "tighten": tighten}, node_limit=1000)
    assert (result.status, result.objective, result.bound) == (status, objective, objective)


@pytest.mark.parametrize("lp", ["kernel", "highs"])
def test_random_big_m_models_equal_their_tight_forms(lp):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        cost, demand = np.append(rng.uniform(0, 2, 5), rng.uniform(1, 20, 5)), rng.uniform(5, 30)

        def model(size, cost=cost, demand=demand):
            rows = np.block([[np.eye(5), -size * np.eye(5)], [np.ones(5), np.zeros(5)]])
            return MILP(
                cost,
                rows,
                row_lower=[-INF] * 5 + [demand],
                row_upper=[0] * 5 + [INF],
                upper=[10] * 5 + [1] * 5,
                integer=np.arange(10) >= 5,
            )

        result = solve(model(10.0 ** (6 + seed % 7)), settings={"lp": lp, "tighten": TIGHTEN[seed % 2]})
        assert result.objective == pytest.approx(scipy_optimum(model(10)), abs=1e-5), seed


@pytest.mark.parametrize("lp", BACKENDS)
def test_small_costs_beside_large_ones_are_not_lost(lp):
    def run(objective, coupling, **options):
        return solve(MILP(objective, [[1, 0, 1], coupling], row_lower=[1, 0], **options), settings={"lp": lp})

    assert run([1e6, -1e-2, 1], [0, 1e9, -1], upper=1, integer=[0, 1, 0]).objective == pytest.approx(0.99)
    assert run([1e6, -1e-3, 1], [0, 1e7, -1], upper=10).objective == pytest.approx(0.99)
    assert run([1e6, -1e-6, 1], [0, 1, -1e-7], upper=[INF, 1e9, INF]).objective == pytest.approx(-999)
    assert run([1e6, -1e-6, 1], [0, 1, -1e-7]).status == "unbounded"


@pytest.mark.parametrize("lp", ["kernel", "highs"])
def test_far_off_bounds_do_not_defeat_the_lp_solver(lp):
    rows = [[70, 0, -300, 0, 0], [-7, 800, 80, 0, 8], [0, 100, 0, 40, 0]]
    model = MILP(
        [0.01, -800, 4, -20, 0.09],
        rows,
        row_upper=[148, 813, 223],
        lower=[0, -INF, 0, 0, -INF],
        upper=[3, 1e9, 3, 3, INF],
        integer=[1, 0, 1, 1, 0],
    )
    assert solve(model, settings={"lp": lp}).status == "unbounded"


def test_limited_runs_enclose_the_optimum():
    model = generators.auction_arbitrary(3, goods=70, bids=140)
    optimum = scipy_optimum(model)
    for limit in range(1, 30):
        result = solve(
            model, node_limit=limit, selection=SELECTIONS[limit % 3], settings={"tighten": TIGHTEN[limit % 2]}
        )
        assert (result.status, result.nodes) == ("limit", limit)
        assert (result.objective or 0) <= optimum + 1e-6 and optimum <= result.bound + 1e-6


def test_an_infeasible_child_gains_more_than_any_other():
    domain = MILPDomain(MILP([-5, -4], [[2, 3]], row_upper=1, upper=1, integer=True))
    down, up = domain.gains(domain.root())[0]
    assert down == pytest.approx(2.5 - 4 / 3)
    assert up == domain.infeasible_gain > 9


def test_rules_score_as_the_paper_defines_them():
    domain = MILPDomain(knapsack(), probe_iterations="full")
    root = domain.root()

    def score(name):
        rule = domain.rules()[name]
        return (
            rule(domain, root, root.columns)
            if callable(rule)
            else rule.score(domain, root, root.columns, rule.start(domain))
        )

    def bits(p):
        return -p * np.log2(p) - (1 - p) * np.log2(1 - p)

    scores = {name: float(score(name)[0]) for name in RULES}
    share = root.values[0]  # The root has two optima, with 1/4 and 1/2 of the first item.
    gains = {"min-gain": 4, "max-gain": 5, "product": 20, "reliability": 20}
    entropy = -((1 - share) * bits(0.25) + share * bits(0.6))
    assert scores == pytest.approx(
        gains | {"most-fractional": share, "pseudocost": share * (1 - share), "entropy": entropy}
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": [1, np.nan]}, "NaN"),
        ({"objective": [1, 2], "matrix": [[1, 2, 3]]}, "shape"),
        ({"objective": [1, 2], "upper": [1, 2, 3]}, "2 entries"),
        ({"objective": [1, 2], "integer": [0, 2]}, "true or false"),
        ({"objective": [1, 2], "names": ["a", "a"]}, "twice"),
        ({"objective": [1], "matrix": [[np.inf]]}, "matrix"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        MILP(**arguments)


QUICK = {
    "p0033",
    "p0201",
    "flugpl",
    "egout",
    "stein27",
    "enigma",
    "gt2",
    "vpm2",
    "arbitrary-0000",
    "arbitrary-0020",
    "regions-0000",
}


@pytest.mark.parametrize("tighten", ["none", "all"])
@pytest.mark.parametrize(
    ("path", "answer"),
    answers("mps", QUICK.__contains__)
    + answers("auctions", QUICK.__contains__)
    + answers("cats", lambda name: "100-500" not in name),
)
def test_published_optima(path, answer, tighten):
    model, optimum = read(path), float(answer)
    result = solve(model, settings={"tighten": tighten}, node_limit=3000 if path.stem in HARD else None)
    slack = 1e-6 * max(1, abs(optimum))
    if result.solution is not None:
        assert_feasible(model, result)
    if result.status == "limit":
        assert path.stem in HARD
        assert (
            result.bound - slack <= optimum <= (INF if result.objective is None else result.objective) + slack
        )
    else:
        assert result.objective == pytest.approx(optimum, abs=slack)

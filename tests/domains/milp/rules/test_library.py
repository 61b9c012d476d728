"""The library's rules against their definitions in numpy, and in searches against brute force and HiGHS."""

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain, generators
from domains.milp._rules.catalog import LIBRARY
from tests.support import ROOT, assert_regions_repeat, brute_force, multi_knapsack, random_milp, scipy_optimum
from treesearch import check_domain, landscape, solve

FAST = {"tighten": "all", "use_incumbent": True}
PAPER = {"engine": "scip", "scip_settings": "paper"}


def packing(seed=0):
    """Real data, so that the LP has one optimum and no ties."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.3, 1, (12, 25)) * (rng.random((12, 25)) < 0.5)
    matrix[0] = rng.uniform(0.3, 1, 25)
    matrix /= matrix.max(axis=1, keepdims=True)
    sides = matrix.sum(axis=1) * rng.uniform(0.2, 0.4, 12)
    return MILP(
        rng.uniform(1, 2, 25) * matrix.sum(axis=0),
        matrix,
        row_upper=sides,
        upper=1,
        integer=True,
        maximize=True,
    )


def quantities(model, x):
    matrix, cost = model.matrix.toarray(), model.objective
    at = np.flatnonzero(np.abs(x - np.rint(x)) > 1e-6)
    tight, part, f = np.isclose(matrix @ x, model.row_upper), matrix[:, at], x[at]
    inverse = np.linalg.inv(part[tight])
    duals = cost[at] @ inverse
    others = np.setdiff1d(np.arange(len(x)), at)
    # How each candidate moves as a slack or another column leaves its bound, and what that costs.
    moves = -np.hstack([inverse, inverse @ matrix[tight][:, others] * (1 - 2 * np.rint(x[others]))])
    prices = np.abs(np.append(duals, (cost - duals @ matrix[tight])[others]))
    least = np.append(np.zeros(len(duals)), np.ones(len(others)))
    down, up = (
        np.where(
            sign * moves > 1e-7, np.maximum(way[:, None] / (np.abs(moves) + 1e-300), least) * prices, np.inf
        ).min(axis=1)
        for sign, way in ((-1, f), (1, 1 - f))
    )
    return {
        "fraction": f,
        "headroom": 1 - f,
        "fractionality": np.minimum(f, 1 - f),
        "cost": cost[at],
        "entries": np.count_nonzero(part, axis=0),
        "position": at + 0.1 * len(x),
        "tight-weight": tight @ part,
        "loose-weight": ~tight @ part,
        "crowding": (tight * (part @ np.minimum(f, 1 - f))) @ part,
        "row-share": (tight / np.maximum(part.sum(axis=1), 1e-300)) @ part,
        "rival-value": (tight * (part @ (cost[at] * f))) @ part,
        "price-peak": duals**2 @ part[tight] ** 2,
        "sensitivity": (inverse**2).sum(axis=1),
        "softness": inverse**2 @ (1 / (duals + 0.3 * duals.mean())),
        "down-penalty": down,
        "up-penalty": up,
        "least-penalty": np.minimum(down, up),
    }


@pytest.mark.parametrize("settings", [{}, {"lp": "highs"}, PAPER], ids=["kernel", "highs", "scip"])
def test_each_rule_is_the_logarithm_of_its_quantity(settings):
    model, seen = packing(), {}

    def spy(instance, state, candidates):
        for name, rule in LIBRARY.items():
            if rule.path_wise:
                seen.setdefault(name, rule.score(instance, state, candidates, None))
        return np.zeros(len(candidates))

    without_rounding = {
        "scip_settings": {
            "presolving/maxrounds": 0,
            "separating/maxroundsroot": 0,
            "propagating/maxroundsroot": 0,
            "misc/usesymmetry": 0,
        }
    }
    solve(
        model, rules=[spy], settings=settings | (without_rounding if settings is PAPER else {}), node_limit=2
    )
    expected = quantities(model, MILPDomain(model).root().x)
    assert seen.keys() == expected.keys() and len(seen["cost"]) > 3
    for name, quantity in expected.items():
        if settings is not PAPER or name != "position":  # SCIP orders its columns otherwise.
            assert seen[name] == pytest.approx(10 + np.log(quantity / quantity.mean() + 1e-3), abs=1e-6), name


def test_rates_inferences_and_failures_follow_the_branchings():
    domain = MILPDomain(packing(), tighten="propagate")
    root = domain.root()
    children = domain.branch(root, root.columns[0])
    for side, name in enumerate(["down-rate", "up-rate"]):
        rule = LIBRARY[name]
        history = rule.start(domain)
        assert np.ptp(rule.score(domain, root, root.columns, history)) == 0
        for column in root.columns[:2]:
            rule.observe(domain, root, column, domain.branch(root, column), history)
        moves = np.abs(side - root.values[:2])
        rates = [root.lp_value - domain.branch(root, c)[side].lp_value for c in root.columns[:2]] / moves
        expected = np.append((rates + rates.mean()) / 2, np.full(len(root.columns) - 2, rates.mean()))
        assert rule.score(domain, root, root.columns, history) == pytest.approx(
            10 + np.log(expected / expected.mean() + 1e-3)
        )
    for name, outcome in (("inferences", (1.0, 1.0, 9, 9)), ("failures", (np.inf, np.inf, 0, 0))):
        history = LIBRARY[name].start(domain)
        for column, seen in zip(root.columns, [outcome, (1.0, 1.0, 0, 0)], strict=False):
            domain._outcomes = lambda state, children, seen=seen: seen
            LIBRARY[name].observe(domain, root, column, children, history)
        scores = LIBRARY[name].score(domain, root, root.columns, history)
        assert scores[0] > scores[2] > scores[1]


@pytest.mark.parametrize(("lp", "count"), [("kernel", 440), ("highs", 44), ("cvxpy", 10)])
def test_every_rule_either_way_agrees_with_brute_force(lp, count):
    names = list(LIBRARY)
    for seed in range(count):
        model, rule = random_milp(seed, integers=6), "-" * (seed // len(names) % 2) + names[seed % len(names)]
        settings = FAST | {"lp": lp, "probe_best": 1 + seed % 3}
        result = solve(model, weights={rule: 1, "fraction": 0.1}, settings=settings, selection="plunge")
        expected = brute_force(model)
        assert result.objective == (None if expected is None else pytest.approx(expected, abs=1e-9)), seed


@pytest.mark.parametrize("cost", ["nodes", "work"])
@pytest.mark.parametrize(
    ("rules", "best"),
    [
        ("cost,-sensitivity", 1),
        ("least-penalty,-crowding", 2),
        ("down-rate,log-reliability", 1),
        ("fraction,failures,-softness", 3),
    ],
)
def test_regions_repeat(rules, best, cost):
    model, options = (
        multi_knapsack(3, items=16),
        {"settings": FAST | {"probe_best": best}, "selection": "plunge"},
    )
    scape = landscape(model, rules=rules, cost=cost, jobs=1, **options)
    assert len(scape.regions) > 2
    assert_regions_repeat(model, scape, 1 + len(scape.regions) // 25, cost=cost, **options)


def test_rounding_noise_makes_no_regions():
    """On a cycle, every candidate of the root is like every other."""
    cycle = MILP(
        np.full(7, 0.1),
        (np.eye(7) + np.roll(np.eye(7), 1, 1)) / 3,
        row_upper=1 / 3,
        upper=1,
        integer=True,
        maximize=True,
    )
    for rule in set(LIBRARY) - {"position"}:
        assert len(landscape(cycle, rules=[rule, "-most-fractional"], cap=3, jobs=1).regions) == 1, rule


def test_the_library_is_pure_and_documented():
    check_domain(MILPDomain(multi_knapsack(1), **FAST), list(LIBRARY), nodes=30)
    assert not [name for name in LIBRARY if f"`{name}`" not in (ROOT / "docs/milp/search.md").read_text()]


def test_a_subclass_may_offer_some_of_the_candidates():
    class Last(MILPDomain):
        def candidates(self, state):
            return state.columns[-2:]

    result = solve(Last(packing(), probe_best=2), weights={"cost": 1, "up-rate": 1})
    assert result.objective == pytest.approx(scipy_optimum(packing()))


@pytest.mark.parametrize("scip_settings", ["paper", {"separating/maxrounds": 1}])
def test_the_whole_library_and_a_shortlist_work_inside_scip(scip_settings):
    model = generators.auction_arbitrary(1, goods=40, bids=70)
    settings = {"engine": "scip", "scip_settings": scip_settings, "probe_best": 2}
    result = solve(model, weights=dict.fromkeys(LIBRARY, 1), settings=settings)
    assert result.objective == pytest.approx(scipy_optimum(model))
    assert scip_settings != "paper" or result.nodes > 1

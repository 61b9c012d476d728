import sys

import numpy as np
import pyscipopt
import pytest

from domains.milp import MILP, generators, read, scip
from domains.milp._model.milp import changed
from domains.milp.scip._parameters import checked, new_model
from domains.milp.scip._probing import ProbeFailed, SCIPProber
from domains.milp.scip._search import build
from tests.domains.milp.test_solve import REPORTED, RULES
from tests.support import (
    DATA,
    LINEAR,
    answers,
    assert_feasible,
    assert_regions_repeat,
    knapsack,
    needs_data,
    scipy_optimum,
)
from treesearch import (
    InputError,
    Policy,
    Rule,
    TreeSearchError,
    TreeSearchWarning,
    evaluate,
    landscape,
    learn,
    solve,
)

SCIP = {"engine": "scip"}
PAPER = SCIP | {"scip_settings": "paper"}


def auction(seed=1):
    return generators.auction_arbitrary(seed, goods=30, bids=55)


def run_attached(policy, model=None):
    solver, _ = build(model or auction(), "paper")
    scip.attach(solver, policy)
    solver.optimize()
    return solver


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_attaches_to_a_users_model(rule):
    solver = run_attached(Policy({rule: 1}))
    assert solver.getObjVal() == pytest.approx(scipy_optimum(auction()))
    assert solver.getNTotalNodes() == solve(auction(), weights={rule: 1}, settings=PAPER).nodes > 1


def test_probes_leave_no_side_effects():
    def probes_and_ignores(instance, state, candidates):
        instance.gains(state), instance.entropies(state)
        return abs(state.values - state.values.round())

    plain, probing = (
        run_attached(Policy({"most-fractional": 1})),
        run_attached(Policy({"mine": 1}, rules={"mine": probes_and_ignores})),
    )
    assert (probing.getNTotalNodes(), probing.getNLPIterations()) == (
        plain.getNTotalNodes(),
        plain.getNLPIterations(),
    )
    assert probing.getNStrongbranchLPIterations() == 0


def test_scip_branches_itself_after_an_lp_error_or_without_an_lp(monkeypatch):
    def fail(*arguments):
        raise ProbeFailed

    model = generators.auction_arbitrary(1, goods=12, bids=16)
    without_lp = solve(
        model, settings=SCIP | {"scip_settings": {"lp/solvefreq": -1, "presolving/maxrounds": 0}}
    )
    assert without_lp.nodes > 1 and without_lp.objective == pytest.approx(scipy_optimum(model))
    monkeypatch.setattr(SCIPProber, "_strong_branch", fail)
    assert solve(auction(), weights={"product": 1}, settings=PAPER).objective == pytest.approx(
        scipy_optimum(auction())
    )


def test_a_failing_rule_is_not_swallowed():
    policy = Policy({"bad": 1}, rules={"bad": lambda *_: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        solve(auction(), policy, settings=PAPER)
    with pytest.warns(TreeSearchWarning, match="ZeroDivisionError"):
        assert run_attached(policy).getStatus() == "userinterrupt"


@pytest.mark.parametrize(
    "rules", [LINEAR, ["reliability", "entropy"], [*LINEAR, "most-fractional"]], ids="+".join
)
def test_fresh_runs_repeat_each_region_of_an_auction(rules):
    cap = 8 if len(rules) > 2 else 30
    scape = landscape(auction(), rules=rules, settings=PAPER, cap=cap, jobs=1)
    assert scape.exact and len(scape.regions) > 3
    assert_regions_repeat(auction(), scape, 1 + len(scape.regions) // 20, settings=PAPER, cap=cap)


@needs_data
@pytest.mark.parametrize(
    ("name", "cap"),
    [
        ("stein27", 12),
        ("lseu", 4),
        pytest.param("flugpl", None, marks=pytest.mark.slow),
        pytest.param("lseu", None, marks=pytest.mark.slow),
    ],
)
def test_fresh_runs_repeat_each_region_with_presolve_and_cuts(name, cap):
    model = read(DATA / "mps" / f"{name}.mps")
    scape = landscape(model, rules=LINEAR, settings=SCIP, cap=cap, jobs=1)
    assert scape.exact and len(scape.regions) > 1
    assert_regions_repeat(model, scape, settings=SCIP, cap=cap)


@pytest.mark.slow
def test_learning_on_scip_with_workers_a_checkpoint_and_a_report(tmp_path):
    models = [generators.auction_arbitrary(seed, goods=20, bids=35) for seed in range(3)]
    learned = learn(models, settings=PAPER, jobs=2, checkpoint=tmp_path)
    assert learned.exact and learned.policy.settings["scip_settings"] == "paper"
    assert evaluate(learned.policy, models, jobs=1).mean_cost == learned.train_cost
    assert learn(models, settings=PAPER, jobs=1, checkpoint=tmp_path).weights == learned.weights
    assert solve(models[0], learned.policy, settings={"engine": "native"}).status == "optimal"
    learned.write_report(tmp_path / "report.html")
    assert "paper" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("path", "answer"), answers("mps", {"p0033", "flugpl", "egout", "gt2", "p0548"}.__contains__)
)
def test_published_optima(path, answer):
    result = solve(path, settings=SCIP)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(answer), rel=1e-6, abs=1e-6))
    assert_feasible(read(path), result)


@pytest.mark.filterwarnings("ignore:SCIP's optimum")
@pytest.mark.parametrize("settings", [SCIP, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("case", REPORTED)
def test_cases_that_trip_solvers_are_right_or_not_called_solved(case, settings):
    model, status, objective = REPORTED[case]
    result = solve(model, settings=settings, node_limit=200)
    assert (result.status, result.objective) == (status, objective) or (
        result.status == "limit" and (settings is PAPER or case in ("huge row", "cents of a large sum"))
    )


def with_cost(cost, upper, **more):
    return MILP([1, cost], upper=[1.5, upper], integer=[1, 0], maximize=True, **more)


@pytest.mark.parametrize("settings", [SCIP, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize(
    ("model", "objective"),
    [
        (with_cost(5e-10, 1e9), 1.5),
        (with_cost(5e-8, np.inf, matrix=[[1, 1]], row_upper=1e7 + 1), 1.5),
        (with_cost(5e-14, 1e13, constant=7), 8.5),
        (with_cost(1e-17, np.inf, matrix=[[1, 1]], row_upper=9), 1),
        (with_cost(1, 5e-17), 1),
        (MILP([4e-10], upper=1, maximize=True), 4e-10),
        (MILP([1], [[1e-7]], row_lower=2.5e-7, integer=True), 3),
    ],
)
def test_tiny_numbers_count(model, objective, settings):
    result = solve(model, settings=settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, rel=1e-9, abs=0))


@pytest.fixture
def in_given_units(monkeypatch):
    """As for a model that no choice of units makes easier."""
    monkeypatch.setattr("domains.milp.scip._scaling.better_units", lambda model: None)


@pytest.mark.parametrize(
    ("model", "objective"),
    [
        (with_cost(5e-18, 1e17), 1.5),
        (with_cost(1, 1e12, matrix=[[1, 5e-10]], row_upper=2), 4e9),
        (with_cost(1e9, 5e-10), 1.5),
    ],
)
def test_numbers_that_other_units_make_ordinary_are_solved(model, objective):
    result = solve(model, settings=SCIP)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, rel=1e-9))


def test_costs_too_far_apart_for_scip_count_in_the_bound(in_given_units):
    with pytest.warns(TreeSearchWarning, match="every cost"):
        result = solve(with_cost(5e-18, 1e17), settings=SCIP)
    assert (result.status, result.bound) == ("limit", pytest.approx(1.5))
    assert solve(with_cost(5e-10, np.inf), settings=SCIP).status == "unbounded"


@pytest.mark.parametrize(
    ("model", "place"),
    [
        (with_cost(1, 1e12, matrix=[[1, 5e-10]], row_upper=2), "the coefficient of x1 in row 0"),
        (with_cost(1e9, 5e-10), "a bound of x1"),
        (with_cost(1e9, 1, matrix=[[0, 1]], row_upper=5e-10), "a side of row 0"),
    ],
)
def test_numbers_that_scip_would_drop_are_refused(model, place, in_given_units):
    with pytest.raises(InputError, match=f"{place} for zero"):
        solve(model, settings=SCIP)


@pytest.mark.parametrize("seed", [0, 1, 22, 45])
def test_scaling_or_moving_a_model_keeps_its_optimum(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-6, 9, (4, 6)) * (rng.random((4, 6)) < 0.7)
    costs, upper, integer = rng.integers(-3, 12, 6), rng.integers(1, 6, 6), np.arange(6) < 3
    sides = np.floor(np.abs(matrix) @ upper * rng.uniform(0.1, 0.4, 4))
    plain = MILP(costs, matrix, row_upper=sides, upper=upper, integer=integer, maximize=True)
    optimum = scipy_optimum(plain)
    tiny = changed(plain, objective=costs * 1e-11, matrix=plain.matrix * 1e-10, row_upper=sides * 1e-10)
    assert solve(tiny, settings=SCIP).objective * 1e11 == pytest.approx(optimum)
    for shift in (1e9 * integer, 1e9 * ~integer, 1e12 * ~integer):
        common = {"integer": integer, "maximize": True, "constant": -costs @ shift}
        far_sides = sides + matrix @ shift
        by_bounds = MILP(costs, matrix, row_upper=far_sides, lower=shift, upper=upper + shift, **common)
        by_rows = MILP(
            costs,
            np.vstack([matrix, np.eye(6)]),
            row_lower=[*[-np.inf] * 4, *shift],
            row_upper=[*far_sides, *(upper + shift)],
            **common,
        )
        for model in (by_bounds, by_rows):
            result = solve(model, settings=SCIP)
            assert result.status == "optimal"
            assert result.objective == pytest.approx(optimum, abs=1e-14 * shift.max())


def test_rounding_in_large_data_is_not_infeasibility():
    start = 1.7e12
    model = MILP([-1, 1], [[-1, 1]], row_lower=0.2, lower=start + 0.1, upper=start + 0.3)
    assert solve(model, settings=SCIP).objective == pytest.approx(0.2, abs=1e-3)


class Recorder(Rule):
    """Keeps the root's gains and infeasible gain, and then the gain of the first child solved."""

    def __init__(self):
        self.seen = []

    def score(self, instance, state, candidates, history):
        self.seen = self.seen or [*instance.gains(state)[0], instance.infeasible_gain]
        return -np.arange(len(candidates))

    def start(self, instance):
        return []

    def observe(self, instance, state, candidate, children, history):
        self.seen.append(instance.child_gains(state, children).min())


@pytest.mark.parametrize("factor", [1, 1000, 0.125, 1e-10])
def test_gains_are_in_the_models_units(factor):
    model = changed(knapsack(), objective=knapsack().objective * factor, constant=1e6 * factor)
    native, inside, attached = Recorder(), Recorder(), Recorder()
    solve(model, weights={"mine": 1}, rules={"mine": native})
    bare = checked({"propagating/maxroundsroot": 0, "propagating/maxrounds": 0})
    bare |= {name: value for name, value in new_model("paper").getParams().items() if "freq" in name}
    bare |= {"presolving/maxrounds": 0}
    solve(model, weights={"mine": 1}, rules={"mine": inside}, settings=SCIP | {"scip_settings": bare})
    assert inside.seen[:3] == pytest.approx(native.seen[:3], rel=1e-6, abs=0)
    assert inside.seen[3] / factor in [pytest.approx(gain / factor) for gain in native.seen[:2]]
    if factor > 1e-9:  # A user's own model is not scaled.
        solver, _ = build(model, bare)
        scip.attach(solver, Policy({"mine": 1}, rules={"mine": attached}))
        solver.optimize()
        assert attached.seen[:4] == pytest.approx(inside.seen[:4])


@pytest.mark.parametrize(
    "text",
    [
        *(f"emphasis: {kind}" for kind in ("counter", "cpsolver", "easycip", "feasibility", "hardlp")),
        *(f"emphasis: {kind}" for kind in ("optimality", "numerics", "benchmark")),
        "emphasis: easycip\nemphasis: default",
        " emphasis : heuristics off # why\nemphasis:presolving fast\nemphasis: separating aggressive",
        "emphasis: heuristics: off\nheuristics/rounding/freq = 1\nlimits/gap = 0.5",
    ],
)
def test_emphasis_lines_mean_what_they_mean_to_scip(text, tmp_path):
    path = tmp_path / "mine.set"
    path.write_text(text + "\n")
    theirs = new_model({})
    theirs.readParams(str(path))
    assert new_model(checked(checked(path))).getParams() == theirs.getParams()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("emphasis: speed", "line 1: SCIP has no emphasis 'speed'"),
        ("emphasis: heuristics", "line 1: SCIP has no emphasis"),
        ("limits/gap = 0\nemphasis: easycip", "line 2: .* before all parameters"),
        ("heuristics: off", "line 1: .* 'emphasis: heuristics off'"),
    ],
)
def test_emphasis_lines_that_scip_rejects_are_refused(text, message, tmp_path):
    (tmp_path / "mine.set").write_text(text)
    with pytest.raises(InputError, match=message):
        checked(tmp_path / "mine.set")


def test_settings_come_from_a_file_and_stay_in_the_policy(tmp_path):
    path = tmp_path / "mine.set"
    path.write_text(
        "# mine\npresolving/maxrounds = 0\nbranching/preferbinary = TRUE # why\nlimits/gap = 1e-9\n"
    )
    learned = learn(
        [generators.auction_arbitrary(0, goods=10, bids=12)], settings=SCIP | {"scip_settings": path}, jobs=1
    )
    assert learned.policy.settings["scip_settings"] == {
        "presolving/maxrounds": 0,
        "branching/preferbinary": True,
        "limits/gap": 1e-9,
    }
    path.write_text("\nlimits/gapp = 1\n")
    with pytest.raises(InputError, match=r"mine\.set, line 2: SCIP has no parameter"):
        solve(auction(), settings=SCIP | {"scip_settings": path})


def test_scip_reads_the_exported_settings(tmp_path):
    scip.export(
        Policy({"min-gain": 0.75, "max-gain": 0.25, "product": 0}, settings=PAPER), tmp_path / "policy.set"
    )
    solver = pyscipopt.Model()
    solver.readParams(str(tmp_path / "policy.set"))
    assert [
        solver.getParam(name)
        for name in ("branching/scorefunc", "branching/scorefac", "presolving/maxrounds")
    ] == ["s", 0.25, 0]
    with pytest.raises(InputError, match="also uses entropy"):
        scip.export(Policy({"min-gain": 1, "entropy": 1}), tmp_path / "other.set")


def test_a_missing_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(TreeSearchError, match=r"pip install '\.\[scip\]'"):
        solve(auction(), settings=SCIP)

import sys

import pyscipopt
import pytest

from domains.milp import MILP, generators, read, scip
from domains.milp.scip._probing import ProbeFailed, SCIPProber
from domains.milp.scip._search import build
from tests.domains.milp.test_solve import REPORTED, RULES
from tests.support import (
    DATA,
    LINEAR,
    answers,
    assert_feasible,
    assert_regions_repeat,
    needs_data,
    scipy_optimum,
)
from treesearch import (
    InputError,
    Policy,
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
@pytest.mark.parametrize("case", [case for case in REPORTED if case != "tiny row"])
def test_cases_that_trip_solvers_are_right_or_not_called_solved(case, settings):
    model, status, objective = REPORTED[case]
    result = solve(model, settings=settings, node_limit=200)
    assert (result.status, result.objective) == (status, objective) or (
        result.status == "limit" and (settings is PAPER or case in ("huge row", "cents of a large sum"))
    )


def test_coefficients_that_scip_would_drop_are_refused():
    for model in (REPORTED["tiny row"][0], MILP([4e-10], upper=1, maximize=True)):
        with pytest.raises(InputError, match="for zero"):
            solve(model, settings=SCIP)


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

"""The whole root: optima, first solutions, limits and settings."""

import json
import signal
import subprocess

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain, from_cvxpy, read, write
from domains.milp._cuts import rounds as cut_rounds
from domains.milp._root import compile_ahead
from domains.milp._settings import FAST, SETTINGS, Settings
from tests.domains.milp.root import models
from tests.support import LINEAR, answers, assert_feasible, assert_regions_repeat, scipy_optimum
from treesearch import InputError, landscape, solve
from treesearch._cli import main

ROOT_DEFAULTS = {name: FAST[name] for name in ("presolve", "reformulate", "cuts", "first_solution")}
ROOT_CHOICES = {s.name: s.tuned for s in SETTINGS if s.name in ROOT_DEFAULTS or s.name.startswith("cut_")}
EVERYTHING = {**ROOT_DEFAULTS, "tighten": "all"}


@pytest.mark.parametrize("rounds", [1, pytest.param(30, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", models.FAMILIES, ids=lambda family: family.__name__)
def test_optima_agree_with_highs(family, rounds):
    for seed in range((40 if family is models.mixed else 6) * rounds):
        model, rng = family(seed), np.random.default_rng(seed)
        settings = {name: values[rng.integers(len(values))] for name, values in ROOT_CHOICES.items()}
        settings = (settings if seed % 3 == 2 else ROOT_DEFAULTS) | {"tighten": rng.choice(["all", "none"])}
        result, expected = solve(model, settings=settings), scipy_optimum(model)
        if isinstance(expected, str):
            assert result.status == expected, seed
        else:
            assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=1e-4)), seed
            assert_feasible(model, result)


@pytest.mark.parametrize("lp", ["highs", "cvxpy"])
def test_other_back_ends_take_cuts_too(lp):
    model = models.lot_sizing(1, periods=6)
    domain = MILPDomain(model, lp=lp, **EVERYTHING)
    assert domain.root().lp_value != pytest.approx(MILPDomain(model).root().lp_value)
    assert solve(domain).objective == pytest.approx(scipy_optimum(model))


@pytest.mark.parametrize(("path", "answer"), answers("mps", {"p0548", "vpm2", "gt2", "egout"}.__contains__))
def test_published_optima(path, answer):
    result = solve(read(path), settings=EVERYTHING)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(answer), rel=1e-5))


@pytest.mark.parametrize("family", [models.network, models.lot_sizing, models.job_shop, models.assignment])
def test_the_root_has_a_solution(family):
    for seed in range(3):
        model = family(seed)
        result = solve(
            model, settings={"first_solution": True, "cuts": "none", "tighten": "none"}, node_limit=1
        )
        assert_feasible(model, result)
        assert result.bound - 1e-6 <= scipy_optimum(model) <= result.objective + 1e-4


def test_regions_repeat_below_the_root():
    model, settings = models.knapsacks(2, items=26, rows=4), EVERYTHING | {"cut_rounds": 2}
    scape = landscape(model, rules=LINEAR, settings=settings)
    assert len(scape.regions) > 1
    assert_regions_repeat(model, scape, every=1 + len(scape.regions) // 5, settings=settings)


def test_a_root_that_hurried_is_not_kept():
    model = models.network(2, nodes=12, arcs=45)
    domain, fresh = MILPDomain(model, **EVERYTHING), solve(MILPDomain(model, **EVERYTHING), node_limit=1)
    hurried = solve(domain, time_limit=0)
    assert hurried.status == "limit" and hurried.bound < fresh.bound
    later = solve(domain, node_limit=1)
    assert (later.bound, later.objective, later.work) == (fresh.bound, fresh.objective, fresh.work)
    assert domain.root() is domain.root()


def test_ctrl_c_reaches_the_root(monkeypatch):
    domain = MILPDomain(models.network(2), **EVERYTHING)
    with monkeypatch.context() as patch:
        patch.setattr(cut_rounds, "select", lambda *arguments: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            solve(domain)
    assert solve(domain).objective == pytest.approx(scipy_optimum(domain.model))


@pytest.mark.parametrize("big", [1e9, 1e12])
def test_a_huge_number_does_not_keep_the_root_from_its_work(big):
    model = MILP(
        [-1, 3, big], [[1, -big, 0], [1, 1, -1]], row_upper=[0, 10.5], upper=[10, 1, 1], integer=[0, 1, 1]
    )
    domain = MILPDomain(model, **EVERYTHING)
    assert solve(domain).objective == -6.5
    assert np.abs(domain._root.maker.relaxation.model.matrix.data).max(initial=0) <= 11


def test_settings_are_recorded_only_where_they_differ():
    assert set(Settings().as_json()) == {"lp", "probe_iterations", "tighten"}
    chosen = Settings.of({"presolve": "on", "cuts": "gomory, mir", "cut_density": 2})
    assert Settings.of(json.loads(json.dumps(chosen.as_json()))) == chosen
    assert chosen.as_json()["cuts"] == ["mir", "gomory"]


@pytest.mark.parametrize(
    "setting", [{"cuts": "deep"}, {"cut_rounds": 0}, {"cut_density": -1}, {"presolve": 1}], ids=str
)
def test_bad_settings_are_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Settings.of(setting)


def test_flags_reach_the_root(tmp_path, capsys):
    write(models.lot_sizing(0, 24), tmp_path / "lots.mps")

    def bound(*flags):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["solve", str(tmp_path / "lots.mps"), "--node-limit", "1", "--json", *flags])
        return json.loads(capsys.readouterr().out)["bound"]

    assert bound("--cuts", "none", "--presolve", "off") < bound("--cuts", "mir", "--cut-density", "0.5")


def test_unit_commitment_example():
    from examples.unit_commitment import instances

    optima = set()
    for problem in instances(range(2), units=5, hours=10):
        expected = scipy_optimum(from_cvxpy(problem).model)
        assert solve(problem, settings=EVERYTHING).objective == pytest.approx(expected)
        assert max(np.max(constraint.violation()) for constraint in problem.constraints) < 1e-5
        optima.add(problem.value)
    assert len(optima) == 2


@pytest.mark.slow
def test_the_process_that_compiles_alongside_gets_as_far_as_branching():
    assert int(subprocess.run(compile_ahead._command(), capture_output=True, check=True).stdout) > 1


def test_a_row_that_a_substitution_cancels_still_holds():
    assert solve(models.mixed(879)).objective == pytest.approx(4.684902746931462)


def test_bounds_that_run_away_are_not_taken_up():
    sides = {"row_lower": [6, 1.5], "row_upper": [7, 1.5]}
    model = MILP([3, -10, -6], [[-3, -12, 0], [3, 1, -3]], lower=[-np.inf, 0, 0], integer=[1, 1, 0], **sides)
    assert solve(model).status == "infeasible"


def test_a_large_value_keeps_its_decimals():
    model = MILP([1, 1], [[11, 1]], row_lower=11e7 + 29, upper=[np.inf, 1], integer=[0, 1])
    assert solve(model).solution["x0"] == pytest.approx(1e7 + 29 / 11, abs=2e-8, rel=0)

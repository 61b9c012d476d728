"""`compare`, and what `tune` finds when there is something to find. The clock counts work here."""

import json

import pytest

from domains.milp import generators, write
from tests.support import multi_knapsack
from tests.toys import Needle, knows_the_needle
from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import InputError, Policy, compare, evaluate, remember, solve, tune
from treesearch._cli import main
from treesearch.learning._judging import scoreboard
from treesearch.learning._tuning import racing, tuner

pytestmark = pytest.mark.usefixtures("counted_time")


def test_a_better_rule_is_ahead_of_the_default():
    needles = [Needle(seed) for seed in range(8)]
    compared = compare(knows_the_needle, needles, jobs=1)
    assert compared.ahead == {"knows_the_needle": "knows_the_needle"} and compared.baseline == "default"
    for label, options in (("default", {}), ("knows_the_needle", {"rules": [knows_the_needle]})):
        assert list(compared.ways[label].nodes.values()) == [solve(each, **options).nodes for each in needles]
    assert "times faster than default (8 instances; 95% interval" in str(compared)
    assert compare({"mine": knows_the_needle, "theirs": None}, needles, jobs=1).ahead == {"theirs": "mine"}


def test_rules_get_equal_settings_and_a_policy_its_own():
    models, policy = [multi_knapsack(seed, items=25) for seed in range(3)], Policy({"product": 1})
    remembered = remember(None, models[0], solve(models[0]))
    ways = {"rule": "product", "weights": {"product": 1}, "paper": policy, "experience": remembered}
    compared = compare(ways, models, jobs=1)
    nodes = {label: list(way.nodes.values()) for label, way in compared.ways.items()}
    assert (
        nodes["rule"]
        == nodes["weights"]
        == [solve(m, weights={"product": 1}, preset="fast").nodes for m in models]
    )
    assert nodes["paper"] == [solve(model, policy).nodes for model in models] != nodes["rule"]
    assert nodes["experience"] == [solve(model, remembered).nodes for model in models]
    assert compared.ahead["weights"] is None and "no proven difference" in str(compared)


def test_the_command_compares_to_a_gap_and_marks_stopped_runs(tmp_path, capfd):
    for seed in range(3):
        write(generators.machine_loading(seed), tmp_path / f"{seed}.mps")

    def run(*flags):
        with pytest.raises(SystemExit) as ended:
            main(["compare", str(tmp_path), "--jobs", "1", *flags])
        assert ended.value.code == 0
        return capfd.readouterr().out

    content = json.loads(run("--with", "highs", "--with", "cost=1,fraction=2", "--gap", "5%", "--json"))
    assert (content["baseline"], content["gap"]) == ("highs", 0.05)
    assert [way["stopped"] for way in content["ways"].values()] == [[], []]
    text = run("--with", "position", "--time-limit", "0.001")
    assert text.count("3 of 3") == 2 and "Neither position nor default finished an instance" in text


@pytest.mark.parametrize(
    ("ways", "cause"),
    [("default", "needs a policy"), ("prodct", "no file, no rule and no solver"), ("gone.json", "gone.json")],
)
def test_a_bad_way_is_refused(ways, cause):
    with pytest.raises(InputError, match=cause):
        compare(ways, [multi_knapsack(0)], jobs=1)


def test_evaluate_marks_capped_runs():
    evaluation = evaluate(
        {"product": 1}, {"easy": multi_knapsack(0, 4), "hard": multi_knapsack(0, 25)}, cap=30, jobs=1
    )
    assert evaluation.capped_instances == ("hard",)
    assert str(evaluation).count("(capped)") == 1 and "mean, with 1 capped" in str(evaluation)


def test_tune_finds_sums_and_they_carry_over_to_other_sizes(tmp_path):
    tuned = tune([generators.machine_loading(seed, jobs=13) for seed in range(12)], time_limit=6, jobs=1)
    assert tuned.verdict == "use" and any(recipe.startswith("thin") for recipe in tuned.settings["sums"])
    assert "What it learned: branch first on " in str(tuned) and "runs_on" in tuned.learned[0]
    assert all(len(comparison.ours) >= 5 for comparison in tuned.contributions.values())
    tuned.policy.save(tmp_path / "p.json")
    larger = generators.machine_loading(99, jobs=16, machines=3)
    assert solve(larger, tmp_path / "p.json").nodes < solve(larger, settings={"try_sums": False}).nodes / 3


@pytest.mark.slow
def test_tune_offers_no_sums_to_a_rule_that_may_not_know_them():
    def by_cost(domain, state, columns):
        return domain.model.objective[columns]

    models = [generators.machine_loading(seed, jobs=9) for seed in range(6)]
    tuned = tune(models, rules=[by_cost, "fractionality"], time_limit=2, jobs=1)
    assert not tuned.settings.keys() & {"sums", "try_sums"}


def test_tune_races_each_single_rule_negated():
    tuned = tune([Needle(seed) for seed in range(18)], rules="first,noise,hay", time_limit=1, jobs=1)
    assert tuned.verdict == "use" and tuned._best_rule in ("-hay", "-noise")
    assert solve(Needle(99), tuned.policy).nodes == 2


@pytest.mark.slow
def test_another_solver_is_raced_by_its_seconds_and_not_by_its_work(monkeypatch):
    by_work, compared = racing._by_work, []
    monkeypatch.setattr(
        racing, "_by_work", lambda runner, run, first: compared.append(run) or by_work(runner, run, first)
    )
    monkeypatch.setattr("domains.milp._highs_engine._NODE_WORK", 1e15)
    tuned = tune([multi_knapsack(seed, items=20) for seed in range(6)], time_limit=3, jobs=1)
    assert "HiGHS" in tuned.against_rivals and compared and max(run.work for run in compared) < 1e15


@pytest.mark.parametrize(("few_runs", "fits_weights"), [(0, True), (10**9, False)])
@pytest.mark.slow
def test_with_few_runs_the_weights_are_left_alone(few_runs, fits_weights, monkeypatch):
    fitted = []
    monkeypatch.setattr(tuner, "_FEW_RUNS", few_runs)
    monkeypatch.setattr(tuner.Tuner, "_improve_weights", lambda self: fitted.append(self))
    tuned = tune([generators.machine_loading(seed, jobs=12) for seed in range(9)], time_limit=2, jobs=1)
    assert bool(fitted) == fits_weights and tuned.settings["sums"]


def test_what_training_favoured_is_kept_if_time_is_too_short_to_judge(monkeypatch):
    """The validation gets to time one instance."""
    time_all = scoreboard.Scoreboard.time
    monkeypatch.setattr(
        scoreboard.Scoreboard, "time", lambda self, names, *more: time_all(self, names[:1], *more)
    )
    tuned = tune([Needle(seed) for seed in range(18)], rules="first,noise,hay", time_limit=1, jobs=1)
    assert (tuned.verdict, tuned.conclusive) == ("use", False) and "unconfirmed" in str(tuned)
    assert solve(Needle(99), tuned.policy).nodes == 2

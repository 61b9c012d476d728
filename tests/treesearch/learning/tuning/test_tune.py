"""The stages of `tune`, its checkpoints, and its ways to run."""

import re
import shutil

import pytest

from tests.support import ROOT, brute_force, multi_knapsack
from tests.toys import Needle, VersionedNeedle, Watched, knows_the_needle
from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import Domain, InputError, Policy, TreeSearchWarning, evaluate, learn, solve, tune
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._running.experiments import FixedCapTiming

pytestmark = pytest.mark.usefixtures("counted_time")


def needles(**options):
    return [Needle(seed, **options) for seed in range(18)]


def test_a_teacher_shows_that_a_rule_must_count_against(tmp_path):
    tuned = tune(needles(teacher=knows_the_needle), time_limit=1, jobs=1)
    assert tuned.verdict == "use" and 1 < tuned.interval[0] <= tuned.speedup <= tuned.interval[1]
    assert len(tuned.against_default.ours) == 6 and str(tuned).startswith("Use this policy: ")
    tuned.policy.save(tmp_path / "p.json")
    assert solve(Needle(99), tmp_path / "p.json").nodes == 2 < solve(Needle(99)).nodes
    tuned.write_report(tmp_path / "r.html")
    assert (
        "times faster than the default" in (tmp_path / "r.html").read_text()
        and "<table>" in tuned._repr_html_()
    )


def test_without_any_hook_the_weights_evolve():
    class Plain(Needle):
        tuning = Domain.tuning

        def default_weights(self):
            return {"noise": 1}

    tuned = tune(
        [Plain(seed) for seed in range(9)], test=[Plain(9), Plain(10), Plain(11)] * 2, time_limit=4, jobs=1
    )
    assert tuned.verdict == "use" and solve(Needle(99), tuned).nodes == 2


def test_settings_are_raced_unless_the_user_fixed_them():
    tuned = tune(needles(lamps=["off", "on"]), time_limit=2, jobs=1)
    assert (
        tuned.verdict,
        tuned.settings,
    ) == ("use", {"lamp": "on"})
    assert tuned.contributions["setting lamp on"].interval[0] > 1 and "setting lamp on" in str(tuned)
    fixed = tune(needles(lamps=["off", "on"]), settings={"lamp": "off"}, time_limit=1, jobs=1)
    assert (fixed.verdict, fixed.speedup, fixed.interval) == ("keep-default", 1, (1, 1))
    assert fixed.policy == Policy({"first": 1}, selection="best-bound", settings={"lamp": "off"})
    assert str(fixed).startswith("Keep the default")


def test_a_gain_in_training_that_unseen_instances_deny_is_not_kept():
    class Dazzled(Needle):
        def candidates(self, state):
            return state[::-1] if self.lamp == "off" else state

        def configure(self, lamp):
            return Dazzled(self.seed, lamp=lamp)

    tuned = tune(needles(lamps=["on"]), test=[Dazzled(seed) for seed in range(6)], time_limit=2, jobs=1)
    assert not tuned.contributions and tuned.against_default.speedup < 1
    assert (tuned.verdict, tuned.settings) == ("keep-default", {"lamp": "off"})


def test_a_contestant_with_another_answer_is_reported_and_never_wins():
    with pytest.warns(
        TreeSearchWarning, match="disagree on instance .*infeasible 0 with the default.*lamp false"
    ):
        tuned = tune(needles(lamps=["false"]), time_limit=1, jobs=1)
    assert (tuned.verdict, tuned.settings) == ("keep-default", {"lamp": "off"}) and "disagree" in tuned.notes[
        0
    ]


def test_instances_that_never_end_cannot_eat_the_budget():
    class Endless(Needle):
        selection = "depth-first"

        def branch(self, state, candidate):
            return [state]

    tuned = tune(
        [*needles(lamps=["on"])[:9], Endless(0), Endless(1)], test=needles()[:6], time_limit=3, jobs=1
    )
    assert tuned.verdict == "use"
    hopeless = tune([Endless(seed) for seed in range(4)], time_limit=0.5, jobs=1)
    assert hopeless.verdict == "keep-default" and "take too long" in hopeless.notes[0]


def test_a_checkpoint_repeats_a_run_without_solving(tmp_path, monkeypatch):
    options = {"time_limit": 1, "jobs": 1, "checkpoint": tmp_path}
    first = tune(needles(lamps=["on"]), **options)
    monkeypatch.setattr("treesearch.learning._running.dispatcher.Dispatcher.run_experiments", pytest.fail)
    again = tune(needles(lamps=["on"]), **options)
    assert (again.policy, again.speedup, again.contributions) == (
        first.policy,
        first.speedup,
        first.contributions,
    )
    monkeypatch.undo()
    assert tune(needles(lamps=["on"], hidden=False), **options).against_default != first.against_default


def test_the_steps_of_the_first_plan_are_replayed_up_to_the_final(tmp_path, monkeypatch):
    """This run found the lamp. Only its judging is made again, since that now looks at more."""
    shutil.copytree(ROOT / "tests" / "fixtures" / "tuning-steps-v1-challenger", tmp_path / "saved")
    asked = experiments_asked(monkeypatch)
    toys = [VersionedNeedle(seed, lamps=["on"]) for seed in range(12)]
    tuned = tune(toys, time_limit=2, jobs=1, checkpoint=tmp_path / "saved")
    assert (tuned.verdict, tuned.settings) == ("use", {"lamp": "on"}) and isinstance(asked[0], FixedCapTiming)


def test_the_leader_of_out_of_date_steps_is_raced_first_and_timed_afresh(tmp_path, monkeypatch):
    options = {"time_limit": 2, "jobs": 1, "checkpoint": tmp_path}
    toys = [VersionedNeedle(seed, lamps=["on"]) for seed in range(12)]
    assert tune(toys, **options).settings == {"lamp": "on"}
    # In the new version the lamp is no help.
    monkeypatch.setattr(VersionedNeedle, "revision", 2)
    monkeypatch.setattr(Needle, "candidates", lambda self, state: state)
    asked = experiments_asked(monkeypatch)
    with pytest.warns(TreeSearchWarning, match="out of date.*trying its best weights first"):
        tuned = tune(toys, **options)
    first_race = next(experiment for experiment in asked if len(experiment.contestants) > 1)
    assert [c.settings for c in first_race.contestants] == [{}, {"lamp": "on"}]
    assert tuned.verdict == "keep-default"


def experiments_asked(monkeypatch):
    asked, run_experiments = [], Dispatcher.run_experiments

    def noting(dispatcher, experiments, until):
        asked.extend(experiment for _, experiment, _ in experiments)
        return run_experiments(dispatcher, experiments, until)

    monkeypatch.setattr(Dispatcher, "run_experiments", noting)
    return asked


def test_the_version_1_steps_are_reused(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests" / "fixtures" / "tuning-steps-v1", tmp_path / "saved")
    monkeypatch.setattr("treesearch.learning._running.dispatcher.Dispatcher.run_experiments", pytest.fail)
    toys = [Watched(seed, tmp_path / "log") for seed in range(9)]
    tuned = tune(toys, time_limit=2, jobs=1, checkpoint=tmp_path / "saved")
    assert (tuned.verdict, tuned.weights) == ("keep-default", {"a": 1})


@pytest.mark.parametrize(
    "settings", [{}, {"engine": "scip", "scip_settings": "paper"}], ids=["native", "scip"]
)
def test_a_tuned_policy_solves_unseen_instances_on_any_engine(settings, counted_time):  # noqa: F811
    counted_time.tick = 1.0  # SCIP and HiGHS take their limits as real seconds, and must never meet them.
    models = [multi_knapsack(seed) for seed in range(10)]
    tuned = tune(models[:9], time_limit=6000, settings=settings, jobs=1)
    assert list(tuned.against_rivals) == ([] if settings else ["HiGHS"])
    assert not any("disagree" in note for note in tuned.notes)
    for engine in ("native", "scip", "highs"):
        result = solve(models[9], tuned, settings={"engine": engine})
        assert result.objective == pytest.approx(brute_force(models[9]))


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (2, {}, "needs 3, or a test set"),
        (5, {"time_limit": 0}, "above 0"),
        (5, {"rules": ["nose"]}, "Did you mean 'noise'"),
    ],
)
def test_bad_calls_are_refused(count, options, message):
    with pytest.raises(InputError, match=message):
        tune(needles()[:count], **options)


class Lit(Needle):
    def default_settings(self):
        return {"lamp": "on"}


def test_a_bare_solve_and_evaluate_take_the_default_settings_and_named_weights_do_not():
    assert solve(Lit(0)).nodes == evaluate([Lit(0)], jobs=1).mean_cost == 2
    assert solve(Lit(0), weights={"first": 1}).nodes == solve(Lit(0), settings={"lamp": "off"}).nodes > 500
    assert evaluate({"first": 1}, [Lit(0)], jobs=1).mean_cost > 500


def test_learn_says_when_a_bare_solve_is_faster():
    learned = learn([Lit(seed) for seed in range(6)], rules=["first", "hay"], jobs=1)
    assert learned.exact and learned.against_default.interval[1] < 1
    assert re.match(
        "For speed, solve without a policy or use `tune`: this policy is .* times slower", str(learned)
    )
    assert learn([Needle(0)], rules=["first", "hay"], jobs=1).against_default is None

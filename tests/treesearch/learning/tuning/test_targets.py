"""Tuning for a gap or a deadline, and with experience, on searches whose course is dictated."""

import json

import pytest

from tests.support import multi_knapsack
from tests.treesearch.learning.tuning.counted import CLOCK, counted_time  # noqa: F401
from treesearch import Domain, InputError, Policy, Tuning, solve, tune
from treesearch._cli.output import tuned_json
from treesearch.learning._judging.comparing import comparison_of, is_faster
from treesearch.learning._running.target import Measurement, Target

pytestmark = pytest.mark.usefixtures("counted_time")
TICK = 0.01
#: What each instance was given, by number.
GIVEN = {}


class Slope(Domain):
    """A path on which, tick by tick, the solution falls and the bound rises to 100, at their own paces."""

    selection = "depth-first"

    def __init__(self, number, way="plain", sign=1):
        self.number, self.way, self.sign, self.head_start = number, way, sign, 0
        self.goal = "minimize" if sign > 0 else "maximize"

    def root(self):
        return 0

    def candidates(self, state):
        return [0]

    def branch(self, state, candidate):
        CLOCK.now += TICK * (1 + self.number % 3 / 10)
        return [state + 1]

    def objective(self, state):
        pace = {"plain": 1, "finder": 4, "prover": 0.5}[self.way]
        return self.sign * (100 + 100 / (1 + self.head_start + pace * state))

    def bound(self, state):
        return self.sign * (100 - 400 / (1 + state * {"plain": 1, "finder": 0.5, "prover": 16}[self.way]))

    def rules(self):
        return {"first": lambda domain, state, candidates: [0]}

    def identity(self):
        return self.number

    def settings(self):
        return {"way": self.way}

    def configure(self, way):
        return type(self)(self.number, way, self.sign)

    def tuning(self):
        return Tuning(rules=["first"], settings={"way": ["finder", "prover"]})


class Remembering(Slope):
    helps = 1

    def tuning(self):
        return Tuning(rules=["first"])

    def memento(self, result):
        return {"number": self.number, "objective": result.objective}

    def recalling(self, experience):
        GIVEN.setdefault(self.number, set()).update(memento["number"] for memento in experience)
        twin = self.configure(self.way)
        twin.head_start = 500 if self.helps > 0 else -0.9
        return twin


def slopes(kind=Slope, count=12, **options):
    return [kind(number, **options) for number in range(count)]


@pytest.mark.parametrize("sign", [1, -1])
def test_each_target_chooses_its_own_setting(sign):
    by_gap = tune(slopes(sign=sign), gap=0.1, time_limit=60, jobs=1)
    assert (by_gap.verdict, by_gap.settings) == ("use", {"way": "prover"})
    assert by_gap.speedup == pytest.approx(48 / 18.5, rel=0.1) and "for a gap of 10%" in str(by_gap)
    by_deadline = tune(slopes(sign=sign), deadline=0.5, time_limit=60, jobs=1)
    assert (by_deadline.verdict, by_deadline.settings) == ("use", {"way": "finder"})
    assert by_deadline.speedup == pytest.approx(4, rel=0.1) and by_deadline.conclusive
    assert "deadline of 0.5 s: better than the default (first) on 4 of 4" in str(by_deadline)
    content = json.loads(json.dumps(tuned_json(by_deadline)))
    assert content["deadline"] == 0.5 and 0.01 < content["against_default"]["margin"] < 0.02


def test_runs_that_never_reach_the_gap_are_judged_on_their_way(tmp_path):
    tuned = tune(slopes(), gap=1e-6, time_limit=60, jobs=1)
    assert tuned.settings == {"way": "prover"} and tuned.speedup > 2 and not tuned.conclusive
    assert "neither got there" in str(tuned)
    tuned.write_report(tmp_path / "r.html")
    assert "the bound (dashed) over time" in (tmp_path / "r.html").read_text()


def test_no_instance_sees_its_own_experience_and_test_instances_give_none(tmp_path):
    GIVEN.clear()
    toys = slopes(Remembering)
    tuned = tune(toys[:8], test=toys[8:], deadline=0.3, time_limit=40, jobs=1)
    assert tuned.verdict == "use" and tuned.contributions["experience"].speedup > 5
    assert [memento["number"] for memento in tuned.policy.experience] == list(range(8))
    assert {number: set(range(8)) - {number} for number in range(12)} == GIVEN
    tuned.policy.save(tmp_path / "p.json")
    assert solve(Remembering(20), tmp_path / "p.json", node_limit=1).objective < 101
    assert "holds some of your data" in str(tuned)


def test_experience_is_left_out_if_refused_or_of_no_use():
    class Misled(Remembering):
        helps = -1

    refused = tune(slopes(Remembering), deadline=0.3, time_limit=20, experience=False, jobs=1)
    useless = tune(slopes(Misled), deadline=0.05, time_limit=10, jobs=1)
    for tuned in (refused, useless):
        assert tuned.verdict == "keep-default" and not tuned.policy.experience


def test_a_checkpoint_holds_the_experience_and_tells_targets_apart(tmp_path, monkeypatch):
    options = {"time_limit": 10, "jobs": 1, "checkpoint": tmp_path}
    first = tune(slopes(Remembering), deadline=0.1, **options)
    assert tune(slopes(Remembering), gap=0.5, **options).against_default != first.against_default
    monkeypatch.setattr("treesearch.learning._running.dispatcher.Dispatcher.run_experiments", pytest.fail)
    again = tune(slopes(Remembering), deadline=0.1, **options)
    assert again.speedup == first.speedup and again.policy.experience == first.policy.experience != ()


def test_progress_is_logged_without_a_terminal(capsys):
    tune(slopes(count=3), deadline=0.1, time_limit=3, jobs=1, progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert "Timing the default" in lines[0] and "left" in lines[0] and "Racing settings" in "".join(lines)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 0.1, "deadline": 1}, "not both"),
        ({"deadline": 0}, "above 0"),
        ({"deadline": "2"}, "above 0"),
        ({"gap": -1}, "0 or more"),
    ],
)
def test_bad_targets_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        tune(slopes(), **options)


def test_a_target_needs_an_objective():
    toys = slopes()
    for toy in toys:
        toy.goal = "satisfy"
    with pytest.raises(InputError, match="objective"):
        tune(toys, deadline=1)


def until_deadline(*found):
    return [Measurement(2.0, 0, 0, "limit", found[-1][1] if found else None, None, None, True, found)]


def test_an_early_poor_solution_does_not_beat_a_later_good_one():
    ours, theirs = until_deadline((0.4, 50.0)), until_deadline((0.1, 90.0))
    comparison = comparison_of({str(n): (ours, theirs) for n in range(4)}, Target(deadline=2))
    assert comparison.speedup == pytest.approx(0.25) and len(comparison.better) == 4 and is_faster(comparison)
    assert not is_faster(comparison_of({str(n): (theirs, ours) for n in range(4)}, Target(deadline=2)))


def test_equal_runs_are_level_and_no_solution_is_worst():
    same, none = until_deadline((0.1, 9.0), (1.0, 5.0)), until_deadline()
    level = comparison_of({str(n): (same, same) for n in range(4)}, Target(deadline=2))
    assert (level.speedup, level.better, level.worse, is_faster(level)) == (1, (), (), False)
    assert comparison_of({"a": (none, same)}, Target(deadline=2)).worse == ("a",)
    assert comparison_of({"a": (same, none)}, Target(deadline=2)).speedup == pytest.approx(20)
    assert comparison_of({"a": (none, none)}, Target(deadline=2)) is None


def test_a_policy_without_experience_is_still_of_the_first_version():
    assert Policy({"first": 1})._as_json()["version"] == 1


@pytest.mark.parametrize("target", [{"gap": 0.01}, {"deadline": 1}])
def test_a_time_limit_that_reading_uses_up_still_gives_a_verdict(target):
    tuned = tune([multi_knapsack(seed, items=9) for seed in range(4)], time_limit=1e-9, jobs=1, **target)
    assert tuned.verdict == "keep-default" and not tuned.conclusive


@pytest.mark.parametrize(("gain", "is_proven"), [(25, True), (0.1, False)])
def test_at_a_deadline_large_gains_outweigh_nearly_as_many_small_losses(gain, is_proven):
    def ending_on(objective):
        return [
            Measurement(
                2.0, 1.0, 1, "limit", objective, 0.0, None, reached_target=True, found=[(1.0, objective)]
            )
        ]

    ours = [100 - gain] * 7 + [100.1] * 5
    timings = {str(k): (ending_on(value), ending_on(100)) for k, value in enumerate(ours)}
    assert is_faster(comparison_of(timings, Target(deadline=2))) == is_proven

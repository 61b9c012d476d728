"""The verdict on instances whose seconds are dictated, and how it is told."""

import json
import re

import numpy as np
import pytest

from tests.treesearch.learning.tuning.counted import CLOCK, counted_time  # noqa: F401
from treesearch import Domain, InputError, Tuning, tune
from treesearch._base.deadline import TimeIsUp, seconds_left
from treesearch._cli.output import tuned_json
from treesearch._reports.wording import evidence, faster_than, paces
from treesearch.learning._judging.comparing import comparison_of, is_confirmed
from treesearch.learning._running.target import Measurement

pytestmark = pytest.mark.usefixtures("counted_time")
NEVER = 1e9


class Dictated(Domain):
    """It takes the seconds given for its `way`: `plain`, the setting `other`, or the solver `rival`."""

    goal = "enumerate"

    def __init__(self, number, way="plain", **seconds):
        self.number, self.way, self.seconds = number, way, seconds

    def root(self):
        if (needed := self.seconds[self.way]) is None:
            raise InputError("not this one")
        left = seconds_left()
        CLOCK.now += min(needed, left)
        if needed > left:
            raise TimeIsUp
        return ()

    def candidates(self, state):
        return []

    def branch(self, state, candidate):
        return []

    def rules(self):
        return {"first": lambda domain, state, candidates: [0] * len(candidates)}

    def settings(self):
        return {"way": self.way}

    def configure(self, way):
        return Dictated(self.number, way, **self.seconds)

    def tuning(self):
        return Tuning(
            rules=["first"],
            settings={"way": ["other"] * ("other" in self.seconds)},
            rivals={"Rival": {"way": "rival"}} if "rival" in self.seconds else {},
        )


def family(*groups, first=0):
    """From pairs of a count and the seconds of each way."""
    listed = [seconds for count, seconds in groups for _ in range(count)]
    return [Dictated(number, **seconds) for number, seconds in enumerate(listed, first)]


def runs(seconds):
    """A negative number is a run that was stopped then."""
    return [Measurement(abs(seconds), 0, 0, "limit" if seconds < 0 else "optimal", None, None, None)]


def compared(ours, theirs):
    return comparison_of(
        {str(n): (runs(a), runs(b)) for n, (a, b) in enumerate(zip(ours, theirs, strict=True))}
    )


@pytest.mark.parametrize("way", ["rival", "other"])
@pytest.mark.parametrize("hard", [3, 8])
def test_what_wins_on_the_hard_instances_wins(way, hard):
    instances = family((22, {"plain": 0.05, way: 0.1}), (8, {"plain": hard, way: 0.3}))
    tuned = tune(
        instances, test=[Dictated(i.number + 30, **i.seconds) for i in instances], time_limit=120, jobs=1
    )
    assert (tuned.verdict, tuned.conclusive, tuned.settings) == ("use", True, {"way": way})
    assert tuned.interval[0] > 1


def test_a_rival_is_also_judged_on_training_instances_since_nothing_was_tuned_for_it():
    instances = family((23, {"plain": 0.05, "rival": 0.1}), (7, {"plain": 3, "rival": 0.3}))
    # One hard instance among the unseen ones proves nothing.
    tuned = tune(instances[:14] + instances[24:], test=instances[14:24], time_limit=120, jobs=1)
    assert (tuned.verdict, tuned.settings) == ("use", {"way": "rival"}) and tuned.interval[0] > 1
    assert "hands the work to Rival" in str(tuned) and "on 30 instances" in str(tuned)


def test_a_faster_rival_takes_over_from_a_tuned_policy():
    easy, hard = {"plain": 0.1, "other": 0.05, "rival": 0.1}, {"plain": 2, "other": 1, "rival": 0.2}
    assert tune(family((20, easy), (10, hard)), time_limit=120, jobs=1).settings == {"way": "rival"}


def test_a_large_gain_that_is_not_proven_leaves_the_verdict_open():
    instances = family((29, {"plain": 0.05, "rival": 0.1}), (1, {"plain": 3.5, "rival": 0.1}))
    tuned = tune(instances, time_limit=120, jobs=1)
    assert (tuned.verdict, tuned.conclusive) == ("keep-default", False)
    assert str(tuned).startswith("Keep the default (first) for now: too few instances to tell")


def test_a_slower_rival_leaves_a_conclusive_default():
    tuned = tune(family((30, {"plain": 0.1, "rival": 0.3})), time_limit=120, jobs=1)
    assert tuned.conclusive and not tuned.notes
    assert str(tuned).startswith("Keep the default (first): it is 3.0 times faster than Rival.")


def test_a_rival_that_refuses_an_instance_cannot_win():
    test = family((9, {"plain": 1, "rival": 0.1}), (1, {"plain": 1, "rival": None}), first=20)
    tuned = tune(family((20, {"plain": 1, "rival": 0.1})), test=test, time_limit=300, jobs=1)
    assert tuned.verdict == "keep-default" and "Rival refused an instance" in tuned.notes[0]


@pytest.mark.parametrize(
    ("loss", "words"), [(0.8, "taking 8.0 times"), (NEVER, "which the default finished")]
)
def test_a_loss_on_a_training_instance_vetoes_a_gain_on_the_unseen_ones(loss, words):
    usual = {"plain": 0.1, "other": 0.05}
    train = family((22, usual), (1, {"plain": 0.1, "other": loss}))
    tuned = tune(train, test=family((7, usual), first=23), time_limit=120, jobs=1)
    assert tuned.verdict == "keep-default" and tuned.against_default.interval[0] > 1 and words in str(tuned)


def share_of_use(ratios, spread, unseen):
    rng, used = np.random.default_rng(0), 0
    for _ in range(600):
        theirs = rng.lognormal(0, spread, 30)
        ours = theirs * ratios(rng)
        used += is_confirmed(compared(ours[:unseen], theirs[:unseen]), compared(ours, theirs))
    return used / 600


@pytest.mark.parametrize(("spread", "unseen"), [(0, 7), (0.7, 7), (0.7, 10), (1, 10)])
def test_a_policy_with_rare_large_losses_is_seldom_used(spread, unseen):
    """It halves most times, but makes one in ten 8 times longer: a speedup of 0.8."""
    assert share_of_use(lambda rng: np.where(rng.random(30) < 0.1, 8, 0.5), spread, unseen) < 0.1


def test_a_noisy_but_real_gain_is_mostly_used():
    assert share_of_use(lambda rng: 0.5 * rng.lognormal(0, 0.4, 30), 0.7, 10) > 0.85


@pytest.mark.parametrize(("ours", "is_used"), [((-9, 1), False), ((1, -9), True)])
def test_it_matters_which_runs_were_stopped(ours, is_used):
    comparison = compared([*ours, *[1] * 40], [8, -9, *[8] * 40])
    assert comparison.interval[0] > 1 and is_confirmed(comparison, comparison) == is_used


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ([1, -2.4], [1, -2.7], "as fast as it"),
        ([1, 1], [1, -3], "over 2.0 times faster than it"),
        ([1, -3], [1, 1], "over 2.0 times slower than it"),
        ([1, -3], [6, 2], "at most 2.0 times faster than it"),
        ([1, -3], [-6, 2], "not comparable with it, as each was stopped where the other finished"),
    ],
)
def test_a_ratio_is_called_a_bound_only_if_it_is_one(ours, theirs, words):
    assert faster_than(compared(ours, theirs), "it") == words


def test_an_instance_that_neither_finished_counts_for_nothing():
    assert compared([-2.4], [-2.7]) is None
    comparison = compared([1, 1, -2.4], [2, 2, -2.7])
    assert comparison.speedup == 2 and "2 unseen instances, without 1 that neither" in evidence(comparison)
    assert paces(comparison, "we", "they") == [("we", 1, False), ("they", 2, False)]


def test_the_table_shows_a_rivals_own_seconds():
    """They are not scaled up from the few instances that it had time for."""
    groups = [(1, {"plain": 0.02 * size, "other": 0.01 * size, "rival": NEVER}) for size in range(1, 61)]
    tuned = tune(family(*groups), time_limit=200, jobs=1)
    rival = tuned.against_rivals["Rival"]
    assert len(rival.ours) < len(tuned.against_default.ours)
    for label, seconds in (("Rival", rival.theirs), ("this policy", rival.ours)):
        shown = re.search(rf"{label}, on {len(seconds)} instances? +>? ?([\d.]+)", str(tuned))[1]
        assert float(shown) == pytest.approx(np.mean(list(seconds.values())), rel=0.01)


@pytest.mark.parametrize("seconds", [1.5, 5])
def test_too_little_time_is_said_with_a_time_that_does(tmp_path, seconds):
    instances = family((30, {"plain": seconds, "other": seconds / 2, "rival": 3 * seconds}))
    tuned = tune(instances, time_limit=20, jobs=1)
    tuned.write_report(tmp_path / "r.html")
    content = tuned_json(tuned)
    assert tuned.conclusive is False and content["conclusive"] is False
    assert "Rival" in tuned.against_rivals or "compare with Rival" in str(tuned)
    for text in (json.dumps(content["notes"]), (tmp_path / "r.html").read_text(), str(tuned)):
        (wanted,) = re.findall(r"too little time to tell; about ([\d,]+) seconds would do", text)
    again = tune(instances, time_limit=int(wanted.replace(",", "")), jobs=1)
    assert (again.verdict, again.conclusive, again.settings) == ("use", True, {"way": "other"})


def test_two_unseen_instances_are_too_few():
    tuned = tune(family((6, {"plain": 0.1, "other": 0.05})), time_limit=120, jobs=1)
    assert not tuned.conclusive and "too few instances to tell" in str(tuned)

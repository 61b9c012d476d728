"""Out-of-date checkpoint entries lend their best weights, and never their costs."""

import random
import shutil
import warnings

import pytest

from domains.csp import CSPDomain, formulations
from domains.milp import MILP, MILPDomain
from tests.support import ROOT
from tests.toys import Toy
from treesearch import TreeSearchWarning, evaluate, learn
from treesearch.learning._running.dispatcher import Dispatcher
from treesearch.learning._strategy.learner import Learner

TRIED_FIRST = "out of date.*trying its best weights first"


class Versioned(Toy):
    """Each revision builds other trees."""

    def __init__(self, number, revision, rules=2):
        super().__init__(100 * revision + number, rules=rules)
        self.number, self.revision = number, revision

    def identity(self):
        return self.revision, self.number

    def former_identities(self):
        return [(revision, self.number) for revision in range(1, self.revision)]


def sample(revision, count=4, rules=2):
    return [Versioned(number, revision, rules) for number in range(count)]


def first_tried(monkeypatch, instances, **options):
    """The first weights that `learn` searches with, and its result."""
    tried, advance = [], Dispatcher.advance

    def noting(dispatcher, requests, *limits, **more):
        tried.extend(request.partition for request in requests)
        return advance(dispatcher, requests, *limits, **more)

    with monkeypatch.context() as patch, pytest.warns(TreeSearchWarning, match=TRIED_FIRST) as told:
        patch.setattr(Dispatcher, "advance", noting)
        learned = learn(instances, jobs=1, **options)
    (point,) = tried[0].root.vertices
    assert len(told) == 1 and "were tried first" in learned.notes[-1]
    return dict(zip(tried[0].rules, point, strict=True)), learned


@pytest.mark.parametrize("rules", [2, 3])
def test_the_latest_best_weights_come_first_and_change_no_exact_result(tmp_path, monkeypatch, rules):
    for revision in (1, 2):
        with warnings.catch_warnings(action="ignore"):
            before = learn(sample(revision, rules=rules), checkpoint=tmp_path, jobs=1)
    stored = {path: path.read_bytes() for path in tmp_path.iterdir()}
    hint, learned = first_tried(monkeypatch, sample(4, 5, rules), checkpoint=tmp_path)
    assert evaluate(hint, sample(2, rules=rules), jobs=1).mean_cost == before.train_cost
    fresh = learn(sample(4, 5, rules), jobs=1)
    assert learned.exact and (learned.weights, learned.train_cost) == (fresh.weights, fresh.train_cost)
    assert all(path.read_bytes() == content for path, content in stored.items())


def test_a_run_that_only_scouted_lends_its_best_too_and_it_is_measured_afresh(tmp_path, monkeypatch):
    def scout_one_segment(learner):
        learner._race(list(learner.pure.values()), together=False)
        ends = [{"a": 0.7, "b": 0.2, "c": 0.1}, {"a": 0.1, "b": 0.3, "c": 0.6}]
        learner._race([learner.subspace(ends)], together=True)

    monkeypatch.setattr(Learner, "run", scout_one_segment)
    before = learn(sample(2, rules=3), checkpoint=tmp_path, jobs=1)
    assert all(before.weights.values())
    monkeypatch.setattr(Learner, "run", Learner._try_hints)  # As if time ran out then.
    _, learned = first_tried(monkeypatch, sample(3, rules=3), checkpoint=tmp_path)
    assert learned.weights == pytest.approx(before.weights) and not learned.exact
    assert learned.train_cost == evaluate(learned, sample(3, rules=3), jobs=1).mean_cost != before.train_cost


def test_damaged_old_entries_are_passed_over(tmp_path):
    learn(sample(1), checkpoint=tmp_path, jobs=1)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(TreeSearchWarning, match="other trees; computing them again"):
        assert learn(sample(2), checkpoint=tmp_path, jobs=1).exact


def knapsacks():
    def model(step):
        values = [20 + (step * item * item + 3 * item) % 23 for item in range(12)]
        sizes = [[10 + (step + row * item + item**3) % 19 for item in range(12)] for row in (2, 5)]
        return MILP(objective=values, matrix=sizes, row_upper=[101, 97], upper=1, integer=True, maximize=True)

    return [model(step) for step in (1, 2, 3)]


def graphs():
    def edges(seed):
        chance = random.Random(seed).random
        return [(a, b) for a in range(40) for b in range(a) if chance() < 0.11]

    return [formulations.coloring(edges(seed), 3) for seed in (1, 2, 3)]


#: The models, their domain, the rules, and the weights that the first release learned.
FIRST_RELEASE = {
    "milp": (knapsacks, MILPDomain, ["min-gain", "max-gain"], [0.978703, 0.021297]),
    "csp": (graphs, CSPDomain, ["deg/dom", "smallest-domain"], [0.5, 0.5]),
}


@pytest.mark.parametrize("kind", ["milp", "csp"])
@pytest.mark.parametrize("is_subclass", [False, True])
def test_the_first_releases_best_weights_are_tried_first(tmp_path, monkeypatch, kind, is_subclass):
    models, domain, rules, weights = FIRST_RELEASE[kind]
    if is_subclass:
        domain = type("Own", (domain,), {})
    (tmp_path / "saved").mkdir()
    # A large fixture is kept in sub-folders, but a checkpoint is flat.
    for entry in (ROOT / "tests" / "fixtures" / f"checkpoint-v1-{kind}-learned").rglob("*.json.gz"):
        shutil.copy(entry, tmp_path / "saved")
    monkeypatch.setattr("treesearch.learning._api.against_default", lambda *arguments: None)
    hint, learned = first_tried(
        monkeypatch, [*map(domain, models())], rules=rules, checkpoint=tmp_path / "saved"
    )
    assert list(hint.values()) == pytest.approx(weights, abs=1e-6)
    fresh = learn([*map(domain, models())], rules=rules, jobs=1)
    assert learned.exact and (learned.weights, learned.train_cost) == (fresh.weights, fresh.train_cost)

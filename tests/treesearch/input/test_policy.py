import json
import os

import pytest

from domains.csp import generators as csps
from tests.support import LINEAR, ROOT, multi_knapsack
from tests.toys import Toy, scaled
from treesearch import InputError, Policy, evaluate, learn, solve


def test_a_stored_policy_runs_what_was_learned(tmp_path):
    models = [multi_knapsack(seed) for seed in range(3)]
    settings = {"probe_iterations": 2, "tighten": "propagate,heuristic", "lp": "kernel"}
    learned = learn(models, rules=LINEAR, settings=settings, selection="depth-first", jobs=1)
    learned.policy.save(tmp_path / "policy.json")
    policy = Policy.load(tmp_path / "policy.json")
    assert policy == learned.policy
    assert [solve(model, policy).nodes for model in models] == list(learned.train.costs.values())
    assert evaluate(tmp_path / "policy.json", models, jobs=1).mean_cost == learned.train_cost
    assert evaluate(policy.weights, models, jobs=1).mean_cost != learned.train_cost


def test_the_version_1_fixture_opens():
    policy = Policy.load(ROOT / "tests" / "fixtures" / "policy-v1.json")
    assert policy.weights == {"min-gain": 0.75, "max-gain": 0.25}
    assert (policy.kind, policy.selection) == ("milp", "depth-first")
    assert policy.settings == {
        "engine": "native",
        "lp": "auto",
        "probe_iterations": 5,
        "tighten": ["propagate"],
    }
    assert solve(multi_knapsack(0), policy).objective == pytest.approx(solve(multi_knapsack(0)).objective)


def test_own_functions_are_stored_by_name_and_asked_for_again(tmp_path):
    rules = {"mine": scaled("a"), "other": scaled("b")}
    learned = learn([Toy(1)], rules=rules, selection=lambda state, depth: -depth, jobs=1)
    assert solve(Toy(1), learned.policy).nodes == learned.train_cost
    learned.policy.save(tmp_path / "p.json")
    with pytest.raises(InputError, match="no rule 'mine'"):
        solve(Toy(1), Policy.load(tmp_path / "p.json"))
    policy = Policy.load(tmp_path / "p.json", rules=rules)
    with pytest.raises(InputError, match="your own node selection"):
        solve(Toy(1), policy)
    assert solve(Toy(1), policy, selection=lambda state, depth: -depth).nodes == learned.train_cost


def test_a_policy_for_another_kind_is_refused():
    with pytest.raises(InputError, match="for 'milp' instances"):
        solve(csps.coloring(0), Policy({"min-gain": 1}, kind="milp"))


GOOD = {"format": "treesearch-policy", "version": 1, "weights": {"a": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"format": ', "line 2: not valid JSON"),
        ("[1]", "not a policy"),
        ("[" * 100_000, "not a usable JSON"),
        (json.dumps(GOOD | {"version": 3}), "version is 3"),
        (json.dumps(GOOD | {"weights": {"a": float("nan")}}), "finite"),
        (json.dumps(GOOD | {"weights": {"a": "0,5"}}), "finite"),
        (json.dumps(GOOD | {"weights": None}), "rule names"),
        (json.dumps(GOOD | {"selection": "best"}), "node selection"),
        (json.dumps(GOOD).replace('"a": 1', '"a": 1, "a": 2'), "twice"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_named_with_its_cause(tmp_path, text, message):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=rf"p\.json.*{message}"):
        Policy.load(tmp_path / "p.json")


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "p.json"
    Policy({"a": 1}).save(path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        Policy({"b": 1}).save(path)
    assert Policy.load(path).weights == {"a": 1}
    assert list(tmp_path.iterdir()) == [path]

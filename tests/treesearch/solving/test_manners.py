"""Progress, Ctrl-C and warnings."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from domains.milp import write
from tests.support import knapsack, multi_knapsack, scipy_optimum
from tests.toys import Toy
from treesearch import Policy, TreeSearchWarning, evaluate, learn, solve, tune
from treesearch._base import interrupts
from treesearch._engine.results import Standing
from treesearch._solving import ticker
from treesearch.learning._strategy import forecast


def pressing(at, then=lambda: None):
    """A rule that presses Ctrl-C at its call number `at`."""
    calls = []

    def rule(domain, state, candidates):
        calls.append(None)
        if len(calls) == at:
            signal.raise_signal(signal.SIGINT)
            then()
        return [0.0] * len(candidates)

    return rule


@pytest.mark.parametrize(
    "then",
    [
        lambda: None,
        lambda: signal.raise_signal(signal.SIGINT),
        lambda: [time.sleep(0.01) for _ in range(9999)],
    ],
)
def test_ctrl_c_carries_the_incumbent_and_a_true_bound(then, monkeypatch):
    monkeypatch.setattr(interrupts, "_GRACE_SECONDS", 0.2)
    model, before = multi_knapsack(1, items=25), signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(model, rules=[pressing(40, then)], selection="depth-first")
    result = caught.value.result
    assert (result.status, result.stopped) == ("limit", "interrupted") and 75 < result.nodes < 85
    assert result.objective <= scipy_optimum(model) + 1e-9 <= result.bound
    assert signal.getsignal(signal.SIGINT) is before and solve(model).status == "optimal"


@pytest.mark.parametrize(
    "engine", ["native", *(pytest.param(e, marks=pytest.mark.slow) for e in ("highs", "scip"))]
)
def test_the_command_logs_its_progress_and_answers_ctrl_c_with_130(tmp_path, engine):
    solve(multi_knapsack(0))  # Compiles.
    write(multi_knapsack(0, items=150, rows=25), tmp_path / "hard.mps")
    arguments = f"solve hard.mps --engine {engine} --progress --out best.sol --json".split()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "treesearch", *arguments], cwd=tmp_path, **pipes) as process:
        try:
            line = next(line for line in process.stderr if "gap" in line)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate()
    result = json.loads(printed)
    incumbent, bound = map(float, re.search(r"nodes  incumbent (\S+).*  bound (\S+)  gap", line).groups())
    assert process.returncode == 130 and "Traceback" not in errors and result["stopped"] == "interrupted"
    assert incumbent - 1e-3 <= result["objective"] <= result["bound"] <= bound + 1e-3
    assert (tmp_path / "best.sol").read_text().startswith(f"=obj= {result['objective']:.17g}")


def test_the_progress_line():
    assert ticker.progress_line(Standing(1200, -200.0, -190.0), 3.2) == (
        "   3 s  1,200 nodes  incumbent -200  bound -190  gap 5%"
    )
    assert ticker.progress_line(Standing(5, None, 0.0), 1).endswith("5 nodes  no incumbent  bound 0")


def test_evaluate_carries_what_it_finished():
    class Pressing(Toy):
        def root(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        evaluate({"a": 1}, {"one": Toy(1), "two": Pressing(2), "three": Toy(3)}, jobs=1)
    result = caught.value.result
    assert result.costs == {"one": solve(Toy(1)).nodes} and result.unfinished == ("two", "three")
    assert "mean of the 1 finished" in str(result)


def test_a_gap_in_percent_draws_a_warning():
    with pytest.warns(TreeSearchWarning, match=r"500%. For 5%, write 0.05"):
        solve(knapsack(), gap=5)


@pytest.mark.parametrize("call", [learn, lambda train, **options: tune(train, time_limit=0.2, **options)])
def test_an_instance_in_both_sets_draws_a_warning(call):
    with pytest.warns(TreeSearchWarning, match="1 of the 2 test instances is also in the training set"):
        result = call(
            [multi_knapsack(s, 8) for s in (0, 1)], test=[multi_knapsack(s, 8) for s in (2, 1)], jobs=1
        )
    assert "the same as instance 1" in result.notes[-1]


def test_a_guess_is_marked_in_its_file_and_the_skipped_test_set_is_named(tmp_path):
    learned = learn([Toy(0)], test=[Toy(1)], time_limit=0, jobs=1)
    assert str(learned).startswith("Do not rely") and "test set was skipped" in str(learned)
    learned.policy.save(tmp_path / "guess.json")
    assert Policy.load(tmp_path / "guess.json").guess and not learn([Toy(0)], jobs=1).policy.guess
    with pytest.warns(TreeSearchWarning, match="guess.json is a guess"):
        solve(Toy(0), tmp_path / "guess.json")


@pytest.mark.parametrize("rules", [2, 3])
def test_a_long_run_names_the_ways_out_once(rules, monkeypatch, caplog):
    learn([Toy(0, rules=rules)], jobs=1)
    assert "Ways out" not in caplog.text
    for name in ("_SECONDS_BETWEEN", "_LONG_SECONDS", "_EARLIEST_WARNING_SECONDS"):
        monkeypatch.setattr(forecast, name, 0)
    monkeypatch.setattr(forecast.Forecast, "before_proof", lambda self: None)
    learn([Toy(0, rules=rules)], jobs=1)
    assert caplog.text.count("Ways out: `tune`") == 1


def test_files_are_written_though_the_reader_of_the_output_has_left(tmp_path):
    write(knapsack(), tmp_path / "model.mps")
    reading, writing = os.pipe()
    os.close(reading)
    for words, made in [
        ("solve model.mps --out best.sol", "best.sol"),
        ("learn model.mps --jobs 1 --json --report report.html", "report.html"),
    ]:
        subprocess.run([sys.executable, "-m", "treesearch", *words.split()], cwd=tmp_path, stdout=writing)
        assert (tmp_path / made).stat().st_size > 0
    os.close(writing)

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from domains.milp import write
from tests.domains.samples import COL, LP
from tests.support import DATA, knapsack, needs_data, run_command
from treesearch._cli import main


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command line in this process; give the JSON, or with `fails` the error message."""
    monkeypatch.chdir(tmp_path)

    def run(line, fails=False):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        out, run.errors = capfd.readouterr()
        assert ended.value.code == (2 if fails else 0), run.errors
        return (
            run.errors if fails else json.loads(out, parse_constant=pytest.fail) if "--json" in line else out
        )

    return run


@pytest.mark.parametrize(
    ("family", "options", "rules"),
    [
        ("auction-arbitrary --goods 20 --bids 40", "--probe-iterations 3", "min-gain,max-gain"),
        ("coloring --vertices 40", "--colors 3", "deg/dom,ddeg/dom,smallest-domain"),
        ("model-rb --variables 8", "--propagation forward", "deg/dom,wdeg/dom"),
    ],
)
def test_generate_learn_evaluate_solve_and_landscape_agree(cli, tmp_path, family, options, rules):
    file = cli(f"generate {family} --count 3 --seed 1 --out train --json")["files"][0]
    cli(f"generate {family} --count 2 --seed 2 --out test")
    (tmp_path / "train" / "README.txt").write_text("Not an auction.")
    (tmp_path / "train" / ".hidden.mps").touch()
    learned = cli(
        f"learn train --rules {rules} {options} --test test --out p.json --report r.html --jobs 1 --json"
    )
    assert "README.txt" in cli.errors and ".hidden.mps" in cli.errors
    assert learned["exact"] and learned["lower_bound"] == learned["train_cost"] and learned["seconds"] > 0
    assert list(learned["weights"]) == rules.split(",")
    assert f"treesearch learn train --rules {rules}" in (tmp_path / "r.html").read_text()
    assert cli("evaluate p.json test --jobs 1 --json")["mean_cost"] == learned["test_cost"]
    costs = cli("evaluate p.json train --jobs 1 --json")["costs"]
    solved = cli(f"solve {file} --policy p.json --json")
    assert solved["nodes"] == costs[file] and {"status", "objective", "bound", "solution", "seconds"} <= set(
        solved
    )
    scape = cli(f"landscape {file} --rules {rules} {options} --cap 30 --jobs 1 --json")
    for region in scape["regions"][:5]:
        weights = ",".join(
            f"{rule}={weight}" for rule, weight in zip(scape["rules"], region["weights"], strict=True)
        )
        assert (
            cli(f"solve {file} --weights {weights} {options} --node-limit 30 --json")["nodes"]
            == region["cost"]
        )
        assert len(region["vertices"]) >= len(scape["rules"])
    assert "mean" in cli("evaluate p.json test --jobs 1") and "region" in cli(
        f"landscape {file} {options} --jobs 1"
    )


def test_solve_counts_limits_and_draws(cli, tmp_path):
    (tmp_path / "g.col").write_text(COL)
    (tmp_path / "m.lp").write_text(LP)
    assert cli("solve g.col --colors 3 --count --json")["solutions"] == 12
    assert cli("solve g.col --colors 2 --json")["status"] == "infeasible"
    assert cli("solve g.col --colors 2 --mode max --json")["objective"] == 3
    assert cli("solve g.col --colors 3 --node-limit 1 --json")["status"] == "limit"
    assert cli("solve m.lp --engine scip --json")["objective"] == 25.5
    assert "25.5" in cli("solve m.lp --weights min-gain=2/3,max-gain=1/3 --lp highs --tree t.dot")
    assert (tmp_path / "t.dot").read_text().startswith("digraph")
    result = cli("solve m.lp --plot progress.svg --json")
    assert (result["gap"], result["incumbents"][-1]["objective"], result["bounds"][-1][1]) == (0, 25.5, 25.5)
    assert "<svg" in (tmp_path / "progress.svg").read_text()


@pytest.mark.slow
def test_highs_behind_cvxpy_prints_nothing_into_the_json(tmp_path):
    (tmp_path / "m.lp").write_text(LP)
    printed = run_command("solve", tmp_path / "m.lp", "--lp", "cvxpy:HIGHS", "--json").stdout
    assert json.loads(printed)["objective"] == 25.5


def test_export(cli, tmp_path):
    (tmp_path / "m.lp").write_text(LP)
    cli("learn m.lp --out p.json")
    assert "branching/scorefunc = s\nbranching/scorefac = 0.5\n" in cli("export p.json --to scip")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.mps", "missing.mps: there is no such file"),
        ("solve", "Missing argument"),
        ("generate coloring", "Missing option"),
        ("solve mixed", "is a folder"),
        ("solve mixed/g.col", "--colors K"),
        ("solve mixed/g.col --colors 0", "colors must be"),
        ("solve mixed/m.lp --colors 3", "no setting 'colors'"),
        ("solve mixed/m.lp --weights product", "has no '='"),
        ("solve mixed/m.lp --weights product=nan", "finite"),
        ("solve mixed/m.lp --policy mixed/m.lp", "m.lp, line 1: not valid JSON"),
        ("solve mixed/m.lp --probe-iterations many", "probe iterations"),
        ("solve mixed/m.lp --time-limit -1", "time limit"),
        ("solve mixed/m.lp --engine scip --lp highs", "no setting 'lp'"),
        ("learn empty", "empty: this folder has no instance files"),
        ("learn mixed --colors 3", "mixed kinds"),
        (
            "learn mixed/m.lp --rules min-gain,maxgain",
            "Did you mean 'max-gain'? The rules are: min-gain, max-gain, product",
        ),
        ("learn mixed/m.lp --cost seconds", "no cost 'seconds'"),
        ("learn mixed --out mixed/m.lp", "replace or add to the instances"),
        ("learn mixed/m.lp --jobs 0", "jobs must be"),
        ("learn missing.mps --out nowhere/p.json", "nowhere/p.json: cannot write it"),
        ("learn mixed/m.lp --report mixed", "it is a folder"),
        ("learn mixed/m.lp --checkpoint mixed/m.lp", "checkpoint folder"),
        ("generate auction-arbitrary --goods 1 --out x", "goods must be"),
        ("generate nothing --out x", "No such command"),
        ("demo colouring", "Did you mean 'coloring'"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, tmp_path, line, message):
    (tmp_path / "empty").mkdir()
    (tmp_path / "mixed").mkdir()
    (tmp_path / "mixed" / "g.col").write_text(COL)
    (tmp_path / "mixed" / "m.lp").write_text(LP)
    assert message in cli(line, fails=True)


@pytest.mark.parametrize(
    "name", ["worst-case", *(pytest.param(name, marks=pytest.mark.slow) for name in ("auction", "coloring"))]
)
def test_the_demos_beat_their_baselines_in_training(cli, name):
    learned = cli(f"demo {name} --time-limit 2 --json")
    assert learned["exact"] and learned["train_cost"] < min(
        b["train_cost"] for b in learned["baselines"].values()
    )
    if name == "worst-case":
        assert learned["test_cost"] == 11
    else:
        assert {"verdict", "speedup", "weights", "settings"} <= learned["tuned"].keys()
    if name == "auction":
        assert [len(learned["experience"][way]) for way in ("with", "without")] == [4, 4]


@needs_data
def test_a_real_auction_end_to_end(cli):
    folder = DATA / "auctions" / "arbitrary"
    cli(f"learn {folder}/train/arbitrary-0000.txt --rules min-gain,max-gain --cap 25 --out p.json")
    assert cli(f"solve {folder}/test/arbitrary-0020.txt --policy p.json --json")[
        "objective"
    ] == pytest.approx(4364.8631)


def test_help_loads_nothing_heavy():
    imports = run_command("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imports and not any(
        name in imports for name in ("numpy", "numba", "cvxpy", "matplotlib")
    )


@pytest.mark.slow
def test_ctrl_c_exits_with_130_and_still_answers(cli, tmp_path):
    from tests.treesearch.learning.running.test_long_runs import wait_until

    cli("generate linear-separator --count 4 --out train")
    arguments = (
        "learn train --rules min-gain,max-gain,entropy --checkpoint saved --out p.json --jobs 2 --json"
    )
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "treesearch", *arguments.split()], **options) as process:
        try:
            wait_until(lambda: len(list(tmp_path.glob("saved/*.gz"))) > 12)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate()
    learned = json.loads(printed)
    assert process.returncode == 130 and not learned["exact"] and "Traceback" not in errors
    assert learned["lower_bound"] <= learned["train_cost"]
    assert cli("evaluate p.json train --jobs 1 --json")["mean_cost"] == learned["train_cost"]


def test_a_third_partys_domain_plugs_in(tmp_path):
    (tmp_path / "toy-1.dist-info").mkdir()
    (tmp_path / "toy-1.dist-info" / "METADATA").write_text("Name: toy\nVersion: 1\n")
    (tmp_path / "toy-1.dist-info" / "entry_points.txt").write_text(
        "[treesearch.domains]\ntoy = toy_plugin:PLUGIN\n"
    )
    (tmp_path / "toy_plugin.py").write_text(
        "from tests.toys import Toy\nfrom treesearch.plugins import Option, Plugin\n"
        "PLUGIN = Plugin(kind='toy', suffixes=('.toy',), options=(Option(name='depth', "
        "type=int, help='How deep.'),),\n"
        "    read=lambda path, chosen, recorded: Toy(int(path.read_text()), **chosen))\n"
    )
    (tmp_path / "a.toy").write_text("3")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    learned = json.loads(
        run_command("learn", tmp_path / "a.toy", "--depth", 1, "--json", env=environment).stdout
    )
    assert list(learned["weights"]) == ["a", "b"] and learned["train_cost"] <= 4


def test_tune_writes_the_policy_that_it_reports(cli, tmp_path):
    file = cli("generate set-cover --rows 40 --columns 60 --count 9 --out covers --json")["files"][0]
    tuned = cli("tune covers --time-limit 2 --jobs 1 --out p.json --report r.html --json")
    policy = json.loads((tmp_path / "p.json").read_text())
    assert (policy["weights"], policy["settings"]) == (tuned["weights"], tuned["settings"])
    low, high = tuned["interval"]
    assert low <= tuned["speedup"] <= high and tuned["seconds"] > 0
    assert (
        low > 1 if tuned["verdict"] == "use" else (tuned["verdict"], tuned["speedup"]) == ("keep-default", 1)
    )
    assert "treesearch tune covers" in (tmp_path / "r.html").read_text()
    assert (
        cli(f"solve {file} --policy p.json --json")["objective"] == cli(f"solve {file} --json")["objective"]
    )


def test_solve_does_what_was_meant(cli, tmp_path):
    write(knapsack(), tmp_path / "a.lp")
    plain = "solve a.lp --weights most-fractional=1 --json"
    cli(f"{plain} --out a.sol --tree t.png")
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert (
        cli(f"{plain} --start a.sol --gap 6%")["nodes"] == 1 < cli(f"{plain} --start a.sol --gap 1%")["nodes"]
    )
    cli(f"{plain} --gap 5 --node-limit 1 --out a.sol")
    assert "For 5%, write 0.05" in cli.errors and "Did not write a.sol" in cli.errors
    assert "0.01 or 1%" in cli(f"{plain} --gap tight", fails=True)


def test_the_help_lists_every_rule(cli):
    from domains.csp._rules import RULES as CSP_RULES
    from domains.milp._rules.catalog import RULES

    described = [
        line.split()[0]
        for line in cli("rules").splitlines()
        if re.search("  (variables|values|orders|the) ", line)
    ]
    assert sorted(described) == sorted([*RULES, *CSP_RULES])
    assert set(described) <= set(re.split(r"[,.]?\s+", cli("learn --help")))

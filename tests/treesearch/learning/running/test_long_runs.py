"""Real processes on loopback: however a run is spread, stopped or resumed, it learns the same."""

import contextlib
import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pyscipopt
import pytest

from domains.csp import CSPDomain
from domains.csp.generators import coloring
from domains.milp import MILPDomain, generators, write
from tests.support import ROOT, knapsack, multi_knapsack, run_command
from tests.toys import Needle, Toy, Watched, scaled
from treesearch import InputError, TreeSearchError, TreeSearchWarning, evaluate, landscape, learn, solve, tune

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def sample(log, rules=2, **options):
    return [Watched(seed, log, depth=7 - rules, rules=rules, **options) for seed in range(6)]


def outcome(learned):
    assert learned.exact
    return learned.weights, learned.train_cost


def branchings(log):
    """(process, seed) for each."""
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def confirming(toys, weights):
    """The branchings of the one fresh solve per instance that ends every run."""
    return sum(
        bool(node.children) for toy in toys for node in solve(toy, weights=weights, keep_tree=True).tree
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def expected():
    return {rules: outcome(learn(sample(os.devnull, rules, pause=0), jobs=1)) for rules in (2, 3)}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(file),
    ]
    commands = [["scheduler", "--port", "0"], ["worker", "--nworkers", "2", "--nthreads", "1"]]
    options = {"env": ENVIRONMENT, "cwd": folder, "stderr": subprocess.DEVNULL, "start_new_session": True}
    processes = [subprocess.Popen(dask + command + local, **options) for command in commands]
    try:
        from distributed import Client

        with Client(scheduler_file=str(file), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads(file.read_text())["address"]
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.parametrize("rules", [2, 3])
def test_two_processes_and_one_that_is_killed(tmp_path, expected, rules):
    log = tmp_path / "log"
    assert outcome(learn(sample(log, rules, die_once=str(tmp_path / "died")), jobs=2)) == expected[rules]
    workers = {process for process, _ in branchings(log)}
    assert len(workers) == 3 and os.getpid() not in workers
    wait_until(lambda: all(map(is_gone, workers)))


@pytest.mark.parametrize("rules", [2, 3])
def test_a_real_scheduler_with_two_workers(tmp_path, expected, scheduler, rules):
    assert outcome(learn(sample(tmp_path / "log", rules), scheduler=scheduler)) == expected[rules]
    assert len({process for process, _ in branchings(tmp_path / "log")} - {os.getpid()}) == 2


@pytest.mark.slow
def test_the_command_line_on_a_scheduler(tmp_path, scheduler):
    for seed in range(3):
        write(generators.linear_separator(seed, points=15, flips=3), tmp_path / f"{seed}.mps")
    here, there = (
        json.loads(run_command("learn", tmp_path, "--json", *where).stdout)
        for where in (["--jobs", 1], ["--scheduler", scheduler])
    )
    assert there["exact"] and (there["weights"], there["train_cost"]) == (here["weights"], here["train_cost"])


@pytest.mark.slow
def test_tune_on_a_scheduler(scheduler):
    """The workers count nodes for seconds, and the tuner runs out of things to try long before its time."""
    from distributed import Client

    def count_nodes():
        from treesearch.learning._running import experiments

        timed = experiments._timed
        experiments._timed = lambda *arguments: (run := timed(*arguments))._replace(seconds=run.nodes / 10)

    with Client(scheduler, set_as_default=False) as client:
        client.run(count_nodes)
        tuned = tune([Needle(seed, lamps=["on"]) for seed in range(9)], time_limit=1e5, scheduler=client)
    assert tuned.settings == {"lamp": "on"}
    assert tuned.speedup == pytest.approx(solve(Needle(0)).nodes / 2)


def test_a_dask_client_outlives_a_killed_worker(tmp_path, expected, scheduler):
    from distributed import Client

    with Client(scheduler, set_as_default=False) as client:
        assert (
            outcome(learn(sample(tmp_path / "log", die_once=str(tmp_path / "died")), scheduler=client))
            == expected[2]
        )
        assert (tmp_path / "died").exists() and client.status == "running"


@pytest.mark.slow
def test_learning_goes_on_after_every_dask_worker_was_gone(tmp_path, expected):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        toys = sample(tmp_path / "log", pause=0, die_once=str(tmp_path / "died"))
        assert outcome(learn(toys, scheduler=client, time_limit=60)) == expected[2]
    assert (tmp_path / "died").exists()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("treesearch._workers.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler at tcp://127"):
            learn([Toy(0)], scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


@pytest.mark.slow
def test_one_hard_instance_is_split_between_workers(tmp_path):
    toy = Watched(1, tmp_path / "log", pause=0.005, depth=7)
    assert landscape(toy, jobs=2).regions == landscape(Toy(1, depth=7), jobs=1).regions
    assert len({process for process, _ in branchings(tmp_path / "log")}) == 2


@pytest.mark.parametrize("rules", [["min-gain", "max-gain"], ["reliability", "entropy"]])
@pytest.mark.slow
def test_milp_regions_do_not_depend_on_workers_or_the_cache(rules):
    model = generators.auction_arbitrary(0, goods=35, bids=60)
    alone = landscape(model, rules=rules, jobs=1).regions
    assert landscape(model, rules=rules, jobs=2, cache_mb=0).regions == alone


@pytest.mark.slow
def test_an_instance_that_always_kills_its_worker_is_named():
    class Fatal(Toy):
        def root(self):
            os._exit(1)

    with pytest.raises(TreeSearchError, match="bad: its worker died 3 times"):
        learn({"good": Toy(0), "bad": Fatal(1)}, jobs=2)


@pytest.mark.slow
def test_a_tiny_cache_costs_only_time(tmp_path):
    roomy, tiny = (
        learn([Watched(1, tmp_path / str(mb), pause=0, depth=8)], cache_mb=mb, jobs=1) for mb in (512, 0)
    )
    assert outcome(roomy) == outcome(tiny) and roomy.landscapes == tiny.landscapes
    assert len(branchings(tmp_path / "0")) > 1.2 * len(branchings(tmp_path / "512"))


SCRIPT = """
import json, sys
from tests.toys import Watched
from treesearch import learn

class Scripted(Watched):
    pass

toys = [Scripted(seed, sys.argv[1], pause=float(sys.argv[3]), depth=5) for seed in range(6)]
rules = {name: lambda toy, state, _, name=name: toy.scores(name, state) for name in "ab"}
learned = learn(toys, rules=rules, jobs=2, checkpoint=sys.argv[2])
print(json.dumps([learned.weights, learned.train_cost, learned.exact]))
"""


@contextlib.contextmanager
def script(folder, log, pause):
    """A user's script with no main guard, its own class, and lambdas."""
    (folder / "script.py").write_text(SCRIPT)
    arguments = [sys.executable, folder / "script.py", folder / log, folder / "checkpoint", str(pause)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=ENVIRONMENT, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def entries(folder):
    return list((folder / "checkpoint").glob("*.json.gz"))


@pytest.mark.slow
def test_kill_9_then_resume_without_redoing_finished_work(tmp_path, expected):
    with script(tmp_path, "first", 0.02) as process:
        # Twelve entries are for the pure rules; by the sixteenth, at least two landscapes are whole.
        wait_until(lambda: len(entries(tmp_path)) >= 16)
        process.kill()
        wait_until(lambda: all(is_gone(worker) for worker, _ in branchings(tmp_path / "first")))
    with script(tmp_path, "second", 0) as process:
        assert json.loads(process.communicate()[0]) == [*expected[2], True]
    learn(sample(tmp_path / "whole", pause=0), jobs=1)
    assert len(branchings(tmp_path / "second")) < 0.8 * len(branchings(tmp_path / "whole"))
    with script(tmp_path, "third", 0) as process:
        assert json.loads(process.communicate()[0]) == [*expected[2], True]
    assert len(branchings(tmp_path / "third")) == confirming(sample(os.devnull, pause=0), expected[2][0])


def test_ctrl_c_gives_the_best_so_far_and_leaves_no_worker(tmp_path, expected):
    with script(tmp_path, "log", 0.02) as process:
        wait_until(lambda: len(entries(tmp_path)) >= 13)
        os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate()
        assert all(is_gone(worker) for worker, _ in branchings(tmp_path / "log"))
    _, cost, exact = json.loads(printed)
    assert not exact and cost >= expected[2][1] and "Traceback" not in errors


@pytest.mark.slow
def test_ctrl_c_makes_tune_answer_and_exit_with_130(tmp_path):
    run_command("generate", "coloring", "--count", 9, "--out", tmp_path / "in")
    command = [sys.executable, "-m", "treesearch", "tune", tmp_path / "in", "--colors", "3", "--json"]
    command += ["--checkpoint", tmp_path / "saved", "--jobs", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        try:
            wait_until(lambda: len(list(tmp_path.glob("saved/step-*"))) > 2)
        finally:
            os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate()
    tuned = json.loads(printed)
    assert process.returncode == 130 and "Traceback" not in errors
    assert tuned["interrupted"] and not tuned["conclusive"]


@pytest.mark.slow
def test_two_runs_share_a_folder(tmp_path, expected):
    with script(tmp_path, "one", 0.002) as one, script(tmp_path, "two", 0.002) as two:
        assert [json.loads(process.communicate()[0]) for process in (one, two)] == [[*expected[2], True]] * 2


@pytest.mark.parametrize("rules", [2, 3])
def test_a_damaged_entry_is_reported_and_recomputed(tmp_path, expected, rules):
    toys = sample(os.devnull, rules, pause=0)
    learn(toys, checkpoint=tmp_path / "checkpoint", jobs=1)
    largest = max(entries(tmp_path), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:-20])
    with pytest.warns(TreeSearchWarning, match=largest.name):
        assert outcome(learn(toys, checkpoint=tmp_path / "checkpoint", jobs=1)) == expected[rules]


def test_added_instances_cost_only_themselves(tmp_path):
    learn(sample(os.devnull, pause=0)[:5], checkpoint=tmp_path, jobs=1)
    learned = learn(sample(tmp_path / "log", pause=0), checkpoint=tmp_path, jobs=1)
    old = [seed for _, seed in branchings(tmp_path / "log") if seed < 5]
    assert len(old) == confirming(sample(os.devnull, pause=0)[:5], learned.weights)


def test_a_change_never_reuses_a_stale_result(tmp_path):
    def variant(limit):
        class Shaped(Toy):
            def local_fathom(self, state):
                return len(state) >= limit

        return Shaped(3)

    model, other = (generators.auction_arbitrary(seed, goods=25, bids=45) for seed in (1, 2))
    cases = [
        (Toy(3), {}),
        (Toy(1), {}),
        (variant(3), {}),
        (variant(4), {}),
        (Toy(3), {"cap": 7}),
        (Toy(3), {"cost": "work"}),
        (Toy(3), {"cost": lambda result: 1}),
        (Toy(3), {"cost": lambda result: 2}),
        (Toy(3), {"rules": {"a": scaled("a"), "b": scaled("b", -1)}}),
        (Toy(3), {"rules": ["b", "a"]}),
        (model, {}),
        (other, {}),
        (model, {"settings": {"probe_iterations": 1}}),
        (model, {"selection": "depth-first"}),
    ]
    for _ in range(2):
        for instance, options in cases:
            assert landscape(instance, checkpoint=tmp_path, jobs=1, **options) == landscape(
                instance, jobs=1, **options
            )
        assert len(list(tmp_path.iterdir())) == len(cases)


def test_a_change_that_a_checkpoint_cannot_see_is_caught_by_the_fresh_solve(tmp_path):
    toy = Watched(1, os.devnull, pause=0)
    learn([toy], checkpoint=tmp_path, jobs=1)
    toy.grain = 1
    learned = learn([toy], checkpoint=tmp_path, jobs=1)
    assert not learned.exact and "new checkpoint folder" in learned.notes[0]


@pytest.mark.parametrize(
    ("base", "model", "settings"),
    [
        (CSPDomain, coloring(2, vertices=30), {"propagation": "forward"}),
        (MILPDomain, multi_knapsack(1), {"lp": "kernel"}),
    ],
)
@pytest.mark.slow
def test_a_subclass_of_our_domains_keeps_its_own_behaviour(tmp_path, base, model, settings):
    class Narrow(base):
        def __init__(self, model, stop):
            super().__init__(model)
            self.stop = stop

        def local_fathom(self, state):
            return self.stop or super().local_fathom(state)

    for instance, is_trivial in (
        (base(model), False),
        (Narrow(model, False), False),
        (Narrow(model, True), True),
    ):
        costs = evaluate(
            instance.default_weights(), [instance], settings=settings, checkpoint=tmp_path, jobs=2
        )
        assert (costs.mean_cost == 1) == is_trivial


def test_finished_work_is_kept_when_an_instance_fails(tmp_path):
    class Broken(Toy):
        def root(self):
            raise RuntimeError("no data")

    with pytest.raises(TreeSearchError, match="instance 1: RuntimeError: no data"):
        evaluate({"a": 1}, [Watched(3, os.devnull, pause=0), Broken(1)], checkpoint=tmp_path, jobs=1)
    evaluate({"a": 1}, [Watched(3, tmp_path / "log")], checkpoint=tmp_path, jobs=1)
    assert not branchings(tmp_path / "log")


def test_an_instance_that_cannot_be_identified_says_how_to(tmp_path):
    toy = Toy(0)
    toy.stream = (line for line in ())
    with pytest.raises(InputError, match=r"identity\(\)"):
        learn([toy], checkpoint=tmp_path)


@pytest.mark.parametrize("settings", [{}, {"engine": "scip"}], ids=["native", "scip"])
def test_a_checkpoint_of_other_trees_is_reported_as_out_of_date(tmp_path, settings):
    shutil.copytree(ROOT / "tests" / "fixtures" / "checkpoint-v1-milp", tmp_path / "checkpoint")
    options = {"settings": settings, "checkpoint": tmp_path / "checkpoint", "jobs": 1}
    if settings and (pyscipopt.Model().version(), pyscipopt.Model().getTechVersion()) != (10.0, 2):
        pytest.skip("the fixture is from SCIP 10.0.2")
    with pytest.warns(TreeSearchWarning, match="out of date"):
        costs = evaluate({"most-fractional": 1}, [knapsack()], **options)
    assert costs.mean_cost == solve(knapsack(), weights={"most-fractional": 1}, settings=settings).nodes


def test_the_version_1_fixture_opens(tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "checkpoint-v1", tmp_path / "checkpoint")
    learned = learn(
        [Watched(seed, tmp_path / "log") for seed in (1, 3)], checkpoint=tmp_path / "checkpoint", jobs=1
    )
    assert len(branchings(tmp_path / "log")) == confirming([Toy(1), Toy(3)], learned.weights)
    assert outcome(learned) == outcome(learn([Toy(1), Toy(3)], jobs=1))

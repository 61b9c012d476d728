"""One solve in real processes on this machine, and on a Dask cluster on loopback."""

import contextlib
import gzip
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pulp
import pytest

from domains.csp import generators as csps
from domains.milp import generators, write
from domains.milp.solvers.pulp import TreeSearchSolver
from tests.support import ROOT, knapsack, multi_knapsack, run_command, scipy_optimum
from tests.treesearch.engine.test_improvers import Tour
from tests.treesearch.learning.running.test_long_runs import (  # noqa: F401
    ENVIRONMENT,
    is_gone,
    scheduler,
    wait_until,
)
from tests.treesearch.solving.parallel.domains import QUEENS, Endless, Queens, Waiting
from treesearch import InputError, TreeSearchWarning, solve
from treesearch._solving.parallel import caller, team
from treesearch._workers import cluster, local_links
from treesearch.plugins import TimeIsUp, seconds_left

IMPORTS = "from treesearch import solve\nfrom tests.treesearch.solving.parallel.domains import *\n"


@pytest.fixture(scope="module", autouse=True)
def no_workers_afterwards():
    yield
    local_links.stop_workers()


@pytest.fixture
def slow_caller(monkeypatch):
    """The caller waits after each report until a worker has made nodes below its root."""
    has_helped, hear_caller, heard = threading.Event(), team.Team.hear_caller, team.Team.heard

    def hear_and_wait(self, report):
        hear_caller(self, report)
        while report.spare and not self._coordinator.workers and not self.is_finished:
            has_helped.wait(0.05)

    def hear_worker(self, number, message):
        heard(self, number, message)
        if getattr(message, "epoch", None) and message.leaves:
            has_helped.set()

    monkeypatch.setattr(local_links, "_JOIN_AFTER_IF_NEW", 0.0)
    monkeypatch.setattr(local_links, "_JOIN_AFTER_IF_KEPT", 0.0)
    monkeypatch.setattr(team.Team, "hear_caller", hear_and_wait)
    monkeypatch.setattr(team.Team, "heard", hear_worker)
    return has_helped


@contextlib.contextmanager
def script(folder, text):
    (folder / "script.py").write_text(IMPORTS + text)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_workers_share_the_count_and_are_kept_for_the_next_solve(tmp_path_factory):
    local_links.stop_workers()
    first, second = (Waiting(9, tmp_path_factory.mktemp("log"), helpers=2) for _ in range(2))
    for domain in (first, second):
        result = solve(domain, jobs=3)
        assert (result.status, result.solutions, result.nodes) == ("satisfiable", QUEENS[9], 8394)
    assert len(first.workers()) == 2 and first.workers() == second.workers()


def test_a_short_solve_starts_no_worker_and_is_the_same_node_for_node(monkeypatch):
    monkeypatch.setattr(local_links.LocalLinks, "join_after", lambda self: 1e9)
    for instance in (multi_knapsack(1, items=30), csps.coloring(3, vertices=110, colors=4), Tour(1)):
        for limits in ({}, {"node_limit": 25}, {"gap": 0.01}):
            alone, shared = solve(instance, **limits), solve(instance, jobs=4, **limits)
            for name in ("status", "stopped", "objective", "bound", "nodes", "work", "solution"):
                assert getattr(alone, name) == getattr(shared, name)


def test_a_killed_worker_loses_nothing_and_is_replaced(tmp_path):
    domain = Waiting(9, tmp_path, "die", helpers=2)
    assert solve(domain, jobs=2).solutions == QUEENS[9] and len(domain.workers()) == 2


def test_what_is_too_hard_for_a_worker_is_left_to_the_others(tmp_path):
    with pytest.warns(TreeSearchWarning, match="goes on without it: numerically too hard"):
        assert solve(Waiting(9, tmp_path, "give up"), jobs=2).solutions == QUEENS[9]


def test_a_users_exception_in_a_worker_comes_through_with_its_traceback(tmp_path):
    with pytest.raises(ZeroDivisionError, match="own mistake") as caught:
        solve(Waiting(9, tmp_path, "fail"), jobs=2)
    assert "in act" in caught.value.__notes__[0]


def test_a_milp_is_shared_with_its_start_and_its_gap(slow_caller):
    model = multi_knapsack(3, items=50, rows=10)
    start = solve(model, node_limit=1).solution
    result = solve(model, jobs=2, start=start, gap=0.002)
    optimum = solve(model).objective
    assert (
        slow_caller.is_set()
        and result.gap <= 0.002
        and result.objective <= optimum + 1e-6 <= result.bound + 2e-6
    )


def test_the_threads_of_a_library_are_jobs(monkeypatch):
    asked, problem, x = [], pulp.LpProblem("one", pulp.LpMaximize), pulp.LpVariable("x", 0, 2.5, "Integer")
    monkeypatch.setattr(local_links, "LocalLinks", asked.append)
    problem += x
    with warnings.catch_warnings(action="error", category=TreeSearchWarning):
        for threads in (-1, 0, 1, 16):
            problem.solve(TreeSearchSolver(threads=threads, msg=False))
    assert asked == [15] and x.value() == 2


def test_limits_hold_with_workers(tmp_path):
    domain = Endless(tmp_path)
    result = solve(domain, jobs=2, node_limit=5000)
    assert (result.stopped, result.nodes, len(domain.workers())) == ("node-limit", 5000, 1)
    assert (
        solve(domain, jobs=2, time_limit=0.6).stopped
        == solve(domain, jobs=2, time_limit=0).stopped
        == "time-limit"
    )


@pytest.mark.slow
def test_threads_each_get_workers_of_their_own(tmp_path_factory):
    domains = [Waiting(9, tmp_path_factory.mktemp("log")) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert [result.solutions for result in pool.map(lambda d: solve(d, jobs=2), domains)] == [
            QUEENS[9]
        ] * 2
    assert all(domain.workers() for domain in domains)


def test_a_script_needs_no_main_guard_and_may_define_its_domain(tmp_path):
    """A notebook's classes are in `__main__` too."""
    text = "class Own(Waiting):\n    def root(self):\n"
    text += "        os.getpid() == self.caller or print('noise', flush=True)\n"
    text += "        return ()\nprint(solve(Own(9, '.'), jobs=2).solutions)\n"
    with script(tmp_path, text) as process:
        assert process.communicate()[0] == f"{QUEENS[9]}\n"
    (worker,) = Waiting(9, tmp_path).workers()
    assert is_gone(worker)


@pytest.mark.slow
def test_kept_workers_notice_a_module_that_was_edited(tmp_path):
    module = IMPORTS + "class Edited(Waiting):\n    def objective(self, state):\n        return {}\n"
    (tmp_path / "edited.py").write_text(module.format("0 if len(state) == 9 else None"))
    text = "import edited, importlib, tempfile\n"
    text += "count = lambda: print(solve(edited.Edited(9, tempfile.mkdtemp(dir='.')), jobs=2).solutions)\n"
    text += f"count()\nPath('edited.py').write_text({module.format('None')!r})\n"
    text += "importlib.reload(edited)\ncount()\n"
    with script(tmp_path, text) as process:
        assert process.communicate()[0].split() == [str(QUEENS[9]), "0"]


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_caller(tmp_path, signal_number):
    text = (
        "try:\n    solve(Endless('.'), jobs=2)\nexcept KeyboardInterrupt as e:\n    print(e.result.stopped)\n"
    )
    with script(tmp_path, text) as process:
        wait_until(Endless(tmp_path).workers)
        process.send_signal(signal_number)
        assert process.communicate()[0] == "interrupted\n" * (signal_number == signal.SIGINT)
    wait_until(lambda: all(map(is_gone, Endless(tmp_path).workers())))


class Unsteady(Waiting):
    def branch(self, state, row):
        return super().branch(state, row)[:: 1 if os.getpid() == self.caller else -1]


def test_a_domain_that_differs_in_a_worker_goes_on_alone(tmp_path):
    with pytest.warns(TreeSearchWarning, match="cannot share this search.*order of a set") as caught:
        assert solve(Unsteady(9, tmp_path), jobs=2).solutions == QUEENS[9]
    assert caught[0].filename == __file__


def test_what_cannot_be_shared_is_said(tmp_path):
    domain = Queens(6)
    domain.lock = threading.Lock()
    with pytest.raises(InputError, match=r"this Queens or its rules cannot be pickled.*lock.*jobs=1"):
        solve(domain, jobs=2)
    with pytest.warns(TreeSearchWarning, match="one core"):
        assert len(solve(Queens(6), jobs=2, keep_tree=True).tree) == solve(Queens(6)).nodes
    with pytest.warns(TreeSearchWarning, match="only the native engine takes jobs"):
        assert solve(knapsack(), settings={"engine": "highs"}, jobs=2).objective == 133
    for arguments, message in [
        ({"jobs": 0}, "jobs must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"scheduler": 8786}, "an address or a Dask client"),
        ({"checkpoint": tmp_path, "keep_tree": True}, "cannot serve keep_tree"),
        ({"checkpoint": tmp_path, "settings": {"engine": "highs"}}, "needs the native engine"),
        ({"checkpoint": __file__}, "needs a folder"),
        ({"checkpoint": f"{__file__}/below"}, "cannot write"),
        ({"checkpoint": True}, "the name of a folder"),
        ({"checkpoint": ""}, "the name of a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(knapsack(), **arguments)


def test_a_seed_varies_the_search_and_not_the_answer():
    for instance in (generators.machine_loading(1, jobs=10), csps.three_sat(0, ratio=4.0)):
        results = [solve(instance, seed=seed) for seed in (None, 0, 1, 1, 2, 3)]
        works = [result.work for result in results]
        assert works[0] == works[1] and works[2] == works[3] and len(set(works)) > 2
        assert (
            len({(result.status, result.objective and round(result.objective, 6)) for result in results}) == 1
        )


def stored(folder):
    return json.loads(gzip.decompress((folder / "solve.json.gz").read_bytes()))


@pytest.mark.slow
def test_a_killed_solve_goes_on_from_its_checkpoint_with_other_workers(tmp_path):
    with script(tmp_path, "solve(Waiting(9, '.', helpers=99), jobs=2, checkpoint='kept')") as process:
        wait_until(
            lambda: (tmp_path / "kept" / "solve.json.gz").exists() and stored(tmp_path / "kept")["solutions"]
        )
        process.kill()
    assert not stored(tmp_path / "kept")["finished"]
    result = solve(Waiting(9, tmp_path, helpers=0), checkpoint=tmp_path / "kept")
    assert result.solutions == QUEENS[9] and result.nodes < 8394
    again = solve(Waiting(9, tmp_path, helpers=0), checkpoint=tmp_path / "kept", jobs=3)
    assert (again.status, again.solutions) == ("satisfiable", QUEENS[9]) and again.nodes <= 1


@pytest.mark.parametrize("options", [{}, {"weights": {"product": 1}}])
def test_a_milp_is_solved_in_stages(tmp_path, options):
    model = multi_knapsack(2, items=30)
    optimum, bounds = scipy_optimum(model), []
    while (result := solve(model, checkpoint=tmp_path, node_limit=60, **options)).status == "limit":
        bounds.append(result.bound)
        assert result.nodes == 60 and len(bounds) < 200
    assert result.objective == pytest.approx(optimum) and len(bounds) > 1
    assert bounds == sorted(bounds, reverse=True) and bounds[-1] >= optimum - 1e-6


def test_a_checkpoint_is_never_misused(tmp_path):
    graph, file = csps.coloring(3, vertices=110, colors=4), tmp_path / "solve.json.gz"
    solve(graph, checkpoint=tmp_path, node_limit=30)
    content, data = stored(tmp_path), file.read_bytes()
    for instance, settings, message in [
        (csps.coloring(4, vertices=110, colors=4), {}, "checkpoint of another model"),
        (knapsack(), {}, "checkpoint of another model"),
        (graph, {"mode": "all"}, "checkpoint of a solve with mode 'first'"),
        (graph, {"propagation": "forward"}, "other settings for propagation"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(instance, checkpoint=tmp_path, settings=settings)
        assert file.read_bytes() == data
    for damaged, message in [
        (data[:-9], "no usable checkpoint"),
        (b"", "no usable checkpoint"),
        (gzip.compress(b"[]"), "no usable checkpoint"),
        (gzip.compress(json.dumps(content | {"version": 2}).encode()), "upgrade treesearch"),
    ]:
        file.write_bytes(damaged)
        with pytest.raises(InputError, match=f"solve.json.gz: .*{message}"):
            solve(graph, checkpoint=tmp_path)
    file.write_bytes(gzip.compress(json.dumps(content | {"root": ["of another release", 0]}).encode()))
    with pytest.warns(TreeSearchWarning, match="from its root again"):
        assert solve(graph, checkpoint=tmp_path).status == solve(graph).status
    assert (tmp_path / "solve.json.gz.old").exists()


STORED = {
    "milp": (lambda: generators.machine_loading(0, jobs=11), {"settings": {"sums": "thin"}}),
    "csp": (lambda: csps.coloring(1, vertices=12, degree=3), {"settings": {"mode": "all"}}),
    "own": (lambda: Waiting(8, "absent", helpers=0), {}),
}


@pytest.mark.parametrize("name", STORED)
def test_checkpoints_of_version_1_open_whole(tmp_path, name):
    (make, options), folder = STORED[name], tmp_path / name
    shutil.copytree(ROOT / "tests" / "fixtures" / "solve-v1" / name, folder)
    assert stored(folder)["nodes"]
    with warnings.catch_warnings(action="error", category=TreeSearchWarning):
        result, whole = solve(make(), checkpoint=folder, **options), solve(make(), **options)
    assert (result.status, result.solutions) == (whole.status, whole.solutions)
    assert result.objective == pytest.approx(whole.objective)


@pytest.mark.slow
def test_the_command_takes_jobs_a_seed_and_a_checkpoint(tmp_path):
    write(model := multi_knapsack(2, items=30), path := tmp_path / "model.lp")
    flags = ["--jobs", 2, "--seed", 5, "--checkpoint", tmp_path / "kept", "--json"]
    assert json.loads(run_command("solve", path, *flags, "--node-limit", 9).stdout)["nodes"] == 9
    assert json.loads(run_command("solve", path, *flags).stdout)["objective"] == pytest.approx(
        scipy_optimum(model)
    )


def test_a_dask_cluster_helps_and_loses_nothing_when_a_worker_is_killed(tmp_path_factory, scheduler):  # noqa: F811
    domain = Waiting(9, tmp_path_factory.mktemp("log"), helpers=2)
    assert solve(domain, scheduler=scheduler).nodes == 8394 and len(domain.workers()) == 2
    domain = Waiting(9, tmp_path_factory.mktemp("log"), "die", helpers=2)
    assert solve(domain, scheduler=scheduler).solutions == QUEENS[9]
    assert sum(map(is_gone, domain.workers())) == 1


@pytest.mark.slow
def test_without_its_scheduler_a_solve_warns_and_goes_on_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    monkeypatch.setattr(caller, "_warn", lambda message: (tmp_path / "1").write_text(message))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It does not listen, so connections are refused.
        result = solve(Waiting(9, tmp_path), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert result.solutions == QUEENS[9] and "cannot reach a Dask scheduler" in (tmp_path / "1").read_text()


def test_a_resumed_solve_takes_a_new_start(tmp_path):
    model, paper = multi_knapsack(2, items=30), {"weights": {"product": 1}}
    best = solve(model)
    assert solve(model, checkpoint=tmp_path, node_limit=3, **paper).objective is None
    resumed = solve(model, checkpoint=tmp_path, node_limit=3, start=best.solution, **paper)
    assert resumed.objective == pytest.approx(best.objective)


class Hurried(Waiting):
    """Only a worker can find a solution, and the caller's hooks give up once the time is up."""

    goal = "satisfy"

    def objective(self, state):
        if len(state) == self.size and os.getpid() != self.caller:
            (self.folder / f"found {state}").touch()
        return 0 if (self.folder / f"found {state}").exists() else None

    def branch(self, state, row):
        if seconds_left() <= 0:
            raise TimeIsUp
        return super().branch(state, row)


def test_a_workers_solution_arrives_though_the_callers_step_is_cut_short(tmp_path):
    result = solve(Hurried(9, tmp_path, helpers=99), jobs=2)
    assert result.status == "satisfiable" and len(result.solution) == 9

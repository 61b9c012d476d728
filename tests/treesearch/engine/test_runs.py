"""A solver's run: its events, presets, subclasses, open nodes as data, and searches in short slices."""

import gc
import threading

import pytest
import scipy.sparse

from domains.csp import CSPDomain
from domains.csp import generators as csps
from domains.milp import MILP, MILPDomain, generators
from tests.support import knapsack, multi_knapsack, run_command
from tests.treesearch.engine.test_improvers import Reversal, Tour
from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import Domain, InputError, Run, TreeSearch, learn, solve
from treesearch.learning._running.checkpoint import _instance_key
from treesearch.plugins import TimeIsUp, seconds_left


class Diary(Run):
    """It restarts once, at the first solution."""

    def __init__(self, domain):
        super().__init__(domain, [Reversal(domain)])
        self.events = domain.events

    def on_incumbent(self, search):
        self.events.append(search.objective)

    def on_restart(self, search):
        self.events.append("restart" * bool(search.open_states()))

    def is_due(self, search):
        return search.best is not None and "restart" not in self.events

    def intervene(self, search):
        search.add_work(1000)
        return True


class RunTour(Tour):
    def __init__(self, seed):
        super().__init__(seed)
        self.events = []

    def start_run(self):
        return Diary(self)


def test_a_run_hears_of_events_and_is_asked_for_actions():
    tour = RunTour(1)
    result = solve(tour, keep_tree=True)
    assert result.objective == tour.optimum() and result.work > result.nodes + 1000
    assert tour.events.count("restart") == 1 and tour.events[-1] == tour.optimum()
    assert [node.label for node in result.tree].count("restart") == 1
    named = RunTour(1)
    assert solve(named, weights={"next": 1}).objective == tour.optimum() and not named.events


def test_a_subclass_of_ours_may_still_override_the_older_hooks():
    class Counting(MILPDomain):
        def root_stages(self, search):
            calls.append("root")
            yield from super().root_stages(search)

        def wants_restart(self, search):
            calls.append("restart")
            return super().wants_restart(search)

    calls, model, options = [], multi_knapsack(3, items=25), {"settings": {"improve": True, "presolve": True}}
    theirs, ours = (
        solve(kind(model), weights={"pseudocost": 1}, **options) for kind in (Counting, MILPDomain)
    )
    assert (theirs.nodes, theirs.work) == (ours.nodes, ours.work)
    assert calls.count("root") == 1 and calls.count("restart") == ours.nodes // 2


@pytest.mark.parametrize(
    "make", [lambda: multi_knapsack(1, items=22), lambda: csps.model_rb(0, variables=32)]
)
def test_presets_name_the_two_starting_points(make):
    domain = (MILPDomain if isinstance(make(), MILP) else CSPDomain)(make())
    weights = domain.default_weights()

    def cost(**options):
        result = solve(make(), **options)
        return result.nodes, result.work

    assert cost(weights=weights, preset="fast") == cost(preset="fast") == cost()
    assert cost(weights=weights, preset="paper") == cost(preset="paper") == cost(weights=weights) != cost()


def test_a_preset_is_checked():
    with pytest.raises(InputError, match="no preset 'quick'"):
        solve(knapsack(), preset="quick")
    with pytest.raises(InputError, match="a policy or a preset"):
        solve(knapsack(), {"product": 1}, preset="fast")


def test_the_command_says_what_named_weights_leave_out(tmp_path):
    from domains.milp import write

    write(knapsack(), path := tmp_path / "model.lp")
    assert "--preset fast" in run_command("solve", path, "--weights", "product=1").stderr
    assert "--preset" not in run_command("solve", path, "--weights", "product=1", "--preset", "fast").stderr


@pytest.mark.parametrize(("base", "model"), [(MILPDomain, multi_knapsack(0)), (CSPDomain, csps.coloring(0))])
def test_a_subclass_gets_what_it_allows(base, model):
    def subclass(parent=base, **members):
        return type("Mine", (parent,), members)

    everything = subclass(allows=base.allows)
    assert everything(model).default_settings() == base(model).default_settings() != {}
    assert solve(everything(model)).nodes == solve(model).nodes
    assert subclass()(model).default_settings() == subclass(everything)(model).default_settings() == {}
    assert set(subclass(allows=["heuristics"])(model).default_settings()) <= {"improve", "first_solution"}
    with pytest.raises(InputError, match="allows must list some of"):
        solve(subclass(allows=["cuts"])(model))


def test_the_checkpoint_keys_of_subclasses_are_those_of_the_last_release():
    domains = [
        type("Mine", (MILPDomain,), {})(knapsack(), tighten="all"),
        type("Mine", (CSPDomain,), {})(csps.coloring(0, vertices=5), branching="halves"),
    ]
    # Both keys for the MILP are the release's. It digests scipy's matrix class, whose metaclass has changed.
    is_old_scipy = type(scipy.sparse.csr_array) is type
    assert [_instance_key("", domain, domain.identity())[:12] for domain in domains] == [
        "1c7bc18afe49" if is_old_scipy else "cac681aaa9e0",
        "308c98ed7b2b",
    ]


def test_learn_refuses_each_setting_that_is_declared_impure():
    for model, name in ((knapsack(), "improve"), (csps.coloring(0), "restarts")):
        with pytest.raises(InputError, match="not exact"):
            learn([model], settings={name: True}, jobs=1)


class SlowRoot(Tour):
    """Its root reads the clock a thousand times, and starts over if its time is up."""

    def root(self):
        for _ in range(1000):
            if seconds_left() <= 0:
                raise TimeIsUp
        return ()


def in_slices(search, seconds, most):
    for count in range(1, most):
        if (result := search.run(time_limit=seconds)).status != "limit":
            return result, count
    pytest.fail(f"no end after {most} slices")


def test_short_slices_get_past_a_long_root(counted_time):  # noqa: F811
    result, slices = in_slices(TreeSearch(SlowRoot(1, size=4)), 50 * counted_time.tick, 500)
    assert result.objective == SlowRoot(1, size=4).optimum() and slices > 20


@pytest.mark.parametrize("options", [{}, {"weights": {"reliability": 1}}], ids=["fast", "paper"])
def test_short_slices_get_past_a_milp_root(options, counted_time, monkeypatch):  # noqa: F811
    monkeypatch.setattr("domains.milp._lp.sparse_backend._SLICE_STEPS", 2000)
    model, settings = generators.set_cover(0, rows=60, columns=90, density=0.1), {"lp": "sparse"}
    expected = solve(model, settings=settings, **options).objective
    result, slices = in_slices(TreeSearch(model, settings=settings, **options), 8 * counted_time.tick, 3000)
    assert result.objective == pytest.approx(expected) and slices > 5


def test_a_paused_root_ends_with_its_search(counted_time):  # noqa: F811
    before, search = set(threading.enumerate()), TreeSearch(SlowRoot(1))
    assert [search.run(time_limit=20 * counted_time.tick).nodes for _ in range(3)] == [0, 0, 0]
    (thread,) = set(threading.enumerate()) - before
    del search
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


class TwoLeaves(Domain):
    """Depth first, it selects the leaf that holds 10 before the one that holds 1."""

    improves, selection = True, "depth-first"

    def root(self):
        return "root"

    def candidates(self, state):
        return [0] if isinstance(state, str) else []

    def branch(self, state, candidate):
        return {"root": ["worse", "better"], "worse": [10], "better": [1]}[state]

    def bound(self, state):
        return {"root": 0, "worse": 10, "better": 1}.get(state, state)

    def objective(self, state):
        return None if isinstance(state, str) else state

    def rules(self):
        return {"any": lambda domain, state, candidates: [0]}


def test_a_restart_that_runs_out_of_time_loses_no_leaf():
    class Restarting(Run):
        roots = 0

        def root_stages(self, search):
            self.roots += 1
            if self.roots == 2:
                raise TimeIsUp
            yield "root"

        def is_due(self, search):
            return self.roots == 1 and search.nodes >= 3

        def intervene(self, search):
            return True

    class WithRestart(TwoLeaves):
        def start_run(self):
            return Restarting(self)

    search = TreeSearch(WithRestart(), weights={"any": 1})
    assert search.run(time_limit=60).stopped == "time-limit"
    search.offer(10)
    result = search.run()
    assert (result.status, result.objective) == ("optimal", 1)


def test_a_solution_at_the_root_of_a_run_is_counted_once():
    class Counted(TwoLeaves):
        goal = "enumerate"

        def root(self):
            return 1

    assert solve(Counted(), weights={"any": 1}).solutions == 1

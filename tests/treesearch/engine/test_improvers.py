"""Improvers, offers, staged roots and restarts, on a domain of a user's."""

import itertools
import random

import matplotlib
import pytest

from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import Domain, Improver, InputError, Policy, TreeSearch, evaluate, learn, solve, tune
from treesearch._engine.results import Standing
from treesearch._solving.ticker import progress_line
from treesearch.plots import plot_progress, tree_dot

matplotlib.use("agg")


class Tour(Domain):
    """The shortest path through points on a line, with a bound so weak that the tree finds it late."""

    selection = "depth-first"

    def __init__(self, seed, size=7):
        self.points = random.Random(seed).sample(range(100), size)

    def length(self, path):
        return sum(abs(self.points[a] - self.points[b]) for a, b in itertools.pairwise(path))

    def root(self):
        return ()

    def candidates(self, state):
        return [len(state)] * (len(state) < len(self.points))

    def branch(self, state, candidate):
        return [(*state, point) for point in range(len(self.points)) if point not in state]

    def objective(self, state):
        return self.length(state) if len(state) == len(self.points) else None

    def bound(self, state):
        return self.length(state)

    def rules(self):
        return {"next": lambda domain, state, candidates: [0]}

    def optimum(self):
        return max(self.points) - min(self.points)


class Reversal(Improver):
    name = "reversal"

    def __init__(self, tour):
        self.tour, self.runs = tour, 0

    def run(self, search, leaf):
        path, self.runs = search.best, self.runs + 1
        cuts = itertools.combinations(range(len(path) + 1), 2)
        search.offer(min((path[:a] + path[a:b][::-1] + path[b:] for a, b in cuts), key=self.tour.length))
        return 5


class Idler(Reversal):
    name = ""

    def run(self, search, leaf):
        self.runs += 1
        return 5


class ImprovedTour(Tour):
    def improvers(self):
        self.made.append([Idler(self), Reversal(self)])
        return self.made[-1]

    made = []  # noqa: RUF012


def test_a_bare_solve_improves_and_says_who_found_what():
    tour = ImprovedTour(1)
    result, plain = solve(tour), solve(tour, weights={"next": 1})
    assert result.objective == plain.objective == tour.optimum() and result.nodes < plain.nodes
    assert (result.incumbents[0].source, result.incumbents[-1].source) == ("tree", "reversal")
    assert {each.source for each in plain.incumbents} == {"tree"}
    for before, after in itertools.pairwise(result.incumbents):
        assert (
            after.objective < before.objective
            and after.seconds >= before.seconds
            and after.work >= before.work
        )
    assert result.bounds[-1][1] == result.objective and result.gap == 0


def test_the_schedule_repeats_and_favours_what_finds_solutions():
    tour = ImprovedTour(2, size=8)
    first, second = solve(tour), solve(tour)
    assert (first.nodes, first.work) == (second.nodes, second.work)
    idler, reversal = ImprovedTour.made[-1]
    assert 0 < 5 * idler.runs < reversal.runs and first.work >= first.nodes + 5 * (idler.runs + reversal.runs)
    assert evaluate([tour], cost="work", jobs=1).mean_cost == first.work


def test_a_policy_improves_only_if_it_says_so():
    tour = ImprovedTour(1)
    assert solve(tour, Policy({"next": 1})).nodes == solve(Tour(1)).nodes
    assert solve(tour, Policy({"next": 1}, settings={"improve": True})).nodes == solve(tour).nodes
    assert solve(tour, settings={"improve": False}).nodes == solve(Tour(1)).nodes
    assert tour.tuning().settings == {"improve": [False, True]} and not Tour(1).tuning().settings
    with pytest.raises(InputError, match="cannot change the settings improve"):
        solve(Tour(1), settings={"improve": True})


@pytest.mark.usefixtures("counted_time")
def test_learn_refuses_the_setting_and_tune_takes_it():
    tours = [ImprovedTour(seed, 5) for seed in range(4)]
    with pytest.raises(InputError, match="not exact under the setting improve"):
        learn(tours, settings={"improve": True}, jobs=1)
    policy = tune(tours, time_limit=0.3, settings={"improve": True}, jobs=1).policy
    result = solve(ImprovedTour(1), policy)
    assert policy.settings == {"improve": True} and result.objective == ImprovedTour(1).optimum()
    assert result.incumbents[-1].source == "reversal"


def test_tune_turns_off_an_improver_that_only_costs_time(counted_time):  # noqa: F811
    class Dawdler(Idler):
        def run(self, search, leaf):
            counted_time.now += 0.002
            return super().run(search, leaf)

    class DawdlingTour(Tour):
        def improvers(self):
            return [Dawdler(self)]

    tours = [DawdlingTour(seed, 5) for seed in range(4)]
    tuned = tune(tours, time_limit=1, jobs=1)
    assert tuned.verdict == "use" and not tuned.policy.settings.get("improve")
    result = solve(tours[0], tuned.policy)
    assert result.objective == tours[0].optimum() and result.work < solve(tours[0]).work


def test_a_search_can_be_offered_a_solution():
    tour = Tour(1)
    search, best = TreeSearch(tour), tuple(sorted(range(7), key=tour.points.__getitem__))
    assert search.offer(best) and not search.offer(tuple(range(7)))
    result = search.run()
    assert (result.solution, result.incumbents[0].source) == (best, "offered")
    assert result.nodes < solve(tour).nodes


def test_forks_stop_improving_and_so_agree():
    search = TreeSearch(ImprovedTour(3))
    search.run(node_limit=40)
    twin, runs = search.fork(), ImprovedTour.made[-1][1].runs
    assert search.run().nodes == twin.run().nodes and ImprovedTour.made[-1][1].runs == runs


class Restarting(ImprovedTour):
    """Its root's bound rises in three stages, and it starts again at the first solution."""

    floor, restarts = 0, 0

    def root_stages(self, search):
        for share in (0.2, 0.5, 0.9):
            self.floor = max(self.floor, share * self.optimum())
            yield ()

    def bound(self, state):
        return max(self.length(state), self.floor)

    def wants_restart(self, search):
        is_due = search.best is not None and not self.restarts
        self.restarts += is_due
        return is_due


def test_a_restart_keeps_the_solution_and_the_bound_and_hangs_from_the_root():
    tour = Restarting(1)
    result = solve(tour, keep_tree=True)
    assert (result.status, result.objective, tour.restarts) == ("optimal", tour.optimum(), 0)
    (again,) = [node for node in result.tree if node.label == "restart"]
    assert again.parent == 0 and again.children and "restart" in {node.reason for node in result.tree}
    assert f"n0 -> n{again.id}" in tree_dot(result)


def test_a_gap_can_be_met_before_the_root_is_done():
    tour = Restarting(1)
    search = TreeSearch(tour, keep_tree=True)
    search.offer(tuple(sorted(range(7), key=tour.points.__getitem__)))
    early = search.run(gap=0.6)
    assert (early.stopped, early.nodes, len(early.tree), early.bound) == (
        "gap-limit",
        1,
        1,
        0.5 * tour.optimum(),
    )
    assert search.run().status == "optimal"


def test_an_improver_must_count_its_work():
    class Silent(Improver):
        def run(self, search, leaf):
            pass

    tour = type("Careless", (Tour,), {"improvers": lambda self: [Silent()]})(1)
    with pytest.raises(InputError, match=r"Silent\.run must return its work"):
        solve(tour)


def test_the_progress_line_and_the_plot_name_the_sources():
    result = solve(ImprovedTour(1))
    last = result.incumbents[-1]
    assert f"({last.source}, " in progress_line(Standing(9, last.objective, 0.0, None, last), 2.0)
    axes = plot_progress(result)
    assert {"best solution", "bound", "tree", "reversal"} == set(axes.get_legend_handles_labels()[1])
    assert list(axes.lines[0].get_ydata()[:-1]) == [each.objective for each in result.incumbents]


def test_a_long_rest_ends_early_once_the_tree_proves_stuck():
    class Dear(Improver):
        def run(self, search, leaf):
            turns.append(search.work)
            return 500

    class StuckTour(Tour):
        def bound(self, state):
            return 1

        def improvers(self):
            return [Dear()]

    turns, tour = [], StuckTour(0, size=9)
    search = TreeSearch(tour)
    search.offer(tuple(sorted(range(9), key=tour.points.__getitem__)))
    search.run(node_limit=3000)
    assert 1000 <= turns[1] < 1100

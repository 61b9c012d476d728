"""The engine, on domains that are neither LPs nor binary."""

import re
import sys

import attrs
import pytest

from domains.milp import generators
from tests.support import ROOT, knapsack, multi_knapsack
from tests.toys import Toy
from treesearch import Domain, InputError, Rule, TreeSearch, landscape, solve
from treesearch.plugins import TimeIsUp, seconds_left


class Countdown(Domain):
    goal = "satisfy"

    def root(self):
        return 5 * sys.getrecursionlimit()

    def candidates(self, state):
        return ["down"]

    def branch(self, state, candidate):
        return [state - 1]

    def objective(self, state):
        return None if state else 0

    def rules(self):
        return {"only": lambda domain, state, candidates: [0]}


def branching_order(result):
    return list(dict.fromkeys(node.parent for node in result.tree[1:]))


def test_depth_is_not_limited_by_recursion():
    result = solve(Countdown(), keep_tree=True)
    assert (result.status, result.solution, result.nodes) == (
        "satisfiable",
        0,
        5 * sys.getrecursionlimit() + 1,
    )


def test_the_tree_holds_every_node_with_its_reason():
    result = solve(Toy(3), keep_tree=True)
    assert len(result.tree) == result.nodes
    assert {len(node.children) for node in result.tree} == {0, 1, 2, 3}
    assert all((node.reason is None) == bool(node.children) for node in result.tree)
    assert all(result.tree[child].parent == node.id for node in result.tree for child in node.children)
    assert result.solutions == sum(node.depth == 4 for node in result.tree)


def test_each_node_selection_orders_the_leaves():
    def states(selection):
        result = solve(Toy(3), selection=selection, keep_tree=True)
        return [result.tree[number].state for number in branching_order(result)]

    assert states("depth-first") == sorted(states("depth-first"))
    assert states("breadth-first") == sorted(states("depth-first"), key=len)
    assert [len(state) for state in states(lambda state, depth: depth)] == sorted(
        map(len, states("depth-first"))
    )
    result = solve(multi_knapsack(1), weights={"reliability": 1}, keep_tree=True)
    bounds = [round(result.tree[number].bound, 6) for number in branching_order(result)]
    assert bounds == sorted(bounds, reverse=True)


def test_the_root_can_be_fathomed():
    assert solve(Toy(0, depth=0)).nodes == 1


def test_global_fathom_is_asked_again_at_selection():
    class Impatient(Toy):
        def global_fathom(self, state, search):
            return search.nodes > 12 and "enough"

    result = solve(Impatient(1), keep_tree=True, selection="breadth-first")
    assert any(node.reason == "enough" and node.id < 12 for node in result.tree)


@pytest.mark.parametrize("weights", [{"pseudocost": 1}, {"reliability": 1, "min-gain": 5}])
def test_suspending_and_forking_change_nothing(weights):
    whole = solve(multi_knapsack(2), weights=weights, keep_tree=True)
    search, forks = TreeSearch(multi_knapsack(2), weights=weights, keep_tree=True), []
    for limit in range(1, whole.nodes, 5):
        assert search.run(node_limit=limit).nodes == limit
        forks.append(search.fork())
    for other in [*forks[::-1], search]:
        assert attrs.evolve(other.run(), seconds=0) == attrs.evolve(whole, seconds=0)


def test_global_fathom_can_read_the_tree():
    class Narrow(Toy):
        needs_tree = True

        def global_fathom(self, state, search):
            return sum(node.depth == len(state) for node in search.tree()) > 3

    assert landscape(Narrow(1), jobs=1).best.cost < landscape(Toy(1), jobs=1).best.cost


def test_time_and_gap_limits_say_why_they_stopped():
    model = generators.auction_arbitrary(0, goods=40, bids=90)
    timed = solve(model, time_limit=0)
    assert (timed.status, timed.stopped, timed.nodes) == ("limit", "time-limit", 1)
    close = solve(model, gap=0.1, selection="depth-first", settings={"tighten": "heuristic"})
    assert (close.status, close.stopped) == ("limit", "gap-limit")
    assert close.objective <= solve(model).objective <= close.bound <= 1.1 * close.objective


def test_solutions_come_one_by_one_and_improve():
    model = multi_knapsack(5, items=18)
    search = TreeSearch(model, weights={"reliability": 1}, selection="depth-first")
    values = [model.objective @ list(solution.values()) for solution in search.solutions()]
    assert len(values) > 1 and values == sorted(set(values))
    assert values[-1] == pytest.approx(solve(model).objective)


def test_ties_and_noise_go_to_the_first_candidate():
    result = solve(Toy(0, depth=1), rules=[lambda *_: [0.1, 0.3, 0.1 + 0.2, 0.3]], keep_tree=True)
    assert result.tree[0].candidate == 1


def test_a_rule_of_weight_zero_is_never_run():
    class Costly(Rule):
        def start(self, instance):
            pytest.fail("started")

        def score(self, instance, state, candidates, history):
            pytest.fail("scored")

    assert solve(knapsack(), weights={"most-fractional": 1, Costly(): 0}).nodes == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"min-gian": 1}}, "Did you mean 'min-gain'.*most-fractional"),
        ({"weights": {"product": -1}}, "0 or more"),
        ({"weights": {"product": 0}}, "positive weight"),
        ({"weights": 0.5}, "rule names"),
        ({"rules": [lambda *_: [1, 2, 3]]}, "3 scores for 1 candidates"),
        ({"rules": [lambda *_: [float("nan")]]}, "NaN"),
        ({"selection": "widest"}, "breadth-first"),
        ({"node_limit": 0}, "node limit"),
        ({"settings": {"lp": "glpk"}}, "back end"),
        ({"settings": {"colour": 3}}, "no setting 'colour'"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        solve(knapsack(), **options)


def test_treesearch_names_no_domain():
    names = re.compile(r"(?i)milp|\bcsp\b|scip\b|highs\b|cvxpy")
    assert not [file.name for file in (ROOT / "treesearch").rglob("*.py") if names.search(file.read_text())]


def test_a_branching_that_runs_out_of_time_is_made_again_later():
    class Hurried(Toy):
        calls = 0

        def branch(self, state, candidate):
            self.calls += 1
            if self.calls == 3 and seconds_left() <= 1000:
                raise TimeIsUp
            return super().branch(state, candidate)

    search, whole = TreeSearch(Hurried(1)), solve(Toy(1))
    first = search.run(time_limit=1000)
    assert first.stopped == "time-limit" and 1 < first.nodes < whole.nodes
    rest = search.run()
    assert (rest.nodes, rest.solutions) == (whole.nodes, whole.solutions)

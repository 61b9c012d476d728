"""Solves in several threads, as a web service makes them."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from domains.milp import MILPDomain, _domain, generators
from tests.support import knapsack
from treesearch import TreeSearch, solve


@pytest.fixture
def pool():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(before)


def outcome(result):
    return result.objective, result.nodes, result.work


@pytest.mark.parametrize("lp", ["kernel", "sparse"])
def test_threads_on_one_domain_get_the_trees_that_they_get_alone(lp, pool):
    model = generators.auction_arbitrary(1, goods=40, bids=90)
    ways = [
        {"min-gain": 1, "max-gain": 1},
        {"reliability": 1},
        {"-softness": 1, "least-penalty": 1},
        None,
    ] * 2
    alone = [outcome(solve(MILPDomain(model, lp=lp), weights=weights)) for weights in ways]
    domain = MILPDomain(model, lp=lp)
    assert list(pool.map(lambda weights: outcome(solve(domain, weights=weights)), ways)) == alone
    assert max(nodes for _, nodes, _ in alone) > 30


def test_forks_of_one_search_can_run_in_threads(pool):
    search = TreeSearch(generators.linear_separator(0, points=35, flips=7), weights={"product": 1})
    search.run(node_limit=9)
    forks = [search.fork() for _ in range(4)]
    assert set(pool.map(lambda fork: outcome(fork.run()), forks)) == {outcome(search.run())}


def test_one_models_root_does_not_hold_up_anothers(pool, monkeypatch):
    slow, prepare = MILPDomain(knapsack()), _domain.prepare
    has_begun, may_go_on = threading.Event(), threading.Event()

    def waiting(model, *more):
        if model is slow.model:
            has_begun.set()
            assert may_go_on.wait(120)
        return prepare(model, *more)

    monkeypatch.setattr(_domain, "prepare", waiting)
    first = pool.submit(solve, slow, weights={"product": 1})
    assert has_begun.wait(120)
    assert solve(knapsack(), weights={"product": 1}).objective == 133
    may_go_on.set()
    assert first.result().objective == 133

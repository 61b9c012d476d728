"""the time of a node, and the memory of an open leaf"""

from __future__ import annotations

import statistics
import tracemalloc
from pathlib import Path

from benchmarks.harness import files, print_header, print_row, timed, warm_up
from domains.milp import MILP, read
from treesearch import TreeSearch, solve

WEIGHTS = {"reliability": 1}
SETTINGS = {"tighten": "all"}
_FOLDERS = ("families/knapsack/test", "families/job-shop/test", "auctions/arbitrary/test")


def microseconds_per_node(models: list[MILP]) -> float:
    runs = [timed(solve, model, weights=WEIGHTS, settings=SETTINGS, time_limit=10) for model in models]
    return 1e6 * sum(seconds for _, seconds in runs) / sum(result.nodes for result, _ in runs)


def bytes_per_leaf(model: MILP) -> float:
    """Of the leaves that a best-bound search adds between its 100th node and its 1,000th."""
    search = TreeSearch(model, weights=WEIGHTS)
    search.run(node_limit=101)
    tracemalloc.start()
    leaves = len(search.open_states())
    search.run(node_limit=1001)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / max(len(search.open_states()) - leaves, 1)


def run(data: Path) -> None:
    warm_up()
    print_header("family", "microseconds a node", "bytes an open leaf")
    for folder in _FOLDERS:
        models = [read(path) for path in files(data, folder)[:10]]
        largest = max(models, key=lambda model: solve(model, weights=WEIGHTS, node_limit=5000).nodes)
        print_row(
            folder.split("/")[1],
            statistics.median(microseconds_per_node(models) for _ in range(3)),
            bytes_per_leaf(largest),
        )

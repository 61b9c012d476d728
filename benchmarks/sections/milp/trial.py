"""what trying sums costs a bare solve, on models that are not like knapsacks"""

from __future__ import annotations

import statistics
import time
from pathlib import Path

from benchmarks.harness import check_agreement, chosen, files, print_header, print_row, warm_up
from benchmarks.sections.learning.structured import SINGLE_VARIABLES
from domains.milp import MILP, read
from treesearch import solve

_SECONDS = 1.5  # The search on single variables gets this long. The bare solve then gets as many nodes.
_PATIENCE = 3  # But it gets no more than this many times the seconds.
_FILES_OF_A_FAMILY = 4


def run(data: Path) -> None:
    warm_up()
    groups = {"wide": [path for path in files(data, "wide") if ".mps" in path.suffixes]}
    groups["families"] = [
        path
        for folder in files(data, "families")
        for path in sorted((folder / "test").iterdir())[:_FILES_OF_A_FAMILY]
    ]
    print_header("models", "count", "seconds", "work", "most work", "kept the sums")
    for label in chosen(list(groups)):
        ratios = {path.name: _ratios(read(path)) for path in groups[label]}
        seconds, work, _ = zip(*ratios.values(), strict=True)
        worst = max(ratios, key=lambda name: ratios[name][1])
        kept = [f"{name} ({ratio[1]:.2f})" for name, ratio in ratios.items() if ratio[2]]
        means = map(statistics.geometric_mean, (seconds, work))
        print_row(label, len(ratios), *means, f"{ratios[worst][1]:.2f} ({worst})", ", ".join(kept) or "none")


def _ratios(model: MILP) -> tuple[float, float, bool]:
    """The bare solve's seconds and work over those without the trial, and whether it branched on a sum."""
    solve(model, time_limit=0.05, progress=False)
    started = time.process_time()
    plain = solve(model, SINGLE_VARIABLES, time_limit=_SECONDS, keep_tree=True, progress=False)
    middle, nodes = time.process_time(), plain.nodes if plain.status == "limit" else None
    if nodes == 1:  # No tree was begun, so there was no trial.
        return 1.0, 1.0, False
    bare = solve(model, node_limit=nodes, time_limit=_PATIENCE * _SECONDS, keep_tree=True, progress=False)
    seconds = (time.process_time() - middle) / (middle - started)
    check_agreement(model, *(each.objective for each in (plain, bare) if each.status == "optimal"))
    has_sums = any(
        node.candidate is not None and node.candidate >= len(model.names) for node in bare.tree or ()
    )
    return seconds, bare.work / plain.work, has_sums

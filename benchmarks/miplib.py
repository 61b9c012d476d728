"""seconds on MIPLIB 3 models, with no learning"""

from __future__ import annotations

from pathlib import Path

from benchmarks.harness import check_agreement, files, print_header, print_row
from benchmarks.milp_peers import highs, run_ours, run_peer, scip
from domains.milp import read
from treesearch import Policy

LIMIT = 10.0


def run(data: Path) -> None:
    paths = files(data, "mps")
    models = [read(path) for path in paths]
    policy = Policy({"reliability": 1}, settings={"tighten": "all"})
    results = [run_ours(models, policy, LIMIT), run_peer(highs, models, LIMIT), run_peer(scip, models, LIMIT)]
    print_header("model", "treesearch", "HiGHS", "SCIP")
    for path, *runs in zip(paths, *(runs for runs, _ in results), strict=True):
        check_agreement(path, *(run.optimum for run in runs))
        print_row(path.stem, *(f"over {LIMIT:g}" if run.optimum is None else run.seconds for run in runs))
    print_row("peak MB", *(peak for _, peak in results))

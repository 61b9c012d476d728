"""The reader's own models, against HiGHS and, where it is installed, SCIP."""

from __future__ import annotations

import importlib.util
from pathlib import Path

from benchmarks.contests import POLICY, models_in, run_contests
from treesearch import Policy, TreeSearchError
from treesearch._errors import check_limits


def run(folder: Path, gap: float, limit: float, policy: Path | None) -> None:
    ours = [POLICY + str(policy)] * bool(policy) + ["treesearch"]
    peers = ["HiGHS"] + ["SCIP"] * bool(importlib.util.find_spec("pyscipopt"))
    try:
        check_limits(gap=gap, time_limit=limit)
        if policy is not None:
            Policy.load(policy)
        run_contests(models_in(folder), gap, limit, [*ours, *peers], deadline=limit)
    except TreeSearchError as error:
        raise SystemExit(f"error: {error}") from None

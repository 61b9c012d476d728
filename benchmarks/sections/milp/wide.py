"""other people's models of many kinds, by a bare solve"""

from __future__ import annotations

from pathlib import Path

from benchmarks.contests import models_in, run_contests


def run(data: Path) -> None:
    run_contests(models_in(data / "wide"))

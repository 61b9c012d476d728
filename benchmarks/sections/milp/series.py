"""the test files of the competition's series, and of the power grid to 1%, by a bare solve"""

from __future__ import annotations

from pathlib import Path

from benchmarks.contests import models_in, run_contests


def run(data: Path) -> None:
    paths = models_in(data / "series", "*/test/*")
    if competition := [path for path in paths if path.parts[-3] != "grid"]:
        run_contests(competition)
    if grid := [path for path in paths if path.parts[-3] == "grid"]:
        run_contests(grid, gap=0.01, limit=20.0)

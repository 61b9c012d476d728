"""other people's models of many kinds, by a bare solve"""

from __future__ import annotations

from pathlib import Path

from benchmarks.contests import hold_all, models_in


def run(data: Path) -> None:
    hold_all(models_in(data / "wide"))

"""Timing, memory and tables."""

from __future__ import annotations

import math
import multiprocessing
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")
LINEAR = ["min-gain", "max-gain"]
#: If set, the only families to run.
only: list[str] | None = None
#: How many files of `contests` run at once.
jobs = 1


def chosen(families: Sequence[str]) -> list[str]:
    return [family for family in families if only is None or family in only]


def timed(function: Callable[..., Value], *arguments: Any, **options: Any) -> tuple[Value, float]:
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def isolated(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    """Call in a fresh process; also return that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Value], *arguments: Any) -> tuple[Value, float]:
    return function(*arguments), peak_megabytes("self")


def peak_megabytes(process: int | str) -> float:
    """From Linux's own record, which unlike getrusage does not count the parent's memory."""
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(peak[1]) / 1024 if peak else 0.0


def files(data: Path, folder: str) -> list[Path]:
    if not (data / folder).is_dir():
        raise SystemExit(f"{data / folder} is absent; pass --data")
    return sorted((data / folder).iterdir())


def check_agreement(what: object, *answers: float | None) -> None:
    known = [answer for answer in answers if answer is not None]
    if any(not math.isclose(answer, known[0], rel_tol=1e-6, abs_tol=1e-6) for answer in known):
        raise SystemExit(f"the solvers disagree on {what}: {answers}")


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells), flush=True)


def print_row(*cells: object) -> None:
    def shown(cell: object) -> str:
        return (f"{cell:,.0f}" if cell >= 1000 else f"{cell:.3g}") if isinstance(cell, float) else str(cell)

    print("| " + " | ".join(map(shown, cells)) + " |", flush=True)


def mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values)


def warm_up() -> None:
    """Load the compiled kernels and HiGHS, so that no timing includes that."""
    from domains.milp.generators import auction_arbitrary
    from treesearch import landscape, solve

    model = auction_arbitrary(3, goods=50, bids=100)
    for tighten in ("all", "none"):
        scape = landscape(
            model, rules=["reliability", "entropy"], settings={"tighten": tighten}, cap=9, jobs=1
        )
        assert len(scape.regions) > 1, "a search that never forks leaves kernels unloaded"
    solve(model, settings={"lp": "highs"}, node_limit=3)
    solve(model)

"""more cores, more instances, larger trees, and start-up"""

from __future__ import annotations

import contextlib
import statistics
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import psutil

from benchmarks.harness import (
    LINEAR,
    check_agreement,
    isolated,
    peak_megabytes,
    print_header,
    print_row,
    timed,
    warm_up,
)
from domains.milp import generators
from treesearch import Learned, learn, solve


def learn_watching_workers(instances: list[Any], jobs: int) -> tuple[Learned, float, float]:
    """The result, its seconds, and the largest peak memory of a worker."""
    peaks, done = [0.0], threading.Event()

    def watch() -> None:
        while not done.wait(0.25):
            for child in psutil.Process().children():
                with contextlib.suppress(OSError):
                    peaks.append(peak_megabytes(child.pid))

    threading.Thread(target=watch, daemon=True).start()
    learned, seconds = timed(learn, instances, rules=LINEAR, jobs=jobs)
    done.set()
    return learned, seconds, max(peaks)


def search_for(nodes: int) -> float:
    warm_up()
    result = solve(generators.jeroslow_f(0, variables=30), weights={"min-gain": 1}, node_limit=nodes)
    assert result.nodes == nodes
    return result.seconds


def command_seconds(*arguments: str) -> float:
    command = [sys.executable, "-m", "treesearch", *arguments]
    return statistics.median(
        timed(subprocess.run, command, check=True, capture_output=True)[1] for _ in range(7)
    )


def run(data: Path) -> None:
    warm_up()
    few = [generators.linear_separator(seed, points=35, flips=7) for seed in range(4)]
    small, small_seconds, small_peak = learn_watching_workers(few, 2)
    large, large_seconds, large_peak = learn_watching_workers(few * 10, 2)
    alone, alone_seconds, _ = learn_watching_workers(few * 10, 1)
    check_agreement("the best cost", small.train_cost, large.train_cost, alone.train_cost)
    print_header("comparison", "first", "second", "ratio")
    print_row(
        "learn, 40 separators: two cores, one (s)",
        large_seconds,
        alone_seconds,
        alone_seconds / large_seconds,
    )
    print_row("learn: 4 separators, 40 (s)", small_seconds, large_seconds, large_seconds / small_seconds)
    print_row("a worker's peak: 4 separators, 40 (MB)", small_peak, large_peak, large_peak / small_peak)
    (short, short_peak), (long, long_peak) = isolated(search_for, 20_000), isolated(search_for, 200_000)
    print_row("solve: 20,000 nodes, 200,000 (s)", short, long, long / short)
    print_row("its peak (MB)", short_peak, long_peak, long_peak / short_peak)
    with tempfile.TemporaryDirectory() as folder:
        tiny = Path(folder, "tiny.lp")
        tiny.write_text("max\n 5 x + 4 y\nst\n 3 x + 2 y <= 4\nbin\n x y\nend\n")
        print_row(
            "--help, solve of a tiny file (s)",
            command_seconds("--help"),
            command_seconds("solve", str(tiny)),
            "",
        )

"""The progress bar, or else a log, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Collection
from typing import Any

from treesearch._base.table import duration, is_interactive

_LOG_SECONDS = 15.0  # Within a stage, the log gets a line this often.


class _Countdown:
    def __init__(self, ends: float, qualifier: str) -> None:
        self._ends, self._qualifier = ends, qualifier

    def __format__(self, specification: str) -> str:
        return f"{self._qualifier} {duration(max(self._ends - time.monotonic(), 0))} left".lstrip()


class Progress:
    """`shown=None` shows it only in a terminal or a notebook. Elsewhere, `shown=True` writes a log."""

    def __init__(self, shown: bool | None) -> None:
        self._bar: Any = None
        self._logs, self._stage = bool(shown) and not is_interactive(), ""
        self._left: _Countdown | str = ""
        self._started = self._logged = time.monotonic() if self._logs else 0.0
        if is_interactive() and shown is not False:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=20),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.fields[left]}"),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("Starting", total=None, left="")
            self._bar.start()

    def describe(self, stage: str) -> None:
        if self._bar is not None:
            self._bar.update(self._task, description=stage)
        if self._logs and stage != self._stage:
            self._stage = stage
            self._log("")

    def count_down(self, ends: float | None, qualifier: str = "") -> None:
        """Show the time left until `ends` on the monotonic clock, after a `qualifier` such as "about"."""
        self._left = "" if ends is None else _Countdown(ends, qualifier)
        if self._bar is not None:
            self._bar.update(self._task, left=self._left)

    def count(self, instances: int, unfinished: Collection[object]) -> None:
        if self._bar is not None:
            self._bar.update(self._task, total=instances, completed=instances - len(unfinished))
        if self._logs and time.monotonic() >= self._logged + _LOG_SECONDS:
            self._log(f": {instances - len(unfinished)} of {instances}")

    def _log(self, detail: str) -> None:
        self._logged = time.monotonic()
        line = f"{self._logged - self._started:4.0f} s  {self._stage}{detail}  {self._left}"
        print(line.rstrip(), file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

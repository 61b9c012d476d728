"""the series, tuned for four minutes on all cores: the grid to 1%, and the others for a deadline of 2 s"""

from __future__ import annotations

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import attrs

from benchmarks import harness
from benchmarks.contests import models_in
from benchmarks.harness import chosen, mean, print_header, print_row
from benchmarks.milp_peers import Trace, trace
from domains.milp import read, write
from treesearch import Policy, Result, remember, tune

TUNING_SECONDS = 240  # The time limit of `tune` on each series.
GAP = 0.01  # The relative gap that the grid is tuned for.
DEADLINE = 2.0  # The seconds that the other series are tuned for.
PEER_SECONDS = 20.0  # The time limit of HiGHS, and of every run on the grid.
_TIE = 1e-4  # Objectives within this share of each other are equally good.


class Runs(NamedTuple):
    """On one test file."""

    sign: int
    traces: dict[str, Trace]

    def behind(self, way: str, other: str) -> float:
        """By what share one way's last solution is worse than another's."""
        ours, theirs = (self.traces[name].objective_at(math.inf) for name in (way, other))
        if ours is None or theirs is None:
            return 0.0 if ours is theirs else math.inf if ours is None else -math.inf
        return self.sign * (ours - theirs) / max(abs(ours), abs(theirs), 1e-9)


def run(data: Path) -> None:
    for name in chosen(sorted(path.name for path in (data / "series").iterdir() if path.is_dir())):
        folder, is_grid = data / "series" / name, name == "grid"
        gap, deadline = (GAP, None) if is_grid else (None, DEADLINE)
        tuned = tune(folder / "train", gap=gap, deadline=deadline, time_limit=TUNING_SECONDS)
        print(f"### {name}\n\n{str(tuned).splitlines()[0]}\n", flush=True)
        paths = models_in(folder / "test")
        runs = _run_all(paths, _ways(tuned.policy, paths[0]), gap or 0.0, deadline or PEER_SECONDS)
        (_print_seconds if is_grid else _print_objectives)(runs)
        print(flush=True)


def _ways(policy: Policy, sample: Path) -> dict[str, Policy | None]:
    """The policy, and the policy with each part that differs put back to the default."""
    bare = remember(None, sample, Result(status="limit", nodes=0))
    lesser = {
        "without its experience": policy.without_experience(),
        "without its settings": attrs.evolve(policy, settings=bare.settings, selection=bare.selection),
        "without its branching": attrs.evolve(policy, weights=bare.weights),
    }
    differing = {
        label: other
        for label, other in lesser.items()
        if (other, len(other.experience)) not in ((policy, len(policy.experience)), (bare, 0))
    }
    return {"policy": policy, **differing, "bare solve": None}


def _run_all(paths: list[Path], ways: dict[str, Policy | None], gap: float, limit: float) -> list[Runs]:
    with tempfile.TemporaryDirectory() as folder:
        files = {label: [f"{folder}/{label}.json"] * (policy is not None) for label, policy in ways.items()}
        for label, policy in ways.items():
            if policy is not None:
                policy.save(files[label][0])

        def on(path: Path) -> Runs:
            write(model := read(path), plain := Path(folder, f"{path.stem}.mps"))
            traces = {label: trace("treesearch", plain, limit, gap, *files[label]) for label in ways}
            traces["HiGHS"] = trace("HiGHS", plain, PEER_SECONDS, gap or _TIE)
            return Runs(-1 if model.maximize else 1, traces)

        with ThreadPoolExecutor(harness.jobs) as pool:
            return list(pool.map(on, paths))


def _print_seconds(runs: list[Runs]) -> None:
    print_header("solving with", "mean seconds", "times the policy's", "stopped", "by file")
    means = {way: mean([one.traces[way].seconds for one in runs]) for way in runs[0].traces}
    for way, seconds in means.items():
        each = ", ".join(f"{one.traces[way].seconds:.2f}" for one in runs)
        print_row(
            way, seconds, seconds / means["policy"], sum(not one.traces[way].solved for one in runs), each
        )


def _print_objectives(runs: list[Runs]) -> None:
    print_header("the policy against", "better", "worse", "% behind, by file")
    for way in list(runs[0].traces)[1:]:
        shares = [one.behind("policy", way) for one in runs]
        counts = sum(share < -_TIE for share in shares), sum(share > _TIE for share in shares)
        label = f"{way} after {PEER_SECONDS:g} s" if way == "HiGHS" else way
        print_row(label, *counts, ", ".join(f"{100 * share:.3f}" for share in shares))

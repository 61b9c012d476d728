"""The families that `tune` is measured on, and one tuned policy for each."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

from benchmarks.harness import files, warm_up
from domains.csp import generators
from domains.milp import from_cvxpy, read
from examples.unit_commitment import instances as unit_commitment
from treesearch import Tuned, tune

TUNING_SECONDS = 45  # The time limit of `tune` on each family.
TEST_FILES = 10  # Only this many of each family's test files are used.
_OURS = (
    "set-cover",
    "independent-set",
    "capacitated-facilities",
    "knapsack",
    "job-shop",
    "assignment",
    "lot-sizing",
    "fixed-charge",
)
_FOLDERS = (
    {name: f"auctions/{name}" for name in ("arbitrary", "regions")}
    | {name: f"families/{name}" for name in _OURS}
    | {name: name for name in ("orlib/scp", "orlib/mknap", "orlib/gap")}
)
MILP_FAMILIES = (*_FOLDERS, "unit commitment")
CSP_FAMILIES = ("3-SAT", "4-colouring")


@functools.cache
def instances(data: Path, family: str) -> tuple[list[Any], list[Any]]:
    """To train on, and to test on. OR-Library's files go to the two sets in turn."""
    if family == "3-SAT":
        models: list[Any] = [
            generators.three_sat(seed, variables=100 + 20 * (seed % 4)) for seed in range(120)
        ]
    elif family == "4-colouring":
        models = [generators.coloring(seed, vertices=90 + 10 * (seed % 5), colors=4) for seed in range(120)]
    elif family == "unit commitment":
        models = [from_cvxpy(problem).model for problem in unit_commitment(range(20 + TEST_FILES))]
        return models[:20], models[20:]
    elif family.startswith("orlib"):
        models = [read(path) for path in files(data, family)]
        return models[::2], models[1::2]
    else:
        train, test = (files(data, f"{_FOLDERS[family]}/{part}") for part in ("train", "test"))
        return [read(path) for path in train], [read(path) for path in test[:TEST_FILES]]
    return models[:80], models[80:]


@functools.cache
def tuned(data: Path, family: str) -> Tuned:
    """On our own engine. It sees the training instances alone, and holds a third of those back."""
    warm_up()
    settings = {} if family in CSP_FAMILIES else {"engine": "native"}
    return tune(instances(data, family)[0], time_limit=TUNING_SECONDS, settings=settings)

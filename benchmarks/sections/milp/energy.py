"""unit commitment to 1% by a bare solve, and how nodes and memory grow with the horizon"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse

from benchmarks.contests import models_in, run_contests
from benchmarks.harness import print_header, print_row
from benchmarks.milp_peers import trace
from domains.milp import MILP, read, write
from treesearch import TreeSearch

_UNITS = 150  # The power plants of the generated model.
_NODES = 60  # The time of a node is measured up to this many nodes.


def run(data: Path) -> None:
    if short := models_in(data / "energy", "*-12h-*"):
        run_contests(short, gap=0.01, limit=40.0)
    if long := [path for path in models_in(data / "energy") if path not in short]:
        run_contests(long, gap=0.01)
    print_header("hours", "rows", "microseconds a node", "seconds for a limit of 2", "our MB", "HiGHS's MB")
    for hours in (12, 24, 48, 168):
        with tempfile.TemporaryDirectory() as folder:
            write(unit_commitment(hours), path := Path(folder, "model.mps"))
            peaks = [trace(solver, path, 5.0, 0.0).megabytes for solver in ("treesearch", "HiGHS")]
            model, stopped = read(path), trace("treesearch", path, 2.0, 0.0)
        print_row(hours, model.matrix.shape[0], _node_microseconds(model), stopped.seconds, *peaks)


def _node_microseconds(model: MILP) -> float:
    """In a first plunge, without what the improvers take."""
    search = TreeSearch(
        model,
        weights={"pseudocost": 1},
        settings={"improve": True, "tighten": "propagate"},
        selection="plunge",
    )
    search.run(node_limit=3)
    plain = search.fork()
    first, last = plain.run(node_limit=3), plain.run(node_limit=_NODES)
    return 1e6 * (last.seconds - first.seconds) / max(last.nodes - first.nodes, 1)


def unit_commitment(hours: int) -> MILP:
    """Columns for being on, starting and output; four rows for each unit and hour, and two for each hour."""
    rng, hour = np.random.default_rng(0), np.arange(hours)
    capacity = rng.integers(50, 450, _UNITS).astype(float)
    minimum, up_time = np.rint(capacity * rng.uniform(0.25, 0.5, _UNITS)), 1 + capacity.astype(int) // 70
    load = np.rint(capacity.sum() * (0.55 + 0.25 * np.sin(hour * np.pi / 12) + rng.normal(0, 0.02, hours)))
    each = scipy.sparse.eye_array(_UNITS * hours)
    hourly = scipy.sparse.eye_array(hours)

    def by_unit(values: np.ndarray, block: scipy.sparse.sparray) -> scipy.sparse.sparray:
        return scipy.sparse.kron(scipy.sparse.diags_array(values), block)

    recent = [
        scipy.sparse.diags_array([1.0] * time, offsets=range(0, -time, -1), shape=(hours, hours))
        for time in up_time
    ]
    blocks = [
        [-by_unit(capacity, hourly), None, each],
        [by_unit(minimum, hourly), None, -each],
        [by_unit(np.ones(_UNITS), hourly - scipy.sparse.eye_array(hours, k=-1)), -each, None],
        [-each, scipy.sparse.block_diag(recent), None],
        [None, None, scipy.sparse.kron(np.ones((1, _UNITS)), hourly)],
        [scipy.sparse.kron(capacity[None], hourly), None, None],
    ]
    prices = (
        capacity * rng.uniform(2, 4, _UNITS),
        capacity * rng.uniform(4, 10, _UNITS),
        30 - capacity / 30 + rng.uniform(-2, 2, _UNITS),
    )
    size = _UNITS * hours
    return MILP(
        np.repeat(np.concatenate(prices).round(2), hours),
        scipy.sparse.block_array(blocks),
        row_lower=np.concatenate([np.full(4 * size, -np.inf), load, 1.1 * load]),
        row_upper=np.concatenate([np.zeros(4 * size), load, np.full(hours, np.inf)]),
        upper=np.repeat([1, 1, np.inf], size),
        integer=np.repeat([True, False, False], size),
    )

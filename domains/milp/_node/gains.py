"""Removing numerical noise from the gains of probes."""

from __future__ import annotations

import numpy as np

from domains.milp._kernel.program import GAINS, PROBE_WORK
from treesearch.plugins import compiled, compiled_helper


@compiled
def gather_gains(
    table: np.ndarray, places: np.ndarray, noise: float, max_gain: float, gains: np.ndarray
) -> float:
    """Copy the gains at `places` from a table of probes, clamped to [0, max_gain]; return the probes' work.

    A small gain is the difference of two large objectives, so relative tolerances miss its noise. A gain
    within `noise` of an earlier one is therefore set equal to it, which makes them a tie.
    """
    work = 0.0
    for row in range(len(places)):
        for up in range(2):
            gain = table[places[row], GAINS, up]
            gains[row, up] = _snap_to_earlier(
                gains, 2 * row + up, 0.0 if gain <= noise else min(gain, max_gain), noise
            )
            work += table[places[row], PROBE_WORK, up]
    return work


@compiled_helper
def _snap_to_earlier(gains: np.ndarray, count: int, gain: float, noise: float) -> float:
    for earlier in range(count):
        if abs(gain - gains[earlier >> 1, earlier & 1]) <= noise:
            return gains[earlier >> 1, earlier & 1]
    return gain

"""Probing a state's candidates, each at most once."""

from __future__ import annotations

import math

import numpy as np

from domains.milp._kernel.program import ENTROPIES, GAINS, PROBE_WORK
from domains.milp._lp.interface import blank_probes
from domains.milp._node.gains import gather_gains
from domains.milp._node.maker import StateMaker
from domains.milp._node.state import MILPState

_CALL_WORK = 6.0  # Microseconds that Python spends on one request for probes.


def gains(state: MILPState, places: np.ndarray) -> tuple[np.ndarray, float]:
    """The cleaned gains of the candidates at `places`, a row each, and the work of their probes."""
    maker = state._maker
    cleaned, noise = np.empty((len(places), 2)), maker.objective.noise(state._cost)
    table = _probed(maker, state, places, False)
    return cleaned, _CALL_WORK + gather_gains(table, places, noise, maker.infeasible_gain, cleaned)


def long_gains(state: MILPState, places: np.ndarray, iterations: int) -> np.ndarray:
    """The raw gains of probes with this iteration limit in place of the settings'. They are not cached."""
    table = blank_probes(state._count)
    state._maker.probe(state, places, iterations, table)
    return table[places, GAINS]


def entropies(state: MILPState) -> np.ndarray:
    # Once asked for, entropies come with every probe, so that no node is probed twice.
    state._maker.wants_entropies = True
    return _probed(state._maker, state, np.arange(state._count), True)[:, ENTROPIES]


def work_of(state: MILPState) -> float:
    """The work of probing all the state's candidates, or 0 if it has not been probed."""
    return 0.0 if state._memo is None else _CALL_WORK + math.fsum(state._memo[:, PROBE_WORK].ravel().tolist())


def _probed(maker: StateMaker, state: MILPState, places: np.ndarray, needs_entropy: bool) -> np.ndarray:
    """The state's table of probes, complete at least at `places`."""
    table, limit = state._memo, maker.relaxation.settings.probe_iterations
    if table is None or (needs_entropy and np.isnan(table[:, ENTROPIES]).any()):
        table = np.empty((state._count, 3, 2))
        table.fill(np.nan)
        state._memo = table
    elif not np.isnan(table[places, GAINS]).any():
        return table
    maker.probe(state, places, None if limit == "full" else int(limit), table)
    return table

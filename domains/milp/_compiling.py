"""Small searches that between them run every MILP kernel, for `treesearch compile`."""

from __future__ import annotations

import numpy as np

from domains.milp import generators
from domains.milp._domain import MILPDomain
from domains.milp._heuristics.descent import descend, fix_in_turn, new_descent
from domains.milp._heuristics.dives import _round
from domains.milp._heuristics.jump import jump, new_jumper
from domains.milp._heuristics.neighbourhoods import _walk
from domains.milp._model.milp import MILP
from domains.milp._node.children import keep_candidate
from domains.milp._node.propagation import propagator_of
from domains.milp._rules.catalog import RULES
from domains.milp._rules.pseudocosts import _score_probed
from domains.milp._settings import FAST
from treesearch import solve
from treesearch.plugins import specialized

_NODES = 10  # The node limit of each search, which is enough to reach the kernels.
_PERIODS = 12  # The number of periods in the lot-sizing model.


def run_every_kernel() -> None:
    """No search here has a time limit, so that a busy machine compiles the same."""
    auction = generators.auction_arbitrary(0, goods=30, bids=60)
    loading = generators.machine_loading(0, jobs=8, machines=3)
    models = [
        auction,
        generators.capacitated_facility_location(0, facilities=6, customers=12),
        generators.set_cover(0, rows=60, columns=60, density=0.1),
        generators.linear_separator(0, points=15, flips=4),
        _lot_sizing(),
    ]
    for lp in ("kernel", "sparse", "highs"):
        for model in models:
            # With improvers, the root of a small model leaves out its later stages.
            for changes in ({}, {"improve": False}, {"improve": False, "presolve": False}):
                solve(model, settings=FAST | changes | {"lp": lp}, node_limit=_NODES, progress=False)
        solve(loading, settings={"lp": lp, "sums": "thin"}, node_limit=_NODES, progress=False)
        for rule in RULES:
            solve(auction, weights={rule: 1}, settings={"lp": lp}, node_limit=_NODES, progress=False)
    _compile_the_rare(auction)


def _compile_the_rare(model: MILP) -> None:
    """Compile the kernels that only long searches, numerical trouble or SCIP would reach."""
    propagator, space = propagator_of(model, model.objective), MILPDomain(model).root()._maker.space
    floats, places = np.zeros(len(model.objective)), np.zeros(0, np.int64)
    specialized(descend, new_descent(propagator, floats), propagator, 0)
    specialized(fix_in_turn, propagator, places, floats, floats)
    specialized(_round, propagator, 0, places, floats, floats)
    specialized(jump, new_jumper(propagator.rows, propagator.bounds, propagator.integer, 0), 0)
    specialized(_walk, propagator.rows, places, 0, 0, places, np.zeros(0, bool))
    specialized(keep_candidate, space, 0, floats, space.basis, 0, 0.0)
    table, gains = np.zeros((1, 2, 2)), np.zeros((1, 2))
    specialized(_score_probed, table, np.zeros(0, np.uint32), floats, places, gains, 0.0, floats)


def _lot_sizing() -> MILP:
    """Set-ups, amounts made and stocks: it has equations to substitute, and flows to cut."""
    demands = np.random.default_rng(0).integers(10, 50, _PERIODS)
    each, zeros = np.eye(_PERIODS), np.zeros((_PERIODS, _PERIODS))
    balances = np.hstack([zeros, each, np.eye(_PERIODS, k=-1) - each])
    switches = np.hstack([-90 * each, each, zeros])
    is_setup = np.arange(3 * _PERIODS) < _PERIODS
    return MILP(
        np.repeat([120, 1, 2], _PERIODS),
        np.vstack([balances, switches]),
        row_lower=np.append(demands, np.full(_PERIODS, -np.inf)),
        row_upper=np.append(demands, np.zeros(_PERIODS)),
        upper=np.where(is_setup, 1, np.inf),
        integer=is_setup,
    )

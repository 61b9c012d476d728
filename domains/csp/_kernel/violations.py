"""The bound of Max-CSP. In that mode, each constraint is a single propagator."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.basic import exclude_value
from domains.csp._kernel.network import ALL_DIFFERENT, NOT_EQUAL, PYTHON, STEPS, Network
from domains.csp._kernel.propagation import count_unassigned, run_propagator
from domains.csp._kernel.store import after, first, has, is_assigned, scope_of, travel, undo
from treesearch.plugins import compiled, compiled_helper


@compiled
def least_violations(
    network: Network, scratch: np.ndarray | None, route: bytes, look_ahead: bool, violations: np.ndarray
) -> int:
    """A lower bound on how many constraints any completion of the node's assignment violates.

    With `look_ahead`, each unassigned variable adds the fewest violations that any of its values causes among
    the constraints in which it is the only unassigned variable. `violations` counts those by variable and
    value, and must be zero on entry.
    """
    travel(network, route)
    violated = 0
    network.counters[STEPS] = 5 * len(network.kind)
    for propagator in range(len(network.kind)):
        kind, unassigned = network.kind[propagator], count_unassigned(network, propagator)
        is_different = kind in (NOT_EQUAL, ALL_DIFFERENT)
        if is_different and not _exclude_assigned(network, propagator, is_different):
            violated += 1
        elif kind != PYTHON and unassigned <= look_ahead:
            network.counters[STEPS] += 10
            if not (
                _exclude_assigned(network, propagator, not is_different)
                if is_different
                else run_propagator(network, scratch, propagator)
            ):
                violated += 1
            else:
                for variable in scope_of(network, propagator):
                    for number in range(0 if is_assigned(network, variable) else network.count[variable]):
                        violations[variable, number] += not has(network, variable, number)
            undo(network)
    for variable in range(network.branchable if look_ahead else 0):
        number, least = first(network, variable), len(network.kind)
        while number >= 0:
            least = min(least, violations[variable, number])
            number = after(network, variable, number)
        violated += least
    return violated


@compiled_helper
def _exclude_assigned(network: Network, propagator: int, only_assigned: bool) -> bool:
    """Call `exclude_value` for each assigned variable of an all-different."""
    scope, holds = scope_of(network, propagator), True
    for place in range(len(scope)):
        if holds and is_assigned(network, scope[place]):
            holds = exclude_value(network, propagator, place, only_assigned)
    return holds

"""What rules and the Max-CSP bound need to know of a state."""

from __future__ import annotations

import numpy as np

from domains.csp._kernel.bitsets import START, count_values, has, is_assigned, value_after
from domains.csp._kernel.network import DIFFERENT, PYTHON, Network
from domains.csp._kernel.propagation import clashes, count_unassigned, empty_queue, revise, scope_of
from domains.csp._kernel.revisers import exclude_value
from treesearch.plugins import compiled, compiled_helper


@compiled
def per_value(state: np.ndarray, candidates: np.ndarray, amounts: np.ndarray, scores: np.ndarray) -> None:
    """Each candidate's amount, divided by the size of its domain."""
    for place in range(len(candidates)):
        scores[place] = amounts[candidates[place]] / count_values(state, candidates[place])


@compiled
def degree_per_value(
    network: Network, state: np.ndarray, candidates: np.ndarray, weights: np.ndarray, scores: np.ndarray
) -> None:
    """The weight of each candidate's constraints that have another unassigned variable, per value."""
    for place in range(len(candidates)):
        variable, degree = candidates[place], 0.0
        for constraint in network.incident[
            network.incident_start[variable] : network.incident_start[variable + 1]
        ]:
            for other in scope_of(network, constraint):
                if other != variable and not is_assigned(state, other):
                    degree += weights[constraint]
                    break
        scores[place] = degree / count_values(state, variable)


@compiled
def least_violations(
    network: Network, state: np.ndarray, look_ahead: bool, trial: np.ndarray, breaks: np.ndarray
) -> int:
    """How many constraints every completion breaks.

    Looking ahead adds, for each unassigned variable, what its best value breaks of the constraints
    that wait for it alone. `trial` must be a copy of the state, and `breaks` zero.
    """
    broken = 0
    for constraint in range(len(network.kind)):
        scope = scope_of(network, constraint)
        waiting = count_unassigned(state, scope)
        if network.kind[constraint] == PYTHON:
            continue
        if network.kind[constraint] == DIFFERENT and _has_clash(network, state, scope):
            broken += 1
        elif waiting <= look_ahead and len(scope):
            if not _filter(network, trial, constraint):
                broken += 1
            elif waiting:
                _count_losses(network, state, trial, scope, breaks)
            for variable in scope:
                for word in range(state.shape[1]):
                    trial[variable, word] = state[variable, word]
    empty_queue(network)
    for variable in range(len(state) if look_ahead else 0):
        value, least = value_after(state, variable, START), len(network.kind)
        while value >= 0:
            least = min(least, breaks[variable, value])
            value = value_after(state, variable, value)
        broken += least
    return broken


@compiled_helper
def _has_clash(network: Network, state: np.ndarray, scope: np.ndarray) -> bool:
    found = False
    for variable in scope:
        found = found or (is_assigned(state, variable) and clashes(network, state, scope, variable))
    return found


@compiled_helper
def _filter(network: Network, trial: np.ndarray, constraint: int) -> bool:
    scope = scope_of(network, constraint)
    if network.kind[constraint] != DIFFERENT:
        return revise(
            network, trial, constraint, scope[0] if is_assigned(trial, scope[0]) else scope[len(scope) - 1]
        )
    holds = True
    for variable in scope:
        holds = holds and (not is_assigned(trial, variable) or exclude_value(network, trial, scope, variable))
    return holds


@compiled_helper
def _count_losses(
    network: Network, state: np.ndarray, trial: np.ndarray, scope: np.ndarray, breaks: np.ndarray
) -> None:
    for variable in scope:
        if not is_assigned(state, variable):
            for value in range(network.sizes[variable]):
                breaks[variable, value] += not has(trial, variable, value)

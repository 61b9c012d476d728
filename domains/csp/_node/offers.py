"""The state that holds a solution from outside the search."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from domains.csp._expressions.arithmetic import plain
from domains.csp._kernel.network import CONSISTENT, UNLIMITED
from domains.csp._node.maker import Maker
from domains.csp._node.state import CSPState
from treesearch import InputError


def holding(maker: Maker, names: Sequence[Hashable], solution: Any) -> CSPState | None:
    """The state in which the variables have the solution's values; None if these violate a constraint."""
    if not isinstance(solution, Mapping) or any(name not in solution for name in names):
        raise InputError("a solution of a CSP maps the name of each variable to its value")
    state = maker.root()
    for variable, name in enumerate(names):
        values = maker.space.lowered.domains[variable].values
        value = plain(solution[name])
        if isinstance(values, range) and isinstance(value, float) and value.is_integer():
            value = int(value)
        # A range would search for anything but an int value by value, which could take very long.
        is_searchable = isinstance(value, int) or not isinstance(values, range)
        if state._failed != CONSISTENT or not is_searchable or value not in values:
            return None
        number = values.index(value)
        state = maker.below(state, np.array([[variable, number, number, -1]]), UNLIMITED)
    # Without arc consistency, a variable with one value left is assigned only by branching on it.
    while state._failed == CONSISTENT and state._unassigned:
        [state] = maker.children(state, int(maker.space.unassigned(state)[0]), UNLIMITED)
    return state if state._failed == CONSISTENT else None

"""A node of a CSP search."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from domains.csp._kernel.network import CONSISTENT

#: A variable, the numbers of the first and last value that it keeps, and of one that it loses, or -1.
Decision = Sequence[int]


class CSPState:
    """A node. Rules read it through `CSPDomain.values` and `CSPDomain.assignment`."""

    __slots__ = (
        "_bound",
        "_changes",
        "_decisions",
        "_depth",
        "_failed",
        "_parent",
        "_row",
        "_unassigned",
        "_work",
    )
    #: In a search that restarts: the decisions of its parent's children, and which is its own.
    _decisions: list[Decision]
    _row: int

    def __init__(
        self, parent: CSPState, changes: bytes, failed: int, assigned: int, bound: int, work: float
    ) -> None:
        self._parent, self._changes, self._failed, self._work = parent, changes, failed, work
        self._depth: int = parent._depth + 1
        self._unassigned: int = parent._unassigned - assigned
        #: The least that the objective can be; in Max-CSP, the most constraints that can be satisfied.
        self._bound = bound

    def __reduce__(self) -> tuple[Any, ...]:
        """As one step from the origin, since a path can be too long to copy by recursion."""
        steps, state = [], self
        while state is not ORIGIN:
            steps.append(state._changes)
            state = state._parent
        return _restored, (b"".join(steps), self._failed, -self._unassigned, self._bound, self._work)


def _restored(*fields: Any) -> CSPState:
    return CSPState(ORIGIN, *fields)


#: Above every root: the domains as the model gives them.
ORIGIN = CSPState.__new__(CSPState)
ORIGIN._depth, ORIGIN._unassigned, ORIGIN._failed = 0, 0, CONSISTENT

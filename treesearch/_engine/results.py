"""What a search returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import attrs

from treesearch._base.table import Table

Status = Literal["optimal", "satisfiable", "infeasible", "unbounded", "limit"]
Stopped = Literal["finished", "node-limit", "time-limit", "gap-limit", "other-limit", "interrupted"]


@attrs.frozen(kw_only=True)
class TreeNode:
    """One node of a recorded tree. `id` is its place in the tree, in order of creation."""

    id: int
    parent: int | None
    depth: int
    #: The text on the edge from its parent.
    label: str
    bound: float | None
    #: The value of the solution it holds, if any.
    objective: float | None
    #: Why it was fathomed; None if it was branched on or is still open.
    reason: str | None
    #: The candidate it was branched on, if it was.
    candidate: Any
    children: tuple[int, ...]
    state: Any = attrs.field(eq=False, repr=False)


@attrs.frozen(kw_only=True, slots=False)
class Incumbent:
    """A solution that was the best so far, and how far the search was when it came."""

    #: None if any solution will do.
    objective: float | None
    #: `root`, `tree`, `offered`, or an improver's name.
    source: str
    seconds: float
    nodes: int = 0
    work: float = 0.0

    @property
    def solution(self) -> Any:
        """As in `Result`. A `solve` keeps it for its latest 100 incumbents; otherwise it is None."""
        make = vars(self).get("_make_solution")
        return None if make is None else make()

    def _keep(self, make_solution: Callable[[], Any] | None) -> None:
        """It is no field, so that `attrs.asdict` still gives plain numbers."""
        vars(self)["_make_solution"] = make_solution


class Standing(NamedTuple):
    """How far a running search is."""

    nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    solutions: int | None = None
    latest: Incumbent | None = None


@attrs.frozen(kw_only=True)
class Result:
    """`status` says what is known of the problem, and `stopped` why the search ended."""

    status: Status
    nodes: int
    objective: float | None = None
    #: No solution is better than this.
    bound: float | None = None
    solution: Any = attrs.field(default=None, repr=False)
    #: How many solutions were found, if the goal was to enumerate them.
    solutions: int | None = None
    work: float = 0.0
    seconds: float = 0.0
    stopped: Stopped = "finished"
    #: Each solution that was the best so far, in order.
    incumbents: tuple[Incumbent, ...] = attrs.field(default=(), repr=False, eq=False)
    #: Pairs of seconds and the bound by then.
    bounds: tuple[tuple[float, float], ...] = attrs.field(default=(), repr=False, eq=False)
    #: Every node, if `keep_tree` was set.
    tree: tuple[TreeNode, ...] | None = attrs.field(default=None, repr=False)
    #: What else the domain's `memento` needs of the search.
    _notes: Any = attrs.field(default=None, repr=False, eq=False)

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, relative to the objective; None without either."""
        if self.objective is None or self.bound is None:
            return None
        distance = abs(self.objective - self.bound)
        return distance and (distance / abs(self.objective) if self.objective else math.inf)

    def _table(self) -> Table:
        rows = [("status", self.status if self.stopped == "finished" else f"{self.status} ({self.stopped})")]
        for name in ("objective", "bound", "solutions", "nodes"):
            if (value := getattr(self, name)) is not None:
                rows.append((name, str(value) if isinstance(value, int) else f"{value:.12g}"))
        return Table((), [*rows, ("seconds", f"{self.seconds:.2f}")])

    def _repr_html_(self) -> str:
        return self._table().html()

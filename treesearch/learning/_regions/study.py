"""What is asked of an instance, and what is known of it so far."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import attrs

from treesearch._engine.domain import Instance
from treesearch._engine.node import Selection
from treesearch._engine.results import Result
from treesearch._engine.rules import RuleLike, resolve_rules
from treesearch._engine.scoring import Scorer
from treesearch._errors import InputError
from treesearch.learning._regions.cell import Cell

Cost: TypeAlias = str | Callable[[Result], float]
Path: TypeAlias = tuple[int, ...]


@attrs.frozen(kw_only=True)
class Study:
    """Everything but the instance that decides a cost."""

    rules: dict[str, RuleLike]
    selection: Selection | None
    cost: Cost
    cap: float | None

    @property
    def cost_grows(self) -> bool:
        """Whether an unfinished search's cost bounds its final one from below."""
        return not callable(self.cost)

    @property
    def node_cap(self) -> float:
        return math.inf if self.cap is None or self.cost == "work" else self.cap

    @property
    def work_cap(self) -> float:
        return self.cap if self.cap is not None and self.cost == "work" else math.inf

    def cost_so_far(self, nodes: int, work: float) -> float:
        if callable(self.cost):
            return -math.inf
        return min(work, self.work_cap) if self.cost == "work" else min(nodes, self.node_cap)

    def own_cost(self, result: Result) -> float:
        assert callable(self.cost)
        cost = self.cost(result)
        if not isinstance(cost, numbers.Real) or not math.isfinite(cost):
            raise InputError(f"the cost function must return a finite number, not {cost!r}")
        return float(cost)

    def scorer(self, instance: Instance, rules: Sequence[str]) -> Scorer:
        return Scorer(instance, rules, resolve_rules(instance, rules, self.rules))


class Piece(NamedTuple):
    """A cell throughout which one instance's search has so far run the same."""

    #: Which part was taken at each fork. It names the piece, whichever worker found it.
    path: Path
    cell: Cell
    nodes: int
    #: The cost if `done`, and a lower bound on it otherwise.
    cost: float
    done: bool = False
    capped: bool = False
    #: For another solver's run: how many of its decisions are known, and a checksum of them.
    trace: tuple[int, int] = (0, 0)
    #: Whether a rerun failed to repeat those decisions.
    diverged: bool = False


class Job(NamedTuple):
    """Search `pieces` further, until each is done or has `node_limit` nodes.

    The pieces lie in `root`, whose coordinates are the weights of `rules`.
    """

    rules: tuple[str, ...]
    root: Cell
    pieces: list[Piece]
    node_limit: float

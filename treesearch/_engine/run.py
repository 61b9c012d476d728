"""The contracts of a solver's run: what the domain keeps during one solve, and what it sees of the search."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

if TYPE_CHECKING:
    from treesearch._engine.domain import Domain
    from treesearch._engine.improvers import Improver
    from treesearch._engine.results import TreeNode

State = TypeVar("State")


class Search(Protocol[State]):
    """What hooks, improvers and a `Run` see of the search that calls them."""

    @property
    def nodes(self) -> int:
        """The nodes created so far, the root and fathomed ones included."""

    @property
    def work(self) -> float:
        """The domain's count of effort so far."""

    @property
    def improvers_work(self) -> float:
        """The improvers' part of that work."""

    @property
    def objective(self) -> float | None:
        """The value of the best solution so far, if the goal is to minimize or maximize."""

    @property
    def best(self) -> State | None:
        """The state that holds the best solution so far."""

    @property
    def bound(self) -> float | None:
        """A value that no solution can beat, if one is known."""

    @property
    def wanted_gap(self) -> float:
        """The gap at which the search will stop, or 0."""

    @property
    def seed(self) -> int:
        """For the random choices of heuristics. It is 0 by default, and each worker has its own."""

    @property
    def has_foreign_rules(self) -> bool:
        """Whether a rule is none of the domain's, so that it may not know candidates that a run adds."""

    def offer(self, solution: Any) -> bool:
        """Hand it a solution, in the form of `Result.solution`. True if that is the best yet."""

    def add_work(self, work: float) -> None:
        """Count work that belongs to no node."""

    def open_states(self) -> list[State]:
        """The leaves that are still to be searched, in no order."""

    def tree(self) -> tuple[TreeNode, ...]:
        """Every node so far, in order of creation. The domain must set `needs_tree`."""


class Run(Generic[State]):
    """All that changes during one solve beside its tree: cuts, nogoods, pools and work space.

    `Domain.start_run` makes one. The solver tells it of events, and asks it for actions between branchings.
    """

    def __init__(self, domain: Domain[State, Any], improvers: Sequence[Improver] = ()) -> None:
        # The domain may refer to its run, and a cycle would keep a finished solve's memory.
        self._domain_reference, self._improvers = weakref.ref(domain), improvers

    @property
    def domain(self) -> Any:
        """The copy of the domain that this solve uses."""
        return self._domain_reference()

    def improvers(self) -> Sequence[Improver]:
        """The heuristics that the solver is to schedule beside the tree. Asked once."""
        return self._improvers

    def root_stages(self, search: Search[State]) -> Iterable[State]:
        """Ever tighter roots, of which the last is searched. Asked at the start and at each restart.

        Between the stages, limits apply and improvers run. The `node_work` of each is what it took since
        the one before.
        """
        return [self.domain.root()]

    def on_incumbent(self, search: Search[State]) -> None:
        """An event before a branching: `search.best` is new, or a new tree has not yet been told of it."""

    def on_restart(self, search: Search[State]) -> None:
        """An event: the open leaves are about to be dropped."""

    def on_fork(self) -> None:
        """An event: the search was forked. The run ends, and the forks go on with the domain's hooks."""

    def is_due(self, search: Search[State]) -> bool:
        """Asked before each branching: whether `intervene` is to be called. It must change nothing."""
        return False

    def intervene(self, search: Search[State]) -> bool:
        """Do what is due, such as a further round of cuts. Return whether the search is to restart."""
        return False

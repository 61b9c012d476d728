"""The contract by which a domain describes its own states to other processes, and to checkpoints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, Literal, TypeVar

from treesearch._engine.run import Search

State = TypeVar("State")


class Codec(ABC, Generic[State]):
    """Turns states into plain data and back: numbers, text, bytes, numpy arrays, and containers of these.

    A domain needs none. Without one, each process makes its own root and repeats the branchings on a node's
    path. A method that is given data which it cannot use raises `TreeSearchError`.
    """

    #: What a restart does once several processes share the tree. With `whole`, only the calling process
    #: restarts, and all take its new root. With `subtree`, each process restarts the subtree that it holds.
    #: With None, nothing restarts.
    restarts: ClassVar[Literal["whole", "subtree"] | None] = None

    @abstractmethod
    def problem(self) -> object:
        """Like `Instance.identity`, but the same under all settings and in all versions of the domain."""

    @abstractmethod
    def root_data(self, root: State) -> Any:
        """All that another process needs to search below `root`, such as the presolved model and its cuts."""

    @abstractmethod
    def adopt_root(self, data: Any, search: Search[State]) -> None:
        """Get ready for the nodes below the root that `root_data` has described."""

    @abstractmethod
    def node_data(self, state: State) -> Any:
        """An open state."""

    @abstractmethod
    def node_from(self, data: Any) -> State:
        """The open state again, below the root that was last described or adopted."""

    @abstractmethod
    def solution_data(self, state: State) -> Any:
        """The solution that a state holds. It must not depend on the root."""

    @abstractmethod
    def solution_from(self, data: Any) -> State:
        """A state that holds the solution again."""

    def enter_subtree(self, state: State, search: Search[State]) -> None:
        """An event if `restarts` is `subtree`: the search has no leaves left, and goes on below `state`."""

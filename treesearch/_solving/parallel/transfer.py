"""Roots, open nodes and solutions as plain data: by the domain's codec, or else by their paths."""

from __future__ import annotations

import contextlib
import copy
import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Literal

from treesearch._engine.codec import Codec
from treesearch._engine.node import Node
from treesearch._errors import InputError, TreeSearchError
from treesearch._solving.parallel.fingerprint import Fingerprinter
from treesearch._solving.parallel.messages import Found, OpenNode
from treesearch._solving.solver import Solver

_OTHER_STATE = (
    "repeating a node's branchings in another process led to another state. Its hooks may depend on the "
    "order of a set, on chance, or on something that has changed"
)

#: One branching: the candidate's place, the candidate itself if it is plain data, the objective that the
#: children had to beat, and the place of the child that was taken.
Step = tuple[int, Any, float | None, int]


class Mismatch(TreeSearchError):
    """This process cannot rebuild what another has described."""


class Transfer(ABC):
    #: As in `Codec`.
    restarts: Literal["whole", "subtree"] | None = None
    #: Only with a codec can a solution be understood by a process that has another root.
    has_codec = False

    def __init__(self, solver: Solver) -> None:
        self._solver, self._tree = solver, solver.tree

    def described(self, node: Node) -> OpenNode:
        return OpenNode(node.bound, node.depth, self._node_data(node))

    def best_found(self) -> Found:
        tree = self._tree
        assert tree.incumbent is not None and tree.incumbent.value is not None
        source = tree.history.incumbents[-1].source if tree.history.incumbents else "tree"
        return Found(tree.incumbent.value, source, self._solution_data(tree.incumbent))

    def take(self, found: Found) -> None:
        """Make it the incumbent if it is better. Whoever found it has counted it."""
        tree = self._tree
        best = tree.incumbent
        if best is not None and (tree.domain.goal in ("satisfy", "enumerate") or best.value <= found.value):  # type: ignore[operator]
            return
        node = self._solution_from(found.data)
        if node.value != found.value:
            raise Mismatch(_OTHER_STATE)
        if tree.domain.goal == "enumerate":
            tree.keep_first_counted(node, found.source)
        else:
            tree.accept(node, found.value, found.source)

    def enter_subtree(self, node: Node) -> None:
        return None

    @abstractmethod
    def problem(self) -> object:
        """What tells this problem from others in a checkpoint."""

    @abstractmethod
    def root_data(self) -> Any: ...

    @abstractmethod
    def adopt_root(self, data: Any) -> None:
        """Afterwards the tree has no leaves."""

    @abstractmethod
    def rebuilt(self, description: OpenNode) -> Node: ...

    @abstractmethod
    def _node_data(self, node: Node) -> Any: ...

    @abstractmethod
    def _solution_data(self, node: Node) -> Any: ...

    @abstractmethod
    def _solution_from(self, data: Any) -> Node: ...


def transfer_for(solver: Solver, given: Any) -> Transfer:
    """`given` is the domain as it was before the solve made its own copy."""
    codec = solver.tree.domain.codec()
    return _ByPaths(solver, given) if codec is None else _ByCodec(solver, codec)


class _ByCodec(Transfer):
    has_codec = True

    def __init__(self, solver: Solver, codec: Codec[Any]) -> None:
        super().__init__(solver)
        self._codec, self.restarts = codec, codec.restarts

    def problem(self) -> object:
        return self._codec.problem()

    def root_data(self) -> Any:
        assert self._solver.root is not None
        return self._codec.root_data(self._solver.root.state)

    def adopt_root(self, data: Any) -> None:
        self._solver.give_up_tree()
        with _as_mismatch():
            self._codec.adopt_root(data, self._tree)

    def rebuilt(self, description: OpenNode) -> Node:
        with _as_mismatch():
            return self._tree.maker.nodes([self._codec.node_from(description.data)], description.depth)[0]

    def enter_subtree(self, node: Node) -> None:
        self._codec.enter_subtree(node.state, self._tree)

    def _node_data(self, node: Node) -> Any:
        return self._codec.node_data(node.state)

    def _solution_data(self, node: Node) -> Any:
        return self._codec.solution_data(node.state)

    def _solution_from(self, data: Any) -> Node:
        with _as_mismatch():
            return self._tree.maker.nodes([self._codec.solution_from(data)], 0)[0]


class _ByPaths(Transfer):
    """Each state is checked by its fingerprint, since a wrong one would silently change the answer."""

    def __init__(self, solver: Solver, given: Any) -> None:
        super().__init__(solver)
        self._given, self._fingerprints = given, Fingerprinter(self._tree.domain)
        #: The latest path that was repeated. The next one usually begins alike.
        self._chain: list[tuple[Step, Node]] = []

    def problem(self) -> object:
        return self._given.identity()

    def root_data(self) -> Any:
        self._chain = []
        return self._fingerprints.of(self._root().state)

    def adopt_root(self, data: Any) -> None:
        root = self._root()
        self._solver.give_up_tree()
        if self._fingerprints.of(root.state) != data:
            raise Mismatch("its root came out differently in another process")

    def rebuilt(self, description: OpenNode) -> Node:
        return self._repeated(*description.data)

    def _root(self) -> Node:
        if self._solver.root is None:
            self._solver.finish_root()
        assert self._solver.root is not None
        return self._solver.root

    def _node_data(self, node: Node) -> Any:
        steps, path, place = [], node.path, node.place
        while path is not None:
            path, parent_place, candidate, choice, to_beat = path
            steps.append((choice, candidate if _is_plain(candidate) else None, to_beat, place))
            place = parent_place
        return tuple(reversed(steps)), self._fingerprints.of(node.state)

    def _repeated(self, steps: tuple[Step, ...], fingerprint: bytes) -> Node:
        node, chain = self._root(), self._chain
        for depth, step in enumerate(steps):
            if depth >= len(chain) or chain[depth][0] != step:
                chain[depth:] = [(step, self._child(node, step))]
            node = chain[depth][1]
        if self._fingerprints.of(node.state) != fingerprint:
            raise Mismatch(_OTHER_STATE)
        return copy.copy(node)

    def _child(self, parent: Node, step: Step) -> Node:
        choice, candidate, to_beat, place = step
        parent = copy.copy(parent)
        if candidate is not None:  # Its place may differ here, if the candidates come from a set.
            parent.candidates = {choice: candidate}
        elif parent.reason is None:
            parent.candidates = self._tree.domain.candidates(parent.state)
        if parent.reason is not None or (candidate is None and choice >= len(parent.candidates)):
            raise Mismatch(_OTHER_STATE)
        children = self._tree.maker.children(parent, choice, to_beat)
        if place >= len(children):
            raise Mismatch(_OTHER_STATE)
        return children[place]

    def _solution_data(self, node: Node) -> Any:
        tree = self._tree
        if tree.offered is not None and tree.offered[0] is node:
            solution = tree.offered[1]
        elif node is self._solver.root or (node.path is not None and not self._solver.restarts):
            return self._node_data(node)
        else:  # It came from an earlier root.
            solution = tree.domain.solution(node.state)
        import cloudpickle

        try:
            return cloudpickle.dumps(solution)
        except Exception as error:  # Objects refuse to be pickled with errors of any kind.
            raise InputError(
                f"a solution cannot be pickled ({error}), so it cannot leave this process"
            ) from None

    def _solution_from(self, data: Any) -> Node:
        if not isinstance(data, bytes):
            return self._repeated(*data)
        solution = pickle.loads(data)
        if (state := self._tree.domain.holding(solution)) is None:
            raise Mismatch("`holding` refused a solution from another process")
        (node,) = self._tree.maker.nodes([state], 0)
        self._tree.offered = node, solution
        return node


def _is_plain(candidate: object) -> bool:
    if type(candidate) is tuple:
        return all(map(_is_plain, candidate))
    return type(candidate) in (int, str)


@contextlib.contextmanager
def _as_mismatch() -> Iterator[None]:
    try:
        yield
    except TreeSearchError as error:
        raise Mismatch(str(error)) from None

"""The state of a search: its open leaves in order of selection, its best solution and its bound."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from typing import Any, Self

from treesearch._engine.domain import Domain
from treesearch._engine.history import History
from treesearch._engine.jumps import Jumps
from treesearch._engine.node import Node, NodeMaker, Selection, reason_of
from treesearch._engine.results import Result, Standing, Status, Stopped, TreeNode
from treesearch._engine.tree_log import TreeLog
from treesearch._errors import InputError

# A plunge goes on while its bound is within this share of the way from the best bound to the objective.
_PLUNGE_SHARE = 0.25


class Tree:
    """The open leaves and the incumbent. Hooks get it as their `Search`."""

    has_foreign_rules = False
    seed = 0
    #: Called with the tree and the source of each new incumbent.
    on_incumbent: Callable[[Tree, str], None] | None = None

    def __init__(self, domain: Domain[Any, Any], selection: Selection, keep_tree: bool) -> None:
        self._selection = selection
        self.use_domain(domain)
        self._newest_first = selection != "breadth-first"
        self._plunges = selection == "plunge"
        self._jumps = Jumps() if selection == "jumping" else None
        self._log = TreeLog() if keep_tree else None
        #: Open leaves as a heap of (priority, order among equals, id, node).
        self._open: list[tuple[Any, int, int, Node]] = []
        #: A branching that the node limit cut short: (parent's id, children, next child's place).
        self._waiting: tuple[int | None, list[Node], int] | None = None
        #: A root that is still being tightened, and so is not yet in the tree.
        self.provisional_root: Node | None = None
        #: Whether that is only a leaf from before a restart, which says nothing of the other leaves.
        self._root_is_stand_in = False
        #: The best bound that a provisional root, or a tree before a restart, has proven.
        self.proven = -math.inf
        #: While other processes hold some of the leaves: the bound over all of them.
        self.shared_bound: float | None = None
        #: How many leaves have come from other processes.
        self._adopted = 0
        #: The node that holds the best solution.
        self.incumbent: Node | None = None
        #: Whether that solution ends the search: any will do, or it shows the problem to be unbounded.
        self.is_solved = False
        self.solution_count = 0
        #: Whom an offered solution is credited to.
        self._source = "offered"
        #: The latest incumbent that was offered, and the solution as it was given.
        self.offered: tuple[Node | None, Any] | None = None
        #: The solutions that `TreeSearch.solutions` has not yielded yet; None until that is called.
        self.unseen: list[Node] | None = None
        self.history = History()
        self.nodes = 0
        self.work = self.improvers_work = self.wanted_gap = 0.0
        self.objective: float | None = None

    def use_domain(self, domain: Domain[Any, Any]) -> None:
        self.domain, self.maker = domain, NodeMaker(domain, self._selection)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._open, twin.unseen = self._open.copy(), copy.copy(self.unseen)
        twin._jumps, twin.history = copy.copy(self._jumps), copy.copy(self.history)
        twin._log = self._log and self._log.copy()
        return twin

    @property
    def best(self) -> Any:
        return self.incumbent and self.incumbent.state

    @property
    def bound(self) -> float | None:
        if self.domain.goal not in ("minimize", "maximize"):
            return None
        sign = self.maker.sign
        lowest = min(self._open_bound(), math.inf if self.objective is None else sign * self.objective)
        return sign * lowest if math.isfinite(lowest) else None

    @property
    def has_waiting_nodes(self) -> bool:
        return self._waiting is not None

    def add_work(self, work: float) -> None:
        self.work += work

    def next_state(self) -> Any:
        """The state that will be branched on next."""
        return (self.provisional_root or self._open[0][3]).state

    def open_states(self) -> list[Any]:
        return [leaf[3].state for leaf in self._open]

    def open_leaves(self) -> Iterator[Node]:
        return (leaf[3] for leaf in self._open)

    def tree(self) -> tuple[TreeNode, ...]:
        if self._log is None:
            raise InputError("the tree is recorded only with keep_tree=True, or for a domain with needs_tree")
        log = self._log
        if not self.nodes and self.provisional_root is not None:
            (log := TreeLog()).nodes.append((self.provisional_root, None, 0))
        return log.tree(self.domain, self.maker.sign)

    def offer(self, solution: Any) -> bool:
        if self.domain.goal == "enumerate":
            raise InputError("a search that counts solutions takes none from outside")
        state, before = self.domain.holding(solution), self.incumbent
        for node in self.maker.nodes([] if state is None else [state], 0):
            if node.value is not None:
                self.accept(node, node.value, self._source)
        if self.incumbent is not before:
            self.offered = self.incumbent, solution
        return self.incumbent is not before

    @contextlib.contextmanager
    def crediting(self, source: str) -> Iterator[None]:
        """Solutions that are offered within the block are credited to `source`."""
        self._source = source
        try:
            yield
        finally:
            self._source = "offered"

    def show_root(self, root: Node) -> None:
        """Take the bound, the work and the solution of a root that may yet be tightened."""
        self.provisional_root, self.proven = root, max(self.proven, root.bound)
        self.work, root.work, self._root_is_stand_in = self.work + root.work, 0.0, False
        if root.value is not None and self.domain.goal != "enumerate":  # It is counted once it is planted.
            self.accept(root, root.value, "root")

    def plant_root(self) -> None:
        """Put the provisional root into the tree, as an open leaf."""
        assert self.provisional_root is not None
        root, self.provisional_root = self.provisional_root, None
        self.add_nodes(None, [root], 0, math.inf)

    def drop_leaves(self) -> None:
        """For a restart. Until the new root is shown, the selected leaf stands in for it."""
        self.proven, self.provisional_root = self._open_bound(), self._open[0][3]
        self._root_is_stand_in = True
        if self._log is not None:
            self._log.reasons.update((leaf[2], "restart") for leaf in self._open)
        self._open = []

    def clear(self) -> None:
        """Forget all that is left to search, for leaves from other processes to take its place."""
        self._open, self._waiting, self.provisional_root = [], None, None
        self.nodes = max(self.nodes, 1)  # A tree without nodes would make a root.

    def adopt_leaf(self, node: Node) -> None:
        """Add an open leaf that another process has made and counted."""
        self._adopted += 1
        self.proven = min(self.proven, node.bound)
        if node.reason is None:
            heappush(self._open, (node.priority, 0, -self._adopted, node))

    def remove_leaves(self, nodes: Iterable[Node]) -> None:
        gone = set(nodes)
        self._open = [leaf for leaf in self._open if leaf[3] not in gone]
        heapify(self._open)

    @property
    def leaf_count(self) -> int:
        """A root that is being tightened, or a branching that was cut short, counts as one."""
        return len(self._open) + (self.provisional_root is not None) + (self._waiting is not None)

    def add_waiting_nodes(self, node_limit: float) -> None:
        """Add the root to a new tree, or the children that an earlier node limit kept out."""
        if self._waiting is not None:
            self.add_nodes(*self._waiting, node_limit)
        elif not self.nodes and self.provisional_root is None:
            self.add_nodes(None, self.maker.nodes([self.domain.root()], 0), 0, node_limit)

    def fathom_to_next_leaf(self) -> bool:
        """Fathom leaves, in order of selection, until one can be branched on; False if the search is over."""
        if (root := self.provisional_root) is not None:
            if self._root_is_stand_in:
                return not self.is_solved
            if not (self.is_solved or root.reason or self.domain.global_fathom(root.state, self)):
                return True
            self.plant_root()
        if self.is_solved:
            return False
        if self._waiting is not None:
            return True
        leaves, domain = self._open, self.domain
        while leaves:
            node = leaves[0][3]
            verdict = domain.global_fathom(node.state, self)
            if not verdict:
                if node.candidates is None:
                    node.candidates = domain.candidates(node.state)
                if len(node.candidates):
                    return True
                verdict = "no candidates"
            number = heappop(leaves)[2]
            if self._log is not None:
                self._log.reasons[number] = reason_of(verdict)
        return False

    def add_nodes(self, parent: int | None, children: list[Node], first: int, limit: float) -> None:
        """Add children to the tree, from place `first` on, stopping exactly at the node limit."""
        self._waiting = None
        # Among equal priorities, the latest branching goes first, and within it the preferred or first child.
        latest = (first - self.nodes) << 32
        plunging = self._plunges and self._child_to_plunge_to(children[first:])
        for place in range(first, len(children)):
            number = self.nodes
            if number >= limit:
                self._waiting = (parent, children, place)
                return
            child = children[place]
            self.nodes = number + 1
            self.work += child.work
            if self._log is not None:
                self._log.nodes.append((child, parent, place))
            if child.value is not None:
                self.accept(child, child.value, "root" if parent is None else "tree")
            verdict = child.reason or self.domain.global_fathom(child.state, self)
            if not verdict:
                order = latest + (-1 if child.is_preferred else place) if self._newest_first else number
                heappush(
                    self._open, (-math.inf if child is plunging else child.priority, order, number, child)
                )
            elif self._log is not None:
                self._log.reasons[number] = reason_of(verdict)
        # A dead end: the next leaf is older than these children, so none of them is open.
        if self._jumps is not None and self._open and self._open[0][2] < self.nodes - len(children):
            self._jumps.note_dead_end(self._open, self.objective)

    def _child_to_plunge_to(self, children: list[Node]) -> Node | None:
        """The child to select next, ahead of leaves with better bounds."""
        best = None
        for child in children:
            if child.reason is None and (best is None or child.bound < best.bound or child.is_preferred):
                best = child
                if child.is_preferred:
                    break
        if best is None or self.objective is None or not self._open:
            return best
        lowest = self._open[0][0]
        return (
            best
            if best.bound - lowest <= _PLUNGE_SHARE * (self.maker.sign * self.objective - lowest)
            else None
        )

    def accept(self, node: Node, value: float, source: str) -> None:
        """Every solution comes through here, whether from a node, an improver, a worker or the user."""
        goal = self.domain.goal
        if goal == "enumerate":
            self.solution_count += 1
            if self.incumbent is None:
                self.keep_first_counted(node, source)
        elif self.is_solved or (self.objective is not None and value >= self.maker.sign * self.objective):
            return
        else:
            self.incumbent = node
            self.is_solved = goal == "satisfy" or value == -math.inf
            if goal != "satisfy":
                self.objective = self.maker.sign * value
            self.history.note_solution(self.objective, source, self.nodes, self.work)
            if self.on_incumbent is not None:
                self.on_incumbent(self, source)
        if self.unseen is not None:
            self.unseen.append(node)

    def keep_first_counted(self, node: Node, source: str) -> None:
        """A search that counts its solutions shows the first of them."""
        self.incumbent = node
        if self.on_incumbent is not None:
            self.on_incumbent(self, source)

    def _open_bound(self) -> float:
        return self.own_bound() if self.shared_bound is None else self.shared_bound

    def own_bound(self) -> float:
        """The best that an open leaf may still reach, signed so that less is better."""
        # A leaf that is plunged to tops the heap, and the best bound is then right below it.
        leaves = self._open[:3] if self.maker.by_bound else self._open
        bounds = [leaf[3].bound for leaf in leaves]
        if self._waiting is not None:
            _, children, place = self._waiting
            bounds += [child.bound for child in children[place:] if child.reason is None]
            bounds += [child.value for child in children[place:] if child.value is not None]
        if self.provisional_root is not None or not self.nodes:
            return self.proven
        return max(min(bounds, default=math.inf), self.proven)

    def is_within(self, gap: float, absolute_gap: float) -> bool:
        if self.objective is None:
            return False
        allowed = max(gap * abs(self.objective), absolute_gap)
        return self.maker.sign * self.objective - self._open_bound() <= allowed

    def standing(self) -> Standing:
        count = self.solution_count if self.domain.goal == "enumerate" else None
        latest = self.history.incumbents[-1] if self.history.incumbents else None
        return Standing(self.nodes, self.objective, self.bound, count, latest)

    def result(self, stopped: Stopped) -> Result:
        goal, best = self.domain.goal, self.incumbent
        optimizing = goal in ("minimize", "maximize")
        objective = self.maker.sign * best.value if optimizing and best and best.value is not None else None
        status: Status = "limit"
        if optimizing and self.is_solved:
            status, objective, best = "unbounded", None, None
        elif stopped == "finished":
            status = "infeasible" if best is None else "optimal" if optimizing else "satisfiable"
        bound = self.bound if status == "limit" else objective
        return Result(
            status=status,
            objective=None if objective is None else objective + 0.0,  # No negative zero.
            bound=None if bound is None else bound + 0.0,
            solution=None if best is None else self.domain.solution(best.state),
            solutions=self.solution_count if goal == "enumerate" else None,
            nodes=self.nodes or int(self.provisional_root is not None),
            work=self.work,
            seconds=self.history.seconds(),
            incumbents=self.history.incumbents,
            bounds=self.history.bounds_until(bound),
            stopped=stopped,
            tree=None if self._log is None else self.tree(),
            notes=self.domain._notes() if hasattr(self.domain, "_notes") else None,
        )

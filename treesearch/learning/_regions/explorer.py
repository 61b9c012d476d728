"""Searching one instance under all the weights of a cell at once, forking where they disagree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from treesearch._engine.domain import Domain
from treesearch._engine.node import Node
from treesearch._engine.scoring import Choice, Scorer
from treesearch._engine.stepper import Stepper
from treesearch._errors import TreeSearchError
from treesearch._solving.solver import Solver
from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.clock import Clock
from treesearch.learning._regions.study import Job, Path, Piece, Study


class Cache(Protocol):
    """Whatever keeps the nodes that searches share within a budget."""

    def is_due(self, new_nodes: int, sample: Node) -> bool: ...
    def trim(self, searches: Sequence[Stepper]) -> None: ...


class _Fork(NamedTuple):
    path: Path
    cell: Cell
    search: Stepper
    #: The branching that made this fork, left until the fork is explored.
    branching: tuple[Node, Choice] | None


class Explorer:
    """Explores depth first, so that only a stack of suspended searches pins cached nodes."""

    def __init__(self, domain: Domain[Any, Any], study: Study, cache: Cache) -> None:
        self._domain, self._study = domain, study
        self._cache = cache
        self._where: tuple[tuple[str, ...], Cell] | None = None
        self._scorers: dict[tuple[str, ...], Scorer] = {}
        #: Forks that are still to come, the earliest path on top.
        self._stack: list[_Fork] = []
        #: Searches at their root, kept while later jobs can share their nodes.
        self._roots: dict[tuple[str, ...], Stepper] = {}
        #: The latest search's solver, if the domain `improves`. Such a domain is only run at single weights.
        self._solver: Solver | None = None

    def advance(self, job: Job, later: list[Job], clock: Clock, refined: dict[Path, list[Piece]]) -> None:
        """Record in `refined` what becomes of the job's pieces, until the clock says to pause."""
        if job.rules not in self._scorers:
            self._scorers[job.rules] = self._study.scorer(self._domain, job.rules)
        if self._where != (job.rules, job.root):
            self._where, self._stack = (job.rules, job.root), []
        for piece in job.pieces:
            if clock.should_pause():
                return
            self._seek(job, piece.path, keep_root=any(other.rules == job.rules for other in later))
            if found := self._explore(piece, job, clock):
                refined[piece.path] = found

    def _seek(self, job: Job, path: Path, keep_root: bool) -> None:
        """Put the nearest known ancestor of `path` on top of the stack."""
        stack = self._stack
        while stack and path[: len(stack[-1].path)] != stack[-1].path:
            stack.pop()
        if not stack:
            root = self._roots.pop(job.rules, None) or self._new_search(job.rules)
            keep_root &= not self._domain.improves  # A solver's run cannot be forked.
            if keep_root:
                self._roots[job.rules] = root
            stack.append(_Fork((), job.root, root.fork() if keep_root else root, None))

    def _new_search(self, rules: tuple[str, ...]) -> Stepper:
        study = self._study
        selection = study.selection or self._domain.selection
        solver = Solver(self._domain, self._scorers[rules], selection, keep_tree=callable(study.cost))
        solver.start(study.node_cap)
        self._solver = solver if self._domain.improves else None
        return solver.tree

    def _explore(self, piece: Piece, job: Job, clock: Clock) -> list[Piece]:
        """The pieces that replace `piece`; none if time ran out on the way to it."""
        stack, depth, found = self._stack, len(piece.path), []
        while stack and piece.path[: len(stack[-1].path)] == stack[-1].path[:depth]:
            outcome = self._run(stack.pop(), piece, job, clock)
            if outcome is not None:
                found.append(outcome)
                clock.note_progress()
            if clock.should_pause():
                break
        waiting = [fork for fork in reversed(stack) if fork.path[:depth] == piece.path]
        return found + [self._open_piece(fork, piece) for fork in waiting]

    def _run(self, fork: _Fork, piece: Piece, job: Job, clock: Clock) -> Piece | None:
        """Run one fork to its end or the node limit.

        If it forks again or must pause, it goes back on the stack.
        """
        path, cell, search, branching = fork
        node_cap, work_cap = self._study.node_cap, self._study.work_cap
        scorer = self._scorers[job.rules]
        vertices = scorer.signed(cell.vertices)
        replaying = len(path) < len(piece.path)
        if branching is not None:
            search.branch(*branching, node_cap)
        has_leaf = search.fathom_to_next_leaf if self._solver is None else self._solver.advance_to_next_leaf
        while (unfinished := has_leaf()) and search.nodes < node_cap and search.work < work_cap:
            if search.nodes > piece.nodes and not replaying:
                if search.nodes >= job.node_limit:
                    return self._open_piece(_Fork(path, cell, search, None), piece)
                clock.note_progress()
            if clock.should_pause():
                self._stack.append(_Fork(path, cell, search, None))
                return None
            node, scores = search.take_scored_leaf()
            choice = scorer.choose(scores, vertices)
            if choice is None:
                parts = cell.divide(scores, scorer)
                if len(parts) > 1:
                    self._push_forks(path, search, node, parts, piece.path[len(path)] if replaying else 0)
                    return None
                choice = parts[0][0]
            evaluated = search.branch(node, choice, node_cap)
            if evaluated and self._cache.is_due(evaluated, node):
                self._cache.trim(
                    [search, *(other.search for other in reversed(self._stack)), *self._roots.values()]
                )
        if replaying:
            raise _not_repeatable()
        capped = unfinished or search.work > work_cap
        return Piece(
            path, cell, search.nodes, self._final_cost(search, not unfinished), done=True, capped=capped
        )

    def _push_forks(
        self, path: Path, search: Stepper, node: Node, parts: list[tuple[Choice, Cell]], first: int
    ) -> None:
        if first >= len(parts):
            raise _not_repeatable()
        for place in range(len(parts) - 1, first - 1, -1):
            choice, part = parts[place]
            self._stack.append(
                _Fork((*path, place), part, search.fork() if place > first else search, (node, choice))
            )

    def _open_piece(self, fork: _Fork, piece: Piece) -> Piece:
        cost = self._study.cost_so_far(fork.search.nodes, fork.search.work)
        return Piece(fork.path, fork.cell, max(fork.search.nodes, piece.nodes), max(cost, piece.cost))

    def _final_cost(self, search: Stepper, finished: bool) -> float:
        if callable(self._study.cost):
            return self._study.own_cost(search.result("finished" if finished else "node-limit"))
        return self._study.cost_so_far(search.nodes, search.work)


def _not_repeatable() -> TreeSearchError:
    return TreeSearchError("a search did not repeat its earlier decisions; run check_domain to find out why")

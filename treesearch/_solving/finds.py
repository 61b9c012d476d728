"""Each new best solution of a solve: it is kept with its record, and shown to the user's function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from treesearch._engine.results import Incumbent, Result
from treesearch._engine.tree import Tree
from treesearch._errors import InputError
from treesearch._solving.watch import Watch

_KEPT = 100  # Only so many of the latest solutions are kept, since a search may find thousands of large ones.

OnSolution = Callable[[Incumbent], object]


class Finds:
    def __init__(self, on_solution: OnSolution | None, watch: Watch) -> None:
        if on_solution is not None and not callable(on_solution):
            raise InputError(f"on_solution must be a function, not {on_solution!r}")
        self._on_solution, self._watch = on_solution, watch
        #: What the user's function has raised. The search is ended in good order before that is passed on.
        self.error: Exception | None = None

    def note(self, tree: Tree, source: str) -> None:
        """The tree has a new incumbent."""
        domain, records = tree.domain, tree.history.incumbents
        if domain.goal == "enumerate":  # Its history has no solutions, and this is the first.
            seconds = tree.history.seconds()
            records = (
                Incumbent(objective=None, source=source, seconds=seconds, nodes=tree.nodes, work=tree.work),
            )
        elif (
            not records or records[-1].objective != tree.objective
        ):  # It only shows the problem to be unbounded.
            return
        deferred = domain._deferred_solution(tree.best) if hasattr(domain, "_deferred_solution") else None
        records[-1]._keep(deferred or partial(_same, domain.solution(tree.best)))
        if len(records) > _KEPT:
            records[-1 - _KEPT]._keep(None)
        self._show(records[-1])

    def note_last(self, result: Result) -> None:
        """For another solver, whose solution is known and checked only once it has ended."""
        if result.solution is not None:
            made = Incumbent(
                objective=result.objective, source="solver", seconds=result.seconds, nodes=result.nodes
            )
            record = result.incumbents[-1] if result.incumbents else made
            record._keep(partial(_same, result.solution))
            self._show(record)

    def _show(self, record: Incumbent) -> None:
        if self._on_solution is None:
            return
        try:
            wants_to_stop = bool(self._on_solution(record))
        except Exception as error:
            self.error, wants_to_stop = error, True
        if wants_to_stop:
            self._on_solution = None
            self._watch.stop()


def _same(solution: Any) -> Any:
    return solution

"""Domains that override `improvers`, `root_stages` or `wants_restart` in place of making a `Run`."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import Any

from treesearch._engine.domain import RUN_ATTRIBUTE, Domain
from treesearch._engine.improvers import Improver
from treesearch._engine.run import Run, Search

_HOOKS = ("improvers", "root_stages", "wants_restart")


def started_run(given: Domain[Any, Any]) -> tuple[Domain[Any, Any], Run[Any]]:
    """A shallow copy of the domain, which no other search uses, and its run."""
    domain = copy.copy(given)
    run = domain.start_run()
    has_hooks = any(
        getattr(getattr(domain, hook), "__func__", None) is not vars(Domain)[hook] for hook in _HOOKS
    )
    if not has_hooks:
        return domain, run
    vars(domain)[RUN_ATTRIBUTE] = run
    return domain, _HookRun(run)


class _HookRun(Run[Any]):
    """Asks the domain's hooks. Those that it has not overridden pass the question on to its own run."""

    def __init__(self, own: Run[Any]) -> None:
        super().__init__(own.domain)
        self.on_incumbent, self.on_restart = own.on_incumbent, own.on_restart  # type: ignore[method-assign]
        self.on_fork = own.on_fork  # type: ignore[method-assign]

    def improvers(self) -> Sequence[Improver]:
        return self.domain.improvers()

    def root_stages(self, search: Search[Any]) -> Iterable[Any]:
        return self.domain.root_stages(search)

    def is_due(self, search: Search[Any]) -> bool:
        return True

    def intervene(self, search: Search[Any]) -> bool:
        return self.domain.wants_restart(search)

"""A CSP's improvers: the primal heuristics that the engine schedules beside the tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from domains.csp._heuristics.earliest import EarliestFirst
from domains.csp._heuristics.large_neighbourhoods import Budget, NeighbourhoodSearch
from domains.csp._heuristics.neighbourhoods import neighbourhoods_for
from treesearch import Improver

if TYPE_CHECKING:
    from domains.csp._run import CSPRun


def new_improvers(run: CSPRun) -> list[Improver]:
    """The improvers, in the order of their first turns."""
    domain, budget = run.domain, Budget()
    has_tasks = domain._has_tasks and domain._style.orders
    searches = [NeighbourhoodSearch(run, budget, *entry) for entry in neighbourhoods_for(has_tasks).items()]
    return [*[EarliestFirst(domain)] * has_tasks, *searches]

"""A CSP's ways to better solutions, which the engine schedules beside the tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from domains.csp._improvers.earliest import EarliestFirst
from domains.csp._improvers.neighbourhoods import neighbourhoods_for
from domains.csp._improvers.parts import Budget, NeighbourhoodSearch
from treesearch import Improver

if TYPE_CHECKING:
    from domains.csp._domain import CSPDomain


def new_improvers(domain: CSPDomain) -> list[Improver]:
    """In the order of their first turns."""
    budget, has_tasks = Budget(), domain._has_tasks and domain._style.orders
    searches = [
        NeighbourhoodSearch(domain, budget, *entry) for entry in neighbourhoods_for(has_tasks).items()
    ]
    return [*[EarliestFirst(domain)] * has_tasks, *searches]

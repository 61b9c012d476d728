"""The termination status of a search, as modelling libraries report it."""

from __future__ import annotations

from treesearch import Result


def ending_of(result: Result) -> str:
    """The status of a finished search, or else the limit that stopped it. A met gap counts as `optimal`."""
    if result.status != "limit":
        return result.status
    return "optimal" if result.stopped == "gap-limit" else result.stopped

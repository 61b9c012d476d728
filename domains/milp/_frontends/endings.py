"""How a search ended, as modelling libraries ask it."""

from __future__ import annotations

from treesearch import Result


def ending_of(result: Result) -> str:
    """A finished result's status, or else what stopped the search. A gap that was allowed is `optimal`."""
    if result.status != "limit":
        return result.status
    return "optimal" if result.stopped == "gap-limit" else result.stopped

"""Policies inside SCIP, through PySCIPOpt (the `scip` extra)."""

from __future__ import annotations

import os
from typing import Any

from domains.milp.scip._export import settings_text
from treesearch import Policy
from treesearch.plugins import import_extra, write_text

__all__ = ["attach", "export"]


def attach(model: Any, policy: Policy) -> None:
    """Make a `pyscipopt.Model` branch by `policy`. Its own parameters stay as they are."""
    import_extra("pyscipopt", "scip")
    from domains.milp.scip._branching import attach_policy

    attach_policy(model, policy)


def export(policy: Policy, path: str | os.PathLike[str]) -> None:
    """Write a `min-gain`/`max-gain` policy as a SCIP settings file.

    SCIP's own rules then use the weight on their own estimates, so the trees are not the learned ones.
    """
    write_text(path, settings_text(policy))

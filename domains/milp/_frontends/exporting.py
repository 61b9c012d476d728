"""Writing a model with a policy's sums and priorities, for other solvers."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from domains.milp._branching.projection import as_rows, with_sums
from domains.milp._frontends.assembly import distinct
from domains.milp._frontends.formats import read, write
from domains.milp._frontends.formats.orders import format_order
from domains.milp._inputs import Inputs
from domains.milp._model.milp import MILP, changed
from domains.milp._model.names import lp_names, mps_names
from domains.milp._root.preparation import Preparation
from domains.milp._settings import Settings
from treesearch import InputError, Policy
from treesearch.plugins import format_suffix, write_text

_SOLVERS = ("cplex", "gurobi", "scip")
# SCIP's presolve would otherwise substitute each sum by its terms again.
_SCIP_SETTINGS = "presolving/donotmultaggr = TRUE\n"


def export(
    model: MILP | str | os.PathLike[str], policy: Any, path: str | os.PathLike[str], *, to: str
) -> list[Path]:
    """Write `model` to `path`, with an integer column for each of the policy's sums. Return the files.

    `to` is `cplex`, `gurobi` or `scip`. An `.ord` file beside `path` holds the priorities, and for SCIP a
    `.set` file keeps the sums through presolve. `policy` may also be its file, or what `tune` returns.
    """
    if to not in _SOLVERS:
        raise InputError(f"a model can be exported to {', '.join(_SOLVERS)}, not to '{to}'")
    if (suffix := format_suffix(path)) not in (".mps", ".lp"):
        raise InputError("the extension must be .mps or .lp", path)
    policy = (
        Policy.load(policy) if isinstance(policy, str | os.PathLike) else getattr(policy, "policy", policy)
    )
    if not isinstance(policy, Policy) or not (
        policy.settings.get("sums") or policy.settings.get("priorities")
    ):
        raise InputError("this policy has neither sums nor priorities to export")
    if not isinstance(model, MILP | str | os.PathLike):
        raise InputError(f"export takes a MILP or its file, not a {type(model).__name__}")
    extended, priority, side = _with_candidates(model if isinstance(model, MILP) else read(model), policy)
    write(extended, path)
    written = (mps_names if suffix == ".mps" else lp_names)(extended.names)
    order = {written[j]: (int(priority[j]), int(side[j])) for j in np.flatnonzero(extended.integer)}
    stem = str(path)[: str(path).lower().rindex(suffix)]
    texts = {Path(stem + ".ord"): format_order(order, has_headings=to == "cplex")}
    texts |= {Path(stem + ".set"): _SCIP_SETTINGS} if to == "scip" else {}
    for file, text in texts.items():
        write_text(file, text)
    return [Path(path), *texts]


def _with_candidates(model: MILP, policy: Policy) -> tuple[MILP, np.ndarray, np.ndarray]:
    """The model with its sums, and each column's priority and side. Thin sums take a root to find."""
    settings = Settings.of({name: value for name, value in policy.settings.items() if name != "engine"})
    preparation = Preparation(model, settings, Inputs())
    candidates = preparation.candidates
    assert candidates is not None
    if candidates.thin:
        for _ in preparation.steps():
            pass
        preparation.final_state()
    sums = [each for each in candidates.found if len(each.columns) > 1]
    names = distinct([*model.names, *(f"sum{number}" for number in range(1, len(sums) + 1))])
    extended = (
        changed(with_sums(model, as_rows(sums, len(model.lower))), names=tuple(names)) if sums else model
    )
    priority, side = (
        np.pad(part, (0, len(sums)), "edge")[: len(names)] for part in candidates.priorities[:2]
    )
    return extended, priority - priority[extended.integer].min(initial=np.inf), side

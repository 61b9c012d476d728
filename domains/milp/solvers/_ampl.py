"""`treesearch FILE.nl -AMPL NAME=VALUE ...`: how AMPL calls a solver, and Pyomo one that it does not know."""

from __future__ import annotations

import json
import os
import shlex
from pathlib import Path
from typing import Any

from domains.milp._frontends.assembly import in_final_form
from domains.milp._frontends.duals import duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._frontends.formats.nl import read_nl
from domains.milp._model.milp import MILP
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import Recorder
from treesearch import InputError, Result, __version__
from treesearch.plugins import write_text

# AMPL's, by `ending_of`.
_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300}
_AT_A_LIMIT = 400
# A suffix of variables whose values are real numbers.
_REAL_SUFFIX = 4


def answer(arguments: list[str]) -> None:
    """Solve the file, and write `FILE.sol` beside it."""
    if not arguments:
        raise InputError("-AMPL needs an .nl file")
    stub = arguments[0].removesuffix(".nl")
    words = [*shlex.split(os.environ.get("treesearch_options", "")), *arguments[1:]]  # noqa: SIM112
    options = in_our_names(dict(map(_option, words)))
    for name in options.keys() & {"remember", "warm_start"}:
        raise InputError(f"the option {name} needs `import domains.milp.solvers.pyomo`")
    plain, sets = read_nl(Path(stub + ".nl"))
    model = in_final_form(plain, sets, relaxed=not options.get("mip", True))
    result = Recorder()._solve(model, {"progress": True} | options)
    ending = ending_of(result)
    message = f"treesearch {__version__}: {result.status}, objective {result.objective}, {result.nodes} nodes"
    lines = _solution_lines(plain, model, result, _CODES.get(ending, _AT_A_LIMIT))
    write_text(stub + ".sol", "\n".join(map(str, [message, "", *lines, ""])))
    print(message)


def _option(word: str) -> tuple[str, Any]:
    name, is_pair, text = word.partition("=")
    if not is_pair:
        raise InputError(f"an option is written NAME=VALUE, not '{word}'")
    try:
        return name, json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return name, None if text == "None" else text


def _solution_lines(plain: MILP, model: MILP, result: Result, code: int) -> list[object]:
    (height, width), duals = plain.matrix.shape, duals_of(model, result)
    x = [] if result.solution is None else [result.solution[name] for name in plain.names]
    y = [] if duals is None else duals.rows.tolist()
    lines: list[object] = ["Options", 3, 1, 1, 0, height, len(y), width, len(x), *y, *x, f"objno 0 {code}"]
    if duals is not None:
        lines += [f"suffix {_REAL_SUFFIX} {width} 3 0 0", "rc"]
        lines += [f"{column} {cost!r}" for column, cost in enumerate(duals.columns.tolist())]
    return lines

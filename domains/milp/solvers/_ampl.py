"""`treesearch FILE.nl -AMPL NAME=VALUE ...`: AMPL's solver protocol, which Pyomo and JuMP also use."""

from __future__ import annotations

import os
import re
from pathlib import Path

from domains.milp._domain import MILPDomain
from domains.milp._frontends.assembly import in_final_form
from domains.milp._frontends.duals import duals_of
from domains.milp._frontends.endings import ending_of
from domains.milp._frontends.formats.nl import REAL_SUFFIX, NLFile, read_nl
from domains.milp._model.milp import MILP
from domains.milp.solvers._option_text import options_in, options_of
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import Recorder
from treesearch import InputError, Result, __version__
from treesearch.plugins import sharing_time_limit, write_text

# AMPL's `solve_result_num` for each value of `ending_of`.
_RESULT_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300}
_LIMIT_CODE = 400  # AMPL's code for a search that a limit has stopped.
_OPTIONS_VARIABLE = "treesearch_options"  # The environment variable in which AMPL passes options.
_QUOTING = re.compile(r'[\s"]')


def answer(arguments: list[str]) -> None:
    """Solve the file, and write `FILE.sol` beside it."""
    if not arguments:
        raise InputError("-AMPL needs an .nl file")
    stub = arguments[0].removesuffix(".nl")
    options = in_our_names(_from_environment(arguments[1:]) | options_of(arguments[1:]))
    for name in options.keys() & {"remember", "warm_start"}:
        raise InputError(f"the option {name} needs `import domains.milp.solvers.pyomo`")
    file = read_nl(Path(stub + ".nl"))
    with sharing_time_limit(options.get("time_limit")):
        model = in_final_form(file.model, file.sets, relaxed=not options.get("mip", True))
        domain = MILPDomain(model)
        domain._model_priorities = file.priorities or None
        result = Recorder()._solve(domain, {"progress": True} | options)
    ending = ending_of(result)
    message = f"treesearch {__version__}: {result.status}, objective {result.objective}, {result.nodes} nodes"
    lines = _solution_lines(file, model, result, _RESULT_CODES.get(ending, _LIMIT_CODE))
    write_text(stub + ".sol", "\n".join(map(str, [message, "", *lines, ""])))
    print(message)


def _from_environment(arguments: list[str]) -> dict[str, str]:
    text = os.environ.get(_OPTIONS_VARIABLE, "")
    # Pyomo copies the arguments into the variable, with too few quotes to parse them. Ignore such a copy.
    if _QUOTING.sub("", text) == _QUOTING.sub("", "".join(arguments)):
        return {}
    try:
        return options_in(text)
    except InputError as error:
        raise InputError(f"in the variable {_OPTIONS_VARIABLE}, {error}") from None


def _solution_lines(file: NLFile, model: MILP, result: Result, code: int) -> list[object]:
    (height, width), duals = file.model.matrix.shape, duals_of(model, result)
    x = [] if result.solution is None else [result.solution[name] for name in file.model.names]
    y = [] if duals is None else duals.rows[:height].tolist()
    lines = [*_options_lines(file, [height, len(y), width, len(x)]), *y, *x, f"objno 0 {code}"]
    if duals is not None:
        lines += [f"suffix {REAL_SUFFIX} {width} 3 0 0", "rc"]
        lines += [f"{column} {cost!r}" for column, cost in enumerate(duals.columns[:width].tolist())]
    return lines


def _options_lines(file: NLFile, counts: list[int]) -> list[object]:
    """The `Options` block as AMPL's solver library writes it. A tolerance counts twice and comes last."""
    if not file.options:
        return []
    tolerance = [] if file.bound_tolerance is None else [file.bound_tolerance]
    return ["Options", len(file.options) + 2 * len(tolerance), *file.options, *counts, *tolerance]

"""Netlib's LPs with their sides and bounds in four units, against HiGHS"""

from __future__ import annotations

import csv
import math
import time
from pathlib import Path

from benchmarks.harness import chosen, files, print_header, print_row, warm_up
from domains.milp import MILP, read
from domains.milp._lp.highs_runs import Status, loaded_highs, run_highs
from domains.milp._model.milp import changed
from treesearch import TreeSearchError, solve

_FACTORS = (1.0, 1e3, 1e6, 1e9)
_TIME_LIMIT = 10.0  # Seconds for each solve.
_TOLERANCE = 1e-8  # As a share of the published optimum, which has about ten digits.


def run(data: Path) -> None:
    files(data, "netlib")
    with (data / "netlib" / "answers.tsv").open() as table:
        optima = {row["file"]: float(row["answer"]) for row in csv.DictReader(table, delimiter="\t")}
    models = {name: read(data / "netlib" / name) for name in chosen(list(optima))}
    warm_up()
    print_header("factor", "LPs", "right, ours", "right, HiGHS", "CPU s, ours", "CPU s, HiGHS", "ratio")
    for factor in _FACTORS:
        right, seconds = [0, 0], [0.0, 0.0]
        for name, model in models.items():
            scaled = _times(model, factor)
            for place, solver in enumerate((_ours, _highs)):
                started = time.process_time()
                optimum = solver(scaled)
                seconds[place] += time.process_time() - started
                right[place] += math.isclose(optimum, factor * optima[name], rel_tol=_TOLERANCE)
        print_row(f"{factor:g}", len(models), *right, *seconds, seconds[0] / seconds[1])


def _times(model: MILP, factor: float) -> MILP:
    parts = "lower", "upper", "row_lower", "row_upper", "constant"
    return changed(model, **{part: getattr(model, part) * factor for part in parts})


def _ours(model: MILP) -> float:
    try:
        result = solve(model, time_limit=_TIME_LIMIT)
    except TreeSearchError:
        return math.nan
    return result.objective if result.status == "optimal" and result.objective is not None else math.nan


def _highs(model: MILP) -> float:
    highs = loaded_highs(model, {"time_limit": _TIME_LIMIT})
    run_highs(highs)
    is_solved = highs.getModelStatus() == Status.kOptimal
    return highs.getObjectiveValue() + model.constant if is_solved else math.nan

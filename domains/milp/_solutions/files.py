"""Solution files. We write a name and a value on each line, as MIPLIB has them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping

from domains.milp._model.names import names_as_written
from domains.milp._solutions.dialects import entries_of
from treesearch import InputError, Result
from treesearch.plugins import read_text, write_text


def write_solution(
    result: Result, path: str | os.PathLike[str], *, model_file: str | os.PathLike[str] | None = None
) -> None:
    """Write a `.sol` file that HiGHS and SCIP read, with the names as `model_file` spells them."""
    if not isinstance(result, Result) or not isinstance(result.solution, Mapping):
        raise InputError("there is no solution to write", path)
    spelled = {} if model_file is None else names_as_written(read_text(model_file))
    lines = [f"{spelled.get(name, name)} {value:.17g}" for name, value in result.solution.items()]
    write_text(path, "\n".join([f"=obj= {result.objective:.17g}", *lines, ""]))


def read_solution(path: str | os.PathLike[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for number, name, text in entries_of(read_text(path), path):
        try:
            value = math.nan if "_" in text else float(text)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            found = f"{name} {text}".strip()[:60]
            raise InputError(f"expected a name and a finite number, not '{found}'", path, number)
        if name in values:
            raise InputError(f"'{name}' is given twice", path, number)
        values[name] = value
    return values

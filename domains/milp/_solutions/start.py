"""Checking a solution that the user brings."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from domains.milp._conditions.switches import SWITCH_PREFIX
from domains.milp._gate import SolutionGate
from domains.milp._model.feasibility import violated_rows
from domains.milp._model.milp import MILP
from domains.milp._model.names import lp_names, mps_names
from domains.milp._solutions.files import read_solution
from treesearch import InputError, TreeSearchError, TreeSearchWarning
from treesearch.plugins import on_the_clock

# Other solvers' solutions violate integrality, bounds and rows by up to this. Such violations are repaired.
_TOLERANCE = 1e-5
_TERMS_SHOWN = 4  # A warning shows this many terms of a violated row.


def checked_start(model: MILP, start: Mapping[Any, Any] | str | os.PathLike[str]) -> np.ndarray | None:
    """The start as a solution of the model; or None, after a warning that says why it is none."""
    is_file = isinstance(start, str | os.PathLike)
    if not is_file and not isinstance(start, Mapping):
        raise InputError(f"a start is values by name, or their file; not a {type(start).__name__}")
    whose = f"the start in {start}" if is_file else "the start"
    values = dict(_entries(start)) if isinstance(start, Mapping) else read_solution(start)
    columns = _columns(model, values)
    if unknown := [name for name in values if name not in columns]:
        _warn(f"{whose} has {len(unknown):,} names that the model lacks, such as '{unknown[0]}'")
    given = np.full(len(model.names), np.nan)
    for name in values.keys() & columns.keys():
        given[columns[name]] = values[name]
    x, fault = _repaired(SolutionGate.of(model), given)
    if fault is not None:
        _warn(f"{whose} {fault}; the search goes on without it")
    return None if fault else x


def _warn(message: str) -> None:
    warnings.warn(message, TreeSearchWarning, stacklevel=5)


def _entries(start: Mapping[Any, Any]) -> Iterator[tuple[str, float]]:
    """Keys may be a modelling library's variables, and values may be arrays."""
    for key, value in start.items():
        name = getattr(key, "name", key)
        name = str(name() if callable(name) else name)
        try:
            numbers = np.asarray(value, float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if not np.isfinite(numbers).all():
            raise InputError(f"the start's value of '{name}' must be a finite number, not {value!r}")
        for index, number in np.ndenumerate(numbers):
            yield f"{name}[{','.join(map(str, index))}]" if index else name, float(number)


def _columns(model: MILP, values: Mapping[str, float]) -> dict[str, int]:
    """The columns by name. That includes the substitute names in our files, which other solvers repeat."""
    columns = {name: column for column, name in enumerate(model.names)}
    if not values.keys() <= columns.keys():
        for written in (mps_names(model.names), lp_names(model.names)):
            columns = {name: column for column, name in enumerate(written)} | columns
    return columns


def _repaired(gate: SolutionGate, given: np.ndarray) -> tuple[np.ndarray, str | None]:
    """The repaired start, and what is still wrong with it or None. `given` is NaN where it has no value."""
    model, is_missing = gate.model, np.isnan(given)
    x = np.where(model.integer, np.rint(given), given)
    x[is_missing] = 0.0
    lower = np.where(model.integer, np.ceil(model.lower), model.lower)
    x = np.clip(x, lower, np.where(model.integer, np.floor(model.upper), model.upper)) + 0.0
    for column in np.flatnonzero(np.abs(x - given) > _TOLERANCE)[:1]:
        bounds = f"between {model.lower[column]:g} and {model.upper[column]:g}"
        wanted = f"a whole number {bounds}" if model.integer[column] else bounds
        return x, f"has {model.names[column]} = {given[column]:.10g}, which is not {wanted}"
    if np.any(x < lower):
        return x, "cannot meet bounds that cross"
    x = _with_switches_set(model, x, is_missing)
    if (admitted := gate.admit(x)) is not None:
        return admitted, None
    violated = violated_rows(model, x)
    activity = model.matrix @ x
    violations = np.maximum(model.row_lower - activity, activity - model.row_upper)
    is_large = violations > _TOLERANCE * np.maximum(abs(model.matrix) @ np.abs(x), 1.0)
    if (is_missing & ~model.integer).any() or not is_large.any():
        with contextlib.suppress(TreeSearchError), on_the_clock():
            if not model.integer.all() and (completed := gate.complete(x)) is not None:
                return completed, None
    row, others = int(np.argmax(violated)), int(violated.sum()) - 1
    fault = f"breaks row {row + 1} ({_row_text(model, row)}), which comes to {activity[row]:.10g}"
    return x, fault + f", and {others:,} more" * bool(others)


def _with_switches_set(model: MILP, x: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    """Fill in the missing switches, which restate SOS sets and the like and are unknown to the user."""
    switches = [j for j in np.flatnonzero(is_missing) if model.names[j].startswith(SWITCH_PREFIX)]
    if not switches:
        return x
    from domains.milp._lp.highs_runs import Status, loaded_highs, run_bounded

    block = model.matrix[:, switches]
    rows, rest = np.flatnonzero(np.diff(block.indptr)), model.matrix @ x - block @ x[switches]
    sides = (model.row_lower - rest - _TOLERANCE)[rows], (model.row_upper - rest + _TOLERANCE)[rows]
    fit = MILP(
        np.zeros(len(switches)), block[rows], row_lower=sides[0], row_upper=sides[1], upper=1, integer=True
    )
    with on_the_clock():
        if run_bounded(highs := loaded_highs(fit)) == Status.kOptimal:
            x = x.copy()
            x[switches] = np.rint(highs.getSolution().col_value) + 0.0
    return x


def _row_text(model: MILP, row: int) -> str:
    matrix, low, high = model.matrix, model.row_lower[row], model.row_upper[row]
    entries = range(matrix.indptr[row], matrix.indptr[row + 1])
    terms = [f"{matrix.data[e]:g} {model.names[matrix.indices[e]]}" for e in entries[:_TERMS_SHOWN]]
    total = " + ".join(terms + ["..."] * (len(entries) > _TERMS_SHOWN)).replace("+ -", "- ") or "0"
    if low == high:
        return f"{total} = {low:.10g}"
    if high == np.inf:
        return f"{total} >= {low:.10g}"
    return f"{low:.10g} <= " * bool(low > -np.inf) + f"{total} <= {high:.10g}"

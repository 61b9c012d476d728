"""What a policy keeps of one solved MILP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from domains.milp._experience.bases import RootBasis, StoredBasis
from domains.milp._experience.keys import column_keys
from domains.milp._experience.sketches import BUCKETS, COST_BUCKETS, cost_sketch_of, sketch_of
from domains.milp._kernel.program import AT_LOWER, AT_UPPER, BASIC
from domains.milp._model.milp import MILP
from treesearch import InputError, Result

_TYPES = {
    "columns": np.uint32,
    "sketch": np.float64,
    "costs": np.float64,
    # The keys of the integers, and their values in the solution.
    "integers": np.uint32,
    "values": np.float32,
    "column_status": np.int8,
    "tight_rows": np.uint32,
    "row_status": np.int8,
}


def memento_of(model: MILP, result: Result) -> dict[str, Any] | None:
    keys, basis = column_keys(model.names), result._notes
    memento: dict[str, Any] = {
        "columns": keys,
        "sketch": sketch_of(model, keys),
        "costs": cost_sketch_of(model, keys),
    }
    if (solution := result.solution) is not None:
        if not isinstance(solution, Mapping) or any(name not in solution for name in model.names):
            raise InputError("this result is not of this instance: its solution has other variables")
        values = np.array([solution[name] for name in model.names], np.float32)
        memento |= {"integers": keys[model.integer], "values": values[model.integer]}
    if isinstance(basis, RootBasis) and basis.columns.max(initial=0) < len(keys):
        memento |= basis.stored(keys)._asdict()
        # The relative distance from the first LP's value to the solution ("excess") and the bound ("lift").
        for name, value in (("excess", result.objective), ("lift", result.bound)):
            if value and math.isfinite(share := abs(1 - basis.value / value)):
                memento[name] = share
    return memento if "values" in memento or "tight_rows" in memento else None


def is_sound(memento: Mapping[str, Any]) -> bool:
    """Whether a memento has the form that `memento_of` gives it. One from a file may hold anything."""
    for key, value in memento.items():
        if key in _TYPES and not (
            isinstance(value, np.ndarray) and (value.ndim, value.dtype) == (1, _TYPES[key])
        ):
            return False
    size = {key: len(memento[key]) if key in memento else None for key in _TYPES}
    return (
        size["columns"] is not None
        and (size["sketch"], size["costs"]) == (BUCKETS, COST_BUCKETS)
        and all(np.all(np.abs(memento[key]) < 1e100) for key in ("sketch", "costs"))
        and all(isinstance(memento.get(key, 0), int | float) for key in ("excess", "lift"))
        and size["integers"] == size["values"]
        and size["tight_rows"] == size["row_status"]
        and size["column_status"] == (None if size["tight_rows"] is None else size["columns"])
    )


def basis_in(memento: Mapping[str, Any]) -> StoredBasis | None:
    if "tight_rows" not in memento:
        return None
    of_columns, of_rows = (
        np.where((status == BASIC) | (status == AT_UPPER), status, AT_LOWER)
        for status in (memento["column_status"], memento["row_status"])
    )
    return StoredBasis(of_columns, memento["tight_rows"], of_rows)

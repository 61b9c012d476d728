"""Printing results, as text or as strict JSON."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from treesearch._base.table import Table, blocks_text

if TYPE_CHECKING:
    from treesearch import Evaluation, Landscape, Learned, Result, Tuned
    from treesearch.learning._compared import Compared

_VALUES_SHOWN = 40  # The most variables of a solution that are printed, to fit on a screen.


def show(content: object) -> None:
    """Print. A reader that has left, as `head` does, must not keep the command from writing its files."""
    try:
        print(content, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(content: Mapping[str, Any]) -> None:
    show(json.dumps(_plain(content), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def result_json(result: Result) -> dict[str, Any]:
    keys = ["status", "objective", "bound", "solution", "nodes", "work", "seconds", "stopped"]
    keys += ["gap", "bounds"] + ["solutions"] * (result.solutions is not None)
    incumbents = [attrs.asdict(each) for each in result.incumbents]
    return {key: getattr(result, key) for key in keys} | {"incumbents": incumbents}


def result_text(result: Result) -> str:
    text = result._table().text()
    if not isinstance(result.solution, Mapping):
        return text if result.solution is None else f"{text}\n\n{result.solution}"
    # Real variables at zero are many and say little, so they are left out. All other values are shown.
    shown = {
        name: value
        for name, value in result.solution.items()
        if not (isinstance(value, float) and value == 0)
    }
    rows = [
        (str(name), f"{value:.12g}" if isinstance(value, float) else str(value))
        for name, value in shown.items()
    ]
    lines = [text, "", Table(("variable", "value"), rows[:_VALUES_SHOWN]).text()]
    if len(rows) > _VALUES_SHOWN:
        lines.append(f"... and {len(rows) - _VALUES_SHOWN} more; --json prints them all.")
    elif len(shown) < len(result.solution):
        lines.append("All others are 0.")
    return "\n".join(lines)


def landscape_json(landscape: Landscape) -> dict[str, Any]:
    keys = ("vertices", "weights", "cost", "capped")
    regions = [{key: getattr(region, key) for key in keys} for region in landscape.regions]
    return {"rules": landscape.rules, "regions": regions, "exact": landscape.exact}


def learned_json(learned: Learned, tested: bool) -> dict[str, Any]:
    def mean(evaluation: Evaluation | None) -> float | None:
        return evaluation.mean_cost if evaluation is not None and evaluation.complete else None

    keys = ["weights", "train_cost", "lower_bound", "exact", "seconds", "interrupted", "notes"]
    content = {key: getattr(learned, key) for key in keys + ["test_cost"] * tested}
    return content | {
        "capped": None if learned.train is None else learned.train.capped,
        "baselines": {
            label: {"weights": b.weights, "train_cost": mean(b.train)}
            | ({"test_cost": mean(b.test)} if tested else {})
            for label, b in learned.baselines.items()
        },
        "improvement": learned.improvement and attrs.asdict(learned.improvement),
        "against_default": _comparison_json(learned.against_default),
        "guarantees": attrs.asdict(learned.guarantees),
    }


def tuned_json(tuned: Tuned) -> dict[str, Any]:
    keys = ["verdict", "conclusive", "confirmed", "learned", "speedup", "interval", "weights", "settings"]
    keys += ["seconds", "interrupted", "notes", "gap", "deadline"]
    return {key: getattr(tuned, key) for key in keys} | {
        "experience": len(tuned.policy.experience),
        "selection": tuned.policy.selection,
        "against_default": _comparison_json(tuned.against_default),
        "against_rivals": {label: _comparison_json(c) for label, c in tuned.against_rivals.items()},
        "contributions": {label: _comparison_json(c) for label, c in tuned.contributions.items()},
    }


def compared_json(compared: Compared) -> dict[str, Any]:
    return {key: getattr(compared, key) for key in ("baseline", "ahead", "notes", "gap", "deadline")} | {
        "ways": {label: attrs.asdict(way) for label, way in compared.ways.items()},
        "against_baseline": {label: _comparison_json(c) for label, c in compared.against_baseline.items()},
    }


def tuned_briefly(tuned: Tuned) -> str:
    """A short form for the demo. The verdict comes last, where the reader looks."""
    from treesearch._reports import verdict

    tables = [table for table in (verdict.weights(tuned), verdict.timings(tuned)) if table.rows]
    return blocks_text([*tables, verdict.verdict(tuned)])


def _comparison_json(comparison: Any) -> dict[str, Any] | None:
    return comparison and attrs.asdict(comparison, filter=lambda field, _: not field.name.startswith("_"))

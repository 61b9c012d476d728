"""SCIP's parameters, from a preset, a `.set` file or a mapping."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from treesearch import InputError
from treesearch.plugins import import_extra, read_text

PAPER = "paper"
_SETTING = re.compile(r'\s*([^\s=#]+)\s*=\s*("[^"]*"|[^\s#]+)\s*(?:fix)?\s*(?:#.*)?')
_EMPHASIS = re.compile(r"\s*emphasis\s*:([^#]*)(?:#.*)?")
_EMPHASES = (
    "default", "benchmark", "counter", "cpsolver", "easycip", "feasibility", "hardlp", "numerics",
    "optimality",
)  # fmt: skip
_SETTERS = {"heuristics": "setHeuristics", "presolving": "setPresolve", "separating": "setSeparating"}
_LEVELS = ("default", "aggressive", "fast", "off")


def new_model(parameters: str | Mapping[str, Any]) -> Any:
    scip = import_extra("pyscipopt", "scip")
    model = scip.Model()
    model.hideOutput()
    if parameters == PAPER:
        for switch_off in (model.setPresolve, model.setSeparating, model.setHeuristics):
            switch_off(scip.SCIP_PARAMSETTING.OFF)
        # Best bound, without the plunging that SCIP adds to it.
        parameters = {
            "nodeselection/bfs/stdpriority": 10**6,
            "nodeselection/bfs/minplungedepth": 0,
            "nodeselection/bfs/maxplungedepth": 0,
        }
    model.setParams(parameters)
    return model


def checked(settings: Any) -> str | dict[str, Any]:
    """The preset's name, or the values themselves, so that a policy does not depend on a file."""
    if settings == PAPER:
        return PAPER
    model = new_model({})
    if isinstance(settings, Mapping):
        return {name: _tried(model, name, value) for name, value in settings.items()}
    if not isinstance(settings, str | os.PathLike):
        raise InputError(f"scip_settings takes '{PAPER}', a .set file or a mapping, not {settings!r}")
    parameters: dict[str, Any] = {}
    emphasized: dict[str, Any] = {}
    for number, line in enumerate(read_text(settings).split("\n"), 1):
        try:
            if match := _SETTING.fullmatch(line):
                parameters[match[1]] = _tried(model, match[1], match[2].strip('"'))
            elif match := _EMPHASIS.fullmatch(line):
                if parameters:
                    raise InputError("SCIP wants 'emphasis:' lines before all parameters")
                _emphasize(model, match[1])
                emphasized = _changed_values(model)
            elif line.partition("#")[0].strip():
                raise InputError("expected 'name = value', or a line such as 'emphasis: heuristics off'")
        except InputError as error:
            raise InputError(str(error), settings, number) from None
    return emphasized | parameters


def _emphasize(model: Any, text: str) -> None:
    scip = import_extra("pyscipopt", "scip")
    match re.sub("[:=]", " ", text, count=1).split():
        case [kind] if kind in _EMPHASES:
            model.setEmphasis(getattr(scip.SCIP_PARAMEMPHASIS, kind.upper()))
        case [part, level] if part in _SETTERS and level in _LEVELS:
            getattr(model, _SETTERS[part])(getattr(scip.SCIP_PARAMSETTING, level.upper()))
        case _:
            raise InputError(
                f"SCIP has no emphasis '{text.strip()}'. Use one of {', '.join(_EMPHASES)}; "
                f"or one of {', '.join(_SETTERS)} and then one of {', '.join(_LEVELS)}"
            )


def _changed_values(model: Any) -> dict[str, Any]:
    defaults = new_model({}).getParams()
    return {name: value for name, value in sorted(model.getParams().items()) if value != defaults[name]}


def _tried(model: Any, name: str, value: Any) -> Any:
    """`value` as the parameter's own type, once SCIP has accepted it."""
    try:
        kind = type(model.getParam(name))
    except (KeyError, TypeError):
        raise InputError(f"SCIP has no parameter '{name}'") from None
    try:
        converted = (
            {"true": True, "false": False, "1": True, "0": False}[str(value).lower()]
            if kind is bool
            else kind(value)
        )
        model.setParam(name, converted)
    except (KeyError, ValueError, TypeError, OverflowError):
        raise InputError(f"SCIP's parameter '{name}' cannot be {value!r}") from None
    return converted


def spelled_out(settings: Any) -> dict[str, str]:
    """The parameters that differ from the defaults, as SCIP writes them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "changed.set")
        new_model(checked(settings)).writeParams(str(path), comments=False, onlychanged=True, verbose=False)
        return {
            match[1]: match[2]
            for line in path.read_text().splitlines()
            if (match := _SETTING.fullmatch(line))
        }

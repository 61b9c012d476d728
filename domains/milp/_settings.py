"""The settings that shape a MILP's tree."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import attrs

from treesearch import InputError
from treesearch.plugins import check_sizes

_ALWAYS_LISTED = ("lp", "probe_iterations", "tighten")
BACKENDS = ("auto", "kernel", "sparse", "highs", "cvxpy")
TIGHTENINGS = ("round-bound", "propagate", "heuristic", "fix", "cliques", "dive")
CUTS = ("mir", "cover", "gomory", "flow", "implied")
#: The root's settings for a model that nothing is known about.
ROOT_DEFAULTS: dict[str, Any] = {
    "presolve": True,
    "reformulate": True,
    "cuts": list(CUTS),
    "first_solution": True,
}
#: What a `solve` without weights uses.
FAST: dict[str, Any] = {"tighten": list(TIGHTENINGS), "use_incumbent": True, "improve": True, **ROOT_DEFAULTS}
#: For each of the root's settings, the values worth racing; those that matter most come first.
ROOT_CHOICES: dict[str, list[Any]] = {
    "cuts": [[], ["mir", "cover", "flow"], list(CUTS)],
    "first_solution": [False, True],
    "presolve": [False, True],
    "reformulate": [False, True],
    "cut_rounds": [4, 8, 30],
    "cut_density": [0.0, 0.3, 2.0],
    "cut_parallelism": [0.1, 2.0],
}
#: What `tune` tries.
CHOICES: dict[str, list[Any]] = {
    "improve": [False, True],
    **ROOT_CHOICES,
    "tighten": [
        list(TIGHTENINGS),
        *(
            [name for name in TIGHTENINGS if name != left_out]
            for left_out in ("propagate", "heuristic", "cliques", "dive")
        ),
    ],
    "probe_best": [1, 2, 4, 8],
    "probe_iterations": [4, 10, 30],
}


def probe_limit(value: Any) -> int | str:
    if value == "full":
        return "full"
    if isinstance(value, bool) or not str(value).isdecimal() or not 1 <= int(value) < 2**31:
        raise InputError(f"probe iterations must be a whole number from 1 up, or 'full', not {value!r}")
    return int(value)


def shortlist_size(value: Any) -> int:
    check_sizes(probe_best=(value, 1, 1000))
    return int(value)


def _backend(name: Any) -> str:
    if name not in BACKENDS and not str(name).startswith("cvxpy:"):
        raise InputError(f"there is no LP back end {name!r}. Use {', '.join(BACKENDS)} or cvxpy:SOLVER.")
    return str(name)


def _tightenings(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = {"all": TIGHTENINGS, "none": ()}.get(value, [name.strip() for name in value.split(",")])
    if not isinstance(value, list | tuple) or any(name not in TIGHTENINGS for name in value):
        raise InputError(f"tighten takes all, none, or some of {', '.join(TIGHTENINGS)}; not {value!r}")
    return tuple(name for name in TIGHTENINGS if name in value)


def _cuts(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = {"all": CUTS, "none": ()}.get(value, [name.strip() for name in value.split(",")])
    if not isinstance(value, list | tuple) or any(name not in CUTS for name in value):
        raise InputError(f"cuts takes all, none, or some of {', '.join(CUTS)}; not {value!r}")
    return tuple(name for name in CUTS if name in value)


def _cut_rounds(value: Any) -> int:
    check_sizes(cut_rounds=(value, 1, 1000))
    return int(value)


def _cut_weight(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 100:
        raise InputError(f"cut_parallelism and cut_density must be numbers from 0 to 100, not {value!r}")
    return float(value)


def _switch(name: str) -> Any:
    def is_on(value: Any) -> bool:
        if not isinstance(value, bool) and value not in ("on", "off"):
            raise InputError(f"{name} must be true or false (on or off), not {value!r}")
        return value in (True, "on")

    return attrs.field(default=False, converter=is_on)


@attrs.frozen(kw_only=True)
class Settings:
    lp: str = attrs.field(default="auto", converter=_backend)
    probe_iterations: int | str = attrs.field(default=10, converter=probe_limit)
    tighten: tuple[str, ...] = attrs.field(default=(), converter=_tightenings)
    probe_best: int = attrs.field(default=1, converter=shortlist_size)
    use_incumbent: bool = _switch("use_incumbent")
    presolve: bool = _switch("presolve")
    reformulate: bool = _switch("reformulate")
    improve: bool = _switch("improve")
    first_solution: bool = _switch("first_solution")
    cuts: tuple[str, ...] = attrs.field(default=(), converter=_cuts)
    cut_rounds: int = attrs.field(default=30, converter=_cut_rounds)
    cut_parallelism: float = attrs.field(default=0.1, converter=_cut_weight)
    cut_density: float = attrs.field(default=0.3, converter=_cut_weight)

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Settings:
        known = list(attrs.fields_dict(cls))
        for name in settings:
            if name not in known:
                raise InputError(
                    f"the native MILP engine has no setting '{name}'. It has: {', '.join(known)}."
                )
        return cls(**settings)

    def as_json(self) -> dict[str, Any]:
        """Optional settings are left out at their defaults, which keeps the keys of checkpoints."""
        changed = attrs.asdict(
            self, filter=lambda field, value: field.name in _ALWAYS_LISTED or value != field.default
        )
        return {name: list(value) if isinstance(value, tuple) else value for name, value in changed.items()}

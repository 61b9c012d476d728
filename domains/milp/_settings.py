"""The settings that shape a MILP's tree."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from treesearch import InputError

BACKENDS = ("auto", "kernel", "highs", "cvxpy")
TIGHTENINGS = ("round-bound", "propagate", "heuristic", "fix", "cliques", "dive")


def probe_limit(value: Any) -> int | str:
    if value == "full":
        return "full"
    if isinstance(value, bool) or not str(value).isdecimal() or not 1 <= int(value) < 2**31:
        raise InputError(f"probe iterations must be a whole number from 1 up, or 'full', not {value!r}")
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


@attrs.frozen(kw_only=True)
class Settings:
    lp: str = attrs.field(default="auto", converter=_backend)
    probe_iterations: int | str = attrs.field(default=10, converter=probe_limit)
    tighten: tuple[str, ...] = attrs.field(default=(), converter=_tightenings)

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
        return attrs.asdict(self) | {"tighten": list(self.tighten)}

"""The settings that shape a MILP's tree. Each is declared here, once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from domains.milp._model.recipes import checked_priorities, checked_sums
from treesearch import InputError
from treesearch.plugins import Setting, SettingTable, Values

BACKENDS = ("auto", "kernel", "sparse", "highs", "cvxpy")
TIGHTENINGS = ("round-bound", "propagate", "heuristic", "fix", "cliques", "dive")
CUTS = ("mir", "cover", "gomory", "flow", "implied")
_REFORMULATION = frozenset({"reformulation"})
_HEURISTICS = frozenset({"heuristics"})
_SUMS = frozenset({"sums"})
_BOTH = _REFORMULATION | _HEURISTICS
# Checkpoint keys digest the settings of a subclass of `MILPDomain`: these in this order, and then any others
# that are not at their default.
_ALWAYS_IN_KEYS = (
    "lp", "probe_iterations", "tighten", "probe_best", "use_incumbent", "presolve", "reformulate", "improve",
    "first_solution", "cuts", "cut_rounds", "cut_parallelism", "cut_density",
)  # fmt: skip
_ALWAYS_IN_POLICIES = _ALWAYS_IN_KEYS[:3]


def _backend(name: str, value: Any) -> str:
    if value not in BACKENDS and not str(value).startswith("cvxpy:"):
        raise InputError(f"there is no LP back end {value!r}. Use {', '.join(BACKENDS)} or cvxpy:SOLVER.")
    return str(value)


def _probe_limit(name: str, value: Any) -> int | str:
    if value == "full":
        return "full"
    if isinstance(value, bool) or not str(value).isdecimal() or not 1 <= int(value) < 2**31:
        raise InputError(f"probe iterations must be a whole number from 1 up, or 'full', not {value!r}")
    return int(value)


def _setting(help: str, values: Values, *, paper: Any, **more: Any) -> Any:
    return attrs.field(default=paper, metadata={"help": help, "values": values, "paper": paper, **more})


def _switch(help: str, needs: frozenset[str], **more: Any) -> Any:
    """Off in the paper's search, on in the fast one, and raced by `tune`."""
    return _setting(help, Values.switch(), paper=False, fast=True, tuned=[False, True], needs=needs, **more)


@attrs.frozen(kw_only=True, getstate_setstate=False)
class Settings:
    """In the order in which `tune` tries them: those that matter most come first."""

    improve: bool = _switch(
        "Look for better solutions beside the tree, and restart.", _HEURISTICS, is_pure=False
    )
    cuts: tuple[str, ...] = _setting(
        f"Cuts at the root: all, none, or some of {','.join(CUTS)}.",
        Values.some_of(CUTS),
        paper=(),
        fast=list(CUTS),
        tuned=[[], ["mir", "cover", "flow"], list(CUTS)],
        needs=_REFORMULATION,
    )
    first_solution: bool = _switch("Look for a good solution before branching.", _HEURISTICS)
    presolve: bool = _switch("Make the model smaller and tighter first.", _REFORMULATION)
    reformulate: bool = _switch("Let presolve substitute columns and merge rows.", _REFORMULATION)
    cut_rounds: int = _setting(
        "The most rounds of cuts.", Values.whole(1, 1000), paper=30, tuned=[4, 8, 30], needs=_REFORMULATION
    )
    cut_density: float = _setting(
        "How much to favour cuts with few entries.",
        Values.number(0, 100),
        paper=0.3,
        tuned=[0.0, 0.3, 2.0],
        needs=_REFORMULATION,
    )
    cut_parallelism: float = _setting(
        "How much to favour cuts along the objective.",
        Values.number(0, 100),
        paper=0.1,
        tuned=[0.1, 2.0],
        needs=_REFORMULATION,
    )
    tighten: tuple[str, ...] = _setting(
        f"Cheap steps that make trees smaller: all, none, or some of {','.join(TIGHTENINGS)}.",
        Values.some_of(TIGHTENINGS),
        paper=(),
        fast=list(TIGHTENINGS),
        tuned=[
            [name for name in TIGHTENINGS if name != left_out]
            for left_out in (None, "propagate", "heuristic", "cliques", "dive")
        ],
        needs=_BOTH,
    )
    probe_best: int = _setting(
        "Probe this many of the mixture's best candidates, and take the best.",
        Values.whole(1, 1000),
        paper=1,
        tuned=[1, 2, 4, 8],
    )
    probe_iterations: int | str = _setting(
        "Dual simplex iterations per probe.", Values(_probe_limit, "N|full"), paper=10, tuned=[4, 10, 30]
    )
    use_incumbent: bool = _setting(
        "Let the best solution so far stop LPs and fix variables.",
        attrs.evolve(Values.switch(), metavar=None, type=bool),
        paper=False,
        fast=True,
        needs=_REFORMULATION,
    )
    sums: tuple[Any, ...] = _setting(
        "Sums of integer variables to branch on, such as thin, rows, alike, open[*], x[*,j].",
        Values(checked_sums, "LIST"),
        paper=(),
    )
    priorities: tuple[Any, ...] = _setting(
        "What to branch on first, such as open, x by index 2, x by cost descending, FILE.ord.",
        Values(checked_priorities, "LIST"),
        paper=(),
    )
    strict: bool = _setting(
        "Let sums and priorities go first. If off, the rules sum and priority weigh them against the others.",
        Values.switch(),
        paper=True,
    )
    try_sums: bool = _setting(
        "With improve: try thin sums once the tree proves long, and keep them if they make it smaller.",
        Values.switch(),
        paper=False,
        fast=True,
        needs=_BOTH | _SUMS,
    )
    lp: str = _setting(
        f"The LP back end: {', '.join(BACKENDS)} or cvxpy:SOLVER.", Values(_backend, "NAME"), paper="auto"
    )

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Settings:
        return cls(**SETTINGS.checked(settings))

    def as_json(self) -> dict[str, Any]:
        """Most settings are left out at their defaults, so that a new one changes no checkpoint's key."""
        values = self._values(_ALWAYS_IN_POLICIES)
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}

    def _values(self, always: tuple[str, ...]) -> dict[str, Any]:
        fields = attrs.fields_dict(Settings)
        values = {name: getattr(self, name) for name in (*_ALWAYS_IN_KEYS, *fields)}
        return {
            name: value for name, value in values.items() if name in always or value != fields[name].default
        }

    def __getstate__(self) -> dict[str, Any]:
        return self._values(_ALWAYS_IN_KEYS)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        Settings.__init__(self, **state)


SETTINGS = SettingTable(
    "the native MILP engine", [Setting(name=field.name, **field.metadata) for field in attrs.fields(Settings)]
)
#: The preset `fast`.
FAST = {setting.name: setting.fast for setting in SETTINGS if setting.fast is not None}

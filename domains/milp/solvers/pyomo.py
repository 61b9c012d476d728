"""Importing this lets `SolverFactory("treesearch", policy="policy.json")` solve within your process."""

from __future__ import annotations

import importlib
import importlib.util
from collections.abc import Mapping
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory

from domains.milp._frontends.pyomo_model import with_reporter
from domains.milp.solvers._option_text import options_in
from domains.milp.solvers._options import in_our_names
from domains.milp.solvers._recorder import VERSION, Recorder
from treesearch.plugins import sharing_time_limit

__all__ = ["TreeSearchSolver"]


@SolverFactory.register("treesearch", doc="Branch and bound with a learned policy")
class TreeSearchSolver(Recorder):
    """The solver of `SolverFactory("treesearch")`. Pass options here, in `options`, or to `solve`."""

    name = "treesearch"

    def __init__(self, policy: Any = None, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        # Options are checked only in `solve`, since the factory would swallow an error.
        self.options = Bunch()
        self.set_options({"policy": policy, **(options or {}), **more})

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        **more: Any,
    ) -> Any:
        """Pyomo's `SolverResults`. With `warmstart`, the variables' present values are the start."""
        chosen = in_our_names(self.options, options or {}, _options_in(options_string), more)
        with sharing_time_limit(chosen.get("time_limit")):
            domain, reporter = with_reporter(model, relaxed=not chosen.get("mip", True))
            if not load_solutions:
                domain._write_back = None
            start = reporter.present_values() if chosen.get("warm_start") else None
            return reporter.results(self._solve(domain, chosen, start))

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        for name, value in (_options_in(options) if isinstance(options, str) else options).items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "integer", "sos1", "sos2")

    def default_variable_value(self) -> None:
        return None

    def version(self) -> tuple[int, ...]:
        return VERSION

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass


def _options_in(text: str | None) -> dict[str, str]:
    """Parse an options string, which Pyomo allows to be enclosed in quotes."""
    text = (text or "").strip()
    is_quoted = text.startswith(("'", '"')) and text.find(text[0], 1) == len(text) - 1
    return options_in(text[1:-1] if is_quoted else text)


# Pyomo's newer solver interface is in this package from 6.9.2 on.
if importlib.util.find_spec("pyomo.contrib.solver.common") is not None:
    importlib.import_module("domains.milp.solvers._pyomo_v2")

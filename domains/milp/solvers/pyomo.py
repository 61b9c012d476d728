"""Importing this lets `SolverFactory("treesearch", policy="policy.json", time_limit=60)` find us."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import metadata
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory

from domains.milp._frontends.pyomo_model import with_reporter
from domains.milp.solvers._options import solve_arguments
from domains.milp.solvers._recorder import Recorder
from treesearch import Result

__all__ = ["TreeSearchSolver"]
_SYNONYMS = {"timelimit": "time_limit", "mipgap": "gap", "tee": "progress"}
# These concern the files through which Pyomo talks to other solvers.
_WITHOUT_EFFECT = ("keepfiles", "symbolic_solver_labels", "solver_io")


@SolverFactory.register("treesearch", doc="Branch and bound with a learned policy")
class TreeSearchSolver(Recorder):
    """Takes `policy` and the limits of `solve`: here, in `options`, or in the call of `solve`."""

    name = "treesearch"

    def __init__(self, policy: Any = None, options: Mapping[str, Any] | None = None, **more: Any) -> None:
        # Checked only when solving, since the factory would swallow an error.
        self.options = Bunch()
        self.set_options({"policy": policy, **(options or {}), **more})
        #: That of the latest solve.
        self.result: Result | None = None

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        warmstart: bool = False,
        load_solutions: bool = True,
        **more: Any,
    ) -> Any:
        """Pyomo's `SolverResults`. With `warmstart`, the variables' present values are the start."""
        arguments: dict[str, Any] = {}
        for given in (self.options, options or {}, more):
            known = {name: value for name, value in given.items() if name not in _WITHOUT_EFFECT}
            arguments |= solve_arguments(known, _SYNONYMS)
        domain, reporter = with_reporter(model)
        if not load_solutions:
            domain._write_back = None
        start = (warmstart and reporter.present_values()) or None
        self.result = result = self._solve(domain, arguments | {"start": start})
        return reporter.results(result)  # By now, another thread may have replaced `self.result`.

    def set_options(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in metadata.version("treesearch").split(".") if part.isdecimal())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass

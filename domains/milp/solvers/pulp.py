"""`problem.solve(TreeSearchSolver("policy.json", timeLimit=60))`"""

from __future__ import annotations

import copy
import math
import warnings
from typing import Any

import pulp

from domains.milp._frontends.pulp_model import IS_PULP_4, from_pulp
from domains.milp.solvers._options import OUR_OPTIONS, solve_arguments
from domains.milp.solvers._recorder import Recorder
from treesearch import Result, TreeSearchWarning

__all__ = ["TreeSearchSolver"]
_SYNONYMS = {"timeLimit": "time_limit", "maxNodes": "node_limit", "gapRel": "gap", "msg": "progress"}
# PuLP 4's, by a finished result's status or by what stopped the search.
_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "gap-limit": "GapLimit",
    "time-limit": "TimeLimit",
    "node-limit": "NodeLimit",
}


class TreeSearchSolver(pulp.LpSolver, Recorder):
    """Takes the limits of `solve`, also as `timeLimit`, `maxNodes` and `gapRel`; `msg` is `progress`.

    With `warmStart`, the variables' present values are the start. With `mip=False`, integers are relaxed.
    """

    name = "TREESEARCH"

    def __init__(
        self, policy: Any = None, *, mip: bool = True, warmStart: bool = False, **options: Any
    ) -> None:
        self._arguments = solve_arguments({"policy": policy, **options}, _SYNONYMS)
        super().__init__(mip=mip, timeLimit=self._arguments.pop("time_limit", None), warmStart=warmStart)
        self.msg = self._arguments.pop("progress", None)
        #: That of the latest solve.
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> TreeSearchSolver:
        twin = copy.copy(self)
        twin.optionsDict = dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        """Returns the status; from PuLP 4 on, the statistics that hold it."""
        started = pulp.apis.core.clocks() if IS_PULP_4 else None
        arguments = {**self._arguments, "time_limit": self.timeLimit, "progress": self.msg}
        options = {"mip": self.mip, **self._options_set_later(), **options}
        is_relaxed, is_warm = not options.pop("mip"), options.pop("warmStart", False)
        arguments |= solve_arguments(options, _SYNONYMS)
        start = _present_values(lp) if is_warm else None
        self.result = result = self._solve(
            from_pulp(lp, relaxed=is_relaxed), arguments | {"start": start or None}
        )
        if not IS_PULP_4:
            return int(lp.status)
        ending = result.stopped if result.status == "limit" else result.status
        status = pulp.LpSolveStatus[_STATUSES.get(ending, "Stopped")]
        stats = self.buildStats(
            lp, status, result.solution is not None, start=started, best_bound=result.bound
        )
        stats.is_mip &= not is_relaxed
        return stats

    def _options_set_later(self) -> dict[str, Any]:
        """PuLP's solvers are also configured through `optionsDict` and `options`."""
        known = {"mip", "warmStart", *OUR_OPTIONS, *_SYNONYMS}
        for name in [*self.options, *(name for name in self.optionsDict if name not in known)]:
            warnings.warn(
                f"treesearch has no option '{name}', and ignores it", TreeSearchWarning, stacklevel=4
            )
        return {name: value for name, value in self.optionsDict.items() if name in known}


def _present_values(lp: Any) -> dict[str, float]:
    values = {variable.name: variable.varValue for variable in lp.variables()}
    return {name: value for name, value in values.items() if value is not None and not math.isnan(value)}

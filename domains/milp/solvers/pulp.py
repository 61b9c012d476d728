"""`problem.solve(TreeSearchSolver("policy.json", timeLimit=60))`"""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Sequence
from typing import Any

import pulp

from domains.milp._frontends.endings import ending_of
from domains.milp._frontends.pulp_model import IS_PULP_4, from_pulp
from domains.milp.solvers._options import in_our_names, warn_of_ignored
from domains.milp.solvers._recorder import Recorder
from treesearch import InputError
from treesearch.plugins import sharing_time_limit

__all__ = ["TreeSearchSolver"]
# The name of PuLP 4's status for each value of `ending_of`.
_STATUSES = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time-limit": "TimeLimit",
    "node-limit": "NodeLimit",
}


class _PulpInputError(InputError, pulp.PulpSolverError):
    """An `InputError` that code written for PuLP catches as a `PulpSolverError`."""


class TreeSearchSolver(pulp.LpSolver, Recorder):
    """For PuLP's `problem.solve`. Once this is imported, `pulp.getSolver("TREESEARCH")` finds it too.

    With `warmStart`, the variables' present values are the start. With `mip=False`, integers are relaxed.
    """

    name = "TREESEARCH"

    def __init__(
        self,
        policy: Any = None,
        *,
        mip: bool = True,
        msg: bool | None = None,
        timeLimit: float | None = None,
        options: Sequence[str] | None = None,
        **more: Any,
    ) -> None:
        seconds, progress = more.pop("time_limit", timeLimit), more.pop("progress", msg)
        super().__init__(mip=mip, timeLimit=seconds)
        self.msg, self.options = progress, list(options or ())
        more["policy"] = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
        self.optionsDict |= {name: value for name, value in more.items() if value is not None}
        self._policy = more["policy"]

    def available(self) -> bool:
        return True

    def copy(self) -> TreeSearchSolver:
        twin = copy.copy(self)
        twin.optionsDict = dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        """Returns the status; from PuLP 4 on, the statistics that hold it."""
        started = pulp.apis.core.clocks() if IS_PULP_4 else None
        if IS_PULP_4:  # Every solver of PuLP 4 refuses duplicate variable names.
            lp.checkDuplicateVars()
        for option in self.options:
            warn_of_ignored(option)
        # The policy still applies if the user has replaced `optionsDict`.
        own = {"policy": self._policy, "mip": self.mip, "time_limit": self.timeLimit, "progress": self.msg}
        options = in_our_names(own, self.optionsDict, options)
        is_relaxed = not options.get("mip", True)
        start = _present_values(lp) if options.get("warm_start") else None
        try:
            with sharing_time_limit(options.get("time_limit")):
                result = self._solve(from_pulp(lp, relaxed=is_relaxed), options, start)
        except InputError as error:
            raise _PulpInputError(str(error)) from None
        if not IS_PULP_4:
            return int(lp.status)
        status = pulp.LpSolveStatus[_STATUSES.get(ending_of(result), "Stopped")]
        stats = self.buildStats(
            lp, status, result.solution is not None, start=started, best_bound=result.bound
        )
        stats.is_mip &= not is_relaxed
        return stats


def _present_values(lp: Any) -> dict[str, float]:
    values = {variable.name: variable.varValue for variable in lp.variables()}
    return {name: value for name, value in values.items() if value is not None and not math.isnan(value)}


# PuLP has no public way to add a solver to those that it knows by name.
getattr(pulp.apis, "_all_solvers", []).append(TreeSearchSolver)

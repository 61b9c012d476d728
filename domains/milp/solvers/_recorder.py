"""The solves of a solver object, which may remember each for the next."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping
from typing import Any

from domains.milp.solvers._log import logging_to
from treesearch import Policy, Result, __version__, remember, solve

#: As Pyomo asks for it.
VERSION = tuple(int(part) for part in __version__.split(".") if part.isdecimal())
_adding = threading.Lock()


class Recorder:
    """What the solver objects share."""

    #: That of the latest solve.
    result: Result | None = None
    #: Under `remember`: the policy with all that has been solved so far. Save it to keep that.
    policy: Policy | None = None
    #: What that began as.
    _given_policy: Any = None

    def _solve(
        self, instance: Any, options: Mapping[str, Any], start: Mapping[str, float] | None = None
    ) -> Result:
        """The options are in our names. `instance` and `start` have taken care of `mip` and `warm_start`."""
        arguments = {name: value for name, value in options.items() if name not in ("mip", "warm_start")}
        arguments["start"] = start or None
        with logging_to(arguments.pop("log_file", None)) as log:
            run = self._solve_and_remember if arguments.pop("remember", False) else solve
            self.result = result = run(instance, **arguments)
            log(result)
        return result  # By now, another thread may have replaced `self.result`.

    def _solve_and_remember(self, instance: Any, policy: Any = None, **arguments: Any) -> Result:
        with _adding:
            if policy is not self._given_policy and policy != self._given_policy:
                self.policy, self._given_policy = None, policy
            if self.policy is None and isinstance(policy, str | os.PathLike):
                self.policy = Policy.load(policy)
        result = solve(instance, self.policy or policy, **arguments)
        with _adding:
            self.policy = remember(self.policy or policy, instance, result)
        return result

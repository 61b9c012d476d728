"""The base of the solver objects. It runs a solve, and keeps the result and any experience."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping
from typing import Any

from domains.milp.solvers._log import logging_to
from treesearch import Policy, Result, __version__, remember, solve

#: Our version as a tuple of numbers, which is the form that Pyomo expects.
VERSION = tuple(int(part) for part in __version__.split(".") if part.isdecimal())
_policy_lock = threading.Lock()


class Recorder:
    """What the solver objects share."""

    #: The result of the latest solve.
    result: Result | None = None
    #: With `remember`: the policy, with the experience of the solves so far. Save it to keep that.
    policy: Policy | None = None
    #: The policy that the user passed, from which `policy` has grown.
    _given_policy: Any = None

    def _solve(
        self, instance: Any, options: Mapping[str, Any], start: Mapping[str, float] | None = None
    ) -> Result:
        """`options` uses our names. The caller has already dealt with `mip` and `warm_start`."""
        arguments = {name: value for name, value in options.items() if name not in ("mip", "warm_start")}
        arguments["start"] = start or None
        with logging_to(arguments.pop("log_file", None)) as log:
            run = self._solve_and_remember if arguments.pop("remember", False) else solve
            self.result = result = run(instance, **arguments)
            log(result)
        return result  # By now, another thread may have replaced `self.result`.

    def _solve_and_remember(self, instance: Any, policy: Any = None, **arguments: Any) -> Result:
        with _policy_lock:
            if policy is not self._given_policy and policy != self._given_policy:
                self.policy, self._given_policy = None, policy
            if self.policy is None and isinstance(policy, str | os.PathLike):
                self.policy = Policy.load(policy)
        result = solve(instance, self.policy or policy, **arguments)
        with _policy_lock:
            self.policy = remember(self.policy or policy, instance, result)
        return result

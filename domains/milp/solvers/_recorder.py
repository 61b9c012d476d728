"""The solves of a solver object, which may remember each for the next."""

from __future__ import annotations

import os
import threading
from typing import Any

from treesearch import Policy, Result, remember, solve

_adding = threading.Lock()


class Recorder:
    """What the solver objects share."""

    #: Under `remember`: the policy with all that has been solved so far. Save it to keep that.
    policy: Policy | None = None
    #: What that began as.
    _given_policy: Any = None

    def _solve(self, instance: Any, arguments: dict[str, Any]) -> Result:
        arguments = dict(arguments)
        if not arguments.pop("remember", False):
            return solve(instance, **arguments)
        given = arguments.pop("policy", None)
        with _adding:
            if given is not self._given_policy and given != self._given_policy:
                self.policy, self._given_policy = None, given
            if self.policy is None and isinstance(given, str | os.PathLike):
                self.policy = Policy.load(given)
        result = solve(instance, self.policy or given, **arguments)
        with _adding:
            self.policy = remember(self.policy or given, instance, result)
        return result

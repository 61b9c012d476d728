"""Adding a solved instance to a policy."""

from __future__ import annotations

import os
from typing import Any

import attrs

from treesearch._engine.domain import Instance
from treesearch._engine.results import Result
from treesearch._errors import InputError
from treesearch._input.experience import extended
from treesearch._input.instances import as_policy, load, prepare
from treesearch._input.policy import Policy
from treesearch._storage.locking import locked


def remember(policy: Policy | str | os.PathLike[str] | None, instance: Any, result: Result) -> Policy:
    """A policy like the given one, whose experience also holds `instance` and its `result`.

    Without a policy, the new one searches as a bare `solve` does. The oldest experience makes way for the
    new. No file is changed until you `save` the policy.
    """
    if not isinstance(result, Result):
        raise InputError(f"remember takes the Result of a solve, not a {type(result).__name__}")
    known = as_policy(policy)
    if known is None:
        instance, known = prepare(instance, None, None, (), None, None)
        settings = {name: v for name, v in instance.settings().items() if name not in instance.question}
        known = attrs.evolve(known, kind=instance.kind, settings=settings, rules=())
    else:
        instance = load(instance, None, known)
    if type(instance).memento is Instance.memento:
        raise InputError(f"this kind of instance keeps no experience ({type(instance).__name__})")
    memento = instance.memento(result)
    return known if memento is None else attrs.evolve(known, experience=extended(known.experience, [memento]))


def remember_in_file(path: str | os.PathLike[str], instance: Any, result: Result) -> None:
    """Add to the policy that is in the file now, whoever wrote it since the solve began; or begin one."""

    def stored() -> Policy | None:
        return Policy.load(path) if os.path.exists(path) else None

    def with_only_this(policy: Policy | None) -> Policy:
        try:
            return remember(policy and policy.without_experience(), instance, result)
        except InputError as error:
            raise InputError(f"nothing was added to it: {error}", path) from None

    # Reading the instance can take long, so others wait for that only if weights or settings have changed.
    earlier = stored()
    added = with_only_this(earlier)
    with locked(path):
        latest = stored()
        if latest != earlier:
            added = with_only_this(latest)
        if latest is not None:
            added = attrs.evolve(latest, experience=extended(latest.experience, added.experience))
        added._write(path)

"""Noticing test instances that are not unseen."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Mapping

from treesearch._engine.domain import Instance
from treesearch._errors import TreeSearchWarning


def check_unseen(train: Mapping[str, Instance], test: Mapping[str, Instance]) -> list[str]:
    """Warn if the two sets share instances, whatever their names; return that as a note for the result."""
    seen = {_fingerprint(instance): name for name, instance in train.items()} if test else {}
    pairs = [(name, seen[key]) for name, instance in test.items() if (key := _fingerprint(instance)) in seen]
    if not pairs:
        return []
    message = (
        f"{len(pairs)} of the {len(test)} test instances {'is' if len(pairs) == 1 else 'are'} also in the "
        f"training set ({pairs[0][0]} is the same as {pairs[0][1]}), so the test flatters the policy."
    )
    warnings.warn(message, TreeSearchWarning, stacklevel=3)
    return [message]


def _fingerprint(instance: Instance) -> object:
    """A hash of its pickle. That identifies it within one process, and is far quicker than a digest."""
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps((instance.identity(), instance.settings()))).digest()
    except Exception:  # Then only the very same object is recognised.
        return id(instance)

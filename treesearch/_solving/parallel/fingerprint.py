"""A short digest of a state, to check that repeating its branchings in another process led to the same."""

from __future__ import annotations

import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_NAMED = (type, types.FunctionType, types.BuiltinFunctionType, types.MethodType, types.ModuleType)
_DIGEST_BYTES = 8
# States that link to their parents nest this deep at most before the rest is left out. Python's stack ends at
# about twice that.
_MOST_NESTING = 250


class Fingerprinter:
    """The order within sets and dictionaries does not count. The domain's own objects count by name."""

    def __init__(self, domain: object) -> None:
        containers = (*_PLAIN, tuple, frozenset)  # These may be a state as well.
        attributes = {"": domain, **getattr(domain, "__dict__", {})}
        #: By id: its name, which stands for it, and the object, so that no other gets that id.
        self._own = {
            id(value): (name, value)
            for name, value in attributes.items()
            if not isinstance(value, containers)
        }

    def of(self, state: object) -> bytes:
        return self._digest(state, set())

    def _digest(self, value: Any, above: set[int]) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN:
            # Python refuses to print huge integers as decimals.
            content = (hex(value) if type(value) is int else repr(value)).encode(errors="backslashreplace")
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = value.tobytes()
        elif id(value) in self._own:
            content = self._own[id(value)][0].encode()
        elif id(value) in above or len(above) >= _MOST_NESTING:
            content = b""
        elif isinstance(value, _NAMED):
            content = getattr(value, "__name__", "").encode()
        else:
            above.add(id(value))
            digests = [self._digest(part, above) for part in _parts(value)]
            above.remove(id(value))
            content = b"".join(sorted(digests) if isinstance(value, set | frozenset | Mapping) else digests)
        return hashlib.blake2b(content, digest_size=_DIGEST_BYTES).digest()


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    try:
        if hasattr(value, "identity") and callable(value.identity) and (own := value.identity()) is not value:
            return [own]
        reduced = value.__reduce_ex__(4)  # How an object says what it is made of.
    except Exception:  # It wraps something outside Python, which cannot be compared.
        return []
    parts = [reduced] if isinstance(reduced, str) else reduced[1:]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]

"""Ways to put off work. Imports wait, so that `--help` does not wait for numpy."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


def lazy_exports(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module `__getattr__` for `package`, given the names that each of its submodules exports."""
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return find


class cached_attribute(Generic[Value]):
    """`functools.cached_property` without the lock that Python 3.11 shares between all objects of a class.

    Threads may each compute the value, and all get the first that was stored.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.func, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, holder: Any, owner: type | None = None) -> Value:
        if holder is None:
            return self  # type: ignore[return-value]
        return vars(holder).setdefault(self._name, self.func(holder))


def is_instance_of(thing: object, dotted_name: str) -> bool:
    """`isinstance` that imports nothing: an object of a class that is not loaded cannot exist."""
    module, _, name = dotted_name.rpartition(".")
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))

"""A digest of data and code that is the same in every process. Pickles are not, and skip imported code."""

from __future__ import annotations

import dis
import enum
import functools
import hashlib
import importlib
import importlib.metadata
import sys
import sysconfig
import types
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from treesearch._base.lazy import cached_attribute
from treesearch._errors import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# Stored checkpoints know these classes by these modules, wherever the classes now live.
_MODULES_IN_KEYS = {
    "treesearch._engine.results": "treesearch._results",
    "treesearch._input.policy": "treesearch._policy",
    "treesearch._solving.external": "treesearch._external",
    "treesearch._solving.tree_search": "treesearch._search",
}


def digest(value: object, owner: str) -> str:
    hasher = hashlib.sha256()
    try:
        for chunk in _Walker().chunks(value):
            data = chunk.encode(errors="backslashreplace") if isinstance(chunk, str) else chunk
            hasher.update(len(data).to_bytes(8, "little") + data)
    except (TypeError, RecursionError) as error:
        raise InputError(
            f"a checkpoint cannot tell whether {owner} has changed ({error}). "
            "Give it an `identity()` method that returns plain data."
        ) from None
    return hasher.hexdigest()


class _Walker:
    def __init__(self) -> None:
        #: The objects being walked, by id, so that cycles end.
        self._open: dict[int, int] = {}
        self._code_seen: dict[int, int] = {}

    def chunks(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN or isinstance(value, enum.Enum):
            yield repr(value)
        elif id(value) in self._open:
            yield f"cycle {self._open[id(value)]}"
        elif id(value) in self._code_seen:
            yield f"again {self._code_seen[id(value)]}"
        else:
            if isinstance(value, type | types.FunctionType):
                self._code_seen[id(value)] = len(self._code_seen)
            self._open[id(value)] = len(self._open)
            yield type(value).__name__
            for part in self._parts(value):
                yield from self.chunks(part)
            yield "end"
            del self._open[id(value)]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [value.dtype.str, value.shape, content]
        if isinstance(value, list | tuple):
            return [*value, *_subclass_parts(value)]
        if isinstance(value, Mapping):
            return [*value.items(), *_subclass_parts(value)]
        if isinstance(value, set | frozenset):
            return [*sorted(digest(member, "a set") for member in value), *_subclass_parts(value)]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | functools.cached_property | cached_attribute):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, types.FunctionType):
            return _function_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        if hasattr(value, "__wrapped__") and not isinstance(value, functools.partial):
            return [value.__wrapped__]
        reduced = value.__reduce_ex__(4)  # How an object says what it is made of.
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:])]


def _subclass_parts(container: Any) -> list[Any]:
    """What a container has beside its items."""
    factory = [container.default_factory] if isinstance(container, defaultdict) else []
    own = not _is_ours_or_pythons(type(container).__module__)
    return factory + [type(container), getattr(container, "__dict__", None)] * own


def _is_ours_or_pythons(module: str) -> bool:
    is_pythons = module != "__main__" and module.partition(".")[0] in sys.stdlib_module_names
    return is_pythons or f"{module}.".startswith(_our_packages())


@functools.cache
def _our_packages() -> tuple[str, ...]:
    """Not all of `domains`, where users may keep modules of their own."""
    entries = importlib.metadata.entry_points(group="treesearch.domains")
    ours = [entry for entry in entries if entry.dist is not None and entry.dist.name == "treesearch"]
    return ("treesearch.", *(entry.module.rpartition(".")[0] + "." for entry in ours))


def _is_library(module: str) -> bool:
    """Installed code is known by name; only the user's own is followed into what it uses."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib")))
    return _is_ours_or_pythons(module) or (installed and module != "__main__")


def _function_parts(function: types.FunctionType) -> list[Any]:
    captured = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    if _is_library(function.__module__ or ""):
        return [function.__module__, function.__qualname__, function.__code__, captured]
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    names = list(dict.fromkeys(name for code in codes for name in code.co_names))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [module for code in codes for module in _imported(code)]
    # What it takes from the user's own modules by attribute, as in `helpers.config.depth`.
    followed = set()
    for module in used:
        if (
            isinstance(module, types.ModuleType)
            and module not in followed
            and not _is_library(module.__name__)
        ):
            followed.add(module)
            used += [vars(module)[name] for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), captured, used]


def _imported(code: types.CodeType) -> Iterator[types.ModuleType]:
    """The modules that a function imports in its body, with their packages."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            try:
                yield importlib.import_module(instruction.argval.partition(".")[0])
                yield importlib.import_module(instruction.argval)
            except (ImportError, ValueError):
                raise TypeError(f"cannot follow the import of '{instruction.argval}'") from None


def _class_parts(cls: type) -> list[Any]:
    parts: list[Any] = [cls.__qualname__]
    if _is_library(cls.__module__) and not hasattr(cls, "identity"):
        return [_MODULES_IN_KEYS.get(cls.__module__, cls.__module__), *parts]
    for base in cls.__mro__:
        if not _is_ours_or_pythons(base.__module__):
            parts += [(name, member) for name, member in vars(base).items() if _is_written(name, member)]
    return parts


def _is_written(name: str, member: object) -> bool:
    """Whether a class member is the author's, and not the bookkeeping of Python or a decorator."""
    if name.startswith("__"):
        return isinstance(member, types.FunctionType) and name not in (
            "__repr__",
            "__str__",
            "__annotate_func__",
        )
    is_descriptor = isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType)
    return (
        not is_descriptor
        and not name.startswith(("_abc_", "_field"))
        and type(member).__name__ != "_tuplegetter"
    )

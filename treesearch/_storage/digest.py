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
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from treesearch._base.lazy import cached_attribute
from treesearch._errors import InputError
from treesearch._storage import libraries

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# Stored checkpoints know these classes by these modules, wherever the classes now live.
_MODULES_IN_KEYS = {
    "treesearch._engine.results": "treesearch._results",
    "treesearch._input.policy": "treesearch._policy",
    "treesearch._solving.external": "treesearch._external",
    "treesearch._solving.tree_search": "treesearch._search",
}


def digest(value: object, owner: str) -> str:
    """Digest `value`, and all code outside site-packages that it uses. Stored keys depend on this method.

    If following the code fails within a library, that library is sealed: its source files stand in for it.
    """
    sealed: frozenset[str] = frozenset()
    while True:
        walker = _Walker(sealed)
        try:
            return walker.digest(value)
        except Exception as error:  # Objects refuse to be pickled with errors of any kind.
            if (library := walker.innermost_library()) is None:
                raise InputError(
                    f"a checkpoint cannot tell whether {owner} has changed ({error}). "
                    "Give it an `identity()` method that returns plain data."
                ) from None
            sealed |= {library}


class _Walker:
    def __init__(self, sealed: frozenset[str]) -> None:
        #: The top-level packages that are not followed. Once there is one, no installed package is followed.
        self._sealed = sealed
        #: The objects being walked, by id, so that cycles end.
        self._open: dict[int, int] = {}
        self._code_seen: dict[int, int] = {}
        #: The modules that the objects being walked come from, the innermost last.
        self._trail: list[str | None] = []
        #: By id, the module in which an attribute was found.
        self._found_in: dict[int, str] = {}
        self._source_digest = functools.cache(libraries.source_digest)

    def digest(self, value: object) -> str:
        hasher = hashlib.sha256()
        for chunk in self.chunks(value):
            data = chunk.encode(errors="backslashreplace") if isinstance(chunk, str) else chunk
            hasher.update(len(data).to_bytes(8, "little") + data)
        return hasher.hexdigest()

    def innermost_library(self) -> str | None:
        """After a failure: the last package on the way there that is followed, and need not be."""
        for module in filter(None, reversed(self._trail)):
            if not _is_library(module) and not self._is_sealed(module) and libraries.may_be_library(module):
                return libraries.package_of(module)
        return None

    def _is_sealed(self, module: str) -> bool:
        if not self._sealed or _is_library(module):
            return False
        return libraries.package_of(module) in self._sealed or libraries.is_installed(module)

    def _source(self, module: str) -> list[str]:
        return [module, self._source_digest(libraries.package_of(module))]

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
            self._trail.append(_home(value) or self._found_in.get(id(value)))
            yield type(value).__name__
            for part in self._parts(value):
                yield from self.chunks(part)
            yield "end"
            del self._open[id(value)], self._trail[-1]

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [value.dtype.str, value.shape, content]
        if isinstance(value, list | tuple):
            return [*value, *_subclass_parts(value)]
        if isinstance(value, Mapping):
            return [*value.items(), *_subclass_parts(value)]
        if isinstance(value, set | frozenset):
            return [*sorted(map(self._member_digest, value)), *_subclass_parts(value)]
        if isinstance(value, types.ModuleType):
            return self._source(value.__name__) if self._is_sealed(value.__name__) else [value.__name__]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property | functools.cached_property | cached_attribute):
            return [value.fget if isinstance(value, property) else value.func]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if hasattr(value, "__wrapped__") and not isinstance(value, functools.partial):
            return [value.__wrapped__]
        reduced = value.__reduce_ex__(4)  # How an object says what it is made of.
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:])]

    def _member_digest(self, member: object) -> str:
        """By a walk of its own, so that the order of a set does not count."""
        walker = _Walker(self._sealed)
        walker._trail, walker._source_digest = self._trail, self._source_digest
        return walker.digest(member)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        captured = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
        if _is_library(function.__module__ or ""):
            return [function.__module__, function.__qualname__, function.__code__, captured]
        codes = [function.__code__]
        for code in codes:
            codes += [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
        names = list(dict.fromkeys(name for code in codes for name in code.co_names))
        if self._is_sealed(home := _home(function) or ""):
            defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
            defaults = [each for each in defaults if _is_data(each) or isinstance(each, types.FunctionType)]
            settings = _settings(function.__globals__, names) + _settings(vars(function), vars(function))
            return [
                *self._source(home),
                function.__qualname__,
                function.__code__,
                captured,
                defaults,
                settings,
            ]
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
                used += self._attributes(module, names)
        return [
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
            captured,
            used,
        ]

    def _attributes(self, module: types.ModuleType, names: list[str]) -> list[Any]:
        found = [vars(module)[name] for name in names if name in vars(module)]
        if self._is_sealed(module.__name__):
            code = [each for each in found if isinstance(each, types.ModuleType | types.FunctionType | type)]
            return code + _settings(vars(module), names)
        self._found_in |= dict.fromkeys(map(id, found), module.__name__)
        return found

    def _class_parts(self, cls: type) -> list[Any]:
        parts: list[Any] = [cls.__qualname__]
        if _is_library(cls.__module__) and not hasattr(cls, "identity"):
            return [_MODULES_IN_KEYS.get(cls.__module__, cls.__module__), *parts]
        for base in cls.__mro__:
            if self._is_sealed(base.__module__):
                parts += [
                    *self._source(base.__module__),
                    base.__qualname__,
                    _settings(vars(base), vars(base)),
                ]
            elif not _is_ours_or_pythons(base.__module__):
                members = [(name, member) for name, member in vars(base).items() if _is_written(name, member)]
                self._found_in |= {id(member): base.__module__ for _, member in members}
                parts += members
        return parts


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
    """Code in site-packages is known by name, and is not followed into what it uses."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("platlib")))
    return _is_ours_or_pythons(module) or (installed and module != "__main__")


def _home(value: object) -> str | None:
    """The module of a class, or the one whose globals a function uses: a wrapper takes another's name."""
    if isinstance(value, types.FunctionType):
        return value.__globals__.get("__name__")
    return value.__module__ if isinstance(value, type) else None


def _is_data(value: object) -> bool:
    if type(value) is dict:
        return _is_data(list(value.items()))
    if type(value) in (list, tuple, set, frozenset):
        return all(map(_is_data, cast(Iterable[object], value)))
    if isinstance(value, np.ndarray | np.generic):
        return not value.dtype.hasobject
    return type(value) in _PLAIN or isinstance(value, enum.Enum)


def _settings(scope: Mapping[str, Any], names: Iterable[str]) -> list[Any]:
    """The public data among these names. A program may have set them, which the source does not show."""
    return [scope[name] for name in names if name in scope and name[:1] != "_" and _is_data(scope[name])]


def _imported(code: types.CodeType) -> Iterator[types.ModuleType]:
    """The modules that a function imports in its body, with their packages."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            try:
                yield importlib.import_module(instruction.argval.partition(".")[0])
                yield importlib.import_module(instruction.argval)
            except (ImportError, ValueError):
                raise TypeError(f"cannot follow the import of '{instruction.argval}'") from None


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

"""Numba's cache on disk, made to notice every change that reaches a kernel, and to survive damage."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import inspect
import pickle
import secrets
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

# Numba keeps its own implementations of these, and checks its own version.
_LIBRARIES = ("builtins", "math", "numba", "numpy")


class KernelCache(FunctionCache):
    """Each entry is one file, named by its key.

    Numba alone sees edits to a kernel's own file, not to the helpers and constants compiled into it. And it
    numbers its files in an index, which after a failed write points to an older kernel.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        """Fails if numba's internals are not as they are used here."""
        super().__init__(function)
        if not _IS_CALLED_AS_EXPECTED:
            raise TypeError("numba calls its caches in another way")
        self._function, self._numbas_key = function, self._index_key
        self._reduce, self._rebuild = self._impl.reduce, self._impl.rebuild
        self._can_be_cached = self._impl.check_cachable
        self._stem, self._source_stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            target_context.refresh()
            types_stored, reduced = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
            return self._rebuild(target_context, reduced) if types_stored == sig else None
        except Exception:  # A crash leaves files empty or torn, and unpickling those can raise anything.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk only means compiling again next time.
            if self._can_be_cached(data):
                path = self._path(sig, data.codegen)
                _write_whole(path, dumps((sig, self._reduce(data))))
                same_use = glob.escape(path.stem.rpartition(".")[0]) + ".*.nbc"
                for outdated in set(path.parent.glob(same_use)) - {path}:
                    outdated.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:
        """The name tells the use, which is the types and the machine, and then the code."""
        use = numba.__version__, sig, *_field_names(sig), codegen.magic_tuple()
        code = self._source_stamp, self._numbas_key(sig, codegen), *_compiled_in(self._function, set())
        digests = (hashlib.sha256(repr(parts).encode()).hexdigest()[:20] for parts in (use, code))
        return Path(self.cache_path, ".".join([self._stem, *digests, "nbc"]))


_IS_CALLED_AS_EXPECTED = all(
    list(inspect.signature(getattr(FunctionCache, name)).parameters)
    == list(inspect.signature(getattr(KernelCache, name)).parameters)
    for name in ("load_overload", "save_overload")
)


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _compiled_in(value: Any, seen: set[int]) -> Iterator[str]:
    """Text for all the code and constants that `value` brings into a kernel."""
    if hasattr(value, "py_func"):
        yield repr(sorted(value.targetoptions.items()))
        value = value.py_func
    value = getattr(value, "_defn", value)  # An intrinsic's definition.
    if isinstance(value, types.FunctionType):
        if id(value) not in seen and not _is_library(value.__module__):
            seen.add(id(value))
            yield from _compiled_in((value.__code__, value.__defaults__, *_used_by(value)), seen)
    elif isinstance(value, types.CodeType):
        yield value.co_code.hex()
        yield from _compiled_in((value.co_consts, value.co_names), seen)
    elif isinstance(value, tuple):
        for member in value:
            yield from _compiled_in(member, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, type):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value)


def _used_by(function: types.FunctionType) -> Iterator[Any]:
    """The globals that it names, directly or as attributes of modules."""
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, types.CodeType)]
    names = [name for code in codes for name in code.co_names]
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, types.ModuleType):
                yield value
            elif not _is_library(value.__name__) and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _field_names(argument_types: Any) -> Iterator[str]:
    """Numba's types of named tuples compare equal however their fields are ordered."""
    for argument in argument_types:
        if hasattr(argument, "instance_class") and hasattr(argument, "fields"):
            yield " ".join(argument.fields)
            yield from _field_names(argument.types)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES

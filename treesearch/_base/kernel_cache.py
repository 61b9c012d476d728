"""Numba's cache on disk, made to notice every change that reaches a kernel, and to survive damage."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import inspect
import multiprocessing
import pickle
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numba.cpython.hashing  # It registers symbols that a stored kernel may need.
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from treesearch._base.atomic import replace_file
from treesearch._base.cache_folders import Locator, is_writable
from treesearch._errors import TreeSearchError, TreeSearchWarning

# Numba keeps its own implementations of these, and checks its own version.
_LIBRARIES = ("builtins", "math", "numba", "numpy")

#: For each entry that this process has loaded or stored: its file, and the folders preferred to that one.
_entries: dict[Path, list[Path]] = {}
#: Why kernels could not be stored.
_failures: list[str] = []


class _Storage(FunctionCache._impl_class):
    _locator_classes = (Locator, *FunctionCache._impl_class._locator_classes)


class KernelCache(FunctionCache):
    """Each entry is one file, named by its key.

    Numba alone sees edits to a kernel's own file, not to the helpers and constants compiled into it. And it
    numbers its files in an index, which after a failed write points to an older kernel.
    """

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        """Fails if numba's internals are not as they are used here."""
        super().__init__(function)
        if not _IS_CALLED_AS_EXPECTED:
            raise TypeError("numba calls its caches in another way")
        self._function, self._numbas_key = function, self._index_key
        self._reduce, self._rebuild = self._impl.reduce, self._impl.rebuild
        self._can_be_cached = self._impl.check_cachable
        self._stem, self._source_stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._locator = locator = self._impl.locator
        self._folders = locator.folders if isinstance(locator, Locator) else [Path(locator.get_cache_path())]

    @property
    def cache_path(self) -> str | None:
        """Where a new entry would go, if anywhere."""
        return next((str(folder) for folder in self._folders if is_writable(folder)), None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            # Numba would import all that it can compile, which takes a third of a second. A stored kernel
            # needs only its symbols.
            rtsys.initialize(target_context)
            name = self._file_name(sig, target_context.codegen())
            for folder, preferred in self._places():
                # A crash leaves files empty or torn, and unpickling those can raise anything.
                with contextlib.suppress(Exception):
                    types_stored, reduced = pickle.loads((folder / name).read_bytes())
                    if types_stored == sig:
                        loaded = self._rebuild(target_context, reduced)
                        _entries[folder / name] = preferred
                        return loaded
        if self.cache_path is None:  # Said now, before the wait.
            _report(f"cannot write to {' or '.join(map(str, self._folders))}")
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if not self._can_be_cached(data):
                return
            name, content = self._file_name(sig, data.codegen), dumps((sig, self._reduce(data)))
        except Exception:  # It only means compiling again next time.
            return
        try:
            _entries[_store(name, content, self._folders)] = []
        except OSError as error:
            _report(str(error))

    def _places(self) -> Iterator[tuple[Path, list[Path]]]:
        """Each folder to look in, with those that are preferred to it."""
        yield from ((folder, self._folders[:rank]) for rank, folder in enumerate(self._folders))
        if isinstance(self._locator, Locator):
            yield from ((folder, []) for folder in self._locator.folders_of_copies())

    def _file_name(self, sig: Any, codegen: Any) -> str:
        """The name has two digests: one of the argument types and the machine, and one of the code."""
        use = numba.__version__, sig, *_field_names(sig), codegen.magic_tuple()
        code = self._source_stamp, self._numbas_key(sig, codegen), *_compiled_in(self._function, set())
        digests = (hashlib.sha256(repr(parts).encode()).hexdigest()[:20] for parts in (use, code))
        return ".".join([self._stem, *digests, "nbc"])


_IS_CALLED_AS_EXPECTED = all(
    list(inspect.signature(getattr(FunctionCache, name)).parameters)
    == list(inspect.signature(getattr(KernelCache, name)).parameters)
    for name in ("load_overload", "save_overload")
)


def gather_entries() -> list[Path]:
    """Bring each kernel that this process has used into the first folder that can hold it; give the files."""
    if _failures:
        raise TreeSearchError(
            f"compiled kernels cannot be kept: {_failures[0]}. "
            "Run this as the user who installed treesearch, or set NUMBA_CACHE_DIR to a writable folder."
        )
    files = []
    for file, preferred in _entries.items():
        writable = list(filter(is_writable, preferred))
        files.append(_store(file.name, file.read_bytes(), writable[:1]) if writable else file)
    return files


def _store(name: str, content: bytes, folders: list[Path]) -> Path:
    causes = []
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            replace_file(folder / name, content, durable=False)
        except OSError as error:
            causes.append(f"{folder} ({error.strerror})")
            continue
        same_use = glob.escape(Path(name).stem.rpartition(".")[0]) + ".*.nbc"
        with contextlib.suppress(OSError):
            for outdated in set(folder.glob(same_use)) - {folder / name}:
                outdated.unlink(missing_ok=True)
        return folder / name
    raise OSError(f"cannot write to {' or '.join(causes)}")


def _report(cause: str) -> None:
    """Warn that kernels cannot be stored. The warning comes once, and not from a run's workers."""
    _failures.append(cause)
    if len(_failures) == 1 and not type(multiprocessing.current_process()).__module__.startswith("loky."):
        message = (
            f"compiled kernels cannot be kept, so every run compiles them again: {cause}. "
            "Set NUMBA_CACHE_DIR to a writable folder, or run `treesearch compile` when installing, "
            "with NUMBA_CPU_NAME=generic there and here if the processors differ."
        )
        warnings.warn(message, TreeSearchWarning, stacklevel=2)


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

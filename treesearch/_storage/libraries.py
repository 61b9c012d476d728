"""Telling libraries from the user's own code, wherever they are installed."""

from __future__ import annotations

import functools
import hashlib
import importlib.machinery
import os
import sys
from pathlib import Path

_SITE_FOLDERS = ("site-packages", "dist-packages")
_CODE_SUFFIXES = (*importlib.machinery.SOURCE_SUFFIXES, *importlib.machinery.EXTENSION_SUFFIXES)


def package_of(module: str) -> str:
    return module.partition(".")[0]


def is_installed(module: str) -> bool:
    """Whether an installer put it where it is, as Nix, Spack and `pip install --target` do."""
    root = _root(module)
    return root is not None and (root.name in _SITE_FOLDERS or package_of(module) in _recorded_in(root))


def may_be_library(module: str) -> bool:
    """Editable installs and folders on PYTHONPATH may be. What lies beside the program is the user's own."""
    root = _root(module)
    return root is not None and (is_installed(module) or root not in (_root("__main__"), Path.cwd()))


def source_digest(package: str) -> str:
    """A digest of all the package's code files. It does not depend on where they lie."""
    top = sys.modules.get(package)
    files = {
        file.relative_to(folder).as_posix(): file
        for folder in getattr(top, "__path__", ())
        for file in Path(folder).rglob("*")
        if file.name.endswith(_CODE_SUFFIXES)
    }
    if not files and (only := getattr(top, "__file__", None)):
        files = {"": Path(only)}
    return hashlib.sha256(
        repr([(name, _content(files[name])) for name in sorted(files)]).encode()
    ).hexdigest()


def _content(file: Path) -> str | None:
    try:
        status = file.stat()
        return _file_digest(file, status.st_mtime_ns, status.st_size)
    except OSError:
        return None


@functools.cache
def _file_digest(file: Path, *version: int) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _root(module: str) -> Path | None:
    """The folder that it was imported from; None for what has no file, as in a notebook."""
    if not (file := getattr(sys.modules.get(module), "__file__", None)):
        return None
    path = Path(os.path.abspath(file))
    depth = module.count(".") + path.name.startswith("__init__.")
    return path.parents[min(depth, len(path.parents) - 1)].resolve()


@functools.cache
def _recorded_in(folder: Path) -> frozenset[str]:
    """The top-level names of the files that installers have listed there."""
    records = (record.read_text(errors="replace") for record in folder.glob("*.dist-info/RECORD"))
    paths = (line.partition(",")[0] for record in records for line in record.splitlines())
    return frozenset(package_of(path.partition("/")[0]) for path in paths if path.endswith(_CODE_SUFFIXES))

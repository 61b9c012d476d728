"""The folders that may hold a source file's compiled kernels. They are numba's, writable or not."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.misc.appdirs import user_cache_dir

# Older releases of numba keep this class private.
_NumbasLocator = getattr(caching, "InTreeCacheLocator", None) or caching._InTreeCacheLocator


class Locator:
    """Stands in for numba's locators, which pass over a folder that they cannot write."""

    def __init__(self, function: Callable[..., Any], source: Path) -> None:
        self._line, self._source = function.__code__.co_firstlineno, source
        name = _NumbasLocator.get_suitable_cache_subpath(str(source))
        self._chosen = [Path(config.CACHE_DIR, name).absolute()] if config.CACHE_DIR else []
        home = users_folder()
        #: The most preferred first.
        self.folders = [*self._chosen, source.parent / "__pycache__", *([home / name] if home else [])]

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Locator | None:
        """None for code in a notebook or an archive, which is left to numba's locators."""
        return cls(function, Path(os.path.abspath(file))) if os.path.isfile(file) else None

    def folders_of_copies(self) -> list[Path]:
        """Within NUMBA_CACHE_DIR, those that were filled while the package lay at another path."""
        pattern = glob.escape(self._source.parent.name) + "_*"
        with contextlib.suppress(OSError):
            return [
                other for own in self._chosen for other in sorted(own.parent.glob(pattern)) if other != own
            ]
        return []

    def get_cache_path(self) -> str:
        return str(self.folders[0])

    def get_source_stamp(self) -> bytes:
        """By content, since copies and image layers change modification times."""
        return hashlib.sha256(self._source.read_bytes()).digest()

    def get_disambiguator(self) -> str:
        return str(self._line)


def users_folder() -> Path | None:
    """None for a user without a home, whose `~` would stand for a folder of that name."""
    folder = Path(user_cache_dir("numba", appauthor=False))
    return folder if folder.is_absolute() else None


def is_writable(folder: Path) -> bool:
    """By trying, since modes do not tell of a read-only mount. The folder is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True

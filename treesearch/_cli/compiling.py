"""The command `compile`: every kernel into the cache, ahead of the first run."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Callable
from pathlib import Path

from treesearch._base.muting import without_warnings
from treesearch._errors import TreeSearchError, TreeSearchWarning
from treesearch._input.registry import installed_plugins

_log = logging.getLogger("treesearch")


def compile_kernels() -> None:
    """Compile all kernels ahead, for a container image or a CI cache."""
    from treesearch._cli.sample_search import run_every_kernel

    _log.info("Building the kernels of the engine and the learner.")
    with without_warnings():
        run_every_kernel()
    files, failures = _stored(), []
    for plugin in installed_plugins():
        if plugin.compile is not None:
            _log.info("Building the kernels of the domain '%s'.", plugin.kind)
            failures += _failure_of(plugin.compile, plugin.kind)
            files = _stored()
    _tell_where(files)
    if failures:
        raise TreeSearchError("; ".join(failures))


def _failure_of(step: Callable[[], None], kind: str) -> list[str]:
    try:
        with without_warnings():  # They would be about samples that the user never sees.
            step()
    except Exception as error:  # One broken package must not leave the others uncompiled.
        return [f"the domain '{kind}' failed to compile ({type(error).__name__}: {error})"]
    return []


def _stored() -> list[Path]:
    try:
        from treesearch._base.kernel_cache import gather_entries
    except (ImportError, AttributeError, TypeError):
        files = []
    else:
        files = gather_entries()
    if not files:
        raise TreeSearchError("no kernel could be stored: that needs the source files, and a numba that fits")
    return files


def _tell_where(files: list[Path]) -> None:
    from treesearch._base.cache_folders import users_folder

    chosen, home = os.environ.get("NUMBA_CACHE_DIR"), users_folder()

    def place_of(file: Path) -> str:
        roots = [Path(root).absolute() for root in (chosen, home) if root]
        return next((f"in {root}" for root in roots if file.parent.parent == root), "beside the source")

    places = sorted(set(map(place_of, files)))
    print(f"{len(files)} compiled kernels are ready, {' and '.join(places)}.")
    if chosen and places != [f"in {Path(chosen).absolute()}"]:
        warnings.warn(f"NUMBA_CACHE_DIR is {chosen}, which cannot be written", TreeSearchWarning, 2)
    elif not chosen and f"in {home}" in places:
        message = "the installation is read-only, so only this user will find them; or set NUMBA_CACHE_DIR"
        warnings.warn(message, TreeSearchWarning, 2)

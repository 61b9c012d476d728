"""Finding instance files, and the plugin that reads each."""

from __future__ import annotations

import contextlib
import glob
import logging
import os
from pathlib import Path

from treesearch._base.files import format_suffix
from treesearch._errors import InputError
from treesearch._input.registry import installed_plugins, refusal
from treesearch.plugins import Plugin

_NOTES = ("readme", "license", "licence", "copying", "notes", "changelog")  # Such files are no instances.
_SOLUTION = ".sol"


def _reader(path: Path) -> Plugin | None:
    for plugin in installed_plugins():
        with contextlib.suppress(InputError):  # The reader will say why a file cannot be read.
            if plugin.claims(path):
                return plugin
    return next((plugin for plugin in installed_plugins() if format_suffix(path) in plugin.suffixes), None)


def _known_suffixes() -> str:
    return ", ".join(suffix for plugin in installed_plugins() for suffix in plugin.suffixes)


def plugin_for(path: Path) -> Plugin:
    if os.path.isdir(path):
        raise InputError("this is a folder, and one file is needed here", path)
    if not os.path.exists(path):
        raise InputError("there is no such file or folder", path)
    plugin = _reader(path)
    if plugin is None:
        raise refusal(f"the extension is not one of {_known_suffixes()}", path)
    return plugin


def files_in(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    try:
        entries = sorted(path.iterdir())
    except OSError as error:
        raise InputError(f"cannot list it: {error.strerror}", path) from None
    files = []
    for entry in entries:
        is_note = entry.name.startswith(".") or entry.name.lower().split(".")[0] in _NOTES
        if format_suffix(entry) == _SOLUTION:
            continue
        if is_note or entry.is_dir() or _reader(entry) is None:
            logging.getLogger("treesearch").warning("Passing over %s: not an instance file.", entry)
        else:
            files.append(entry)
    if not files:
        raise refusal(f"this folder has no instance files ({_known_suffixes()})", path)
    return files


def solution_beside(path: Path) -> Path | None:
    """`NAME.sol` for `NAME.mps`. Either may be compressed."""
    if not os.path.isfile(path):
        return None
    stem = path.name[: path.name.lower().rfind(format_suffix(path))]
    found = path.parent.glob(f"{glob.escape(stem)}{_SOLUTION}*")
    named = (file for file in found if file.name == stem + _SOLUTION or file.stem == stem + _SOLUTION)
    return min((file for file in named if format_suffix(file) == _SOLUTION), default=None)

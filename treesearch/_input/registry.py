"""The installed plugins."""

from __future__ import annotations

import functools
import sys
import warnings
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from treesearch._errors import InputError, TreeSearchWarning
from treesearch.plugins import Plugin

#: What to say of each package of the user's that hides installed plugins.
_hiding: dict[str, str] = {}


@functools.cache
def installed_plugins() -> tuple[Plugin, ...]:
    plugins = []
    for entry in sorted(entry_points(group="treesearch.domains"), key=lambda entry: entry.name):
        try:
            plugins.append(entry.load())
        except Exception as error:  # One broken package must not take the others down.
            if (path := _hidden_by(entry, error)) is None:
                warnings.warn(f"the domain '{entry.name}' failed to load: {error}", TreeSearchWarning, 2)
            elif (top := entry.module.partition(".")[0]) not in _hiding:
                fix = "Rename it" + ", or delete its __init__.py" * path.endswith("__init__.py")
                _hiding[top] = f"your own {path} hides the installed package '{top}' and its domains. {fix}."
                warnings.warn(_hiding[top], TreeSearchWarning, 2)
    return tuple(plugins)


def refusal(cause: str, path: Path | None = None) -> InputError:
    """The error for an input that no plugin takes. If plugins are hidden, that is the likelier cause."""
    return InputError(" ".join(_hiding.values()) or cause, path)


def _hidden_by(entry: EntryPoint, error: Exception) -> str | None:
    """The file of the regular package or module that stands in the place of a namespace package."""
    parts = entry.module.split(".")
    if isinstance(error, ModuleNotFoundError) and error.name == ".".join(parts[:2]):
        return getattr(sys.modules.get(parts[0]), "__file__", None)
    return None

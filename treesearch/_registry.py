"""The installed plugins."""

from __future__ import annotations

import functools
import warnings
from importlib.metadata import entry_points

from treesearch._errors import TreeSearchWarning
from treesearch.plugins import Plugin


@functools.cache
def installed_plugins() -> tuple[Plugin, ...]:
    plugins = []
    for entry in sorted(entry_points(group="treesearch.domains"), key=lambda entry: entry.name):
        try:
            plugins.append(entry.load())
        except Exception as error:  # One broken package must not take the others down.
            warnings.warn(f"the domain '{entry.name}' failed to load: {error}", TreeSearchWarning, 2)
    return tuple(plugins)

"""Errors that carry a message fit to show a user as it is."""

from __future__ import annotations

import importlib
import numbers
import os
from types import ModuleType


class TreeSearchError(Exception):
    """Base of every error that treesearch raises on purpose."""


class InputError(TreeSearchError, ValueError):
    """A file, model, rule or option is unusable. The message names the place and the cause."""

    def __init__(self, cause: str, file: str | os.PathLike[str] | None = None, line: int | None = None):
        place = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(place + cause)


class TreeSearchWarning(UserWarning):
    """The run goes on, but the user should know."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise TreeSearchError(
            f"this needs the '{extra}' extra ({error}). "
            f"In a clone of treesearch, run: pip install '.[{extra}]'"
        ) from None


def check_sizes(**sizes: tuple[int, int, int]) -> None:
    """Refuse any `name=(value, least, most)` whose value is not a whole number in that range."""
    for name, (value, least, most) in sizes.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= value <= most:
            raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")


def check_limits(**limits: float | None) -> None:
    """Counts must be whole and positive; seconds, gaps and megabytes may be any number from 0 up."""
    for name, value in limits.items():
        if value is None:
            continue
        if name in ("time_limit", "gap", "absolute_gap", "cache_mb"):
            if not isinstance(value, numbers.Real) or not value >= 0:
                raise InputError(f"{name.replace('_', ' ')} must be a number, 0 or more, not {value!r}")
        elif not isinstance(value, numbers.Integral) or value < 1:
            raise InputError(f"{name.replace('_', ' ')} must be a whole number, 1 or more, not {value!r}")

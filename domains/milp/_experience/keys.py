"""Hash keys that match the columns and rows of two models, in any order. A collision only spoils a hint."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

# cvxpy numbers its unnamed variables anew in each problem that is built.
_NUMBERED = re.compile(r"^var\d+(?=\[)", re.MULTILINE)


def column_keys(names: Sequence[str]) -> np.ndarray:
    text, order = "\n".join(names), dict[str, str]()
    if text.count("\n") >= len(names):
        text = "\n".join(name.replace("\n", " ") for name in names)
    if "var" in text:
        text = _NUMBERED.sub(lambda found: order.setdefault(found[0], f"var {len(order)}"), text)
    lines = text.encode(errors="replace").split(b"\n")[: len(names)]
    return mixed(np.fromiter(map(zlib.crc32, lines), np.uint32, len(names)))


def row_keys(matrix: Any, columns: np.ndarray) -> np.ndarray:
    """Rows have no names, so a row's key hashes its columns and signs. Equal rows are told apart by order."""
    terms = np.where(matrix.data > 0, columns[matrix.indices], mixed(columns)[matrix.indices])
    keys = np.diff(np.append(np.uint32(0), np.cumsum(terms, dtype=np.uint32))[matrix.indptr])
    order = np.argsort(keys, kind="stable")
    keys[order] += (np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])).astype(np.uint32)
    return mixed(keys)


def mixed(keys: np.ndarray) -> np.ndarray:
    """The keys hashed again, so that any pattern in them is lost."""
    for factor in (0x9E3779B1, 0x85EBCA77):
        keys = (keys ^ (keys >> np.uint32(15))) * np.uint32(factor)
    return keys ^ (keys >> np.uint32(16))


def places_of(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each key stands among the others, or -1."""
    if np.array_equal(keys, among):
        return np.arange(len(keys))
    if not len(among):
        return np.full(len(keys), -1)
    order = np.argsort(among)
    places = order[np.minimum(np.searchsorted(among[order], keys), len(among) - 1)]
    return np.where(among[places] == keys, places, -1)

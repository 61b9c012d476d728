"""Plain data as JSON values and back: numbers, text, bytes, numpy arrays, and containers of these.

Whatever JSON lacks becomes an object with one key, which names its kind.
"""

from __future__ import annotations

import base64
import math
from typing import Any

import numpy as np

from treesearch._errors import InputError

_SAFE_BITS = 64  # A longer integer is written in hexadecimal, since Python limits the length of decimals.


def to_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int):
        return value if value.bit_length() <= _SAFE_BITS else {"int": hex(value)}
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": repr(value)}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    if isinstance(value, list):
        return {"list": to_json(tuple(value))}
    if isinstance(value, dict):
        return {"dict": to_json(tuple(value.items()))}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return {"array": to_json((value.dtype.str, value.shape, value.tobytes()))}
    raise InputError(f"a checkpoint holds plain data only, and no {type(value).__name__}")


def from_json(value: Any) -> Any:
    """It raises `ValueError`, `KeyError` or `TypeError` for what `to_json` has not made."""
    if isinstance(value, list):
        return tuple(map(from_json, value))
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    return _READERS[kind](from_json(content))


def _array(parts: tuple[str, tuple[int, ...], bytes]) -> np.ndarray:
    dtype, shape, data = parts
    return np.frombuffer(data, dtype).reshape(shape).copy()


_READERS: dict[str, Any] = {
    "int": lambda text: int(text, 16),
    "float": float,
    "bytes": base64.b64decode,
    "list": list,
    "dict": dict,
    "array": _array,
}

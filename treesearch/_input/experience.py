"""What a policy remembers of solved instances: kept within bounds, and written as JSON values."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from treesearch._engine.domain import Memento
from treesearch._errors import InputError

# A policy keeps only its latest mementos.
MOST_MEMENTOS = 32  # It keeps at most this many.
_MOST_BYTES = 4 << 20  # It keeps no more than fit into these bytes,
_FEWEST = 8  # unless that would leave fewer than this many.
_NUMBER_KINDS = "biuf"  # Numpy's codes for the types that an array may have: bool, int, unsigned and float.


def checked(memento: object) -> Memento:
    """A copy that nothing can change any more."""
    if not isinstance(memento, Mapping) or not all(isinstance(key, str) for key in memento):
        raise InputError(f"a memento maps names to values; this is a {type(memento).__name__}")
    return {key: _frozen(key, value) for key, value in memento.items()}


def _frozen(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBER_KINDS:
        value = value.copy() if value.flags.writeable else value
        value.flags.writeable = False
        return value
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"a memento's '{key}' is no array of numbers and no JSON value: {error}") from None


def extended(experience: Sequence[Memento], added: Iterable[Memento]) -> tuple[Memento, ...]:
    """The experience with `added` at its end, and without the oldest mementos if it has grown too large.

    An array that equals the one in the memento before it is held only once.
    """
    mementos = list(experience)
    for memento in map(checked, added):
        last = mementos[-1] if mementos else {}
        mementos.append({key: last[key] if _is_same(v, last.get(key)) else v for key, v in memento.items()})
    sizes: dict[int, int] = {}
    for count, memento in enumerate(reversed(mementos)):
        sizes |= {id(v): v.nbytes if isinstance(v, np.ndarray) else len(repr(v)) for v in memento.values()}
        if count == MOST_MEMENTOS or (count >= _FEWEST and sum(sizes.values()) > _MOST_BYTES):
            return tuple(mementos[-count:])
    return tuple(mementos)


def _is_same(value: Any, other: Any) -> bool:
    if not isinstance(value, np.ndarray) or not isinstance(other, np.ndarray):
        return False
    return (value.dtype, value.shape, value.tobytes()) == (other.dtype, other.shape, other.tobytes())


def as_json(experience: Sequence[Memento]) -> list[dict[str, Any]]:
    written, last = [], dict[str, Any]()
    for memento in experience:
        arrays = {key: value for key, value in memento.items() if isinstance(value, np.ndarray)}
        written.append(
            {
                "values": {key: value for key, value in memento.items() if key not in arrays},
                "arrays": {key: "same" if a is last.get(key) else _packed(a) for key, a in arrays.items()},
            }
        )
        last = arrays
    return written


def from_json(content: Any) -> tuple[Memento, ...]:
    if not isinstance(content, list):
        raise InputError('"experience" must be a list')
    mementos, last = [], dict[str, Any]()
    for number, entry in enumerate(content, 1):
        try:
            last = {key: last[key] if a == "same" else _unpacked(a) for key, a in entry["arrays"].items()}
            mementos.append({**entry["values"], **last})
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError, zlib.error) as error:
            raise InputError(
                f'entry {number} of "experience" is damaged ({type(error).__name__}: {error}); '
                'the rest of the policy works if you delete "experience"'
            ) from None
    return tuple(mementos)


def _packed(array: np.ndarray) -> dict[str, Any]:
    data = base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()
    return {"type": array.dtype.str, "shape": list(array.shape), "data": data}


def _unpacked(packed: Mapping[str, Any]) -> np.ndarray:
    dtype, unpacker = np.dtype(str(packed["type"])), zlib.decompressobj()
    if dtype.kind not in _NUMBER_KINDS:
        raise ValueError(f"'{dtype}' is no type of numbers")
    size = math.prod(map(int, packed["shape"])) * dtype.itemsize
    data = unpacker.decompress(base64.b64decode(packed["data"], validate=True), size + 1)
    if not unpacker.eof:
        raise ValueError("its data do not end where its shape says")
    return np.frombuffer(data, dtype).reshape(packed["shape"])

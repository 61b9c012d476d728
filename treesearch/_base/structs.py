"""Structs that kernels take by address.

A named tuple is taken apart at every call: some microseconds from Python, and hundreds of arguments between
helpers, which is also most of their compiling time. A struct is laid out once, and passed as one pointer.
"""

from __future__ import annotations

import array
import ctypes
import functools
import hashlib
import struct
from collections.abc import Callable
from typing import Any, dataclass_transform

import numpy as np
from numba import types
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from treesearch._base.numba_parts import require_essentials

require_essentials()

from numba.core.typing.templates import AttributeTemplate  # noqa: E402
from numba.np.numpy_support import from_dtype  # noqa: E402

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


class StructType(types.Type):
    def __init__(self, name: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = members
        super().__init__(f"{name}({', '.join(f'{field}: {kind}' for field, kind in members)})")

    @property
    def key(self) -> str:
        return self.name

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Short, since every symbol that takes the struct repeats it."""
        return self.name.partition("(")[0] + hashlib.sha256(self.name.encode()).hexdigest()[:12], ()


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Struct:
    """Subclass it with annotated fields: contiguous arrays, bools, ints, floats, or other structs.

    Kernels and Python read the fields alike. Neither can replace one, but both can write into the arrays.
    """

    def __init__(self, **fields: Any) -> None:
        cls, words = type(self), array.array("q")
        if fields.keys() != cls.__annotations__.keys():
            raise TypeError(f"{cls.__name__} needs exactly the fields {', '.join(cls.__annotations__)}")
        layout = _layout(cls, tuple([_append(fields[name], words) for name in cls.__annotations__]))
        vars(self).update(
            fields, _words=words, _address=words.buffer_info()[0], _layout=layout, _numba_type_=layout.kind
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a struct's fields cannot be replaced")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has other addresses, so it is laid out anew."""
        return _rebuilt, (type(self), {name: vars(self)[name] for name in type(self).__annotations__})


def _rebuilt(cls: type[Struct], fields: dict[str, Any]) -> Struct:
    return cls(**fields)


class _Layout:
    """Stands for a struct's numba type, which is slow to hash."""

    def __init__(self, cls: type, shapes: tuple[Any, ...]) -> None:
        def kind(shape: Any) -> Any:
            if isinstance(shape, tuple):
                return types.Array(from_dtype(shape[0]), shape[1], "C")
            return shape.kind if isinstance(shape, _Layout) else _SCALARS[shape]

        self.kind = StructType(cls.__name__, tuple(zip(cls.__annotations__, map(kind, shapes), strict=True)))


_layout: Callable[..., _Layout] = functools.cache(_Layout)


def _append(value: Any, words: array.array[int]) -> Any:
    """Append the value in words, an array as its address, shape and strides; return what fixes its type."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a struct's arrays must be contiguous")
        words.extend((_address_of(value), *value.shape, *value.strides))
        return value.dtype, value.ndim
    if isinstance(value, Struct):
        words.append(vars(value)["_address"])
        return vars(value)["_layout"]
    value = value.item() if isinstance(value, np.generic) else value
    words.frombytes(struct.pack("d" if isinstance(value, float) else "q", value))
    return type(value)


def _address_of(values: np.ndarray) -> int:
    try:
        return ctypes.addressof(
            ctypes.c_char.from_buffer(values.data)
        )  # Three times quicker than asking numpy.
    except (TypeError, ValueError):  # It is read-only, or empty.
        return values.ctypes.data


def _words(kind: Any) -> int:
    return 1 + 2 * kind.ndim if isinstance(kind, types.Array) else 1


register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        return dict(owner.members).get(name)


@lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> Any:
    place = [field for field, _ in owner.members].index(name)
    kind, offset = owner.members[place][1], sum(_words(kind) for _, kind in owner.members[:place])

    def word(number: int, as_type: Any) -> Any:
        start = builder.gep(address, [context.get_constant(types.intp, 8 * (offset + number))])
        value = builder.load(builder.bitcast(start, as_type.as_pointer()))
        # Fields never change, so the compiler may move their loads out of loops, and vectorise those.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    whole = context.get_value_type(types.int64)
    if kind == types.boolean:
        return builder.trunc(word(0, whole), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    loaded = context.make_array(kind)(context, builder)
    context.populate_array(
        loaded,
        data=word(0, loaded.data.type),
        shape=[word(1 + axis, whole) for axis in range(kind.ndim)],
        strides=[word(1 + kind.ndim + axis, whole) for axis in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return loaded._getvalue()


@unbox(StructType)
def _unbox(owner: StructType, boxed: Any, unboxer: Any) -> Any:
    number = unboxer.pyapi.object_getattr_string(boxed, "_address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    return NativeValue(address)

"""Structs of numbers that kernels and Python can both change."""

from __future__ import annotations

import array
import struct
from typing import TYPE_CHECKING, Any, ClassVar

from numba import types
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from treesearch._base.structs import Struct, StructType, _Fields, _Layout, _unbox

_KINDS: dict[Any, type] = {"int": int, "float": float}

if TYPE_CHECKING:  # A type checker would take the fields of any struct for frozen.
    _Struct = object
else:
    _Struct = Struct


class CountersType(types.Type):
    def __init__(self, layout: StructType) -> None:
        self.members, self._mangled = layout.members, layout.mangling_args
        super().__init__(f"changing {layout.name}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self._mangled


class Counters(_Struct):
    """Subclass it with fields annotated `int` or `float`. They start at zero."""

    _layout: ClassVar[_Layout]
    _format: ClassVar[struct.Struct]
    __setattr__ = object.__setattr__

    def __init_subclass__(cls) -> None:
        kinds = [_KINDS[getattr(kind, "__name__", kind)] for kind in cls.__annotations__.values()]
        cls._format = struct.Struct("".join("q" if kind is int else "d" for kind in kinds))
        cls._layout = _Layout(cls, tuple(kinds))
        cls._layout.kind = cls._numba_type_ = CountersType(cls._layout.kind)  # type: ignore[attr-defined,assignment]
        for place, (name, kind) in enumerate(zip(cls.__annotations__, kinds, strict=True)):
            setattr(cls, name, _field("_words" if kind is int else "_floats", place))

    def __init__(self, **fields: Any) -> None:
        words = array.array("q", bytes(self._format.size))
        floats = memoryview(words).cast("B").cast("d")
        vars(self).update(_words=words, _floats=floats, _address=words.buffer_info()[0], _layout=self._layout)
        for name, value in fields.items():
            setattr(self, name, value)

    def values(self) -> tuple[Any, ...]:
        """All fields in order, which is quicker than reading three."""
        return self._format.unpack(self._words)  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), dict(zip(type(self).__annotations__, self.values(), strict=True)))


def _rebuilt(cls: type[Counters], fields: dict[str, Any]) -> Counters:
    return cls(**fields)


def _field(view: str, place: int) -> property:
    def write(counters: Counters, value: float) -> None:
        vars(counters)[view][place] = value

    return property(lambda counters: vars(counters)[view][place], write)


register_model(CountersType)(models.OpaqueModel)


@infer_getattr
class _CounterFields(_Fields):
    key = CountersType  # type: ignore[assignment]


def _pointer(context: Any, builder: Any, owner: CountersType, address: Any, name: str) -> Any:
    place = [field for field, _ in owner.members].index(name)
    start = builder.gep(address, [context.get_constant(types.intp, 8 * place)])
    return builder.bitcast(start, context.get_value_type(owner.members[place][1]).as_pointer())


@lower_getattr_generic(CountersType)
def _read(context: Any, builder: Any, owner: CountersType, address: Any, name: str) -> Any:
    return builder.load(_pointer(context, builder, owner, address, name))


@lower_setattr_generic(CountersType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (owner, kind), (address, value) = signature.args, arguments
    value = context.cast(builder, value, kind, dict(owner.members)[name])
    builder.store(value, _pointer(context, builder, owner, address, name))


unbox(CountersType)(_unbox)

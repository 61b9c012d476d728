"""Eight floats at a time, for the innermost loops. Lines are padded to whole vectors.

Left to vectorise short loops by itself, the compiler spends as long on checks and remainders as on the work.
Each operation is the plain one on every lane, so results are the same on every processor.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # The floats in one vector.
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)  # The LLVM type of a vector of floats.
_FLAGS = ir.VectorType(ir.IntType(1), LANES)  # The LLVM type of the result of comparing two vectors.


class _Vector(types.Type):
    pass


_floats = _Vector("eight floats")  # The numba type for `_FLOATS`.
_flags = _Vector("eight flags")  # The numba type for `_FLAGS`.


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _floats else _FLAGS)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(
        builder.gep(context.make_array(kind)(context, builder, array).data, [start]), _FLOATS.as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _floats(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, _floats), generate


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same float in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _floats(types.float64), generate


@intrinsic
def select(typing: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    return _floats(_flags, _floats, _floats), lambda context, builder, signature, arguments: builder.select(
        *arguments
    )


@intrinsic
def as_bits(typing: Any, flags: Any) -> Any:
    """A bit for each lane, the first lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(_flags), generate


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    return _floats(_floats, _floats), lambda context, builder, signature, arguments: _larger(
        builder, *arguments
    )


@intrinsic
def largest(typing: Any, values: Any) -> Any:
    """The maximum over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (best,) = arguments
        for distance in (4, 2, 1):
            partners = ir.VectorType(ir.IntType(32), LANES)([lane ^ distance for lane in range(LANES)])
            best = _larger(builder, best, builder.shuffle_vector(best, best, partners))
        return builder.extract_element(best, ir.IntType(32)(0))

    return types.float64(_floats), generate


def _define(operation: Any, operands: Any, result: Any, emit: Callable[..., Any]) -> None:
    @type_callable(operation)
    def typing(context: Any) -> Any:
        return lambda first, second: result if first == second == operands else None

    lower_builtin(operation, operands, operands)(
        lambda context, builder, signature, pair: emit(builder, *pair)
    )


_define(operator.add, _floats, _floats, ir.IRBuilder.fadd)
_define(operator.sub, _floats, _floats, ir.IRBuilder.fsub)
_define(operator.mul, _floats, _floats, ir.IRBuilder.fmul)
_define(operator.truediv, _floats, _floats, ir.IRBuilder.fdiv)
_define(operator.gt, _floats, _flags, lambda builder, *operands: builder.fcmp_ordered(">", *operands))
_define(operator.ge, _floats, _flags, lambda builder, *operands: builder.fcmp_ordered(">=", *operands))
_define(operator.and_, _flags, _flags, ir.IRBuilder.and_)

"""A run of numbers that compiled code treats as one, held in the processor's vector registers.

Numba's own vectoriser takes each result of a recurrence through memory. Lanes never mix, and only `fused` lets the
processor choose how to round.
"""

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

from margin.engine.compiling import helper

LANES = 16

_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which then stands in the lowest bits
_LOG_2_HIGH = round(math.log(2) * 2**32) / 2**32  # short, so that its multiples are exact
_LOG_2_LOW = float(Decimal(2).ln() - Decimal(_LOG_2_HIGH))
_EXP = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()
_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic  # callers leave out its first argument


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


@_intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array[at : at + LANES]`, with no check of its bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_lanes(array, types.intp), build) if _is_flat(array) else None


@_intrinsic
def store(typing: Any, array: Any, at: Any, values: Any) -> Any:
    """`array[at : at + LANES] = values`, with no check of its bounds."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return (types.void(array, types.intp, _lanes), build) if _is_flat(array) else None


@_intrinsic
def repeated(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))

    return _lanes(types.float64), build


@_intrinsic
def greater(typing: Any, first: Any, second: Any) -> Any:
    """`first if first > second else second`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _lanes(_lanes, _lanes), build


@_intrinsic
def fused(typing: Any, first: Any, second: Any, added: Any) -> Any:
    """`first * second + added`, as one instruction where the processor has it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64"), arguments)

    return _lanes(_lanes, _lanes, _lanes), build


@_intrinsic
def where_positive(typing: Any, test: Any, first: Any, second: Any) -> Any:
    """`first if test > 0 else second`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", arguments[0], _VECTOR(None)), *arguments[1:])

    return _lanes(_lanes, _lanes, _lanes), build


@_intrinsic
def _two_to_the(typing: Any, rounded: Any) -> Any:
    """The power is the whole number in the lowest bits of `rounded`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), LANES)
        biased = builder.add(builder.bitcast(arguments[0], whole), whole([1023] * LANES))
        return builder.bitcast(builder.shl(biased, whole([52] * LANES)), _VECTOR)

    return _lanes(_lanes), build


@helper
def exp(power: Any) -> Any:
    """Right to the last digit or two. A power beyond ±700 counts as ±700."""
    zero, floor = repeated(0.0), repeated(-700.0)
    power = zero - greater(floor, zero - greater(floor, power))
    rounded = fused(power, repeated(1 / math.log(2)), repeated(_WHOLE))
    halvings = repeated(_WHOLE) - rounded
    rest, total = fused(halvings, repeated(_LOG_2_LOW), fused(halvings, repeated(_LOG_2_HIGH), power)), zero
    for coefficient in _EXP:
        total = fused(total, rest, repeated(coefficient))
    return total * _two_to_the(rounded)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda context: lambda left, right: _lanes if left == right == _lanes else None)
    lower_builtin(operation, _lanes, _lanes)(lambda context, builder, _, both: getattr(builder, instruction)(*both))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

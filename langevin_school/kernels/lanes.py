"""A Numba type for eight doubles at once, with arithmetic, comparisons and masks.

LLVM's own vectoriser does badly on short loops and on loops that choose among neighbours. Code
written on lanes is vector code by construction, and LLVM cuts it to fit any processor. A number
beside lanes stands for eight copies of itself. Nothing here checks bounds: an array that is
loaded from must have `WIDTH` spare elements, which `padded` gives it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from langevin_school.core.arrays import Array

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_primitive: Callable[[Any], Any] = intrinsic  # its callers leave out the first argument


class _Vector(types.Type):
    def __init__(self, name: str, held: ir.Type) -> None:
        super().__init__(name)
        self.held = held


@register_model(_Vector)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.held)


_LANES = _Vector("Lanes", _DOUBLES)
_MASK = _Vector("Mask", ir.VectorType(ir.IntType(1), WIDTH))


def padded(*shape: int) -> Array:
    """Zeros whose rows start on a cache line and have at least `WIDTH` elements to spare."""
    whole = (*shape[:-1], (shape[-1] + 2 * WIDTH - 1) // WIDTH * WIDTH)
    room = np.zeros(math.prod(whole) + WIDTH)
    skip = -room.__array_interface__["data"][0] % 64 // 8
    return room[skip : skip + room.size - WIDTH].reshape(whole)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number spread over the lanes."""
    found = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _Vector):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_DOUBLES(ir.Undefined), number, _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))
        found.append(value)
    return found


def _operator(function: Any, takes: _Vector, gives: _Vector, emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, values))

    def unary(value: Any) -> Any:
        return gives if value == takes else None

    def binary(left: Any, right: Any) -> Any:
        fits = all(each == takes or isinstance(each, types.Number) for each in (left, right))
        return gives if fits and takes in (left, right) else None

    is_unary = function in (operator.neg, operator.invert)
    type_callable(function)(lambda context: unary if is_unary else binary)
    pairs = [(takes, takes), (takes, types.Number), (types.Number, takes)]
    for kinds in [(takes,)] if is_unary else pairs:
        lower_builtin(function, *kinds)(lower)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _LANES, _LANES, getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator(  # every comparison with NaN is false
        getattr(operator, _name), _LANES, _MASK, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y)
    )
_operator(operator.neg, _LANES, _LANES, ir.IRBuilder.fneg)
_operator(operator.invert, _MASK, _MASK, ir.IRBuilder.not_)
_operator(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_operator(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)


def _call(builder: Any, name: str, gives: ir.Type, *values: Any) -> Any:
    kind = ir.FunctionType(gives, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _of_one(gives: Any, emit: Callable[[Any, Any], Any]) -> Any:
    def typed(typing_context: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *_vectors(context, builder, signature, values))

        return gives(value), lower

    return intrinsic(typed)


def _folded(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lanes pairwise, always in the same order."""
    for half in (4, 2, 1):
        low, high = (
            builder.shuffle_vector(
                value, value, ir.VectorType(_INDEX, half)(list(range(k, k + half)))
            )
            for k in (0, half)
        )
        value = combine(low, high)
    return builder.extract_element(value, _INDEX(0))


def _byte(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _lesser(builder: Any) -> Callable[[Any, Any], Any]:
    return lambda x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y)


spread = _of_one(_LANES, lambda b, x: x)
counting = _of_one(_LANES, lambda b, x: b.fadd(x, _DOUBLES([float(k) for k in range(WIDTH)])))
sqrt = _of_one(_LANES, lambda b, x: _call(b, "llvm.sqrt.v8f64", _DOUBLES, x))
rint = _of_one(_LANES, lambda b, x: _call(b, "llvm.rint.v8f64", _DOUBLES, x))
absolute = _of_one(_LANES, lambda b, x: _call(b, "llvm.fabs.v8f64", _DOUBLES, x))
total = _of_one(types.float64, lambda b, x: _folded(b, x, b.fadd))
least = _of_one(types.float64, lambda b, x: _folded(b, x, _lesser(b)))
bits = _of_one(types.int64, _byte)  # of a mask, lane 0 lowest
how_many = _of_one(types.int64, lambda b, m: b.ctpop(_byte(b, m)))


@_primitive
def where(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*_vectors(context, builder, signature, values))

    return _LANES(mask, chosen, otherwise), lower


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, place = signature.args[:2]
    held = context.make_array(array)(context, builder, values[0])
    tupled = isinstance(place, types.BaseTuple)
    parts = (
        zip(place, cgutils.unpack_tuple(builder, values[1]), strict=True)
        if tupled
        else [(place, values[1])]
    )
    index = [context.cast(builder, value, kind, types.intp) for kind, value in parts]
    pointer = cgutils.get_item_pointer(context, builder, array, held, index)
    return builder.bitcast(pointer, ir.VectorType(pointer.type.pointee, WIDTH).as_pointer())


@_primitive
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Eight floats or uint32 along the last axis of a contiguous array, from `index` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=4)
        if array.dtype == types.uint32:
            return builder.uitofp(value, _DOUBLES)
        return value if array.dtype == types.float64 else builder.fpext(value, _DOUBLES)

    return (_LANES(array, index), lower) if array.layout == "C" else None


@_primitive
def load_four(typing_context: Any, array: Any, index: Any) -> Any:
    """The sum of four successive loads from a float32 array, at the cost of about one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values)
        a, b, c, d = (builder.load(builder.gep(first, [_INDEX(k)]), align=4) for k in range(4))
        return builder.fpext(builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), _DOUBLES)

    return (_LANES(array, index), lower) if array.dtype == types.float32 else None


@_primitive
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == types.float64 and value == _LANES
    return (types.void(array, index, value), lower) if fits else None

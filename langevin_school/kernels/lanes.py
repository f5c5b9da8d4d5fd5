"""SIMD operations on eight particles at a time: loads, stores, masks and sums across the lanes.

Nothing here checks bounds: an array that is loaded from must have `WIDTH` spare elements, which
`padded` gives it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from langevin_school.core.arrays import Array
from langevin_school.kernels.lane_type import INDEX, Lanes
from langevin_school.kernels.simd_ops import primitive

WIDTH = 8

_LANES = Lanes(types.float64, WIDTH)
_DOUBLES = _LANES.held


def aligned(*shape: int) -> Array:
    """An array of zeros that starts on a cache line."""
    room = np.zeros(math.prod(shape) + 8)
    skip = -room.__array_interface__["data"][0] % 64 // 8
    return room[skip : skip + room.size - 8].reshape(shape)


def padded(*shape: int) -> Array:
    """An array of zeros whose rows start on a cache line and have `WIDTH` or more to spare."""
    return aligned(*shape[:-1], (shape[-1] + 2 * WIDTH - 1) // WIDTH * WIDTH)


def _unary(gives: Any, emit: Callable[[Any, Any], Any]) -> Any:
    """An intrinsic of one argument, with the result type `gives`. A scalar is broadcast first."""

    def typed(typing_context: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            is_lanes = isinstance(value, Lanes)
            return emit(
                builder, values[0] if is_lanes else context.cast(builder, values[0], value, _LANES)
            )

        return gives(value), lower

    return intrinsic(typed)


def _reduced(builder: Any, value: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lanes pairwise, always in the same order."""
    for half in (4, 2, 1):
        low, high = (
            builder.shuffle_vector(
                value, value, ir.VectorType(INDEX, half)(list(range(k, k + half)))
            )
            for k in (0, half)
        )
        value = combine(low, high)
    return builder.extract_element(value, INDEX(0))


def _byte(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _lesser(builder: Any) -> Callable[[Any, Any], Any]:
    return lambda x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y)


spread = _unary(_LANES, lambda b, x: x)  # broadcast: the same number in every lane
# x, x + 1, x + 2 and so on
counting = _unary(_LANES, lambda b, x: b.fadd(x, _DOUBLES([float(k) for k in range(WIDTH)])))
total = _unary(types.float64, lambda b, x: _reduced(b, x, b.fadd))
least = _unary(types.float64, lambda b, x: _reduced(b, x, _lesser(b)))
bits = _unary(types.int64, _byte)  # a mask as an integer, with lane 0 the lowest bit
how_many = _unary(types.int64, lambda b, m: b.ctpop(_byte(b, m)))


@primitive
def add_serially(typing_context: Any, so_far: Any, more: Any) -> Any:
    """Add each lane of `more` to lane 0 of `so_far`, one after another, and return the result."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        running = builder.extract_element(values[0], INDEX(0))
        for lane in range(WIDTH):
            running = builder.fadd(running, builder.extract_element(values[1], INDEX(lane)))
        return builder.insert_element(values[0], running, INDEX(0))

    return _LANES(so_far, more), lower


@primitive
def in_lane(typing_context: Any, value: Any, lane: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return (value.element(value, lane), lower) if isinstance(value, Lanes) else None


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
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
    return builder.bitcast(pointer, ir.VectorType(pointer.type.pointee, width).as_pointer())


@primitive
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Load eight floats or uint32 along the last axis of a contiguous array, from `index` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values, WIDTH), align=4)
        if array.dtype == types.uint32:
            return builder.uitofp(value, _DOUBLES)
        return value if array.dtype == types.float64 else builder.fpext(value, _DOUBLES)

    return (_LANES(array, index), lower) if array.layout == "C" else None


@primitive
def load_several(typing_context: Any, array: Any, index: Any, count: Any) -> Any:
    """Load a constant number of elements as lanes of the array's own type."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values, count.literal_value)
        return builder.load(first, align=4)

    if isinstance(count, types.IntegerLiteral) and array.layout == "C":
        return Lanes(array.dtype, count.literal_value)(array, index, count), lower
    return None


@primitive
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, value.width), 4)
        return context.get_dummy_value()

    fits = array.layout == "C" and isinstance(value, Lanes) and value.element == array.dtype
    return (types.void(array, index, value), lower) if fits else None


@primitive
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Have the processor fetch an element's cache line. One beyond the array does no harm."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(_address(context, builder, signature, values, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_second_cache, as_data = INDEX(0), INDEX(2), INDEX(1)
        builder.call(function, [place, to_read, into_second_cache, as_data])
        return context.get_dummy_value()

    return types.void(array, index), lower

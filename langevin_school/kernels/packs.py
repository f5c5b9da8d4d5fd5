"""Packs: arrays that hold one replica in each SIMD lane.

In Python such an array has a last axis for the replicas. `packed` turns that axis into a type of
element, by which Numba tells the widths apart, and `in_lanes` makes each element lanes. A lone
replica's elements stay plain numbers, so one source serves every width.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import types

from langevin_school.kernels.lane_type import Lanes
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.simd_ops import primitive

SMALL_SCHOOL = 32  # the most particles for which replicas are packed into lanes
WIDTHS = (1, 4, 8, 16)  # replicas in a pack; 16 is for single bodies, whose steps are serial


@cache
def _element(kind: np.dtype[Any], width: int) -> np.dtype[Any]:
    return np.dtype([("lanes", kind, (width,))])


def packed(array: Any) -> Any:
    """A view, for a kernel, of a contiguous array whose last axis is that of the lanes."""
    width = array.shape[-1]
    return (array if width == 1 else array.view(_element(array.dtype, width)))[..., 0]


def unpacked(array: Any) -> Any:
    """Undo `packed`: a view with a last axis for the lanes."""
    return array["lanes"] if array.dtype.names else array[..., None]


def side_by_side(arrays: Sequence[Any], width: int) -> Any:
    """A new `packed` array with these in its first lanes. The first of them also fills the rest."""
    lanes = aligned(*arrays[0].shape, width)
    lanes[..., len(arrays) :] = arrays[0][..., None]
    for lane, array in enumerate(arrays):
        lanes[..., lane] = array
    return packed(lanes)


def _retyped(context: Any, builder: Any, signature: Any, value: Any, shape: Any = None) -> Any:
    """The same memory as a contiguous array of the signature's result."""
    from numba.np.arrayobj import populate_array  # slow to import, and needed only to compile

    kind = signature.return_type
    old = context.make_array(signature.args[0])(context, builder, value)
    new, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    size = context.get_constant(types.intp, context.get_abi_sizeof(element))
    shape, strides = (old.shape, old.strides) if shape is None else (shape, [size])
    data = builder.bitcast(old.data, element.as_pointer())
    populate_array(new, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return new._getvalue()


def _itself(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0]


@primitive
def in_lanes(typing_context: Any, array: Any) -> Any:
    """View a `packed` array as an array of lanes. For `lean` and `strict` functions only."""
    if not isinstance(array.dtype, types.Record):
        return array(array), _itself
    row: Any = array.dtype.typeof("lanes")
    kind = types.Array(Lanes(row.dtype, row.shape[0]), array.ndim, array.layout, aligned=False)
    return kind(array), lambda context, builder, signature, values: _retyped(
        context, builder, signature, values[0]
    )


@primitive
def as_wide_as(typing_context: Any, flat: Any, other: Any) -> Any:
    """View a flat array of numbers as an array of lanes, of the width of those of `other`."""
    if not isinstance(other.dtype, Lanes):
        return flat(flat, other), _itself

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.make_array(flat)(context, builder, values[0]).nitems
        shape = [builder.udiv(size, size.type(other.dtype.width))]
        return _retyped(context, builder, signature, values[0], shape)

    return types.Array(other.dtype.of(flat.dtype), 1, "C", aligned=False)(flat, other), lower

"""A result's attributes as a netCDF file holds them: in types that R, too, reads exactly."""

import json
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.files import printable

Attributes = dict[Hashable, Any]

_LONG = "long_integers"  # as JSON, the type of each integer attribute that is stored as another


def _encoded(attributes: Attributes) -> Attributes:
    stored, long = dict(attributes), {}
    for name, value in attributes.items():
        if isinstance(value, str):
            stored[name] = printable(value)
        elif (array := np.asarray(value)).dtype.kind in "iu" and array.itemsize == 8:
            largest = max(map(abs, array.ravel().tolist()), default=0)
            if largest < 2**31:  # R takes the one other integer of 32 bits for a missing value
                stored[name] = array.astype(np.int32)
            else:
                stored[name] = array.astype(float if largest <= 2**53 else str).tolist()
                long[name] = array.dtype.name
    if long:
        stored[_LONG] = json.dumps(long)
    return stored


def _decoded(stored: Attributes) -> Attributes:
    """The attributes with 64-bit integers restored: a product of 32-bit ones soon overflows."""
    types = {k: "int64" for k, each in stored.items() if np.asarray(each).dtype == np.int32}
    types |= json.loads(stored.get(_LONG, "{}"))
    return {
        name: np.asarray(value).astype(types[name])[()] if name in types else value
        for name, value in stored.items()
        if name != _LONG
    }


def _converted(result: xr.Dataset, convert: Callable[[Attributes], Attributes]) -> xr.Dataset:
    copy = result.copy()  # which shares the arrays
    copy.attrs = convert(copy.attrs)
    for variable in copy.variables.values():
        variable.attrs = convert(variable.attrs)
    return copy


def encoded(result: xr.Dataset) -> xr.Dataset:
    """The result with no attribute of 64-bit integers, at each of which R's ncdf4 would warn."""
    return _converted(result, _encoded)


def decoded(stored: xr.Dataset) -> xr.Dataset:
    """Undo `encoded`: the result with its attributes in their original types."""
    return _converted(stored, _decoded)

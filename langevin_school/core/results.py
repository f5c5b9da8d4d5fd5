"""Reading the metadata of a result, which needs no model. `models/provenance.py` writes it."""

from __future__ import annotations

import json
import re
from collections.abc import Container
from typing import TYPE_CHECKING, Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Box
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.files import printable
from langevin_school.core.space import Space, read_sides, space_from

if TYPE_CHECKING:
    import xarray as xr

_WORD = re.compile(r'(?:"[^"]*"|\S)+')  # of a label, in which a formula is quoted


BETWEEN_FLAWS = " | "  # in a sweep's `unsettled`


def require(result: object, kind: str, *attributes: str) -> None:
    """Refuse anything but a result of this kind that still has these attributes."""
    import xarray as xr

    if not isinstance(result, xr.Dataset) or str(result.attrs.get("kind")) != kind:
        raise InputError(f"expected a {kind} of langevin-school, with its attributes")
    for name in attributes:
        if name not in result.attrs:
            raise InputError(f"this {kind} has lost its attribute {name!r}")


def _stored_space(result: xr.Dataset) -> tuple[int | None, Box, Any]:
    """The `dim`, `box` and `tank` in the attribute `space`."""
    try:
        stored = json.loads(result.attrs.get("space", "{}"))
        box = np.array(read_sides("box", stored.get("box") or 0, allow_zero=True))
        return stored.get("dim"), box, stored.get("tank")
    except (AttributeError, TypeError, ValueError):
        raise InputError("the attribute 'space' of this result is damaged") from None


def dim_of(result: xr.Dataset) -> int | None:
    """The dimension of space, if the result shows it."""
    return result.sizes.get("axis") or narrowed(result).get("dim") or _stored_space(result)[0]


def space_of(result: xr.Dataset) -> Space:
    """The space of a model's result or of a recording, which is open water if it states none."""
    _, box, tank = _stored_space(result)
    try:
        return space_from(dim_of(result) or 3, result.attrs.get("box", box), tank)
    except InputError:  # a model of the user's own may mean something else by `tank`
        return Space()


def own_observables(result: xr.Dataset) -> list[str]:
    """The names of the observables that the user's own functions measured."""
    return str(result.attrs["functions"]).split(",") if "functions" in result.attrs else []


def swept(result: xr.Dataset) -> list[str]:
    """The parameters of a sweep or a boundary that have several values."""
    return [str(name) for name in result["failure"].dims if result.sizes[name] > 1]


def narrowed(result: xr.Dataset) -> Parameters:
    """The swept parameters, n among them, that have been narrowed to one value."""
    if result.attrs.get("kind") not in ("sweep", "boundary", "scaling"):
        return {}
    return {
        str(name): each.item()
        for name, each in result.coords.items()
        if each.size == 1 and name not in ("replica", "direction", "estimate")
    }


def size_at(result: xr.Dataset) -> int | None:
    """The number of fish. None if it varies, or if the result is not of a school."""
    stored = narrowed(result).get("n") or result.attrs.get("n", 0)
    n = checks.whole("the attribute 'n' of this result", stored, minimum=0)
    return n if n > 1 else None


def label_of(result: xr.Dataset, without: Container[str] = ()) -> str:
    """The model as the command line takes it, or else where the data came from.

    A swept parameter that has been narrowed shows that value. Those in `without` are left out.
    """
    if "label" not in result.attrs:
        return printable(str(result.attrs.get("source", result.attrs.get("model", ""))))
    if "model" not in result.attrs:  # the user's own words on outside data
        return str(result.attrs["label"])
    words = {word.partition("=")[0]: word for word in _WORD.findall(str(result.attrs["label"]))}
    words |= {name: setting(name, value) for name, value in narrowed(result).items() if name != "n"}
    return " ".join(word for name, word in words.items() if name not in without)


def setting(name: str, value: object) -> str:
    """NAME=VALUE as the command line takes it: text is quoted unless it is one word."""
    if isinstance(value, str):
        return f"{name}={value}" if value.isalpha() else f'{name}="{value}"'
    return f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"


def interval_names(name: str) -> tuple[str, str]:
    """The names under which a sweep holds the two ends of an observable's interval."""
    return f"{name}_low", f"{name}_high"


def flaw_of(name: str, unsettled: str) -> str | None:
    """Why an observable has no interval at a point, given that point's `unsettled`."""
    own = (each for each in unsettled.split(BETWEEN_FLAWS) if each.startswith(f"{name}: "))
    return next(own, "").removeprefix(f"{name}: ") or None

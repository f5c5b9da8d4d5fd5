"""The attributes that mark a dataset as one of this package's results."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import xarray as xr

from langevin_school.core.errors import InputError
from langevin_school.core.version import FORMAT_VERSION, __version__
from langevin_school.models.base import Model
from langevin_school.models.registry import build


@cache
def environment() -> str:
    """The releases and the kind of processor that a result's last digits depend on."""
    import llvmlite.binding

    found = {name: version(name) for name in ("numpy", "numba")}
    processor = f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}"
    return json.dumps({"langevin-school": __version__, **found, "processor": processor})


def header(kind: str, model: Model) -> dict[str, str | int]:
    """The attributes that every result has."""
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "model": model.name,
        "parameters": json.dumps(model.parameters),
        "environment": environment(),
    }


def require(result: object, kind: str, *attributes: str) -> None:
    """Refuse anything but a result of this kind that still has these attributes."""
    if not isinstance(result, xr.Dataset) or str(result.attrs.get("kind")) != kind:
        raise InputError(f"expected a {kind} of langevin-school, with its attributes")
    for name in attributes:
        if name not in result.attrs:
            raise InputError(f"this {kind} has lost its attribute {name!r}")


def _as_saved(value: Any) -> Any:
    """A formula that came from SymPy may be longer than one that is typed."""
    if not isinstance(value, str) or len(value) < 100:  # no need to load SymPy
        return value
    from langevin_school.symbolic.written import Written

    return Written(value)


def model_of(result: xr.Dataset) -> Model:
    """The model that a result came from."""
    try:
        parameters = dict(json.loads(result.attrs["parameters"]))
        return build(result.attrs["model"], {k: _as_saved(v) for k, v in parameters.items()})
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("this result does not say which model it came from") from None


def _fixed(result: xr.Dataset) -> dict[str, Any]:
    return {str(name): each.item() for name, each in result.coords.items() if each.size == 1}


def model_at(result: xr.Dataset) -> Model:
    """The same, with each swept parameter that has been narrowed to one value."""
    model = model_of(result)
    return model.replace(**{k: v for k, v in _fixed(result).items() if k in model.parameters})


def size_at(result: xr.Dataset) -> int:
    """The number of fish, which may be a swept value that has been narrowed to one."""
    return int(_fixed(result).get("n") or result.attrs["n"])

"""Writing into a result which model it came from, and rebuilding that model.

`core/results.py` reads the description, and needs no model.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from langevin_school.core.errors import InputError
from langevin_school.core.results import narrowed
from langevin_school.core.results import require as require
from langevin_school.core.version import FORMAT_VERSION, __version__
from langevin_school.models.base import Model
from langevin_school.models.registry import MODELS, build, model_class

if TYPE_CHECKING:
    import xarray as xr


@cache
def _releases() -> dict[str, str]:
    return {"langevin-school": __version__} | {name: version(name) for name in ("numpy", "numba")}


def environment(processors: Iterable[str] = ()) -> str:
    """The releases and the kinds of processor that a result's last digits depend on.

    Work that was resumed, or shared among a cluster, names its `processors`.
    """
    from langevin_school.kernels.jit import processor

    return json.dumps(_releases() | {"processor": "; ".join(sorted(processors)) or processor()})


def _is_built_in(model: Model) -> bool:
    """Whether its name and parameters say all that there is to it. Not so for any subclass."""
    return model.name in MODELS and type(model) is model_class(model.name)


def description(model: Model, n: int | None = None) -> dict[str, str]:
    """The attributes from which a result is drawn: its `label` and its `space`.

    A box that follows from a density is left out, unless the number of particles is given.
    """
    label = model.describe()
    if model.name in MODELS and not _is_built_in(model):  # it has only inherited that name
        label = type(model).__name__ + label.removeprefix(model.name)
    is_known = n or not model.parameters.get("density")
    box = model.space(n or 2).box if is_known else None
    space = {"dim": model.dim, "box": box or 0.0, "tank": model.parameters.get("tank")}
    return {"label": label, "space": json.dumps(space)}


def header(kind: str, model: Model, n: int | None = None) -> dict[str, str | int]:
    """The attributes that every result of a model has. Its formulas are among the `parameters`."""
    attributes: dict[str, str | int] = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "model": model.name,
        "parameters": json.dumps(model.parameters),
        **description(model, n),
        "environment": environment(),
    }
    if not _is_built_in(model):
        attributes["model_class"] = f"{type(model).__module__}.{type(model).__qualname__}"
    return attributes


def _as_saved(value: Any) -> Any:
    """A formula that came from SymPy may be longer than one that is typed."""
    if not isinstance(value, str) or len(value) < 100:  # no need to load SymPy
        return value
    from langevin_school.equations.written import Written

    return Written(value)


def model_of(result: xr.Dataset) -> Model:
    """The model that a result came from. A class that a file names is never imported."""
    if "model_class" in result.attrs:
        raise InputError(
            f"this result came from the class {str(result.attrs['model_class'])!r}, which is not "
            "built in and so cannot be rebuilt: run that model again yourself"
        )
    try:
        parameters = dict(json.loads(result.attrs["parameters"]))
        return build(result.attrs["model"], {k: _as_saved(v) for k, v in parameters.items()})
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("this result does not say which model it came from") from None


def model_at(result: xr.Dataset) -> Model:
    """The same, with each swept parameter that has been narrowed to one value."""
    model = model_of(result)
    return model.replace(**{k: v for k, v in narrowed(result).items() if k in model.parameters})

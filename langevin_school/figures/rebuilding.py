"""What a figure takes from a result's model, if that can be rebuilt."""

import xarray as xr

from langevin_school.core import results
from langevin_school.core.errors import InputError
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.runs.repeat import with_trajectories


def rebuilt(result: xr.Dataset) -> Model | None:
    """The built-in model behind a result. None for the user's own class, and for outside data."""
    try:
        return provenance.model_at(result)
    except InputError:
        return None


def described(result: xr.Dataset) -> xr.Dataset:
    """The result with its label and its space, which the earliest files do not record.

    They are also renewed for a narrowed sweep, in which other parameters may have come to matter.
    """
    is_current = "label" in result.attrs and not results.narrowed(result)
    model = None if is_current else rebuilt(result)
    if model is None:
        return result
    return result.assign_attrs(provenance.description(model, results.size_at(result)))


def trajectories(run: xr.Dataset) -> xr.Dataset:
    """The first replica's trajectories. A run that stored none is repeated, if it can be."""
    if "position" not in run and run.attrs["kind"] == "run":
        if "model_class" in run.attrs:
            raise InputError(
                "this run holds no trajectories, and its model is not built in, so it cannot be "
                "made again for them: simulate it with trajectories=True"
            )
        if "model" not in run.attrs:
            raise InputError("this run holds no positions, so it has no fish to draw")
    has_places = results.size_at(run) or (run.attrs.get("model") == "particles")
    if "model" in run.attrs and not (has_places and results.dim_of(run) != 0):
        raise InputError("this model has no fish to draw: plot its series or its histogram")
    return with_trajectories(run)

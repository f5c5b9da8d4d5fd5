"""The dataset of a recording: making it, and what it says of its box, its clock and its fish."""

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array, Box, wrapped
from langevin_school.core.documents import Attributes, Variables
from langevin_school.core.errors import InputError
from langevin_school.core.version import FORMAT_VERSION
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.positions.grid import TrackArray
from langevin_school.tracks.timing.timeline import Timeline

DIMS = ("time", "fish", "axis")


def _of_fish(found: Detections, grid: TrackArray, box: Box) -> tuple[Variables, Variables]:
    variables: Variables = {}
    position = wrapped(grid.position, box) if np.any(box) else grid.position
    if found.is_unwrapped and np.any(box):
        image = np.nan_to_num((grid.position - position) / np.where(box, box, np.inf))
        variables["image"] = (DIMS, np.rint(image).astype(np.int32))
    variables["position"] = (DIMS, position, {"units": found.units[0]})
    if grid.velocity is not None:
        variables["velocity"] = (DIMS, grid.velocity)
    if grid.track is None:
        return variables, {"fish": found.names}
    variables["track"] = (DIMS[:2], grid.track)
    columns = [f"column {k + 1}" for k in range(grid.track.shape[1])]
    return variables, {"fish": columns, "track_name": found.names}


def as_dataset(
    found: Detections, grid: TrackArray, timeline: Timeline, box: Box, about: Attributes
) -> xr.Dataset:
    """The dataset of the tracks, with those attributes in `about` that have a value."""
    coordinates: Variables = {
        "time": ("time", timeline.times, {"units": timeline.unit}),
        "frame": ("time", timeline.numbers),
        "axis": list("xyz"[: grid.position.shape[2]]),
    }
    if timeline.paused.any():
        coordinates["paused"] = ("time", timeline.paused)
    variables: Variables = {"polarization_vector": (("time", "axis"), grid.position[:, 0])}
    if not found.is_series:
        variables, names = _of_fish(found, grid, box)
        coordinates |= names
    about = about | {"fps": timeline.fps, "uneven": int(not timeline.is_even)}
    about["anonymous"] = int(found.is_anonymous)
    if grid.velocity is not None and not np.isnan(grid.velocity).all():
        about["velocity_time_unit"] = found.velocity_time_unit or timeline.unit
    attributes = {"kind": "tracks", "format_version": FORMAT_VERSION, "format": found.format}
    attributes |= {name: value for name, value in about.items() if value}
    return xr.Dataset(variables, coordinates, attributes | ({"box": box} if np.any(box) else {}))


def box_of(tracks: xr.Dataset) -> Box:
    box = np.asarray(tracks.attrs.get("box", 0.0), float)
    return box if box.ndim else float(box)


def images_of(tracks: xr.Dataset) -> np.ndarray | None:
    """How often each fish has crossed a periodic box, on (frame, fish, axis), if that is known."""
    return tracks["image"].transpose(*DIMS).values if "image" in tracks else None


def tracks_in(tracks: xr.Dataset) -> np.ndarray | None:
    """The track in each (frame, column), or -1; None unless tracks share the columns."""
    return tracks["track"].transpose(*DIMS[:2]).values if "track" in tracks else None


def is_anonymous(tracks: xr.Dataset) -> bool:
    """Whether no fish can be followed from one frame to the next."""
    about = tracks.attrs
    is_unmarked = about.get("kind") == "tracks" and "velocity_time_unit" not in about
    return "anonymous" in about or (is_unmarked and "velocity" in tracks)


def stated_velocity(tracks: xr.Dataset) -> Array | None:
    """The velocities that the file gave, which are NaN for anonymous fish that had none."""
    is_stated = "velocity_time_unit" in tracks.attrs or is_anonymous(tracks)
    return (
        tracks["velocity"].transpose(*DIMS).values if is_stated and "velocity" in tracks else None
    )


def intervals_of(tracks: xr.Dataset) -> Array:
    """The time from each frame to the next, except in pauses."""
    gaps = np.diff(tracks["time"].values)
    paused = tracks["paused"].values if "paused" in tracks.coords else np.zeros(len(gaps) + 1, bool)
    return np.asarray(gaps[~(paused[1:] | paused[:-1])])


def interval_of(tracks: xr.Dataset) -> float:
    """The time between two frames, which must be evenly spaced."""
    gaps = intervals_of(tracks)
    if "uneven" in tracks.attrs:
        raise InputError(
            f"this needs evenly spaced frames, and these are {gaps.min():.4g} to {gaps.max():.4g} "
            "apart: give a part that is even"
        )
    if not len(gaps) or not np.allclose(gaps, gaps[0], atol=0) or gaps[0] <= 0:
        raise InputError("the tracks need two or more frames, evenly spaced: mark a gap with NaN")
    return float(gaps.mean())

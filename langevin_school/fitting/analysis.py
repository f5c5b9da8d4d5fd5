"""The observables of tracked fish, by the same code that measures simulated ones."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array, Box
from langevin_school.core.errors import InputError, warn
from langevin_school.fitting.motion import (
    TrackSource,
    as_tracks,
    has_own_velocities,
    in_units,
    motion_of,
    units_of,
)
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import OBSERVABLES, Observable, names_in
from langevin_school.runs.executors.progress import progress_bar
from langevin_school.runs.plan import interval_mean
from langevin_school.stats.series import defined_mean
from langevin_school.tracks.account import recorded
from langevin_school.tracks.dataset import box_of, intervals_of
from langevin_school.tracks.positions.fragments import spans_of

_LINK = 5.0  # body lengths
_BLOCK = 2**21  # numbers measured at a time
_OF_HEADINGS = ("polarization", "angular_deviation")


def _packed(
    motion: Motion, present: np.ndarray, body: float, box: Box
) -> Iterator[tuple[np.ndarray, Frames]]:
    """Group the frames with two or more of the `present` fish into blocks of equally many fish.

    Each block comes with the numbers of its frames.
    """
    counts, dim = present.sum(axis=1), motion.x.shape[2]
    for count in np.unique(counts[counts > 1]):
        rows = np.flatnonzero(counts == count)
        for part in np.array_split(rows, math.ceil(len(rows) * motion.x[0].size / _BLOCK)):
            # Without the absent fish, and on (frame, axis, fish).
            x, v = (
                each[part][present[part]].reshape(len(part), count, dim).swapaxes(1, 2).copy()
                for each in (motion.x, motion.v)
            )
            yield part, Frames(x, v, box=box, link=_LINK * body, body=body)


def _need_of(name: str) -> str:
    """What a fish must have, to count in this observable."""
    if name in _OF_HEADINGS:
        return "heading"
    return "v" if OBSERVABLES[name].needs_velocities else "x"


def measured(
    motion: Motion,
    names: Sequence[str],
    body: float = 1.0,
    box: Box = 0.0,
    progress: bool = False,
) -> dict[str, Array]:
    """Measure each observable in each frame, from the fish that have what it needs; else NaN."""
    placed, moving = np.isfinite(motion.x[..., 0]), np.isfinite(motion.v[..., 0])
    present = {"x": placed, "v": placed & moving, "heading": placed & moving & motion.v.any(axis=2)}
    needs = {name: _need_of(name) for name in names}
    found = {name: np.full(len(placed), np.nan) for name in names}
    total = sum(int((present[need].sum(axis=1) > 1).sum()) for need in needs.values())
    with progress_bar("measuring", total, progress) as tick:
        for need in dict.fromkeys(needs.values()):
            for rows, frames in _packed(motion, present[need], body, box):
                for name in (name for name in names if needs[name] == need):
                    found[name][rows] = OBSERVABLES[name].measure(frames)
                    tick(len(rows))
    return found


def _lacking(each: Observable, tracks: xr.Dataset) -> str | None:
    if each.of_path:
        return "is measured only in simulations"
    if each.least_dim > tracks.sizes["axis"]:
        return f"needs {each.least_dim} dimensions"
    if each.needs_body and "body_length" not in tracks.attrs:
        return "needs the body length: give --body-length"
    return None


def _share_missing(tracks: xr.Dataset, name: str) -> float:
    is_missing = recorded(tracks[name]).isnull()
    if "track" not in tracks:
        return float(is_missing.mean())
    first, last = spans_of(recorded(tracks["track"]).values)  # an empty column lacks no fish
    seen = float((~is_missing).sum()) / tracks.sizes["axis"]
    return 1 - seen / float((last - first + 1).sum())


def _jump_warning(motion: Motion, raw: Motion, jumps: np.ndarray, dt: float) -> str:
    """A warning of how many jumps there are, and of their effect. `raw` is not smoothed."""
    jump_free = Motion(motion.x, np.where(jumps[..., None], np.nan, motion.v))
    with_jumps, without = (
        defined_mean(measured(each, ["group_speed"])["group_speed"]) for each in (motion, jump_free)
    )
    shortest = np.linalg.norm(raw.v[jumps], axis=1).min() * dt
    return (
        f"jumps, which may be tracking errors: {jumps.sum()}, of {shortest:.3g} or more in "
        f"one step. They change the group speed by {with_jumps / without - 1:+.1%}; --max-step "
        "leaves them out"
    )


def _between(values: Array, is_of_a_step: bool = False) -> Array:
    """The mean from the frame before to each frame. A step's value holds until the next frame."""
    return np.append(np.nan, values[:-1] if is_of_a_step else (values[:-1] + values[1:]) / 2)


def _of_positions(
    tracks: xr.Dataset,
    observe: str | Sequence[str] | None,
    smooth: int | None,
    max_step: float | None,
    progress: bool,
) -> xr.Dataset:
    usable = [name for name, each in OBSERVABLES.items() if not _lacking(each, tracks)]
    names = (
        names_in(observe)
        if observe
        else ["polarization", *(k for k in usable if k != "polarization")]
    )
    for name in set(names) - set(usable):
        raise InputError(f"{name} {_lacking(OBSERVABLES[name], tracks)}")
    motion, jumps = motion_of(tracks, smooth, max_step)
    about = {"body": tracks.attrs.get("body_length", 1.0), "box": box_of(tracks)}

    own, is_stated = units_of(tracks), has_own_velocities(tracks, smooth)
    if is_stated:
        own["time"] = tracks.attrs.get("velocity_time_unit", own["time"])

    def units(generic: str) -> dict[str, str]:
        return {"units": in_units(generic, own)}

    series, dims = measured(motion, names, **about, progress=progress), ("time", "fish", "axis")
    result = tracks.assign({k: ("time", v, units(OBSERVABLES[k].unit)) for k, v in series.items()})
    result["position"] = (dims, motion.x, units("length"))
    result["velocity"] = (dims, motion.v, units("length/time"))
    if not is_stated:
        result.attrs = {k: each for k, each in result.attrs.items() if k != "velocity_time_unit"}
    if "uneven" in tracks.attrs:
        for name, values in series.items():
            is_of_a_step = not is_stated and _need_of(name) != "x"
            result[interval_mean(name)] = ("time", _between(values, is_of_a_step))
    if jumps.any():
        raw, dt = motion_of(tracks, None, max_step)[0], float(np.median(intervals_of(tracks)))
        result.attrs["jump_warning"] = _jump_warning(motion, raw, jumps, dt)
        warn(result.attrs["jump_warning"])
    missing = _share_missing(result, "position")
    return result.assign_attrs(observe=",".join(names), missing=missing, jumps=int(jumps.sum()))


def analyze(
    tracks: TrackSource,
    *,
    observe: str | Sequence[str] | None = None,
    smooth: int | None = None,
    max_step: float | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Measure the observables of a recording, frame by frame.

    They are measured by the same code as those of a simulation. A velocity is the one that a
    simulator's file states, or else the step to the next frame over the time between the two. No
    gap is bridged. A frame uses whoever is present, if two are; a fish that did not move has no
    heading. A step that is far longer than the usual ones is called a jump. Jumps are kept, with a
    warning that says how much they matter.

    Args:
        tracks: What `read_tracks` returns, or anything that it reads.
        observe: The names of the observables, as a list or as text with commas. By default they are
            all that the recording allows. Those of groups need its body length.
        smooth: Smooth the positions over this odd number of frames, at least 5, by fitting
            parabolas within unbroken stretches. By default nothing is smoothed.
        max_step: Treat a longer step between two frames as a tracking error, and so as a gap. It is
            in the tracks' unit of length. By default every step is kept.
        progress: Show a progress bar, and say how long it will take if that is over a minute.

    Returns:
        A dataset with each observable on time, NaN where a frame cannot give it, and with the
        `position` and `velocity` on (time, fish, axis). Each has its `units`. The attribute
        `missing` is the share of the positions that are gaps, and `jumps` counts the jumps. A
        polarization series gives only `polarization`. `summarize`, `plot` and `write_report` take
        the result.

    Examples:
        Two fish swim side by side, 3 cm apart, and each moves 0.2 cm in a frame.

        >>> import numpy as np
        >>> import langevin_school as ls
        >>> positions = np.array([[[0.2 * frame, 1], [0.2 * frame, 4]] for frame in range(50)])
        >>> tracks = ls.read_tracks(positions, fps=25, unit="cm")
        >>> found = ls.analyze(tracks, observe=["group_speed", "nnd"])
        >>> round(float(found["group_speed"].mean()), 3), found["group_speed"].attrs["units"]
        (5.0, 'cm/s')
        >>> round(float(found["nnd"].mean()), 3)
        3.0
    """
    tracks = as_tracks(tracks)
    if "position" in tracks:
        result = _of_positions(tracks, observe, smooth, max_step, progress)
    elif smooth or max_step or (observe and names_in(observe) != ("polarization",)):
        raise InputError("a polarization series has no positions: it gives polarization alone")
    else:
        length = np.linalg.norm(tracks["polarization_vector"].values, axis=1)
        result = tracks.assign(polarization=("time", length, {"units": "1"}))
        if "uneven" in tracks.attrs:
            result[interval_mean("polarization")] = ("time", _between(length))
        result = result.assign_attrs(
            observe="polarization", missing=_share_missing(result, "polarization"), jumps=0
        )
    treatment = {"smooth": smooth, "max_step": max_step}
    settings = {name: checks.number(name, value) for name, value in treatment.items() if value}
    return result.assign_attrs(kind="analysis", burn_in=0.0, **settings)

"""What every reader returns: a row for each fish in each frame, as the file has them.

An array of all the fish in every frame stays where it was loaded: a long recording is not copied.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError


class StatedTimes(TypedDict, total=False):
    """The fields of `Detections` that a file's clock gives."""

    frame: Array
    time: Array
    time_unit: str
    fps: float | None
    is_counted: bool


def _taken(values: Array | None, which: Any) -> Array | None:
    return None if values is None else values[which]


@dataclass(frozen=True)
class Detections:
    """The positions and metadata that a file states, and no more. `read.py` does the rest.

    `frame`, `time` and `line` have one entry (a "clock entry") for every `rows_per_entry` rows.
    That is 1 for a list of detections, and the number of fish for a grid, whose rows give every
    fish in turn, frame after frame. The arrays belong to the reading, which may change them in
    place.
    """

    format: str
    position: Array  # on (row, axis, point)
    fish: pd.Categorical  # the identity of each row; NaN for a row that is in no track
    frame: Array | None = None
    time: Array | None = None
    likelihood: Array | None = None  # on (row, point); NaN for a point that was placed by hand
    velocity: Array | None = None  # on (row, axis), if the file's own are to be used
    line: Array | None = None  # the line number in the file, for messages
    rows_per_entry: int = 1

    points: Sequence[str] = ("",)
    centre: str | None = None  # the point that this format gives as the middle of the body
    cutoff: float | None = None  # the least likelihood that this format usually accepts
    units: Sequence[str] = ("length",)  # one for all the points, or one for each
    time_unit: str = ""  # as the file writes it
    velocity_time_unit: str | None = None  # if it is known to differ from the clock's
    fps: float | None = None
    body: float | None = None  # the body length
    periods: tuple[float, ...] = ()  # of a periodic box from 0, by axis; 0 for an open axis
    columns: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by (fish, point)
    groups: Mapping[str, str] = field(default_factory=dict)  # such as the arena of this one file

    is_geographic: bool = False  # longitude and latitude, in degrees
    is_series: bool = False  # the one "fish" is the polarization vector
    is_counted: bool = False  # the file has no clock, so its rows were counted as frames
    is_guessed: bool = False  # nothing says that its "fish" are fish, and not points of one
    is_simulated: bool = False  # so no value is a placeholder, and the identities are true
    is_unwrapped: bool = False  # a fish that crosses the box goes on into its next image
    is_anonymous: bool = False  # no fish can be followed from one frame to the next
    is_pooled: bool = False  # its rows are of several groups, which are known to be one school
    is_ours: bool = False  # this package wrote it, so it is kept just as it is

    @cached_property
    def names(self) -> list[str]:
        return list(self.fish.categories)

    @property
    def instant(self) -> Array:
        """The frame of each clock entry, or its time if there are no frame numbers."""
        instant = self.time if self.frame is None else self.frame
        assert instant is not None
        return instant

    @property
    def first_fish(self) -> np.ndarray:
        """The code of the fish in the first row of each clock entry."""
        return np.asarray(self.fish.codes[:: self.rows_per_entry])

    def on_line(self, entry: int) -> str:
        """The words that locate a clock entry in a message, if the file has lines."""
        return "" if self.line is None else f" on line {self.line[entry]}"

    def rows(self, kept: np.ndarray) -> Self:
        """Select these rows, and the fish that are among them. The result is not a grid."""
        rows = np.flatnonzero(kept) if kept.dtype == bool else kept
        entries = rows // self.rows_per_entry
        return replace(
            self,
            position=self.position[rows],
            fish=self.fish[rows].remove_unused_categories(),
            likelihood=_taken(self.likelihood, rows),
            velocity=_taken(self.velocity, rows),
            frame=_taken(self.frame, entries),
            time=_taken(self.time, entries),
            line=_taken(self.line, entries),
            rows_per_entry=1,
        )

    def entries(self, kept: np.ndarray) -> Self:
        """Select the rows of these clock entries. A grid stays a grid."""
        rows = self.rows(
            (kept[:, None] * self.rows_per_entry + np.arange(self.rows_per_entry)).ravel()
        )
        frame, time, line = (_taken(each, kept) for each in (self.frame, self.time, self.line))
        return replace(rows, frame=frame, time=time, line=line, rows_per_entry=self.rows_per_entry)

    def of_fish(self, names: Sequence[str]) -> Self:
        """Select the rows of these fish. A grid stays a grid."""
        if self.rows_per_entry == 1:
            return self.rows(self.fish.isin(names))
        columns = [k for k, name in enumerate(self.names) if name in names]

        def chosen(rows: Array) -> Array:
            by_frame = rows.reshape(-1, self.rows_per_entry, *rows.shape[1:])
            return by_frame.take(columns, axis=1).reshape(-1, *rows.shape[1:])

        return replace(
            self,
            position=chosen(self.position),
            fish=_fish_of_grid([self.names[k] for k in columns], len(self.instant)),
            likelihood=None if self.likelihood is None else chosen(self.likelihood),
            velocity=None if self.velocity is None else chosen(self.velocity),
            rows_per_entry=len(columns),
        )

    def without_rows(self) -> Self:
        """The metadata alone, to free the memory of the rows once they are on a grid."""
        none = np.zeros(0, int)
        return replace(self.rows(none), fish=self.fish[none])

    def with_own_arrays(self) -> Self:
        """Copy the positions and velocities, so that the caller's arrays are never changed."""
        velocity = None if self.velocity is None else self.velocity.copy()
        return replace(self, position=self.position.copy(), velocity=velocity)

    def at_points(self, kept: list[int]) -> Self:
        """Select these body points, in this order."""
        if kept == list(range(self.position.shape[2])) and len(self.units) == len(kept):
            return self  # a long recording is not copied for nothing
        return replace(
            self,
            position=self.position[..., kept],
            likelihood=None if self.likelihood is None else self.likelihood[:, kept],
            points=[self.points[k] for k in kept],
            units=[self.units[k % len(self.units)] for k in kept],
        )


def labelled(codes: Any, names: Sequence[Any]) -> pd.Categorical:
    """The fish of each row, as a categorical. The code -1 is none; repeated names are numbered."""
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        texts = [f"{text} ({place})" for place, text in enumerate(texts, 1)]
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))


def _fish_of_grid(names: Sequence[Any], frames: int) -> pd.Categorical:
    """The fish of a grid's rows. The codes have the smallest integer type, as there are many."""
    one_frame = labelled(np.arange(len(names)), names)
    return pd.Categorical.from_codes(np.tile(one_frame.codes, frames), dtype=one_frame.dtype)


def from_grid(
    format: str, values: Array, names: Sequence[Any] | None = None, **about: Any
) -> Detections:
    """Detections from an array on (frame, fish, axis) or on (frame, fish, axis, point).

    A `frame`, `time` or `line` is on frame alone. A `likelihood` or `velocity` is on (frame, fish)
    and its own last axis.
    """
    values = values if values.ndim == 4 else values[..., None]
    frames, count = values.shape[:2]
    if about.get("frame") is None and about.get("time") is None:
        about |= {"frame": np.arange(frames, dtype=float), "is_counted": True}
    if not frames * count:
        raise InputError("it holds fewer than two frames with a position")
    for name in ("likelihood", "velocity"):
        if about.get(name) is not None:
            about[name] = about[name].reshape(frames * count, about[name].shape[-1])
    fish = _fish_of_grid(range(count) if names is None else names, frames)
    rows = values.reshape(frames * count, *values.shape[2:])
    return Detections(format, rows, fish, rows_per_entry=count, **about)


def is_polarization(values: Array) -> bool:
    lengths = np.linalg.norm(values, axis=1)
    return bool(np.isfinite(lengths).any() and lengths[np.isfinite(lengths)].max() <= 1.001)


def as_series(found: Detections) -> Detections:
    """Mark a time series of one vector as the polarization, or refuse it if it is too long."""
    if not is_polarization(found.position[..., 0]):
        raise InputError("this is one vector in time, but too long for a polarization (at most 1)")
    format = f"{found.format}, polarization series"
    return replace(found, format=format, units=("1",), is_series=True)


def positive(value: Any) -> float | None:
    """A rate or a length that a file states, or None if it is absent or a placeholder."""
    try:
        number = float(np.ravel(value)[0])
    except (TypeError, ValueError, IndexError):
        return None
    return number if 0 < number < np.inf else None


def real_array(given: Any, copy: bool = True) -> Array:
    """An array of doubles, with NaN for masked values. Without `copy`, it may be `given` itself."""
    try:
        masked = np.ma.asarray(given, order="K")
        values = masked.astype(float, order="C", casting="same_kind", copy=copy)
    except (TypeError, ValueError):
        raise InputError("the positions must be an array of real numbers") from None
    return np.ma.filled(values, np.nan)

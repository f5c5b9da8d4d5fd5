"""What every reader returns: a row for each fish in each frame, as the file has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError

OF_EACH_ROW = ("position", "frame", "time", "likelihood", "velocity", "line")


@dataclass(frozen=True)
class Detections:
    """A reader states what its file says, and no more. The steps of `read.py` do the rest."""

    format: str
    position: Array  # on (row, axis, point)
    fish: pd.Categorical  # of each row; a row that is in no track has none
    frame: Array | None = None
    time: Array | None = None
    likelihood: Array | None = None  # on (row, point); NaN for a point that was placed by hand
    velocity: Array | None = None  # on (row, axis), and only where there are no identities
    line: Array | None = None  # in the file, for messages

    points: Sequence[str] = ("",)
    centre: str | None = None  # the point that this format gives as the middle of the body
    cutoff: float | None = None  # the least likelihood that this format usually accepts
    units: Sequence[str] = ("length",)  # one for all the points, or one for each
    time_unit: str = ""  # as the file writes it
    fps: float | None = None
    body: float | None = None
    periods: tuple[float, ...] = ()  # of a periodic box from 0, by axis; 0 for an open axis
    columns: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by (fish, point)
    groups: Mapping[str, str] = field(default_factory=dict)  # such as the arena of this one file

    is_geographic: bool = False  # longitude and latitude, in degrees
    is_series: bool = False  # the one "fish" is the polarization vector
    is_counted: bool = False  # the file has no clock, so its rows were counted as frames
    is_guessed: bool = False  # nothing says that its "fish" are fish, and not points of one
    is_simulated: bool = False  # so no value is a placeholder, and the identities are true
    is_ours: bool = False  # so it is to be kept just as it is

    @property
    def names(self) -> list[str]:
        return list(self.fish.categories)

    @property
    def moment(self) -> Array:
        """Of each row: its frame, or else its time."""
        moment = self.time if self.frame is None else self.frame
        assert moment is not None
        return moment

    def rows(self, kept: Any) -> Self:
        """Only these rows, and only the fish that are among them."""
        held = {name: getattr(self, name) for name in OF_EACH_ROW}
        chosen: dict[str, Any] = {k: each[kept] for k, each in held.items() if each is not None}
        return replace(self, fish=self.fish[kept].remove_unused_categories(), **chosen)

    def without_rows(self) -> Self:
        """What it says of the whole, once its rows are on a grid and their memory is wanted."""
        held = {name: getattr(self, name) for name in OF_EACH_ROW}
        none: dict[str, Any] = {k: each[:0].copy() for k, each in held.items() if each is not None}
        return replace(self, fish=self.fish[:0].copy(), **none)

    def at_points(self, kept: list[int]) -> Self:
        """Only these body points, in this order."""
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
    """Each row's fish. The code -1 is none. Names that repeat are told apart by their place."""
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        texts = [f"{text} ({place})" for place, text in enumerate(texts, 1)]
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))


def from_grid(
    format: str, values: Array, names: Sequence[Any] | None = None, **about: Any
) -> Detections:
    """From `values` on (frame, fish, axis), or on (frame, fish, axis, point).

    A `frame`, `time` or `line` is on frame alone. A `likelihood` or `velocity` is on (frame, fish)
    and its own last axis.
    """
    values = values if values.ndim == 4 else values[..., None]
    frames, count = values.shape[:2]
    if about.get("frame") is None and about.get("time") is None:
        about |= {"frame": np.arange(frames, dtype=float), "is_counted": True}
    for name in ("frame", "time", "line"):
        if about.get(name) is not None:
            about[name] = np.repeat(about[name], count)
    for name in ("likelihood", "velocity"):
        if about.get(name) is not None:
            about[name] = about[name].reshape(frames * count, about[name].shape[-1])
    fish = labelled(
        np.tile(np.arange(count, dtype=np.int32), frames), range(count) if names is None else names
    )
    return Detections(format, values.reshape(frames * count, *values.shape[2:]), fish, **about)


def is_polarization(values: Array) -> bool:
    lengths = np.linalg.norm(values, axis=1)
    return bool(np.isfinite(lengths).any() and lengths[np.isfinite(lengths)].max() <= 1.001)


def as_series(found: Detections) -> Detections:
    """One vector in time, as the polarization."""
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


def real_array(given: Any) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError("the positions must be an array of real numbers") from None

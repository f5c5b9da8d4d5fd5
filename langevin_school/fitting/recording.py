"""A recording of any length, read a piece at a time, so that it is never copied whole."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array, Box
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.fitting.motion import longest_real_step
from langevin_school.observables.curves.motion import Motion, steps_of
from langevin_school.tracks.dataset import box_of, images_of, interval_of, tracks_in
from langevin_school.tracks.positions.fragments import spans_of

_PIECE = 500_000  # positions that are handled at a time
_SAMPLES = 8  # pieces, from which the statistics of a long recording are taken
_WINDOWS = 4  # of frames that are held back from a fit, one in the middle of each quarter


class Placement(NamedTuple):
    """The map from the tracker's coordinates to the model's: subtract `centre`, then rotate."""

    centre: Array | float = 0.0
    rotation: Array | None = None

    def of(self, x: Array) -> Array:
        """Map positions on (..., axis) to the model's coordinates, in a new array."""
        moved = x - self.centre
        return moved if self.rotation is None else moved @ self.rotation


class DetectionCounts(NamedTuple):
    """How many fish the tracker saw, and how many of their steps were jumps."""

    seen: np.ndarray  # how many, in each frame
    in_view: int  # the usual number of tracks that have begun and not yet ended
    jumps: int

    @property
    def fish(self) -> int:
        """The likely number of fish in the school."""
        return max(int(self.seen.max()), self.in_view, 2)

    def missing(self, n: int) -> float:
        """The share of `n` fish that a frame lacks. An empty frame biases nothing."""
        return float(1 - self.seen[self.seen > 0].mean() / n)


@dataclass(frozen=True)
class Recording:
    """Tracked `positions` on (frame, fish, axis), with NaN in the gaps, in frames `dt` apart."""

    positions: Array = field(repr=False)
    dt: float
    box: Box = 0.0
    max_step: float = math.inf  # after a longer step, the position is a gap
    jump: float = math.inf  # a longer step gives no velocity
    placement: Placement = field(default_factory=Placement)
    images: np.ndarray | None = field(default=None, repr=False)  # the crossings of the box
    tracks: np.ndarray | None = field(default=None, repr=False)  # numbers, if they share columns

    @classmethod
    def of(cls, tracks: xr.Dataset, max_step: Any = None) -> Self:
        positions = tracks["position"].transpose("time", "fish", "axis").values
        dt, box = interval_of(tracks), box_of(tracks)
        found = cls(positions, dt, box, images=images_of(tracks), tracks=tracks_in(tracks))
        if max_step is not None:
            longest = checks.number("max_step", max_step, minimum=0, strict=True)
            found = replace(found, max_step=longest)
        steps = np.concatenate([found._cleaned(each)[1] for each in found.samples()])
        return replace(found, jump=longest_real_step(steps, has_identities=True) or math.inf)

    @property
    def frames(self) -> range:
        return range(len(self.positions))

    @property
    def dim(self) -> int:
        return int(self.positions.shape[2])

    def samples(self, least: int = 8) -> list[range]:
        """Evenly spaced pieces of `least` frames or more. A short recording is one piece."""
        length = max(least, _PIECE // (_SAMPLES * self.positions.shape[1]))
        if _SAMPLES * length >= len(self.frames):
            return [self.frames]
        begins = np.linspace(0, len(self.frames) - length, _SAMPLES).astype(int)
        return [range(begin, begin + length) for begin in begins]

    def pieces(self) -> Iterator[range]:
        """Divide all the frames into consecutive pieces that are small enough to copy."""
        length = max(2, _PIECE // self.positions.shape[1])
        return (self.frames[begin : begin + length] for begin in self.frames[::length])

    def _cleaned(self, frames: range) -> tuple[Array, Array]:
        """The positions of consecutive frames, and the steps from each to the next."""
        before = min(frames.start, 1)  # the step into the first frame may be too long
        rows = slice(frames.start - before, frames.stop + 1)
        x = self.placement.of(self.positions[rows])
        images = None if self.images is None else self.images[rows]
        if self.max_step < math.inf:
            lengths = np.linalg.norm(steps_of(x, self.box, images)[:-1], axis=2)
            x[1:][lengths > self.max_step] = np.nan
        kept = slice(before, before + len(frames))
        return x[kept], steps_of(x, self.box, images)[kept]

    def _is_jump(self, steps: Array) -> np.ndarray:
        return np.asarray(np.einsum("fia,fia->fi", steps, steps) > self.jump**2)

    def motion(self, frames: range) -> Motion:
        """The positions and velocities of the fish that are seen in these frames.

        The range may take every second frame, every third, and so on. A velocity spans all the
        steps to the next frame taken, and is NaN if one is a gap or a jump.
        """
        every = frames.step
        x, steps = self._cleaned(range(frames[0], frames[-1] + 1))
        steps[self._is_jump(steps)] = np.nan
        x = x[::every]
        v = np.full(x.shape, np.nan)
        v[:-1] = steps[:-1].reshape(len(x) - 1, every, *x.shape[1:]).sum(axis=1) / (every * self.dt)
        is_seen = np.isfinite(x[..., 0]).any(axis=0)
        images, tracks = (
            None if each is None else each[list(frames)][:, is_seen]
            for each in (self.images, self.tracks)
        )
        columns = np.flatnonzero(is_seen)
        return Motion(x[:, is_seen], v[:, is_seen], columns, images, tracks)

    def sampled_fish(self, every: int) -> tuple[Array, Array]:
        """Positions and velocities on (sample, axis), from all parts of the recording."""
        motions = (self.motion(each[::every]) for each in self.samples(4 * every))
        both = np.vstack([np.dstack([m.x, m.v]).reshape(-1, 2 * self.dim) for m in motions])
        both = both[np.isfinite(both[:, -1])]
        return both[:, : self.dim], both[:, self.dim :]

    def distances(self, space: Space) -> Array:
        """The distances between pairs of fish in a sample of the frames, in rising order."""
        frames, found = np.flatnonzero(self.detection_counts.seen > 1), []
        if not len(frames):
            raise InputError("no frame holds two fish")
        count = int(np.clip(_PIECE / self.detection_counts.seen.max() ** 2, _SAMPLES, 200))
        for frame in frames[:: -(-len(frames) // count)]:
            x = self.positions[frame][np.isfinite(self.positions[frame, :, 0])]
            focal = np.arange(0, len(x), -(-count * len(x) ** 2 // _PIECE))
            between = np.linalg.norm(space.shortest(x - x[focal, None]), axis=2)
            found.append(between[np.arange(len(x)) != focal[:, None]])
        return np.sort(np.concatenate(found))

    @cached_property
    def detection_counts(self) -> DetectionCounts:
        count, tracks = self.positions.shape[:2]
        seen, jumps = np.zeros(count, int), 0
        first, last = np.full(tracks, count), np.full(tracks, -1)
        for piece in self.pieces():
            x, steps = self._cleaned(piece)
            is_seen, numbers = np.isfinite(x[..., 0]), np.array(piece)[:, None]
            seen[piece] = is_seen.sum(axis=1)
            first = np.minimum(first, np.where(is_seen, numbers, count).min(axis=0))
            last = np.maximum(last, np.where(is_seen, numbers, -1).max(axis=0))
            jumps += int(self._is_jump(steps).sum())
        frames = np.flatnonzero(seen)
        if not len(frames):
            raise InputError("the tracks hold no position")
        if self.tracks is not None:
            first, last = spans_of(self.tracks)
        begun = np.sort(first).searchsorted(frames, "right")
        ended = np.sort(last[last >= 0]).searchsorted(frames, "left")
        return DetectionCounts(seen, round(float(np.median(begun - ended))), jumps)


class Split(NamedTuple):
    """The training frames of a fit, and the test frames that judge it. They may be the same."""

    fitted: list[range]
    judged: list[range]  # two for each window

    @classmethod
    def of(cls, has_data: np.ndarray, hold_back: Any) -> "Split":
        """Hold back the share `hold_back` of the frames that have data."""
        share = checks.number("hold_back", hold_back, minimum=0)
        if share > 0.75:
            raise InputError(f"hold_back is a share of the frames, at most 0.75, not {share:g}")
        count, filled = len(has_data), np.append(np.flatnonzero(has_data), len(has_data))
        middles, half = (np.arange(_WINDOWS) + 0.5) / _WINDOWS, (share or 1.0) / (2 * _WINDOWS)
        places = np.rint((middles[:, None] + [-half, 0, half]) * (len(filled) - 1)).astype(int)
        windows = filled[places].tolist()  # the beginning, the middle and the end of each
        judged = [range(*ends) for window in windows for ends in pairwise(window)]
        if not share:
            return cls([range(count)], judged)
        begins, ends = [0, *(each[2] for each in windows)], [*(each[0] for each in windows), count]
        return cls(list(map(range, begins, ends)), judged)

    @property
    def remark(self) -> str:
        if len(self.fitted) == 1:
            return "The model is judged on the frames that it was fitted to."
        held, used = (sum(map(len, each)) for each in (self.judged, self.fitted))
        return (
            f"The model is judged on {held} of the {held + used} frames, which the fit did not use."
        )

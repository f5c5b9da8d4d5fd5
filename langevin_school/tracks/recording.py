"""What every reader returns, and the steps that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn

FILE_LIMIT = 1e9  # bytes, on disk and unpacked
MOST_VALUES = 2.5e8  # frames times fish times axes, gaps included

CENTRAL_POINTS = ("wcentroid", "body", "centroid", "center", "centre", "bodycenter", "bodycentre")


@dataclass(frozen=True)
class Options:
    """What the user says about a file's layout."""

    columns: Mapping[str, str] | str | None = None
    point: str | None = None
    decimal: str | None = None


@dataclass
class Recording:
    """`values` is on (row, fish, axis), and each row's frame number is in `frames`.

    If `is_series`, there is one "fish", and it holds the polarization vector. If `velocities`
    are given, a place on the fish axis is no identity.
    """

    format: str
    values: Array
    frames: Array | None = None
    ids: Sequence[Any] | None = None
    fps: float | None = None
    body: float | None = None
    unit: str = "px"
    box: float = 0.0
    is_series: bool = False
    velocities: Array | None = field(default=None, repr=False)


def positive(value: Any) -> float | None:
    """A rate or a length that a file states, or None if it is absent or a placeholder."""
    try:
        number = float(np.ravel(value)[0])
    except (TypeError, ValueError, IndexError):
        return None
    return number if 0 < number < np.inf else None


def check_size(shape: Sequence[int], what: str = "the tracks") -> None:
    count = float(np.prod(shape, dtype=float))
    if count > MOST_VALUES:
        sides = " x ".join(f"{int(side):,}" for side in shape)
        raise InputError(f"{what} would hold {sides} numbers; the limit is {MOST_VALUES:,.0f}")
    checks.fits_in_memory(what, 24 * count, "read a part of the recording")


def real_array(given: Any) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError("the positions must be an array of real numbers") from None


def from_array(given: Any, format: str = "array") -> Recording:
    """Positions on (frame, fish, axis), or a polarization vector on (frame, axis)."""
    values = real_array(given)
    if values.ndim == 2 and values.shape[1] in (2, 3):
        return as_series(values, format)
    if values.ndim != 3 or not 1 <= values.shape[2] <= 3:
        raise InputError(f"expected positions on (frame, fish, axis), not the shape {values.shape}")
    if values.shape[1] > values.shape[0]:
        warn(f"the array is read as {len(values)} frames of {values.shape[1]} fish")
    return Recording(format, values, unit="length")


def is_polarization(values: Array) -> bool:
    lengths = np.linalg.norm(values, axis=1)
    return bool(np.isfinite(lengths).any() and lengths[np.isfinite(lengths)].max() <= 1.001)


def as_series(values: Array, format: str, frames: Array | None = None) -> Recording:
    if not is_polarization(values):
        raise InputError("this is one vector in time, but too long for a polarization (at most 1)")
    return Recording(
        f"{format}, polarization series", values[:, None], frames, unit="1", is_series=True
    )


def one_point(
    values: Array, names: Sequence[str], wanted: str | None, usual: bool = False
) -> Array:
    """One of the body points on the last axis. If `usual`, the format has a known centre."""
    plain = [name.lower().strip("#") for name in names]
    if wanted is not None:
        return values[..., plain.index(checks.choice("point", wanted.lower().strip("#"), plain))]
    if len(names) == 1:
        return values[..., 0]
    known = [
        plain.index(name) for name in (*CENTRAL_POINTS, "", "pos", "position") if name in plain
    ]
    if known:
        chosen = known[0]
    else:  # the one nearest to the middle of those that are seldom missing, and not the tail
        rows = values.reshape(-1, *values.shape[-2:])
        present: Any = np.isfinite(rows).all(axis=1)
        seen = present.sum(axis=0) * [1e-9 if "tail" in name else 1 for name in plain]
        usable = np.flatnonzero(seen >= 0.9 * seen.max())
        full = rows[present[:, usable].all(axis=1)][..., usable]
        away = np.linalg.norm(full - full.mean(axis=2, keepdims=True), axis=1).sum(axis=0)
        chosen = int(usable[away.argmin()])
    if not (usual and known):
        listed = ", ".join(name or "(plain)" for name in names)
        name = names[chosen] or "the plain one"
        warn(f"of the points {listed}, {name} is used: --point picks another")
    return values[..., chosen]

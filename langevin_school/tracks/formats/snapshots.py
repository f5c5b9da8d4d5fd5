"""What the readers of simulators' files share: particles in a box, one snapshot after another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled
from langevin_school.tracks.formats import unread
from langevin_school.tracks.reading import ALL, Reading
from langevin_school.tracks.timing.clock import STEPS
from langevin_school.tracks.words import natural_key


class Snapshots(NamedTuple):
    """The header of every snapshot of a trajectory, with one entry for each in every field."""

    counts: Sequence[int]  # of the particles
    steps: Sequence[float] | None
    times: Sequence[float] | None  # not used if any is NaN
    periods: Array  # on (snapshot, axis); 0 for an axis that is not periodic


class Particles(NamedTuple):
    """The particles of a trajectory, with a row for each particle of each snapshot."""

    position: Array
    velocity: Array | None
    ids: Any
    types: Any
    is_unwrapped: bool


def by_order(counts: Sequence[int]) -> np.ndarray | None:
    """Identities by the order of the particles, as long as none comes or goes."""
    return np.tile(np.arange(counts[0]), len(counts)) if len(set(counts)) == 1 else None


def _clock(snapshots: Snapshots, reading: Reading) -> tuple[Array | None, str]:
    """The time of each snapshot, and its unit."""
    if snapshots.times is not None and not np.isnan(snapshots.times).any():
        reading.say(
            "Each snapshot is a frame, and the simulation's unit of time counts as a second."
        )
        return np.array(snapshots.times, float), "s"
    reading.say("Each snapshot is a frame.")
    return None if snapshots.steps is None else np.array(snapshots.steps, float), STEPS


def from_snapshots(
    format: str, snapshots: Snapshots, particles: Particles, reading: Reading
) -> Detections:
    periods = snapshots.periods[:, : particles.position.shape[1]]
    if not np.allclose(periods, periods[0], rtol=1e-6):
        raise unread.refusal("a run whose periodic box changes size", "convert it to csv")
    times, unit = _clock(snapshots, reading)
    codes, names = np.full(len(particles.position), -1), []
    if particles.ids is not None:
        codes, names = pd.factorize(particles.ids, sort=True)
    counts = snapshots.counts
    found = Detections(
        format,
        particles.position[..., None],
        labelled(codes, list(names)),
        frame=np.repeat(np.arange(len(counts), dtype=float), counts) if times is None else None,
        time=None if times is None else np.repeat(times, counts),
        velocity=particles.velocity if reading.wants_velocities else None,
        time_unit=unit,
        velocity_time_unit="s" if unit == "s" else "time",
        periods=tuple(periods[0].tolist()),
        is_counted=times is None,
        is_simulated=True,
        is_unwrapped=particles.is_unwrapped,
    )
    # Where one run follows another, both write the snapshot between them.
    is_kept = np.ones(len(counts), bool) if times is None else np.diff(times, append=np.nan) != 0
    is_kept = np.repeat(is_kept, counts)
    if particles.types is not None:
        codes, kinds = pd.factorize(particles.types)
        kinds = [str(each) for each in kinds]
        is_kept &= np.isin(kinds, reading.pick("type", sorted(kinds, key=natural_key), ALL))[codes]
    return found if is_kept.all() else found.rows(is_kept)


def needs_extra(what: str) -> InputError:
    return InputError(f"{what} needs an extra: pip install 'langevin-school[simulators]'")

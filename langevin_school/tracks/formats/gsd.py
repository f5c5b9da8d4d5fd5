"""HOOMD-blue's GSD trajectories. A particle's index in the arrays is its identity."""

from pathlib import Path
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import unread
from langevin_school.tracks.formats.snapshots import (
    Particles,
    Snapshots,
    by_order,
    from_snapshots,
    needs_extra,
)
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.reading import Reading

# What this package logs in each frame, since the schema has no place for it.
TIME, PERIODIC, AXES = (f"langevin_school/{name}" for name in ("time", "periodic", "axes"))


def library() -> Any:
    try:
        import gsd.hoomd
    except ImportError:
        raise needs_extra("a GSD file") from None
    return gsd.hoomd


def _is_updated(file: Any, name: str) -> bool:
    """Whether later frames store this field. If not, they only repeat the first frame's."""
    return any(file.chunk_exists(k, f"particles/{name}") for k in range(1, file.nframes))


def _periods(frame: Any) -> Array:
    box = np.array(frame.configuration.box, float)
    if box[3:].any():
        raise unread.refusal("a run in a tilted (triclinic) box", "convert it to csv")
    (dim,) = frame.log.get(AXES, [frame.configuration.dimensions])
    return np.asarray(box[:3] * frame.log.get(PERIODIC, 1))[:dim]


def from_trajectory(path: Path, reading: Reading) -> Detections:
    with library().open(str(path)) as trajectory:
        if not len(trajectory):
            raise InputError("it is a GSD file, but holds no frame")
        first, file = trajectory[0], trajectory.file
        check_size((len(trajectory), first.particles.N, 3))
        has_images = _is_updated(file, "image")
        has_velocities = _is_updated(file, "velocity") or TIME in first.log
        dim, names = len(_periods(first)), np.array(first.particles.types, object)
        described, positions, velocities, types = [], [], [], []
        for frame in trajectory:
            each, periods = frame.particles, _periods(frame)
            time = frame.log.get(TIME, [np.nan])[0]
            described.append((int(each.N), frame.configuration.step, time, periods))
            # The box is centred on the origin.
            positions.append(
                each.position[:, :dim] + periods * (0.5 + has_images * each.image[:, :dim])
            )
            velocities += [each.velocity[:, :dim].astype(float)] if has_velocities else []
            types.append(each.typeid)
    counts, steps, times, sides = zip(*described, strict=True)
    has_steps = len(steps) == 1 or len(set(steps)) > 1
    snapshots = Snapshots(counts, steps if has_steps else None, times, np.array(sides))
    particles = Particles(
        np.concatenate(positions),
        np.concatenate(velocities) if has_velocities else None,
        by_order(counts),
        names[np.concatenate(types)],
        has_images,
    )
    return from_snapshots("GSD", snapshots, particles, reading)

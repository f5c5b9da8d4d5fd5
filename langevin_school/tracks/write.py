"""Writing a run's trajectories as a long table or as GSD. `read_tracks` reads both back."""

from pathlib import Path

import numpy as np
import xarray as xr

from langevin_school.core import files, results
from langevin_school.core.errors import InputError
from langevin_school.stats.series import ends_early
from langevin_school.tracks.formats import gsd

_MARGIN = 1.05  # times the range of the positions: the box that GSD needs where there is none


def _write_series(run: xr.Dataset, path: Path) -> None:
    """Write the observables of a run that has no fish, with a row for each replica and time."""
    table = run[[name for name in run.attrs["observe"].split(",") if name in run]].to_dataframe()
    with files.replacing(path) as scratch:
        table.to_csv(scratch)


def write_table(run: xr.Dataset, path: Path) -> None:
    """Write a run as a csv table in which every field is a number.

    A last record of the trajectories that came early is left out: frames must be evenly spaced.
    """
    if run.attrs.get("kind") == "run" and (run.attrs.get("n") == 1 or results.dim_of(run) == 0):
        _write_series(run, path)
        return
    if "position" not in run or "replica" not in run.dims:
        raise InputError("only a run with trajectories can be saved as csv")
    times = run["time"].values
    early = ends_early(np.diff(times))
    position = run["position"].transpose("replica", "time", "fish", "axis").values
    position = position[:, : len(times) - early]
    several, (frames, n, dim) = len(position) > 1, position.shape[1:]
    names = ["replica"] * several + ["frame", "time (s)", "id", *"xyz"[:dim]]
    frame, fish = np.divmod(np.arange(frames * n), n)
    with files.replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.write(",".join(names) + "\n")
        for replica, values in enumerate(position):
            rows = np.column_stack([frame, times[frame], fish, values.reshape(-1, dim)])
            np.savetxt(file, rows, f"{replica}," * several + "%d,%.15g,%d" + ",%.17g" * dim)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - vectors.shape[-1])])


def _orientations(velocity: np.ndarray) -> np.ndarray:
    """The quaternions that turn the x axis to each velocity, on (fish, 4)."""
    x, y, z = velocity.T
    turns = np.column_stack([np.linalg.norm(velocity, axis=1) + x, 0 * x, -z, y])
    turns[~turns.any(axis=1) & (x < 0), 3] = 1.0
    turns[~turns.any(axis=1), 0] = 1.0  # a fish at rest
    return np.asarray(turns / np.linalg.norm(turns, axis=1, keepdims=True))


def check_gsd(has_fish: bool) -> None:
    """Refuse, before any long work, what could not be saved as GSD."""
    if not has_fish:
        raise InputError("only a run of fish with its trajectories can be saved as GSD")
    gsd.library()


def write_gsd(run: xr.Dataset, path: Path) -> None:
    """Write trajectories in HOOMD's schema, replica after replica, in a box about the origin."""
    check_gsd(run.attrs.get("kind") == "run" and "position" in run and bool(results.size_at(run)))
    hoomd = gsd.library()
    run = run if "replica" in run["position"].dims else run.expand_dims("replica")
    dims, box, dim = (
        ("replica", "time", "fish", "axis"),
        results.space_of(run).periods,
        run.sizes["axis"],
    )
    held = {
        k: run[k].transpose(*dims).values for k in ("position", "velocity", "image") if k in run
    }
    sides = np.resize(
        box if np.any(box) else 2 * _MARGIN * np.abs(held["position"]).max() or 1.0, dim
    )
    sides = np.append(sides, [1.0, 0.0][dim - 1 :])
    times = run["time"].values
    steps = np.rint((times - times[0]) / run.attrs.get("dt", 1.0)).astype(np.uint64)
    with files.replacing(path) as scratch, hoomd.open(str(scratch), "w") as file:
        for replica, record in np.ndindex(held["position"].shape[:2]):
            frame, own = hoomd.Frame(), {k: each[replica, record] for k, each in held.items()}
            frame.configuration.step, frame.configuration.box = steps[record], [*sides, 0, 0, 0]
            particles, velocity = frame.particles, _in_space(own["velocity"])
            particles.N, particles.types = len(velocity), ["fish"]
            particles.position = _in_space(own["position"] - box / 2)
            particles.velocity, particles.orientation = velocity, _orientations(velocity)
            particles.image = _in_space(own["image"]) if "image" in own else None
            frame.log[gsd.TIME] = times[record : record + 1]
            frame.log[gsd.PERIODIC] = _in_space(np.full(dim, np.any(box), np.uint8))
            frame.log[gsd.AXES] = np.array([dim], np.uint8)
            file.append(frame)


# By suffix, the formats that hold a run's trajectories and nothing else of it.
WRITERS = {".csv": write_table, ".gsd": write_gsd}

"""A run's trajectories as a long table, which `read_tracks` reads back."""

from pathlib import Path

import numpy as np
import xarray as xr

from langevin_school.core import files
from langevin_school.core.errors import InputError


def _write_series(run: xr.Dataset, path: Path) -> None:
    """The observables of a run that has no fish, with a row for each replica and time."""
    table = run[[name for name in run.attrs["observe"].split(",") if name in run]].to_dataframe()
    with files.replacing(path) as scratch:
        table.to_csv(scratch)


def write_table(run: xr.Dataset, path: Path) -> None:
    """Every field is a number. A last record that came early is left out: frames must be even."""
    if run.attrs.get("kind") == "run" and run.attrs.get("n") == 1:
        _write_series(run, path)
        return
    if "position" not in run or "replica" not in run.dims:
        raise InputError("only a run with trajectories can be saved as csv")
    times = run["time"].values
    early = len(times) > 2 and not np.isclose(times[-1] - times[-2], times[1] - times[0])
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

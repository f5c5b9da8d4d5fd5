"""The [data] table of a study: time series from files, in place of a sweep."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core import checks, keeping
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.models.model_file import table, within
from langevin_school.runs.outside import as_run
from langevin_school.runs.plan import interval_mean
from langevin_school.tracks.series import Series, read_series

KEYS = ("file", "runs", "dt", "burn_in", "columns", "decimal", "n")
_MOST_MISSING = 0.1
_SAME_SPACING = 0.01  # relative; times are rounded as they are printed


class StudyData(NamedTuple):
    """A study's data: the series in its `file`, if any, and those in its `runs`, by (n, noise)."""

    series: xr.Dataset
    runs: dict[tuple[int, float], xr.Dataset]

    @property
    def dt(self) -> float:
        return float(self.series.attrs["dt"])

    @property
    def source(self) -> str:
        return str(self.series.attrs.get("source", "outside data"))


def _texts(data: Document, key: str) -> list[str]:
    listed = data[key] if isinstance(data[key], list) else [data[key]]
    if not listed or not all(isinstance(each, str) and each.isprintable() for each in listed):
        raise InputError(
            f"{key} must be text in quotes, or a list of such, not {checks.shown(data[key])}"
        )
    return listed


def _spacing(data: Document, parts: Sequence[Series]) -> float:
    """The time between records, on which the study and every file must agree."""
    stated = [checks.number("dt", data["dt"], minimum=0, strict=True)] if "dt" in data else []
    spacings = stated + [part.dt for part in parts if part.dt]
    if not spacings:
        raise InputError("the file has no times, so give dt, the time between two records")
    for each in spacings:
        if not math.isclose(each, spacings[0], rel_tol=_SAME_SPACING):
            raise InputError(f"a file's records are {each:.4g} apart, not dt = {spacings[0]:.4g}")
    return spacings[0]


def run_from(data: Document, folder: Path, names: Sequence[str]) -> xr.Dataset:
    """Read the named series as one run. Paths start from `folder`; each file adds its replicas."""
    paths = [folder / each for each in _texts(data, "file")]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice")
    for path in paths:
        keeping.note_input(path)
    columns = _texts(data, "columns") if "columns" in data else None
    decimal = checks.choice("decimal mark", data["decimal"], ".,") if "decimal" in data else None
    parts = [read_series(path, names, columns, decimal) for path in paths]
    series = {name: [row for part in parts for row in part.values[name]] for name in names}
    # Our own saved runs may hold means between their records, which averages need.
    for key in map(interval_mean, names if {each.suffix for each in paths} == {".nc"} else ()):
        with suppress(InputError):
            series[key] = [row for path in paths for row in read_series(path, [key]).values[key]]
    run = as_run(
        series,
        _spacing(data, parts),
        burn_in=data.get("burn_in", max(part.burn_in for part in parts)),
        source=paths[0].name + (f" and {len(paths) - 1} more" if paths[1:] else ""),
    )
    return run.assign_attrs(observe=",".join(names))


def _runs_from(
    data: Document, folder: Path, names: Sequence[str]
) -> dict[tuple[int, float], xr.Dataset]:
    """Read the `runs` by (n, noise). To locate a transition, every size needs every noise."""
    if not isinstance(data.get("runs"), list):
        raise InputError(
            "critical_noise needs files at several sizes and noises: list them as "
            'runs = [{ file = "a.csv", n = 64, noise = 0.2 }, ...]'
        )
    entries = {}
    for number, given in enumerate(data["runs"], 1):
        with within(f"run {number}"):
            entry = table(given, ("file", "n", "noise"), "file", "n", "noise")
            place = checks.school_size("n", entry["n"]), checks.number("noise", entry["noise"])
            if place in entries:
                raise InputError("an earlier run has this n and noise: list both files in one")
            entries[place] = entry
    sizes, noises = ({place[k] for place in entries} for k in (0, 1))
    if len(sizes) < 3 or len(noises) < 4 or len(entries) < len(sizes) * len(noises):
        raise InputError("runs must hold three or more sizes, each at the same four or more noises")
    paths = [(folder / name).resolve() for e in entries.values() for name in _texts(e, "file")]
    if len(set(paths)) < len(paths):
        raise InputError("a file is given twice")
    return {place: run_from(data | entry, folder, names) for place, entry in entries.items()}


def read_outside(
    data: Document, folder: Path, names: Sequence[str], of_runs: Sequence[str]
) -> StudyData:
    """Read the series in `names` from the `file`, and those in `of_runs` from the `runs`."""
    if names and "file" not in data:
        raise InputError("the key 'file' is missing")
    series = run_from(data, folder, names) if names else xr.Dataset()
    return StudyData(series, _runs_from(data, folder, of_runs) if of_runs else {})


def without_gaps(series: Array) -> Array:
    """Cut series on (replica, time) to the shortest, and fill any gaps by linear interpolation."""
    is_there = np.isfinite(series)
    length = series.shape[1] - int(is_there[:, ::-1].argmax(axis=1).max())
    if np.mean(~is_there[:, :length], axis=1).max() > _MOST_MISSING:
        raise NotApplicableError("a replica lacks over a tenth of its records")
    rows = zip(series, is_there, strict=True)
    return np.array([np.interp(np.arange(length), k.nonzero()[0], row[k]) for row, k in rows])

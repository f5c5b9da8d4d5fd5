"""Results on disk: netCDF files that plain xarray opens."""

import io
import os
import sys
import zipfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import xarray as xr

from langevin_school.core import checks, files
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.version import FORMAT_VERSION
from langevin_school.runs.journal import journal_of
from langevin_school.tracks.write import write_table


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as netCDF or, to a .csv path, a run's trajectories as a table.

    A file already there is replaced whole or not at all.
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"only a dataset can be saved, not {checks.shown(result)}")
    if Path(path).suffix.lower() == ".csv":
        write_table(result, Path(path))
        return
    # The file is built in memory: HDF5 cannot recover from a disk that fills as it writes.
    checks.fits_in_memory("saving this result", result.nbytes, "save it in parts")
    image = io.BytesIO()
    # Beside a Dask client, xarray would ask the cluster for a lock on this file in memory.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        result.to_netcdf(image, engine="h5netcdf")
    with files.replacing(Path(path)) as scratch:
        scratch.write_bytes(image.getbuffer())


def _unreadable(path: Path, what: str) -> InputError:
    if not path.exists() and journal_of(path).exists():
        return InputError(f"{str(path)!r} is not finished: run its sweep again to resume")
    if not path.exists():
        return InputError(f"cannot read {str(path)!r}: there is no such file")
    return InputError(f"cannot read {str(path)!r}: it is not {what}, or it is damaged")


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that this or any earlier release saved."""
    path = Path(path)
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_times=False) as opened:
            written = int(opened.attrs["format_version"])
            if written > FORMAT_VERSION:
                raise InputError(
                    f"{str(path)!r} has format version {written}, and this release reads up to "
                    f"{FORMAT_VERSION}: upgrade langevin-school"
                )
            checks.fits_in_memory(repr(str(path)), opened.nbytes, "open it lazily with xarray")
            return opened.load()
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise _unreadable(path, "a result of langevin-school") from error


def read_start(path: Path) -> tuple[Array, Array]:
    """The arrays `position` and `velocity` of an .npz file. Pickled objects are refused."""
    what = "an .npz file with the arrays 'position' and 'velocity'"
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays["position"], arrays["velocity"]
    except (OSError, KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise _unreadable(path, what) from error

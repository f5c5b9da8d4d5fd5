"""Results on disk: netCDF files that plain xarray opens."""

import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from langevin_school.core import checks, files
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.version import FORMAT_VERSION
from langevin_school.models.base import Model
from langevin_school.models.model_file import write_model
from langevin_school.runs.saving import attributes
from langevin_school.runs.saving.journal import journal_of
from langevin_school.tracks.write import WRITERS

_DAMAGE = (
    *(OSError, KeyError, TypeError, ValueError, RuntimeError, EOFError, OverflowError),
    *(zipfile.BadZipFile, zlib.error),
)


class WrongContentError(InputError):
    """A file could be read, but it is damaged or is not what it should be."""


def save(result: xr.Dataset | Model, path: str | os.PathLike[str]) -> None:
    """Write a result or a model to a file.

    A result is written as netCDF, which `load` and plain xarray can open. If the path ends in .csv,
    a run's trajectories are written as a table; and if in .gsd, in the format of HOOMD-blue, which
    OVITO and freud open. A model is written as TOML, which `load_model` reads, and which every
    command takes in place of a model's name.

    A file that is already there is replaced whole or not at all, and the new one takes its
    permissions. Unless the old file is this package's own unchanged output of the same kind, it is
    kept beside the new one, as NAME.old.nc for example, with a warning. A read-only file is
    refused.

    Args:
        result: A dataset that a function of this package returned, or a built-in model.
        path: The file to write, in a folder that exists. That of a model must end in .toml.

    Examples:
        >>> import langevin_school as ls
        >>> ls.save(ls.simulate(ls.Niwa(), 16, time=10, seed=1), "run.nc")
        >>> ls.load("run.nc").attrs["model"]
        'niwa'
        >>> ls.save(ls.Vicsek(noise=0.5), "model.toml")
        >>> ls.load_model("model.toml")
        Vicsek(noise=0.5)
    """
    if isinstance(result, Model):
        write_model(result, Path(path))
        return
    if not isinstance(result, xr.Dataset):
        raise InputError(f"only a dataset or a model can be saved, not {checks.shown(result)}")
    if write := WRITERS.get(Path(path).suffix.lower()):
        write(result, Path(path))
        return
    kind = str(result.attrs.get("kind", ""))
    content, held = as_netcdf(result), f"a result of the kind {kind!r}" if kind else "a dataset"
    with files.replacing(Path(path), held) as scratch:
        scratch.write_bytes(content)


def as_netcdf(result: xr.Dataset) -> bytes:
    """A result's file, built in memory: HDF5 cannot recover from a disk that fills as it writes."""
    checks.fits_in_memory("saving this result", result.nbytes, "save it in parts")
    image = io.BytesIO()
    # Beside a Dask client, xarray would ask the cluster for a lock on this file in memory.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        attributes.encoded(result).to_netcdf(image, engine="h5netcdf")
    return image.getvalue()


@contextmanager
def saved_afterwards(result: xr.Dataset, out: Path | None) -> Iterator[None]:
    """Save the result after this block. Print it in the block, so a full disk cannot hide it."""
    try:
        yield
    finally:
        if out and not isinstance(sys.exception(), KeyboardInterrupt):
            save(result, out)


@contextmanager
def _opened(path: Path, what: str) -> Iterator[BinaryIO]:
    """Open a file that should be `what`. Only one that could be opened is ever called damaged."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        if journal_of(path).exists():
            raise InputError(
                f"{str(path)!r} is not finished: give the command that began it again to resume"
            ) from None
        raise InputError(f"cannot read {str(path)!r}: there is no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
    try:
        with file:
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"cannot read {str(path)!r}: it is not {what}, or it is damaged"
        raise WrongContentError(cause) from error


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that this or any earlier release saved.

    Args:
        path: A netCDF file that `save` or a command wrote. For a model's file use `load_model`,
            and for a tracker's file use `read_tracks`.

    Returns:
        The dataset as it was saved, read whole into memory. Its attribute `kind` says what it is,
        such as "run" or "sweep".

    Raises:
        InputError: The file is missing, unfinished or damaged, is no result of this package, or
            has the format of a later release.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Niwa(), 16, time=10, out="run.nc")
        >>> ls.load("run.nc").equals(run)
        True
    """
    path = Path(os.path.expanduser(path))
    # Given a name, HDF5 would insist on a lock: it gets none while another program has the file
    # open for writing, and none at all on many clusters.
    with (
        _opened(path, "a result of langevin-school") as file,
        xr.open_dataset(file, engine="h5netcdf", decode_times=False) as opened,
    ):
        written = int(opened.attrs["format_version"])
        if written > FORMAT_VERSION:
            raise InputError(
                f"{str(path)!r} has format version {written}, and this release reads up to "
                f"{FORMAT_VERSION}: upgrade langevin-school"
            )
        checks.fits_in_memory(repr(str(path)), opened.nbytes, "open it lazily with xarray")
        result = attributes.decoded(opened.load())
    result.set_close(None)  # it holds on to no file, so it can be copied and pickled
    result.encoding["source"] = os.path.abspath(path)
    return result


def read_start(path: Path) -> tuple[Array, Array]:
    """The arrays `position` and `velocity` of an .npz file. Pickled objects are refused."""
    what = "an .npz file with the arrays 'position' and 'velocity'"
    with _opened(path, what) as file, np.load(file, allow_pickle=False) as arrays:
        return arrays["position"], arrays["velocity"]

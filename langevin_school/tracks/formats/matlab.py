"""MATLAB's files, whose structs and cells become named arrays such as "data{2}/x"."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from langevin_school.tracks.detections import Detections
from langevin_school.tracks.formats import unread
from langevin_school.tracks.formats.containers import Arrays, from_named
from langevin_school.tracks.formats.hdf5 import whole
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.reading import Reading


def _flattened(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays within one of MATLAB's cells or structs, by their paths."""
    if not isinstance(value, np.ndarray) or not (value.dtype.names or value.dtype == object):
        yield path, value
    elif value.size != 1:
        for k, each in enumerate(value.ravel("F")):
            yield from _flattened(f"{path}{{{k + 1}}}", np.asarray(each))
    elif value.dtype.names:
        for name in value.dtype.names:
            yield from _flattened(f"{path}/{name}", value[name].item())
    else:
        yield from _flattened(path, value.item())


def _with_tracks_as_axes(arrays: Arrays) -> Arrays:
    """Split cells that each hold one fish's matrix on (frame, axis) into arrays x, y and z."""
    cells = [
        k for k, each in arrays.items() if k.endswith("}") and np.shape(each)[1:] in ((2,), (3,))
    ]
    others = {name: each for name, each in arrays.items() if name not in set(cells)}
    columns = {
        f"{k}/{axis}": each for k in cells for axis, each in zip("xyz", arrays[k].T, strict=False)
    }
    return others | columns if len(cells) > 1 else arrays


def from_mat(path: Path, reading: Reading) -> Detections:
    from scipy.io import loadmat, whosmat

    held = whosmat(path)
    unread.refuse_matlab({name for name, _, _ in held})
    for _, shape, _ in held:
        check_size(shape)
    top = {name: each for name, each in loadmat(path).items() if not name.startswith("__")}
    arrays = dict(pair for each in top.items() for pair in _flattened(*each))
    return from_named(_with_tracks_as_axes(arrays), "MATLAB", reading)


def _dereferenced(path: str, node: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The arrays within a variable of MATLAB 7.3, whose cells are references."""
    if depth > 8:
        return
    if isinstance(node, h5py.Group):
        for name, each in node.items():
            yield from _dereferenced(f"{path}/{name}", each, depth + 1)
    elif not h5py.check_ref_dtype(node.dtype):
        yield path, np.transpose(whole(node))  # it stores each array with its axes reversed
    else:
        # An array of structs is a struct whose fields are references.
        folder, slash, field = (
            (path, "", "") if "MATLAB_class" in node.attrs else path.rpartition("/")
        )
        for k, each in enumerate(whole(node).ravel(), 1):
            yield from _dereferenced(f"{folder}{{{k}}}{slash}{field}", node.file[each], depth + 1)


def from_mat_hdf5(path: Path, reading: Reading) -> Detections:
    with path.open("rb") as raw, h5py.File(raw) as file:  # by name, HDF5 would insist on a lock
        unread.refuse_matlab(set(file))
        top = (each for each in file.items() if not each[0].startswith("#"))
        arrays = dict(pair for each in top for pair in _dereferenced(*each))
    return from_named(_with_tracks_as_axes(arrays), "MATLAB", reading)

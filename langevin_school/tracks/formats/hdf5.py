"""What the readers of HDF5 files share."""

from typing import Any

import h5py
import numpy as np

from langevin_school.tracks.limits import check_size


def whole(array: Any) -> Any:
    """The values of an HDF5 dataset or of an array in memory, once their number is checked."""
    check_size(np.shape(array) or ())
    return array[()] if isinstance(array, h5py.HLObject) else array


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def texts(dataset: h5py.Dataset) -> list[str]:
    return [text(each) for each in whole(dataset)]


def nodes_in(file: h5py.File) -> dict[str, h5py.HLObject]:
    """Every group and dataset of a file, by its path."""
    found: dict[str, h5py.HLObject] = {}
    file.visititems(found.__setitem__)
    return found


def named_arrays(file: h5py.File) -> dict[str, h5py.Dataset | np.ndarray]:
    """The attributes and the datasets of a file of no known format. A dataset is not read yet."""
    datasets = {k: each for k, each in nodes_in(file).items() if isinstance(each, h5py.Dataset)}
    return {**file.attrs, **datasets}

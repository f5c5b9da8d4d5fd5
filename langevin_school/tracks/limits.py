"""Limits on the size of a file and of the arrays that are read from it."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from langevin_school.core import checks
from langevin_school.core.errors import InputError

FILE_LIMIT = 1e9  # bytes, on disk and unpacked
MOST_VALUES = 2.5e8  # frames times fish times axes, gaps included
_BYTES_PER_VALUE = 24  # with the copies that reading makes, at most


def check_size(shape: Sequence[int], what: str = "the tracks") -> None:
    count = float(np.prod(shape, dtype=float))
    if count > MOST_VALUES:
        sides = " x ".join(f"{int(side):,}" for side in shape)
        raise InputError(f"{what} would hold {sides} numbers; the limit is {MOST_VALUES:,.0f}")
    checks.fits_in_memory(what, _BYTES_PER_VALUE * count, "read a part of the recording")


def check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(each.file_size for each in archive.infolist())
    if size > FILE_LIMIT:
        raise InputError(
            f"it unpacks to {size / 1e6:,.0f} MB; the limit is {FILE_LIMIT / 1e6:,.0f} MB"
        )

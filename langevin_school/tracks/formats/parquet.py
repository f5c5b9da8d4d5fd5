"""A table in a Parquet file."""

from pathlib import Path

import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.limits import check_size


def read(path: Path) -> tuple[pd.DataFrame, dict[bytes, bytes]]:
    """The table, and the file's metadata."""
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            "it is Parquet, which needs an extra: pip install 'langevin-school[parquet]'"
        ) from None
    with path.open("rb") as file:
        stored = ParquetFile(file)
        check_size((stored.metadata.num_rows, stored.metadata.num_columns))
        table = stored.read()
    return table.to_pandas(), table.schema.metadata or {}

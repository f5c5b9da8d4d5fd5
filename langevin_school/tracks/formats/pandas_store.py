"""A table that pandas saved as HDF5. pandas would unpickle parts of it without restriction."""

from typing import Any

import h5py
import numpy as np
import pandas as pd

from langevin_school.tracks.formats import pickles
from langevin_school.tracks.formats.hdf5 import nodes_in, text, texts, whole
from langevin_school.tracks.reading import Reading

_USUAL = ("df_with_missing", "tracks")  # DeepLabCut's keys


def tables_in(file: h5py.File) -> list[str]:
    kinds = {name: text(each.attrs.get("pandas_type")) for name, each in nodes_in(file).items()}
    return [name for name, kind in kinds.items() if kind in ("frame", "frame_table")]


def _decoded(values: np.ndarray, kind: str = "") -> Any:
    if kind.startswith(("datetime64", "timedelta64")):
        return values.astype(np.int64).view(kind if "[" in kind else f"{kind}[ns]")
    return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values


def _name(stored: Any) -> str | None:
    return None if stored is None or text(stored) == "N." else text(stored)  # a pickled None


def _index(group: h5py.Group, key: str) -> pd.Index:
    if text(group.attrs[f"{key}_variety"]) != "multi":
        stored = group[key]
        values = _decoded(whole(stored), text(stored.attrs.get("kind")))
        return pd.Index(values, name=_name(stored.attrs.get("name")))
    count = range(group.attrs[f"{key}_nlevels"])
    levels = [group[f"{key}_level{k}"] for k in count]
    labels = [np.array(texts(levels[k]))[whole(group[f"{key}_label{k}"])] for k in count]
    return pd.MultiIndex.from_arrays(labels, names=[_name(e.attrs.get("name")) for e in levels])


def _fixed(group: h5py.Group) -> pd.DataFrame:
    """Read pandas' "fixed" format, in which the columns of each type are a block of their own."""
    columns: dict[Any, Any] = {}
    for block in range(group.attrs["nblocks"]):
        stored, names = group[f"block{block}_values"], _index(group, f"block{block}_items")
        if stored.dtype.kind == "O":  # text is one pickled array
            cells = np.array(pickles.unpickle(bytes(stored[0])), object)
            values = cells.reshape(-1, len(names))
        else:
            values = _decoded(whole(stored), text(stored.attrs.get("value_type")))
        columns |= dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
    order = _index(group, "axis0")
    frame = pd.DataFrame(dict(enumerate(columns[name] for name in order)))
    return frame.set_axis(order, axis=1).set_axis(_index(group, "axis1"))


def _appendable(group: h5py.Group) -> pd.DataFrame:
    table, stored = whole(group["table"]), group["table"].attrs
    columns: dict[Any, Any] = {}
    for block in table.dtype.names[1:]:
        names = pickles.unpickle(bytes(stored[f"{block}_kind"]))
        values = _decoded(table[block], text(stored.get(f"{block}_dtype")))
        columns |= dict(zip(names, values.reshape(len(table), -1).T, strict=True))
    order = pickles.unpickle(bytes(group.attrs["non_index_axes"]))[0][1]
    frame = pd.DataFrame(dict(enumerate(columns[name] for name in order)))
    about = pickles.unpickle(bytes(group.attrs["info"]))
    header = pd.Index(order)
    if header.nlevels > 1:
        header = header.set_names(about[1]["names"])
    index = _decoded(table["index"], text(stored.get("index_kind")))
    name = about.get("index", {}).get("index_name")
    return frame.set_axis(header, axis=1).set_axis(pd.Index(index, name=name))


def frame_in(file: h5py.File, keys: list[str], reading: Reading) -> pd.DataFrame:
    group = file[reading.pick_one("table", keys, next((k for k in _USUAL if k in keys), None))]
    return _appendable(group) if "table" in group else _fixed(group)

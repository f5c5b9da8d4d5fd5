"""SLEAP's project file, .slp.

It is HDF5 with three tables: a frame has a range of instances, and an instance a range of points.
They are read here as whole arrays. sleap-io would make an object of each, and open the videos.
"""

import json

import h5py
import numpy as np
import pandas as pd

from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled, positive
from langevin_school.tracks.formats.hdf5 import text, texts, whole
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import SCORE_CUTOFF
from langevin_school.tracks.words import quoted

_BY_HAND, _PREDICTED = 0, 1  # the types of an instance
_CENTRED_PIXELS = 1.1  # the format from which (0, 0) is the middle of a pixel, and not its corner


def recognises_hdf5(file: h5py.File) -> bool:
    return all(name in file for name in ("frames", "instances", "metadata", "tracks_json"))


def _table(stored: h5py.Dataset) -> pd.DataFrame:
    """An HDF5 table as a DataFrame. SLEAP in a browser puts the column names in an attribute."""
    if stored.dtype.names:
        return pd.DataFrame(whole(stored))
    names = json.loads(text(stored.attrs["field_names"]))
    return pd.DataFrame(whole(stored).reshape(-1, len(names)), columns=names)


def _instances(file: h5py.File, reading: Reading) -> tuple[pd.DataFrame, Document]:
    """The instances of one video with their frames, and that video's metadata."""
    frames, instances = _table(file["frames"]), _table(file["instances"])
    counts = (frames["instance_id_end"] - frames["instance_id_start"]).to_numpy(int)
    firsts = frames["instance_id_start"].to_numpy(int)
    rows = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    owners = {
        name: np.repeat(frames[name].to_numpy(int), counts) for name in ("frame_idx", "video")
    }
    instances = instances.iloc[rows].assign(**owners)
    if instances.empty:
        raise InputError("it is a SLEAP project with no instances")
    videos = [json.loads(each) for each in texts(file["videos_json"])]
    number = int(reading.pick_one("video", [str(k) for k in np.unique(instances["video"])]))
    backend = videos[number].get("backend", {}) if number < len(videos) else {}
    if name := backend.get("filename"):
        reading.say(f"The video is {quoted(str(name)[-36:])}.")
    return instances[instances["video"] == number], backend


def _without_replaced(instances: pd.DataFrame) -> pd.DataFrame:
    """Drop each prediction that a person has replaced with an instance placed by hand."""
    by_hand = instances["instance_type"] == _BY_HAND
    has_one = by_hand.groupby([instances["frame_idx"], instances["track"]]).transform("any")
    is_copied = instances["instance_id"].isin(instances["from_predicted"][by_hand])
    return instances[by_hand | ~((has_one & (instances["track"] >= 0)) | is_copied)]


def _node_names(file: h5py.File, instances: pd.DataFrame) -> list[str]:
    stored = file["metadata"].attrs["json"]
    about = json.loads(text(stored.tobytes() if isinstance(stored, np.ndarray) else stored))
    if instances["skeleton"].nunique() > 1:
        raise InputError("its animals have different skeletons: export one kind from SLEAP")
    skeleton = about["skeletons"][int(instances["skeleton"].iloc[0])]
    return [
        about["nodes"][node["id"]]["name"] for node in skeleton.get("nx_graph", skeleton)["nodes"]
    ]


def from_hdf5(file: h5py.File, reading: Reading) -> Detections:
    instances, video = _instances(file, reading)
    instances = _without_replaced(instances)
    nodes = _node_names(file, instances)
    position = np.full((len(instances), 2, len(nodes)), np.nan)
    scores = np.full((len(instances), len(nodes)), np.nan)
    for kind, name in ((_BY_HAND, "points"), (_PREDICTED, "pred_points")):
        if (rows := (instances["instance_type"] == kind).to_numpy()).any():
            points = _table(file[name])
            at = instances["point_id_start"].to_numpy(int)[rows, None] + np.arange(len(nodes))
            is_seen = points["visible"].to_numpy(bool)[at]
            for axis, column in enumerate("xy"):
                position[rows, axis] = np.where(is_seen, points[column].to_numpy(float)[at], np.nan)
            if kind == _PREDICTED:
                scores[rows] = points["score"].to_numpy(float)[at]
    if file["metadata"].attrs.get("format_id", _CENTRED_PIXELS) < _CENTRED_PIXELS:
        position -= 0.5
    names = [json.loads(each)[1] for each in texts(file["tracks_json"])]
    return Detections(
        "SLEAP",
        position,
        labelled(instances["track"].to_numpy(int), names).remove_unused_categories(),
        frame=instances["frame_idx"].to_numpy(float),
        likelihood=scores,
        points=nodes,
        cutoff=SCORE_CUTOFF,
        units=["px"],
        fps=positive(video.get("fps")),
    )

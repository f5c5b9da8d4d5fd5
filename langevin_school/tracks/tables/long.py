"""A long table, in which each row says which fish it is, and perhaps which body point."""

from dataclasses import replace

import numpy as np
import pandas as pd

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled
from langevin_school.tracks.limits import check_size
from langevin_school.tracks.reading import Reading
from langevin_school.tracks.tables.layout import Layout
from langevin_school.tracks.tables.names import AXES
from langevin_school.tracks.tables.sheet import Sheet


def _identities(
    sheet: Sheet, layout: Layout, found: Detections, pooled: list[int]
) -> pd.Categorical:
    column = layout.roles["id"]
    if column is None:
        return labelled(np.full(len(sheet.body), -1), [])
    fish = labelled(*sheet.labels(column))
    if layout.untracked is not None:
        fish = fish.remove_categories(
            [each for each in layout.untracked if each in fish.categories]
        )
    elif (nameless := (fish.codes < 0) & np.isfinite(found.position).any(axis=(1, 2))).any():
        raise InputError(sheet.first_gap(column, nameless))
    if pooled and pd.DataFrame({"fish": fish.codes, "clock": found.instant}).duplicated().any():
        names = pd.Series(fish).astype(object)  # each group numbers its own fish
        for each in pooled:
            names = pd.Series(labelled(*sheet.labels(each))).astype(object) + "/" + names
        return labelled(*pd.factorize(names, sort=True))
    return fish


def _with_points_gathered(found: Detections, codes: np.ndarray, points: list[str]) -> Detections:
    """Merge the rows of a fish's body points into one row for each fish and frame."""
    keys = pd.DataFrame({"clock": found.instant, "fish": found.fish.codes, "point": codes})
    keys["repeat"] = keys.groupby(list(keys)).cumcount()  # such a row stays a row of its own
    row = keys.groupby(["clock", "fish", "repeat"], sort=False).ngroup().to_numpy()
    check_size(shape := (row.max() + 1, found.position.shape[1], len(points)))
    position, likelihood = np.full(shape, np.nan), np.full(shape[::2], np.nan)
    named = codes >= 0
    position[row[named], :, codes[named]] = found.position[named, :, 0]
    if found.likelihood is not None:
        likelihood[row[named], codes[named]] = found.likelihood[named, 0]
    columns = {("", point): text for point in points for text in found.columns.values()}
    return replace(
        found.rows(np.unique(row, return_index=True)[1]),
        position=position,
        likelihood=None if found.likelihood is None else likelihood,
        points=points,
        columns=columns,
    )


def _vectors(sheet: Sheet, layout: Layout, letter: str, dim: int) -> Array | None:
    """The velocities for the letter v, and the image flags for i."""
    columns = [layout.roles.get(f"{letter}{axis}") for axis in AXES[:dim]]
    if None in columns[:2]:
        return None
    absent = np.full(len(sheet.body), np.nan)  # a flat z has none, and is dropped later
    return np.column_stack([absent if k is None else sheet.numbers(k) for k in columns])


def from_long_table(
    sheet: Sheet, layout: Layout, found: Detections, pooled: list[int], reading: Reading
) -> Detections:
    """Give the rows in `found` their identities, velocities and body points from the table.

    `pooled` are the columns of groups that make one school.
    """
    if "id" in layout.roles:
        found = replace(found, fish=_identities(sheet, layout, found, pooled))
        dim = found.position.shape[1]
        found = replace(found, velocity=_vectors(sheet, layout, "v", dim))
        if reading.box and (images := _vectors(sheet, layout, "i", dim)) is not None:
            crossed = (np.nan_to_num(images) * np.resize(reading.box, dim))[..., None]
            is_plain = np.array([name != "unwrapped" for name in found.points])
            found = replace(found, position=found.position + crossed * is_plain, is_unwrapped=True)
    if (column := layout.roles.get("point")) is not None and len(found.points) == 1:
        found = _with_points_gathered(found, *sheet.labels(column))
    return found

"""The log of how a recording was read, kept in the attributes of tracks and of results."""

from typing import TypeVar

import xarray as xr

from langevin_school.tracks.reading import Reading

OnTime = TypeVar("OnTime", xr.Dataset, xr.DataArray)

_UNDERSTOOD, _WARNINGS = "understood", "reading_warnings"


def as_attributes(reading: Reading) -> dict[str, str]:
    dropped = [f"Dropped: {what}." for what in reading.dropped] or ["Nothing was dropped."]
    return {
        _UNDERSTOOD: "\n".join(reading.understood + dropped),
        _WARNINGS: "\n".join(reading.warnings),
    }


def understood(tracks: xr.Dataset) -> list[str]:
    return str(tracks.attrs.get(_UNDERSTOOD, "")).splitlines()


def doubts(tracks: xr.Dataset) -> list[str]:
    return str(tracks.attrs.get(_WARNINGS, "")).splitlines()


def in_full(tracks: xr.Dataset) -> tuple[str, ...]:
    """The log and its warnings, for a result that has no list of warnings of its own."""
    return (*understood(tracks), *(f"Warning: {each}." for each in doubts(tracks)))


def recorded(tracks: OnTime) -> OnTime:
    """The tracks without the empty frames that stand for pauses."""
    return tracks.isel(time=~tracks["paused"].values) if "paused" in tracks.coords else tracks


def with_remark(tracks: xr.Dataset, sentence: str) -> xr.Dataset:
    return tracks.assign_attrs({_UNDERSTOOD: "\n".join([*understood(tracks), sentence])})

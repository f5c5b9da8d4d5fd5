"""The options by which any command reads a recording, and the reading itself."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import Number, argument, option
from langevin_school.cli.suggestions import one_of
from langevin_school.core.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Files = Annotated[
    list[Path],
    argument("A tracker's or a simulator's file or folder, or one file for each fish.", "FILE..."),
]
MaxStep = Annotated[
    Number,
    option(
        "Take a longer move between two frames for an error of tracking, and leave it out. By "
        "default there is no limit, but a move far longer than the rest is recognised as a jump.",
        metavar="L",
    ),
]
Fps = Annotated[
    Number,
    option(
        "The frames in a second. The default is the file's rate; if it has none, time is counted "
        "in frames.",
        metavar="F",
    ),
]
Columns = Annotated[
    str | None,
    option(
        "What a table's columns hold, each by its name or its number from 1, as in "
        "frame=1,id=name,x=3,y=4, with x and y again for each further fish in a row; or wide or "
        "wide3d, for bare coordinates of one fish after another. By default they are recognised.",
        metavar="ROLES",
        suggest=one_of("wide", "wide3d"),
    ),
]
Point = Annotated[
    str | None,
    option(
        "The body point to follow; or all, if each point is a fish. The default is the most "
        "central point.",
        metavar="NAME",
    ),
]
Pick = Annotated[
    str | None,
    option(
        "Which arena, trial, sheet or array of the file to read, as in arena=2. By default none "
        "is picked.",
        metavar="KIND=NAME",
    ),
]
Fish = Annotated[
    str | None, option("Keep only these fish, as in a,b,c; by default all.", metavar="NAMES")
]
MinLikelihood = Annotated[
    Number,
    option(
        "A position that the tracker found less likely is a gap. The default is 0.6 for a "
        "likelihood such as DeepLabCut's, and 0.2 for a score such as SLEAP's.",
        metavar="P",
    ),
]
Missing = Annotated[
    str | None,
    option(
        "The value that means that a fish was not seen; or none. By default such a value is "
        "recognised by the jumps to it.",
        metavar="VALUE",
    ),
]
Decimal = Annotated[
    str | None,
    option(
        "A table's decimal mark, which is a point or a comma. By default it is recognised.",
        metavar="MARK",
        suggest=one_of(".", ","),
    ),
]
Scale = Annotated[Number, option("Multiplies every length; 1 by default.", metavar="X")]
Unit = Annotated[
    str | None,
    option(
        "The name of the unit of length after --scale, such as cm. By default it is read from "
        "the file.",
        metavar="NAME",
    ),
]
Box = Annotated[
    str | None,
    option(
        "The side of a periodic box after --scale; or its sides, as in 12x10, with 0 for an axis "
        "that is not periodic; or none. The default is the file's.",
        metavar="SIZE",
    ),
]
Frames = Annotated[
    str | None,
    option(
        "Use only the frames from the first to the last, either of which may be left out; by "
        "default all.",
        metavar="FIRST:LAST",
    ),
]


@dataclass(frozen=True)
class ReadingOptions:
    """How to read a recording. All but `frames` are the options of `read_tracks`."""

    fps: Fps = None
    columns: Columns = None
    point: Point = None
    pick: Pick = None
    fish: Fish = None
    min_likelihood: MinLikelihood = None
    missing: Missing = None
    decimal: Decimal = None
    scale: Scale = None
    unit: Unit = None
    box: Box = None
    frames: Frames = None

    def tracks(self, files: list[Path], body_length: Number = None) -> "xr.Dataset":
        common.announce_compiling()
        options = {name: value for name, value in vars(self).items() if name != "frames"}
        tracks = ls.read_tracks(files, body_length=body_length, **options)
        return _only_frames(tracks, self.frames) if self.frames else tracks

    def result_or_tracks(self, files: list[Path]) -> "xr.Dataset":
        """Load a saved result; or read tracks, if it is not one or an option would change it."""
        result = None
        if len(files) == 1 and all(option is None for option in vars(self).values()):
            with suppress(InputError):  # the file is not a saved result
                result = ls.load(files[0])
        return result or self.tracks(files)


def _only_frames(tracks: "xr.Dataset", frames: str) -> "xr.Dataset":
    from langevin_school.core.checks import number
    from langevin_school.tracks.account import with_remark

    if frames.count(":") != 1:
        raise InputError(f"--frames must be FIRST:LAST, not {frames!r}")
    first, last = (number("--frames", end) if end else None for end in frames.split(":"))
    tracks = tracks.isel(time=tracks["frame"].to_index().slice_indexer(first, last))
    if tracks.sizes["time"] < 2:
        raise InputError(f"--frames {frames} leaves fewer than two frames")
    first, last = tracks["frame"].values[[0, -1]]
    return with_remark(tracks, f"Only the frames {first} to {last} are used.")

"""`analyze` and `fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import Json, OutFolder, Seed, Workers, option
from langevin_school.cli.running import Observe
from langevin_school.core.errors import InputError

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="A file, a folder, or one file per fish.")
]
Fps = Annotated[str | None, option("Frames a second.", metavar="F")]
Columns = Annotated[
    str | None, option("Such as frame=1,id=name,x=3,y=4; or wide, or wide3d.", metavar="ROLES")
]
Point = Annotated[
    str | None, option("The body point to follow; or all, if each is a fish.", metavar="NAME")
]
Pick = Annotated[
    str | None, option("Which arena, trial, sheet or array, as in arena=2.", metavar="KIND=NAME")
]
Fish = Annotated[str | None, option("Keep only these fish, as in a,b,c.", metavar="NAMES")]
MinLikelihood = Annotated[
    str | None,
    option("A less likely position is a gap; 0.6 by default, or 0.2 for a score.", metavar="P"),
]
Missing = Annotated[
    str | None, option("The value that means a fish was not seen; or none.", metavar="VALUE")
]
Decimal = Annotated[str | None, option("The decimal mark, where in doubt.", metavar="MARK")]
Scale = Annotated[str | None, option("Multiplies every length.", metavar="X")]
Unit = Annotated[str | None, option("The name of the unit, after scaling.", metavar="NAME")]
Body = Annotated[str | None, option("In that unit.", metavar="L")]
Frames = Annotated[str | None, option("Use only these frames.", metavar="FIRST:LAST")]
MaxStep = Annotated[str | None, option("A longer step is a tracking error.", metavar="L")]


def _read(files: list[Path], frames: str | None, out: Path | None, **options: Any) -> Any:
    from langevin_school.core.checks import number
    from langevin_school.core.files import in_folder
    from langevin_school.tracks.account import with_remark

    common.announce_compiling()
    tracks = ls.read_tracks(files, **options)
    if frames:
        if frames.count(":") != 1:
            raise InputError(f"--frames must be FIRST:LAST, not {frames!r}")
        first, last = (number("--frames", end) if end else None for end in frames.split(":"))
        kept = tracks["frame"].to_index().slice_indexer(first, last)
        tracks = tracks.isel(time=kept)
        if tracks.sizes["time"] < 2:
            raise InputError(f"--frames {frames} leaves fewer than two frames")
        first, last = tracks["frame"].values[[0, -1]]
        tracks = with_remark(tracks, f"Only the frames {first} to {last} are used.")
    if out:
        in_folder(out, ["report.html"])
    return tracks


def analyze(
    files: Files,
    fps: Fps = None,
    columns: Columns = None,
    point: Point = None,
    pick: Pick = None,
    fish: Fish = None,
    min_likelihood: MinLikelihood = None,
    missing: Missing = None,
    decimal: Decimal = None,
    scale: Scale = None,
    unit: Unit = None,
    body_length: Body = None,
    frames: Frames = None,
    max_step: MaxStep = None,
    smooth: Annotated[str | None, option("Smooth over so many frames.", metavar="K")] = None,
    observe: Observe = None,
    out: OutFolder = None,
    json: Json = False,
) -> None:
    """Measure tracked fish; --out writes a report with figures."""
    from langevin_school.fitting.summary import described, findings, tables_of

    layout = {"columns": columns, "point": point, "pick": pick, "fish": fish, "decimal": decimal}
    layout |= {"min_likelihood": min_likelihood, "missing": missing}
    tracks = _read(
        files, frames, out, fps=fps, scale=scale, unit=unit, body_length=body_length, **layout
    )
    analysis = ls.analyze(tracks, observe=observe, smooth=smooth, max_step=max_step, progress=True)
    found = findings(analysis)
    if json:
        common.print_json(found)
    else:
        print("\n".join(described(found)))
        for rows in tables_of(found):
            print()
            common.print_table(rows)
    if out:
        common.note(f"report: {ls.write_report(analysis, out)}")


def fit(
    files: Files,
    what: Annotated[
        str, option("niwa (default), onset (eq. 38), or drift (eq. 31).", metavar="KIND")
    ] = "niwa",
    fps: Fps = None,
    columns: Columns = None,
    point: Point = None,
    pick: Pick = None,
    fish: Fish = None,
    min_likelihood: MinLikelihood = None,
    missing: Missing = None,
    decimal: Decimal = None,
    scale: Scale = None,
    unit: Unit = None,
    frames: Frames = None,
    max_step: MaxStep = None,
    seed: Seed = None,
    workers: Workers = None,
    out: OutFolder = None,
    json: Json = False,
) -> None:
    """Fit Niwa's model to tracked fish, and say how well it fits."""
    from contextlib import suppress

    from langevin_school.core.checks import choice

    source = None
    layout = {"columns": columns, "point": point, "pick": pick, "fish": fish, "decimal": decimal}
    layout |= {"min_likelihood": min_likelihood, "missing": missing}
    if choice("kind of fit", what, ("niwa", "onset", "drift")) != "niwa":
        if max_step:
            raise InputError("--max-step applies only to --what niwa")
        with suppress(InputError):  # a run's own series need no trajectories
            is_altered = frames or fps or scale or pick or fish or missing
            source = None if is_altered else ls.load(files[0])
    if source is None:
        source = _read(files, frames, out, fps=fps, scale=scale, unit=unit, **layout)
    if what == "niwa":
        found = ls.fit(source, max_step=max_step, seed=seed, workers=workers)
    else:
        found = {"onset": ls.fit_onset, "drift": ls.fit_drift}[what](source)
    if json:
        common.print_json(found.to_dict())
    else:
        print(found)
    if out:
        common.note(f"report: {ls.write_report(found, out)}")

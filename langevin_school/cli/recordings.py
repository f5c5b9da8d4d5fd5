"""`analyze` and `curves`, and the options by which any command reads a recording."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import Json, OutFile, OutFolder, Workers, option
from langevin_school.cli.running import Observe
from langevin_school.core.errors import InputError
from langevin_school.core.files import check_netcdf, in_folder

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
Tank = Annotated[
    str | None,
    option(
        "A diameter, sides as in 4x3, or round, rectangular, auto or none.",
        "--tank",
        metavar="SIZE",
    ),
]
MaxStep = Annotated[str | None, option("A longer step is a tracking error.", metavar="L")]


def read(files: list[Path], frames: str | None, **options: Any) -> Any:
    from langevin_school.core.checks import number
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
    tracks = read(files, frames, fps=fps, scale=scale, unit=unit, body_length=body_length, **layout)
    if out:
        in_folder(out, ["report.html"])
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


def saved_result(files: list[Path], reading: dict[str, Any]) -> Any:
    """What a result file holds, unless an option asks for it to be read afresh as tracks."""
    if not any(reading[name] for name in ("frames", "fps", "scale", "pick", "fish", "missing")):
        with suppress(InputError):
            return ls.load(files[0]) if len(files) == 1 else None
    return None


def curves(
    files: Files,
    tank: Tank = None,
    max_distance: Annotated[str | None, option("How far g(r) and C(r) reach.", metavar="L")] = None,
    bins: Annotated[str, option("Of those two; 40 by default.", metavar="K")] = "40",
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
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Measure g(r), C(r), number fluctuations, displacements and neighbours."""
    from langevin_school.fitting.curves.measure import tables_of
    from langevin_school.fitting.result import rows_of
    from langevin_school.runs.storage import saved_afterwards

    check_netcdf(out)
    common.announce_compiling()
    reading = {"columns": columns, "point": point, "pick": pick, "fish": fish, "decimal": decimal}
    reading |= {"min_likelihood": min_likelihood, "missing": missing, "frames": frames}
    reading |= {"fps": fps, "scale": scale, "unit": unit}
    source = saved_result(files, reading) or read(files, **reading)
    how = {"max_distance": max_distance, "bins": bins, "max_step": max_step, "workers": workers}
    found = ls.curves(source, tank=tank, **how)
    tables, understood = tables_of(found), found.attrs.get("understood", "").splitlines()
    with saved_afterwards(found, out):
        if json:
            common.print_json({"source": found.attrs["source"], "understood": understood, **tables})
            return
        print("\n".join([found.attrs["source"], *understood]))
        print()
        common.print_table(rows_of("number", tables.pop("numbers")))
        for name, columns_of in tables.items():
            print(f"\n{name}")
            common.print_table([list(columns_of), *zip(*columns_of.values(), strict=True)])

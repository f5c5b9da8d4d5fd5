"""The commands that measure a recording: `analyze` and `curves`."""

from typing import Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import Json, Number, OutFile, OutFolder, Workers, option
from langevin_school.cli.reading import Files, MaxStep, ReadingOptions
from langevin_school.core import reports
from langevin_school.core.files import check_netcdf

Observe = Annotated[
    str | None,
    option(
        "The observables to measure, with commas between; by default all that the recording "
        "allows.",
        metavar="A,B",
        suggest=suggestions.observables,
    ),
]
BodyLength = Annotated[
    Number,
    option(
        "The length of a fish after --scale, which is needed to count groups and collisions. The "
        "default is the file's, if it has one.",
        metavar="L",
    ),
]
Smooth = Annotated[
    Number,
    option(
        "Smooth the positions over this odd number of frames. By default they are not smoothed.",
        metavar="K",
    ),
]
Tank = Annotated[
    str | None,
    option(
        "The tank of tracked fish: a diameter, or sides as in 4x3; or round, rectangular or auto "
        "to estimate it; or none. By default they are taken to be in open water.",
        "--tank",
        metavar="SIZE",
        suggest=suggestions.one_of("round", "rectangular", "auto", "none"),
    ),
]
MaxDistance = Annotated[
    Number,
    option(
        "The greatest distance at which the two correlations are measured. The default suits the "
        "size of the school.",
        metavar="L",
    ),
]
Bins = Annotated[
    Number, option("The number of bins of distance in each of them; 40 by default.", metavar="K")
]


def analyze(
    files: Files,
    *,
    observe: Observe = None,
    body_length: BodyLength = None,
    smooth: Smooth = None,
    max_step: MaxStep = None,
    reading: ReadingOptions,
    out: OutFolder = None,
    json: Json = False,
) -> None:
    """Measure the order, speed and spacing of tracked fish.

    It measures each observable in every frame, as it would in a simulation, and prints its mean
    with a 95% interval. It first says how it understood the file: check those lines before you use
    a number.

    Examples:
        # Make a recording, in place of a tracker's file.
        langevin-school simulate niwa kappa=1 omega=1 dim=2 --n 10 \\
          --steps 2000 --dt 0.04 --record-every 1 --seed 1 --out tracks.csv

        langevin-school analyze tracks.csv --body-length 0.2
    """
    from langevin_school.fitting.summary import described, findings, tables_of

    tracks = reading.tracks(files, body_length)
    if out:
        reports.check_folder(out, reports.OF_AN_ANALYSIS)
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


def curves(
    files: Files,
    *,
    tank: Tank = None,
    max_distance: MaxDistance = None,
    bins: Bins = "40",
    max_step: MaxStep = None,
    reading: ReadingOptions,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Measure correlations, fluctuations and displacements.

    From a recording, or from a run that was saved with its trajectories, it measures five curves
    with 95% bands: the pair correlation g(r), which says how common pairs of fish are at the
    distance r; the correlation C(r) of their velocities; the fluctuations of the number of fish in
    a window; the mean squared displacement of a fish; and the density of neighbours about a fish.
    The command `plot` draws them from the file that --out saves.

    Examples:
        langevin-school simulate vicsek box=20 --n 40 --steps 200 \\
          --replicas 4 --trajectories --seed 1 --out fish.nc
        langevin-school curves fish.nc --bins 10 --out curves.nc
    """
    from langevin_school.fitting.curves.measure import tables_of
    from langevin_school.fitting.result import rows_of
    from langevin_school.runs.saving.storage import saved_afterwards

    check_netcdf(out)
    common.announce_compiling()
    found = ls.curves(
        reading.result_or_tracks(files),
        tank=tank,
        max_distance=max_distance,
        bins=bins,
        max_step=max_step,
        workers=workers,
    )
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

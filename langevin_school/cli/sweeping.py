"""The commands that vary parameters (`sweep`, `boundary`, `scaling`), and `plot`."""

import textwrap
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import (
    Effort,
    Json,
    ModelName,
    Number,
    OutFile,
    Scheduler,
    Seed,
    Workers,
    argument,
    option,
)
from langevin_school.cli.running import RunOptions
from langevin_school.core.documents import Document, Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.files import check_netcdf
from langevin_school.core.keeping import is_same_file

if TYPE_CHECKING:
    import xarray as xr

SweptWords = Annotated[
    list[str] | None,
    argument(
        "The model's parameters. One is swept if its value is a list a,b,c, an even range "
        "LO:HI:COUNT, or a logarithmic range LO:HI:COUNT:log. The number of fish is swept as "
        "n=8,16,32. A parameter that is left out keeps the value in the model's file, or else its "
        "default.",
        "NAME=VALUE...",
        suggestions.parameters,
    ),
]
SweepFile = Annotated[Path, option("The netCDF file to write, or to resume.", metavar="FILE")]
SweepSize = Annotated[
    Number,
    option(
        "The number of fish. It is required, unless n is swept or the model is an sde.",
        "--n",
        metavar="N",
    ),
]
RecordEvery = Annotated[
    Number,
    option(
        "The steps between two of the records that are averaged. The default keeps at most about "
        "2,500.",
        metavar="K",
    ),
]
Hysteresis = Annotated[
    str | None,
    option(
        "Carry each school up the values of this parameter and down again. By default every point "
        "begins afresh.",
        metavar="NAME",
        suggest=suggestions.swept,
    ),
]
Overwrite = Annotated[
    bool,
    option("Run though the file exists; discard other settings' unfinished work.", "--overwrite"),
]
SearchedWords = Annotated[
    list[str] | None,
    argument(
        "The model's parameters. The one to search in is given as NAME=LO:HI, and others may be "
        "swept as for `sweep`. A parameter that is left out keeps the value in the model's file, "
        "or else its default.",
        "NAME=VALUE...",
        suggestions.parameters,
    ),
]
BoundarySize = Annotated[
    Number,
    option(
        "In a box or a tank, the number of fish that sets the density, which is required. In open "
        "water, the largest school; 144 by default. If every fish feels all others alike, the size "
        "at which a hysteresis loop is measured; by default as large as the effort allows.",
        "--n",
        metavar="N",
    ),
]
Sizes = Annotated[
    str | None,
    option(
        "Three or more numbers of fish to compare. The default is n/9, n/3 and n, or larger ones "
        "if those are too few; or 8, 32 and 512 if every fish feels all others alike.",
        metavar="A,B,C",
    ),
]
Kind = Annotated[
    str | None,
    option(
        "The figure to draw; by default the one that suits the result. Of a run: series, spectrum, "
        "histogram, snapshot, paths or animation. Of a sweep: phase or curves. Of a scaling: "
        "collapse, ratio or susceptibility. Of a recovery: times or share. Of a run or the result "
        "of `curves`: a curve's name, such as pair_correlation. Of a prediction: likewise, such "
        "as density or onset.",
        "--kind",
        metavar="KIND",
        suggest=suggestions.figures,
    ),
]
Shown = Annotated[
    str | None,
    option(
        "The observable to show. The default is the result's first, but a sweep prefers "
        "group_speed_sq to group_speed.",
        metavar="NAME",
        suggest=suggestions.saved_observables,
    ),
]
Select = Annotated[
    list[str] | None,
    option(
        "Keep one value of a dimension, as in noise=0.1 or replica=2, or with time=T the records "
        "up to T. Repeat the option for more. By default nothing is left out.",
        metavar="NAME=VALUE",
    ),
]
Image = Annotated[
    Path | None,
    option(
        "The file to write: .png, .pdf, .svg, .jpg or .eps, or .gif for an animation. The default "
        "is a .png or a .gif beside FILE.",
        metavar="IMAGE",
    ),
]


def _fixed_and_swept(model: str, words: list[str] | None) -> tuple[str, Parameters, dict[str, str]]:
    """The model's name, fixed parameters and swept ones. A model's file cannot sweep any."""
    from langevin_school.models.model_file import named_model
    from langevin_school.runs.sweeps.grid import is_swept

    common.announce_compiling()
    given = common.assignments(words)
    swept = {k: text for k, text in given.items() if (is_swept(text) and k != "angles") or k == "n"}
    model, parameters = named_model(model, given)
    return model, {name: each for name, each in parameters.items() if name not in swept}, swept


def sweep(
    model: ModelName,
    out: SweepFile,
    words: SweptWords = None,
    n: SweepSize = None,
    *,
    options: RunOptions,
    record_every: RecordEvery = None,
    hysteresis: Hysteresis = None,
    overwrite: Overwrite = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run a model over a grid of parameters, and save the averages.

    Every combination of the swept values is run, and each replica's time averages are saved for
    `plot` or `scaling`. Points are saved as they finish, so the same command resumes after an
    interruption.

    Examples:
        langevin-school sweep niwa kappa=1 noise=0.05:0.4:8 --n 64 \\
          --time 200 --replicas 4 --seed 1 --out noise.nc
    """
    from langevin_school.runs.sweeps.grid import model_for

    model, fixed, swept = _fixed_and_swept(model, words)
    if not swept:
        raise InputError("nothing is swept: give a parameter as NAME=LO:HI:COUNT or NAME=a,b,c")
    result = ls.sweep(
        model_for(model, fixed, swept),
        swept,
        n,
        **options.as_arguments(),
        record_every=record_every,
        hysteresis=hysteresis,
        out=out,
        overwrite=overwrite,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    failure, drawn = result["failure"], int(result.attrs["seed"])
    counts = {"points": failure.size, "failed": int((failure != "").sum()), "seed": drawn}
    if json:
        common.print_json({"file": str(out), "sizes": dict(result.sizes), **counts})
    else:
        print("{}: {points} points, {failed} failed, seed {seed}".format(out, **counts))


def _print_hysteresis(rows: list[Document], swept: list[str]) -> None:
    if not rows:
        return
    print("\nThe loop: where half of the schools leave their first state within the time\n")
    table: list[list[object]] = [[*swept, "state", "ends at", "low", "high", "fish", "time"]]
    for row, state in product(rows, ("disorder", "order")):
        end = [row[f"{state}_ends{part}"] for part in ("", "_low", "_high")]
        end = ["beyond the range", "", ""] if end[0] is None else end
        place = [row[name] for name in swept]
        table.append([*place, state, *end, int(row["loop_n"]), round(row["loop_time"], 1)])
    common.print_table(table)


def _ratios_at(result: "xr.Dataset", point: int) -> list[Document]:
    """Each moment ratio that was measured at one point of a boundary."""
    import numpy as np

    place = np.unravel_index(point, result["failure"].shape)
    one = result.isel(dict(zip(result["failure"].dims, place, strict=True)))
    frame = one[["probe_value", "moment_ratio", "moment_ratio_stderr"]].to_dataframe(["n", "probe"])
    columns = ["n", "probe_value", "moment_ratio", "moment_ratio_stderr"]
    return frame.reset_index()[columns].dropna().to_dict("records")


def _print_failures(rows: list[Document], name: str, swept: list[str]) -> None:
    for row in rows:
        where = "".join(f" at {key}={row[key]}" for key in swept)
        print("\n" + textwrap.fill(f"No transition was found{where}: {row['failure']}", 96))
        if ratios := row["ratios"]:
            print()
            header = ["n", name, "moment_ratio", "stderr"]
            common.print_table([header, *(list(each.values()) for each in ratios)])


def _print_boundary(result: "xr.Dataset", name: str, swept: list[str], json: bool) -> None:
    found = result[[key for key in result if "probe" not in result[key].dims]]
    frame = found.expand_dims("row").to_dataframe().reset_index().drop(columns="row")
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    for point, row in enumerate(rows):
        if row["failure"]:
            row["ratios"] = _ratios_at(result, point)
    about, used = result.attrs, result["n"].values.tolist()
    if json:
        stated = {key: about[key] for key in ("method", "assumptions")} | {"sizes": used}
        common.print_json({"parameter": name, "seed": int(about["seed"]), **stated, "points": rows})
        return
    print(f"critical {name} with its 95% interval, seed {about['seed']}\n")
    # Leave out empty columns, and the doubt, which has been given as a warning.
    filled = [key for key in frame if any(row[key] not in (None, "") for row in rows)]
    of_hysteresis = [key for key in filled if "_ends" in key or key.startswith("loop_")]
    shown = [key for key in filled if key not in ("doubt", "failure", *of_hysteresis)]
    if set(shown) - set(swept):
        common.print_table([shown, *([row[key] for key in shown] for row in rows)])
    _print_hysteresis([row for row in rows if row["loop_n"]], swept)
    _print_failures([row for row in rows if row["failure"]], name, swept)
    listed = ", ".join(map(str, used))
    print("\n" + textwrap.fill(f"Sizes: {listed} fish. {about['assumptions']}", 96))


def boundary(
    model: ModelName,
    words: SearchedWords = None,
    n: BoundarySize = None,
    sizes: Sizes = None,
    effort: Effort = "1",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Find the value of a parameter at which a school orders.

    The search uses simulations alone. It compares schools of several sizes, and gives the critical
    value with a 95% interval. If the transition seems to be abrupt, it also measures the two ends
    of the hysteresis loop. Sweep other parameters to map the boundary between order and disorder.

    Examples:
        langevin-school boundary niwa kappa=1 noise=0.1:0.5 --effort 0.3 \\
          --seed 1
    """
    from langevin_school.runs.saving.storage import saved_afterwards
    from langevin_school.runs.sweeps.grid import model_for, split_outside_brackets

    model, fixed, swept = _fixed_and_swept(model, words)
    searched = [k for k, text in swept.items() if len(split_outside_brackets(text, ":")) == 2]
    if len(searched) != 1:
        raise InputError("give one parameter to search in as NAME=LO:HI, such as noise=0.05:0.8")
    name = searched[0]
    ends: list[Number] = swept.pop(name).split(":")
    built = model_for(model, fixed | {name: ends[0]}, swept)
    check_netcdf(out)
    result = ls.boundary(
        built,
        name,
        ends,
        swept,
        n=n,
        sizes=sizes,
        effort=effort,
        seed=seed,
        workers=workers,
        progress=True,
    )
    with saved_afterwards(result, out):
        _print_boundary(result, name, list(swept), json)


def scaling(
    file: Annotated[Path, argument("A file that `sweep` wrote.", "FILE")],
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Estimate a critical point and its exponents from a sweep.

    This is finite-size scaling. The sweep must be over one parameter, with four or more values
    about the transition, and over three or more numbers of fish n, with at least four replicas. The
    exponents are powers of the number of fish, not of a length.

    Examples:
        langevin-school sweep niwa kappa=1 noise=0.2:0.29:10 n=16,64,256 \\
          --time 600 --replicas 8 --seed 1 --out sizes.nc
        langevin-school scaling sizes.nc
    """
    from langevin_school.runs.saving.storage import saved_afterwards
    from langevin_school.transitions.finite_size import NAMES

    if out and is_same_file(out, file):
        raise InputError("--out would replace the sweep itself: choose another file")
    check_netcdf(out)
    result = ls.scaling(ls.load(file))
    found = {name: result[name].to_series().to_dict() for name in NAMES}
    parameter = result.attrs["parameter"]
    with saved_afterwards(result, out):
        if failure := result.attrs.get("failure"):
            names = ["order", "moment_ratio", "moment_ratio_stderr", "susceptibility"]
            measured = result[names].to_dataframe(["n", parameter]).reset_index().to_dict("records")
        if json:
            more = {"failure": failure, "measured": measured} if failure else {}
            common.print_json({"parameter": parameter, "estimates": found, **more})
        elif failure:
            print(f"No critical {parameter} was found: {failure}\n")
            common.print_records(measured)
        else:
            rows = [(name, *each.values()) for name, each in found.items()]
            common.print_table([(parameter, "value", "stderr", "from", "to"), *rows])


def plot(
    file: Annotated[Path, argument("A result that another command saved.", "FILE")],
    kind: Kind = None,
    observe: Shown = None,
    select: Select = None,
    out: Image = None,
) -> None:
    """Draw a saved result, with the theories that apply to it.

    It takes a run, a sweep, a scaling, a boundary, a recovery, an analysed recording or measured
    curves. It writes one figure, and prints the name of its file.

    Examples:
        langevin-school simulate niwa kappa=1 --n 64 --time 200 --out niwa.nc
        langevin-school plot niwa.nc --observe group_speed --out speed.png
    """
    from langevin_school.figures.plot import write_figure

    if kind is None and out and out.suffix.lower() == ".gif":
        kind = "animation"
    result = ls.load(file)
    stem = f"{file.stem}-{kind}" if kind else file.stem
    target = out or file.with_name(stem + (".gif" if kind == "animation" else ".png"))
    write_figure(result, target, kind, observe, common.assignments(select))
    print(target)

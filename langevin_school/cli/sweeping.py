"""`sweep`, `boundary`, `scaling` and `plot`."""

import textwrap
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import (
    Effort,
    Json,
    ModelName,
    OutFile,
    Scheduler,
    Seed,
    Words,
    Workers,
    option,
)
from langevin_school.cli.running import (
    BurnIn,
    Dt,
    Method,
    Observe,
    RecordEvery,
    Replicas,
    Start,
    Steps,
    Time,
    start_from,
)
from langevin_school.core.errors import InputError
from langevin_school.core.files import check_netcdf
from langevin_school.core.keeping import is_same_file

Result = Annotated[Path, typer.Argument(metavar="FILE", help="A saved result.")]


def _fixed_and_swept(
    model: str, words: list[str] | None
) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The model's name, and its parameters in two parts. Only a word can sweep, not a file."""
    from langevin_school.models.model_file import named_model
    from langevin_school.runs.grid import is_swept

    common.announce_compiling()
    given = common.assignments(words)
    swept = {name: text for name, text in given.items() if is_swept(text) or name == "n"}
    model, parameters = named_model(model, given)
    return model, {name: each for name, each in parameters.items() if name not in swept}, swept


def sweep(
    model: ModelName,
    out: Annotated[Path, option("The netCDF file to write, or to resume.", metavar="FILE")],
    words: Words = None,
    n: Annotated[str | None, option("Number of fish, unless swept.", "--n", metavar="N")] = None,
    time: Time = None,
    steps: Steps = None,
    dt: Dt = None,
    burn_in: BurnIn = None,
    replicas: Replicas = "1",
    observe: Observe = None,
    method: Method = None,
    start: Start = None,
    record_every: RecordEvery = None,
    hysteresis: Annotated[
        str | None, option("Carry each school up this parameter and down again.", metavar="NAME")
    ] = None,
    overwrite: Annotated[bool, option("Replace work of other settings.", "--overwrite")] = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run a model over a grid of parameters.

    A swept value is a,b,c or LO:HI:COUNT or LO:HI:COUNT:log; n may be swept too. Finished points
    are saved as they come, and the same command resumes.
    """
    from langevin_school.runs.grid import model_for

    model, fixed, swept = _fixed_and_swept(model, words)
    if not swept:
        raise InputError("nothing is swept: give a parameter as NAME=LO:HI:COUNT or NAME=a,b,c")
    result = ls.sweep(
        model_for(model, fixed, swept),
        swept,
        n,
        time=time,
        steps=steps,
        dt=dt,
        burn_in=burn_in,
        replicas=replicas,
        observe=observe,
        method=method,
        start=start_from(start),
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


def _print_loops(rows: list[dict[str, Any]], swept: list[str]) -> None:
    if not rows:
        return
    print("\nThe loop: where half of the schools leave their first state within the time\n")
    table: list[list[Any]] = [[*swept, "state", "ends at", "low", "high", "fish", "time"]]
    for row, state in product(rows, ("disorder", "order")):
        end = [row[f"{state}_ends{part}"] for part in ("", "_low", "_high")]
        end = ["beyond the range", "", ""] if end[0] is None else end
        place = [row[name] for name in swept]
        table.append([*place, state, *end, int(row["loop_n"]), round(row["loop_time"], 1)])
    common.print_table(table)


def _print_boundary(result: Any, name: str, swept: list[str], json: bool) -> None:
    found = result[[key for key in result if "probe" not in result[key].dims]]
    frame = found.expand_dims("row").to_dataframe().reset_index().drop(columns="row")
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    about, used = result.attrs, result["n"].values.tolist()
    if json:
        stated = {key: about[key] for key in ("method", "assumptions")} | {"sizes": used}
        common.print_json({"parameter": name, "seed": int(about["seed"]), **stated, "points": rows})
        return
    print(f"critical {name} with its 95% interval, seed {about['seed']}\n")
    # A doubt has been told as a warning, and a column that is empty says nothing.
    of_a_loop = [k for k in rows[0] if "_ends" in k or k.startswith("loop_")]
    shown = [k for k in rows[0] if k != "doubt" and any(row[k] not in (None, "") for row in rows)]
    if set(shown) - {*of_a_loop, *swept}:
        shown = [k for k in shown if k not in of_a_loop]
        common.print_table([shown, *([row[key] for key in shown] for row in rows)])
    _print_loops([row for row in rows if row["loop_n"]], swept)
    listed = ", ".join(map(str, used))
    print("\n" + textwrap.fill(f"Sizes: {listed} fish. {about['assumptions']}", 96))


def boundary(
    model: ModelName,
    words: Words = None,
    n: Annotated[
        str | None,
        option("Fish in the box or tank; or, if all feel all, in a loop.", "--n", metavar="N"),
    ] = None,
    sizes: Annotated[
        str | None, option("Three or more numbers of fish to compare.", metavar="A,B,C")
    ] = None,
    effort: Effort = "1",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Search for the transition, in the parameter given as NAME=LO:HI.

    Other parameters may be swept, to map the boundary.
    """
    from langevin_school.runs.grid import model_for, split_outside_brackets
    from langevin_school.runs.storage import saved_afterwards

    model, fixed, swept = _fixed_and_swept(model, words)
    searched = [k for k, text in swept.items() if len(split_outside_brackets(text, ":")) == 2]
    if len(searched) != 1:
        raise InputError("give one parameter to search in as NAME=LO:HI, such as noise=0.05:0.8")
    name, ends = searched[0], swept.pop(searched[0]).split(":")
    built = model_for(model, fixed | {name: ends[0]}, swept)
    check_netcdf(out)
    options = {"effort": effort, "seed": seed, "workers": workers, "progress": True}
    result = ls.boundary(built, name, ends, swept, n=n, sizes=sizes, **options)
    with saved_afterwards(result, out):
        _print_boundary(result, name, list(swept), json)


def scaling(file: Result, out: OutFile = None, json: Json = False) -> None:
    """Finite-size scaling of a sweep over one parameter and n."""
    from langevin_school.runs.storage import saved_afterwards
    from langevin_school.stats.finite_size import NAMES

    if out and is_same_file(out, file):
        raise InputError("--out would replace the sweep itself: choose another file")
    check_netcdf(out)
    result = ls.scaling(ls.load(file))
    found = {name: result[name].to_series().to_dict() for name in NAMES}
    parameter = result.attrs["parameter"]
    with saved_afterwards(result, out):
        if json:
            common.print_json({"parameter": parameter, "estimates": found})
        else:
            rows = [(name, *each.values()) for name, each in found.items()]
            common.print_table([(parameter, "value", "stderr", "from", "to"), *rows])


def plot(
    file: Result,
    kind: Annotated[
        str | None,
        option(
            "Of a run: series, spectrum, histogram, snapshot, paths, animation. Of a sweep: phase, "
            "curves. Of a scaling: collapse, ratio, susceptibility. Of the result of `curves`: a "
            "curve's name, such as pair_correlation.",
            "--kind",
            metavar="KIND",
        ),
    ] = None,
    observe: Annotated[str | None, option("The observable to show.", metavar="NAME")] = None,
    select: Annotated[
        list[str] | None, option("Fix a dimension; repeatable.", metavar="NAME=VALUE")
    ] = None,
    out: Annotated[
        Path | None, option("A .png, .pdf, .svg or .gif; beside FILE by default.", metavar="IMAGE")
    ] = None,
) -> None:
    """Draw a saved result."""
    from langevin_school.figures.plot import write_figure

    if kind is None and out and out.suffix.lower() == ".gif":
        kind = "animation"
    result, suffix = ls.load(file), "gif" if kind == "animation" else "png"
    target = out or file.with_name("-".join(filter(None, (file.stem, kind))) + f".{suffix}")
    write_figure(result, target, kind, observe, common.assignments(select))
    print(target)

"""`simulate` and `recover`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import Json, ModelName, OutFile, Seed, Size, Words, Workers, option
from langevin_school.core.files import check_netcdf

Time = Annotated[str | None, option("The run's length, burn-in included.", metavar="T")]
Steps = Annotated[str | None, option("The same in steps.", metavar="K")]
Dt = Annotated[str | None, option("The time step; chosen from the rates by default.", metavar="H")]
BurnIn = Annotated[str | None, option("Time left out of averages; default a fifth.", metavar="T")]
Replicas = Annotated[str, option("Independent runs; default 1.", metavar="R")]
Observe = Annotated[str | None, option("Observables, with commas between.", metavar="A,B")]
Method = Annotated[str | None, option("The integrator; see `models MODEL`.", metavar="M")]
Start = Annotated[
    str | None,
    option(
        "A start of the model, an sde's m=0.2, or an .npz with position and velocity.",
        metavar="START",
    ),
]
RecordEvery = Annotated[str | None, option("Steps between records.", metavar="K")]


def start_from(start: str | None) -> Any:
    if not (start and start.lower().endswith(".npz")):
        return start
    from langevin_school.runs.storage import read_start

    return read_start(Path(start))


def print_observables(summary: dict[str, dict[str, Any]]) -> None:
    keys = ("mean", "stderr", "median", "low", "high")
    rows = [(name, *(each[key] for key in keys)) for name, each in summary.items()]
    common.print_table([("observable", *keys[:3], "95% from", "to"), *rows])


def _print_run(
    built: Any, about: Mapping[str, Any], summary: Any, halved: dict[str, Any], json: bool
) -> None:
    """`about` holds the run's settings, and `halved` what the check of the step found, if any."""
    settings = {key: about[key] for key in ("n", "replicas", "steps", "dt", "burn_in")}
    if json:
        described = {"model": built.name, "parameters": built.parameters, **settings}
        found = {"observables": summary} | ({"half_step": halved} if halved else {})
        common.print_json({**described, "seed": int(about["seed"]), **found})
        return
    if settings["n"] == 1:  # an equation has no fish
        del settings["n"]
    listed = ", ".join(f"{key} {value:.7g}" for key, value in settings.items())
    print(f"{built.describe()}\n{listed}, seed {about['seed']}\n")
    print_observables(summary)
    if halved:
        print()
        header = ("observable", "mean at half the step", "least change that would show")
        common.print_table([header, *((name, *row.values()) for name, row in halved.items())])


def simulate(
    model: ModelName,
    words: Words = None,
    n: Size = None,
    time: Time = None,
    steps: Steps = None,
    dt: Dt = None,
    burn_in: BurnIn = None,
    replicas: Replicas = "1",
    observe: Observe = None,
    method: Method = None,
    start: Start = None,
    record_every: RecordEvery = None,
    trajectories: Annotated[bool, option("Also record every fish.", "--trajectories")] = False,
    check_step: Annotated[
        bool, option("Run again at half the step, and shorten it if that matters.", "--check-step")
    ] = False,
    seed: Seed = None,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Run a model and print its time averages; --out saves the run as netCDF, or tracks as csv.

    With --out the work is saved as it goes, and the same command resumes.
    """
    from langevin_school.runs.simulate import averaged, simulation

    built = common.model_from(model, words)
    options: dict[str, Any] = {"time": time, "steps": steps, "dt": dt, "burn_in": burn_in}
    options |= {"replicas": replicas, "observe": observe, "method": method, "seed": seed}
    options |= {"start": start_from(start), "record_every": record_every}
    options["trajectories"] = trajectories
    if out is None and not check_step:
        plan, summary = averaged(built, n, options, workers)
        _print_run(built, vars(plan), summary, {}, json)
        return
    how: dict[str, Any] = {"check_step": check_step, "workers": workers, "progress": True}
    with simulation(built, n, options, out, **how, is_averaged=True) as run:
        summary = ls.summarize(run)
        halved = {
            name: {key: run[name].attrs.get(f"half_step_{key}") for key in ("mean", "resolution")}
            for name in (summary if check_step else ())
        }
        _print_run(built, run.attrs, summary, halved, json)


def _print_recovery(found: Any, title: str, json: bool) -> None:
    rows = (
        found[["recovered", "most_probable_time"]].to_dataframe().reset_index().to_dict("records")
    )
    critical = (
        found["critical_distance"].to_series().to_dict() if "critical_distance" in found else None
    )
    drawn = int(found.attrs["seed"])
    if json:
        common.print_json({"seed": drawn, "distances": rows, "critical_distance": critical})
        return
    print(f"{title}, seed {drawn}\n")
    common.print_table([list(rows[0]), *(list(row.values()) for row in rows)])
    if critical:
        print("\nhalf recover at {value:.4g} ({low:.4g} to {high:.4g})".format(**critical))


def recover(
    model: ModelName,
    disturbance: Annotated[str, option("split or flash.", metavar="KIND")],
    distance: Annotated[str, option("Its size: one, a,b,c or LO:HI:COUNT.", metavar="D")],
    words: Words = None,
    n: Size = None,
    trials: Annotated[str, option("At each distance; default 1000.", metavar="K")] = "1000",
    limit: Annotated[str | None, option("The longest wait.", metavar="T")] = None,
    criterion: Annotated[str, option("compact (default) or paper.", metavar="KIND")] = "compact",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Split a school or blow it apart, and time its recovery."""
    from langevin_school.runs.storage import saved_afterwards

    built = common.model_from(model, words)
    check_netcdf(out)
    options = {"trials": trials, "limit": limit, "criterion": criterion, "seed": seed}
    found = ls.recovery(built, n, disturbance, distance, **options, workers=workers, progress=True)
    with saved_afterwards(found, out):
        _print_recovery(found, f"{built.describe()}, {disturbance}", json)

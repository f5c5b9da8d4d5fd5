"""The commands that run one model: `simulate` and `recover`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import (
    Json,
    ModelName,
    Number,
    OutFile,
    Seed,
    Size,
    Words,
    Workers,
    option,
)
from langevin_school.core.documents import Attributes, Document
from langevin_school.core.files import check_netcdf

if TYPE_CHECKING:
    import xarray as xr

    from langevin_school.models.base import Model
    from langevin_school.runs.summary import Summary

Time = Annotated[
    Number,
    option(
        "The length of a run in the model's units of time, burn-in included. Either this or "
        "--steps is required.",
        metavar="T",
    ),
]
Steps = Annotated[
    Number, option("The length in time steps, which is required without --time.", metavar="K")
]
Dt = Annotated[
    Number,
    option(
        "The time step. By default it is chosen from the model's fastest rates, or is the model's "
        "own if its rule moves in steps.",
        metavar="H",
    ),
]
BurnIn = Annotated[
    Number,
    option(
        "The time at the start that averages leave out; by default a fifth of the run.",
        metavar="T",
    ),
]
Replicas = Annotated[Number, option("The number of independent runs; 1 by default.", metavar="R")]
Observe = Annotated[
    str | None,
    option(
        "The observables to measure, with commas between, as in polarization,speed. Each model "
        "has its own default.",
        metavar="A,B",
        suggest=suggestions.observables,
    ),
]
Method = Annotated[
    str | None,
    option(
        "The method of integration. `models MODEL` lists them, and the first is the default.",
        metavar="M",
        suggest=suggestions.methods,
    ),
]
Start = Annotated[
    str | None,
    option(
        "How a run begins: one of the starts that `models MODEL` lists, of which the first is the "
        "default; an .npz file with the arrays position and velocity; or the values of an sde's "
        "variables, as in m=0.2.",
        metavar="START",
        suggest=suggestions.starts,
    ),
]
RecordEvery = Annotated[
    Number,
    option("The steps between two records. The default keeps at most about 10,000.", metavar="K"),
]
Trajectories = Annotated[
    bool, option("Also record the position and velocity of every fish.", "--trajectories")
]
CheckStep = Annotated[
    bool,
    option(
        "Run again at half the time step, and shorten the step if that changes an average.",
        "--check-step",
    ),
]
RunFile = Annotated[
    Path | None,
    option(
        "Save the run in this netCDF file, or its trajectories in a .csv or .gsd file. By "
        "default nothing is saved.",
        "--out",
        metavar="FILE",
    ),
]
Disturbance = Annotated[
    str,
    option(
        "Either split, which moves two random halves of the school apart, or flash, which moves "
        "every fish out from the centre.",
        metavar="KIND",
        suggest=suggestions.one_of("split", "flash"),
    ),
]
Distance = Annotated[
    str,
    option(
        "How far apart the halves are moved, or how far out each fish is: one distance, a list "
        "a,b,c, or a range LO:HI:COUNT.",
        metavar="D",
    ),
]
Trials = Annotated[Number, option("The trials at each distance; 1000 by default.", metavar="K")]
Limit = Annotated[
    Number,
    option(
        "The longest time to wait for a recovery. The default is 600 steps of a rule that moves in "
        "steps, and otherwise 60 units of time.",
        metavar="T",
    ),
]
Criterion = Annotated[
    str,
    option(
        "What counts as recovered. With compact, the default, the school must be one group and at "
        "most 1.2 times its usual size. With paper, every fish must have a neighbour.",
        metavar="KIND",
        suggest=suggestions.one_of("compact", "paper"),
    ),
]

# For each observable, its "mean" at half the step and the "resolution" of that check.
_HalfStepCheck = Mapping[str, Mapping[str, float | None]]


@dataclass(frozen=True)
class RunOptions:
    """The options that `simulate` and `sweep` share."""

    time: Time = None
    steps: Steps = None
    dt: Dt = None
    burn_in: BurnIn = None
    replicas: Replicas = "1"
    observe: Observe = None
    method: Method = None
    start: Start = None

    def as_arguments(self) -> Document:
        """The options as the library takes them, with the arrays of a start that is a file."""
        if not (self.start and self.start.lower().endswith(".npz")):
            return vars(self)
        from langevin_school.runs.saving.storage import read_start

        return vars(self) | {"start": read_start(Path(self.start))}


def _print_run(
    built: "Model", about: Attributes, summary: "Summary", halved: _HalfStepCheck, json: bool
) -> None:
    """Print a run's averages, its settings (`about`), and any half-step check (`halved`)."""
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
    rows = [
        (name, each["mean"], each["stderr"], each["median"], each["low"], each["high"])
        for name, each in summary.items()
    ]
    common.print_table([("observable", "mean", "stderr", "median", "95% from", "to"), *rows])
    if halved:
        print()
        header = ("observable", "mean at half the step", "least change that would show")
        common.print_table([header, *((name, *row.values()) for name, row in halved.items())])


def simulate(
    model: ModelName,
    words: Words = None,
    n: Size = None,
    *,
    options: RunOptions,
    record_every: RecordEvery = None,
    trajectories: Trajectories = False,
    check_step: CheckStep = False,
    seed: Seed = None,
    workers: Workers = None,
    out: RunFile = None,
    json: Json = False,
) -> None:
    """Run a model, and print its time averages with error bars.

    Each observable is averaged over the time after the burn-in, and is printed with its standard
    error and a 95% interval. With --out the work is saved as it goes, so the same command resumes
    after an interruption.

    Examples:
        langevin-school simulate niwa kappa=1 noise=0.1 --n 64 --time 500

        # Four independent runs of Vicsek's model, saved to be plotted.
        langevin-school simulate vicsek noise=0.5 box=20 --n 40 \\
          --steps 1000 --replicas 4 --seed 1 --out run.nc
    """
    from langevin_school.runs.plan import make_plan
    from langevin_school.runs.simulate import averaged, simulation

    built = common.model_from(model, words)
    recording = {"record_every": record_every, "trajectories": trajectories}
    plan = make_plan(built, n, **options.as_arguments(), **recording, seed=seed)
    if out is None and not check_step:
        _print_run(built, vars(plan), averaged(plan, workers), {}, json)
        return
    with simulation(
        plan,
        out,
        any_seed=seed is None,
        check_step=check_step,
        workers=workers,
        progress=True,
        is_averaged=True,
    ) as run:
        summary = ls.summarize(run)
        halved = {
            name: {key: run[name].attrs.get(f"half_step_{key}") for key in ("mean", "resolution")}
            for name in (summary if check_step else ())
        }
        _print_run(built, run.attrs, summary, halved, json)


def _print_recovery(found: "xr.Dataset", title: str, json: bool) -> None:
    by_distance = found[["recovered", "most_probable_time"]].to_dataframe()
    rows = by_distance.reset_index().to_dict("records")
    critical = None
    if "critical_distance" in found:
        critical = found["critical_distance"].to_series().to_dict()
    seed = int(found.attrs["seed"])
    if json:
        common.print_json({"seed": seed, "distances": rows, "critical_distance": critical})
        return
    print(f"{title}, seed {seed}\n")
    common.print_records(rows)
    if critical:
        print("\nhalf recover at {value:.4g} ({low:.4g} to {high:.4g})".format(**critical))


def recover(
    model: ModelName,
    disturbance: Disturbance,
    distance: Distance,
    words: Words = None,
    n: Annotated[
        Number, option("The number of fish, which is required.", "--n", metavar="N")
    ] = None,
    trials: Trials = "1000",
    limit: Limit = None,
    criterion: Criterion = "compact",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Split a school or blow it apart, and time its recovery.

    Schools are left to settle, and are then disturbed as in Zheng et al. (2001). For each size of
    the disturbance, it prints the share of the trials in which the school came together again, and
    the most probable time that this took. Given several sizes, it also estimates the one from which
    half of the schools recover.

    Examples:
        langevin-school recover zheng --n 30 --disturbance flash \\
          --distance 5,7,9 --trials 30 --seed 1
    """
    from langevin_school.runs.saving.storage import saved_afterwards

    built = common.model_from(model, words)
    check_netcdf(out)
    found = ls.recovery(
        built,
        n,
        disturbance,
        distance,
        trials=trials,
        limit=limit,
        criterion=criterion,
        seed=seed,
        workers=workers,
        progress=True,
    )
    with saved_afterwards(found, out):
        _print_recovery(found, f"{built.describe()}, {disturbance}", json)

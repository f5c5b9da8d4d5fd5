"""Start-up times, and how time and memory grow. Every figure is from a fresh process."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import seconds

import langevin_school as ls

FLUID = (
    "simulate school thrust=-1 pair=24*(r^-7-2*r^-13) reach=2.5 average=none noise=1 dim=2 "
    "box={side} --dt 0.005"
)
LIBRARIES = (
    "import gc; gc.disable(); import os, numpy, scipy.optimize, sympy, typer;"
    "from langevin_school.kernels.noise import Stream; Stream(1).normals(0, 1); os._exit(0)"
)


def process(arguments: list[str], folder: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a fresh Python."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    line, began = [sys.executable, *arguments], time.perf_counter()
    # As in any ordinary installation, Python may keep its bytecode.
    usual = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with subprocess.Popen(line, cwd=folder, env=usual, **quiet) as child:  # type: ignore[call-overload]
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {line}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def command(words: str, folder: str) -> tuple[float, float]:
    return process(["-m", "langevin_school", *words.split()], folder)


def commands(folder: str) -> None:
    grid = (
        "sweep niwa kappa=1 noise=0.02:0.4:{} coupling=0.2:2:41 --replicas 4 --overwrite --out a.nc"
    )
    short = ["--help", "predict niwa", "simulate niwa --n 100 --time 10"]
    lines = [f"simulate niwa omega=1 --n {10**k} --steps {10 ** (9 - k)}" for k in range(2, 7)]
    lines += [
        "simulate niwa omega=1 --n 1000 --steps 5000000",
        FLUID.format(side=1291) + " --n 1000000 --steps 100 --record-every 50",
        grid.format(41) + " --n 256 --time 50",
        grid.format(41) + " --n 8 --time 1",
        grid.format(205) + " --n 8 --time 1",
        "recover zheng --n 30 --disturbance split --distance 7 --trials 10000",
    ]
    small = [f"simulate niwa omega=1 --n {n} --steps 9" for n in (9, 99)]
    small += [FLUID.format(side=13) + " --n 100 --steps 9", grid.format(2) + " --n 8 --time 1"]
    for words in (*short, *small, lines[-1].replace("10000", "9")):
        command(words, folder)  # to compile
    floor = np.median([process(["-c", LIBRARIES], folder)[0] for _ in range(3)])
    print(f"Loading the libraries and one compiled function takes {floor:.2f} s.\n")
    print("| Command | Seconds | Peak MB |\n|---|---|---|")
    for words in (*short, *lines):
        print("| `{}` | {:.2f} | {:.0f} |".format(words, *command(words, folder)), flush=True)


def sweep_overhead() -> None:
    """Of points that take some thirty steps of 8 fish, so that the steps count for nothing."""
    print("\n| Replicas | Workers | Milliseconds for a point |\n|---|---|---|")
    for replicas, workers in ((1, 1), (4, 1), (4, 2)):

        def sweep(fresh: float, replicas: int = replicas, workers: int = workers) -> None:
            over = {
                "noise": np.linspace(0.02, 0.4, 31) + fresh,
                "coupling": np.linspace(0.2, 2, 31),
            }
            ls.sweep(ls.Niwa(kappa=1), over, 8, time=1, replicas=replicas, workers=workers)

        taken = np.median([seconds(partial(sweep, 1e-4 * k)) for k in range(3)])
        print(f"| {replicas} | {workers} | {taken / 31**2 * 1e3:.1f} |", flush=True)


def validation(folder: str) -> None:
    command("validate --seed 2", folder)  # to compile
    taken, megabytes = command("validate --seed 1", folder)
    print(f"\n`validate` takes {taken:.0f} s and {megabytes:.0f} MB.")


def agents() -> None:
    """At a fixed density, with `nnd` and `groups` measured at every step."""
    print("\n| Model | ns per fish-step, N = 1,000 | N = 100,000 | Ratio |\n|---|---|---|---|")
    for build in (
        lambda n: ls.Aoki(),
        lambda n: ls.Zheng(),
        lambda n: ls.Vicsek(box=(12.5 * n) ** 0.5),
        lambda n: ls.Zones(box=0, start_side=(12.5 * n) ** 0.5),
        lambda n: ls.Couzin(attraction=4),
    ):
        costs = []
        for n, replicas in ((1000, 1), (1000, 50), (100_000, 1)):
            options = {"steps": 10, "replicas": replicas, "observe": "nnd,groups", "workers": 1}
            taken = seconds(lambda: ls.simulate(build(n), n, **options))  # noqa: B023
            costs.append(taken / (10 * n * replicas) * 1e9)
        print(
            f"| `{build(2).name}` | {costs[1]:.0f} | {costs[2]:.0f} | {costs[2] / costs[1]:.2f} |"
        )


def table_reading(folder: str) -> None:
    path = Path(folder) / "tracks.csv"
    ls.save(ls.simulate(ls.Vicsek(), 100, steps=9999, record_every=1, trajectories=True), path)
    print(f"\nA table of a million rows reads in {seconds(lambda: ls.read_tracks(path)):.1f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.SchoolWarning)
    with tempfile.TemporaryDirectory() as scratch:
        commands(scratch)
        sweep_overhead()
        agents()
        table_reading(scratch)
        validation(scratch)

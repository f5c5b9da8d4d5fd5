"""Start-up times, and how time and memory grow. Every figure is from a fresh process."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from timing import seconds

import langevin_school as ls


def command(words: str, folder: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    line, began = [sys.executable, "-m", "langevin_school", *words.split()], time.perf_counter()
    with subprocess.Popen(line, cwd=folder, **quiet) as process:  # type: ignore[call-overload]
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {words}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def commands(folder: str) -> None:
    grid = (
        "sweep niwa kappa=1 noise=0.02:0.4:{} coupling=0.2:2:41 --replicas 4 --overwrite --out a.nc"
    )
    short = ["--help", "predict niwa", "simulate niwa --n 100 --time 10"]
    lines = [f"simulate niwa omega=1 --n {10**k} --steps {10 ** (9 - k)}" for k in range(2, 7)]
    lines += [
        "simulate niwa omega=1 --n 1000 --steps 10000000",
        grid.format(41) + " --n 256 --time 200",
        grid.format(41) + " --n 8 --time 1",
        grid.format(410) + " --n 8 --time 1",
        "recover zheng --n 30 --disturbance split --distance 7 --trials 10000",
    ]
    for words in (*short, "simulate niwa omega=1 --n 9 --steps 9", lines[-1].replace("10000", "9")):
        command(words, folder)  # to compile
    print("| Command | Seconds | Peak MB |\n|---|---|---|")
    for words in (*short, *lines):
        print("| `{}` | {:.2f} | {:.0f} |".format(words, *command(words, folder)), flush=True)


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
        agents()
        table_reading(scratch)

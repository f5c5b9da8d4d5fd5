"""Every contender on the same problem and the same core. Name sections to run only those."""

import os
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

CORES = sorted(os.sched_getaffinity(0))
os.sched_setaffinity(0, CORES[:1])  # before any library starts its threads

import accuracy  # noqa: E402
import agent_peers  # noqa: E402
import equation_peers  # noqa: E402
import lammps_peer  # noqa: E402
import niwa_peers  # noqa: E402
import numba  # noqa: E402
import numpy as np  # noqa: E402
from timing import Contender, Table, check, race  # noqa: E402

import langevin_school as ls  # noqa: E402
from langevin_school.kernels import noise  # noqa: E402

PROBLEM = {"dt": 0.02, "noise": 0.1, "omega": 1.0}
PLAIN = "a plain Numba Euler loop"


def _niwa(peer: Any, n: int, replicas: int, steps: int, **more: Any) -> Contender:
    return Contender(partial(peer, n, replicas, steps, **PROBLEM, **more), n * replicas * steps)


@numba.njit
def _noise_alone(buffer: Any, words: Any, steps: int) -> None:
    for step in range(steps):
        noise.fill(buffer[:768], 3 * step, words)


def niwa(table: Table) -> None:
    floor = partial(_noise_alone, noise.buffer_for(768), noise.Stream(1).words(), 50_000)
    as_school = ls.School(thrust="1 - s^2", align=1, pair="r", noise=PROBLEM["noise"], dim=3)
    own_law = ls.Niwa(thrust="1 - s^4", noise=PROBLEM["noise"], omega=PROBLEM["omega"])
    peers = {
        PLAIN: _niwa(niwa_peers.plain_numba, 256, 1, 15_000),
        "sdeint": _niwa(niwa_peers.with_sdeint, 256, 1, 500),
        "diffrax": _niwa(niwa_peers.with_diffrax, 256, 8, 500),
        "a JAX scan": _niwa(niwa_peers.jax_scan, 256, 8, 500),
    }
    variants = {
        "Niwa's model written as a `School`": _niwa(
            niwa_peers.ours, 256, 1, 50_000, model=as_school
        ),
        "Thrust `1 - s^4`": _niwa(niwa_peers.ours, 256, 1, 50_000, model=own_law),
    }
    ours = _niwa(niwa_peers.ours, 256, 1, 50_000)
    for name, peer in peers.items():
        check(name, np.mean(peer.run()), np.mean(ours.run()), 0.05)
    times = race({"ours": ours, **variants, **peers, "noise": Contender(floor, 256 * 50_000)})
    for name in peers:
        table.add("Niwa, N = 256", times["ours"], name, times[name])
    table.add("Niwa, N = 256", times["ours"], "its noise alone", times["noise"], cost=True)
    for name in variants:
        table.add(name, times[name], "`Niwa`", times["ours"], cost=True)


def sizes(table: Table) -> None:
    """A run of under 2,000 steps is recorded at every step, and a long one at every tenth."""
    for n, replicas, steps in (
        (8, 64, 100_000),
        (8, 1, 1_000_000),
        (30, 32, 50_000),
        (65_536, 1, 1000),
        (1_000_000, 1, 100),
    ):
        ours = _niwa(niwa_peers.ours, n, replicas, steps)
        plain = _niwa(niwa_peers.plain_numba, n, 1, max(25, 10**7 // n))
        if n < 100:  # a large school would need too long a run to forget its start
            check("the plain loop", np.mean(plain.run()), np.mean(ours.run()), 0.05)
        times = race({"ours": ours, "plain": plain})
        work = f"Niwa, N = {n:,}, {replicas} × {steps:,} steps"  # noqa: RUF001
        table.add(work, times["ours"], PLAIN, times["plain"])


def equations(table: Table) -> None:
    for name, case in equation_peers.CASES.items():
        for replicas, steps in ((128, 100_000), (1, 1_000_000)):
            ours = Contender(partial(case.ours, replicas, steps), replicas * steps)
            plain = Contender(partial(case.plain, 5_000_000, np.random.default_rng(1)), 5e6)
            check(name, np.mean(plain.run()), np.mean(ours.run()), 0.03)
            times = race({"ours": ours, "plain": plain})
            work = f"{name}, {replicas} × {steps:,} steps"  # noqa: RUF001
            table.add(work, times["ours"], PLAIN, times["plain"])


def short_range(table: Table) -> None:
    n, start = 10_000, lammps_peer.settled(10_000, 4000)
    theirs, thinned = lammps_peer.Lammps(start), {"record_every": 100, "observe": "speed"}
    frames = lammps_peer.ours(start, 4000, trajectories=True, **thinned)["position"].values[0, 1:]
    found = [frames, np.array([theirs.run(100) for _ in frames])]
    gap = np.abs(np.subtract(*map(lammps_peer.pair_correlation, found))).max()
    check("the gap between the two pair correlations", gap, 0, 0.03)
    print(f"    The pair correlations differ by {gap:.3f} at most.")
    contenders = {
        f"{steps:,} steps": Contender(partial(lammps_peer.ours, start, steps), n * steps)
        for steps in (10_000, 500)
    }
    times = race(contenders | {"LAMMPS": Contender(partial(theirs.run, 1000), n * 1000)}, rounds=3)
    for name in contenders:
        table.add(f"Lennard-Jones, N = {n:,}, {name}", times[name], "LAMMPS", times["LAMMPS"])

    def measured_seldom(state: Any, steps: int) -> Contender:
        run = partial(lammps_peer.ours, state, steps, record_every=250)
        return Contender(run, len(state[0]) * steps)

    million = lammps_peer.settled(10**6, 200)
    contenders = {"million": measured_seldom(million, 250), "few": measured_seldom(start, 2500)}
    times = race(contenders, rounds=3)
    work = "Lennard-Jones, N = 1,000,000, every 250th step recorded"
    table.add(work, times["million"], f"N = {n:,}", times["few"], cost=True)


def pairs(table: Table) -> None:
    model, random = ls.Niwa(kappa=0, grouping="pair"), np.random.default_rng(1)
    x = 0.6 * random.standard_normal((1024, 3))
    ours = partial(
        ls.simulate, model, 1024, steps=400, dt=0.02, observe="size_sq", record_every=400, seed=1
    )
    plain = partial(niwa_peers.plain_pairs, x, 100, 0.02, random)
    check("ours", ours()["size_sq"][0, -1].item(), 1.23, 0.08)
    check("the double loop", niwa_peers.plain_pairs(x, 400, 0.02, random), 1.23, 0.08)
    times = race({"ours": Contender(ours, 1024 * 400), "plain": Contender(plain, 1024 * 100)})
    table.add("Pair force, N = 1,024", times["ours"], "a plain Numba double loop", times["plain"])


def _moore(model: Any, x: Any, angle: Any, steps: int, **options: Any) -> Any:
    start = (x, np.column_stack([np.cos(angle), np.sin(angle)]))
    return ls.simulate(
        model,
        len(x),
        steps=steps,
        start=start,
        record_every=steps,
        observe="polarization",
        **options,
    )


def moore(table: Table) -> None:
    """At Moore's density of 200 fish in 50 x 50. Every run has the same start."""
    peers = {
        "loop": agent_peers.double_loop,
        "tree": agent_peers.with_tree,
        "Mesa": agent_peers.with_mesa,
    }
    for n in (200, 10_000):
        box, random = 50 * (n / 200) ** 0.5, np.random.default_rng(1)
        x, angle = random.uniform(0, box, (n, 2)), random.uniform(-np.pi, np.pi, n)
        for model, radii in (
            (ls.Vicsek(box=box), (-1.0, 5.0, 5.0)),
            (ls.Zones(box=box), (2.0, 7.0, 15.0)),
        ):
            after = _moore(model.replace(noise=0), x, angle, 1, trajectories=True)["velocity"][0, 1]
            for name, peer in peers.items():
                found = peer(x, angle, 1, box, radii, 0.0, random)
                check(name, np.abs(np.cos(found) - after.values[:, 0]).max(), 0, 1e-6)
            long = 2000 if n == 200 else 20
            lengths = {
                "loop": long // (1 if n == 200 else 10),
                "tree": long // 4,
                "Mesa": max(1, long // 200),
            }
            contenders = {"ours": Contender(partial(_moore, model, x, angle, long), n * long)}
            for name, steps in lengths.items():
                run = partial(peers[name], x, angle, steps, box, radii, 0.1 * np.pi, random)
                contenders[name] = Contender(run, n * steps)
            times, work = race(contenders, rounds=3), f"`{model.name}`, N = {n:,}"
            best = min(times["loop"], times["tree"])
            table.add(work, times["ours"], "the better of a Numba double loop and cKDTree", best)
            table.add(work, times["ours"], "Mesa", times["Mesa"])


def gamma_swimmers(table: Table) -> None:
    random = np.random.default_rng(1)
    for model in (ls.Aoki(), ls.Zheng()):
        plain = partial(agent_peers.plain_loop, model.name == "aoki", 30)
        ours = partial(ls.simulate, model, 30, observe="nnd", seed=1)
        expected = ours(steps=500, replicas=100)["nnd"][:, -1].median().item()
        check("the plain loop", np.median([plain(500, random) for _ in range(100)]), expected, 0.04)
        contenders = {
            "ours": Contender(partial(ours, steps=5000, replicas=8, record_every=100), 30 * 40_000),
            "plain": Contender(partial(plain, 5000, random), 30 * 5000),
        }
        times = race(contenders)
        table.add(f"`{model.name}`, N = 30", times["ours"], "a plain Numba loop", times["plain"])


def workers(table: Table) -> None:
    os.sched_setaffinity(0, CORES)
    for work, size in {
        "8 replicas of 256 fish": (256, 8, 40_000),
        "one school of a million, 100 steps": (10**6, 1, 100),
        "one school of a million, 500 steps": (10**6, 1, 500),
    }.items():
        times = race({str(k): _niwa(niwa_peers.ours, *size, workers=k) for k in (1, 2)}, rounds=3)
        table.add(f"Two workers, {work}", times["2"], "one worker", times["1"])
    os.sched_setaffinity(0, CORES[:1])


def to_accuracy(table: Table) -> None:
    best, ratio = accuracy.compare(Path(__file__).parents[1] / "docs" / "error-against-time.png")
    print(f"<V^2> within 0.5% comes {ratio:.0f} times as fast as by the best peer, {best}.")


def main() -> None:
    warnings.simplefilter("ignore", ls.SchoolWarning)
    table = Table()
    sections = (niwa, sizes, equations, pairs, short_range, moore, gamma_swimmers, workers)
    for section in (*sections, to_accuracy):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section(table)
    print("", *table.rows, sep="\n")


if __name__ == "__main__":
    main()

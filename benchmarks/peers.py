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
import niwa_peers  # noqa: E402
import numba  # noqa: E402
import numpy as np  # noqa: E402
from timing import Contender, Table, check, race  # noqa: E402

import langevin_school as ls  # noqa: E402
from langevin_school.kernels import noise  # noqa: E402

PROBLEM = {"dt": 0.02, "noise": 0.1, "omega": 1.0}


def _niwa(peer: Any, n: int, replicas: int, steps: int, **more: Any) -> Contender:
    return Contender(partial(peer, n, replicas, steps, **PROBLEM, **more), n * replicas * steps)


@numba.njit
def _noise_alone(buffer: Any, words: Any, steps: int) -> None:
    for step in range(steps):
        noise.fill(buffer, 3 * step, words)


def niwa(table: Table) -> None:
    sparse = {"record_every": 500}
    floor = partial(_noise_alone, noise.buffer_for(768), noise.Stream(1).words(), 100_000)
    contenders = {
        "ours": _niwa(niwa_peers.ours, 256, 1, 100_000, **sparse),
        "own law": _niwa(niwa_peers.ours, 256, 1, 100_000, law={"thrust": "1 - s^4"}, **sparse),
        "a plain Numba Euler loop": _niwa(niwa_peers.plain_numba, 256, 1, 15_000),
        "sdeint": _niwa(niwa_peers.with_sdeint, 256, 1, 1500),
        "diffrax": _niwa(niwa_peers.with_diffrax, 256, 8, 1500),
        "a JAX scan": _niwa(niwa_peers.jax_scan, 256, 8, 1500),
    }
    reference = np.mean(contenders["ours"].run())
    times = race(contenders | {"noise": Contender(floor, 256e5)})
    for name, target in zip(list(contenders)[2:], (6, 250, 15, 6), strict=True):
        check(name, np.mean(contenders[name].run()), reference, 0.05)
        table.add("Niwa, N = 256", name, times[name] / times["ours"], target)
    table.add("Niwa, N = 256", "its noise alone", times["ours"] / times["noise"], 1.5, most=True)
    table.add(
        "Thrust `1 - s^4`", "the built-in law", times["own law"] / times["ours"], 1.2, most=True
    )
    for n, replicas, steps, target in ((65_536, 1, 1500, 6), (8, 32, 100_000, 5)):
        ours = _niwa(niwa_peers.ours, n, replicas, steps, record_every=100)
        plain = _niwa(niwa_peers.plain_numba, n, replicas, steps // 5)
        check("the plain loop", np.mean(plain.run()), np.mean(ours.run()), 0.05)
        times = race({"ours": ours, "plain": plain})
        table.add(
            f"Niwa, N = {n:,}", "a plain Numba Euler loop", times["plain"] / times["ours"], target
        )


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
    table.add(
        "Pair force, N = 1,024", "a plain Numba double loop", times["plain"] / times["ours"], 4
    )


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
            times, work = race(contenders), f"`{model.name}`, N = {n:,}"
            best = min(times["loop"], times["tree"])
            table.add(
                work, "the better of a Numba double loop and cKDTree", best / times["ours"], 3
            )
            table.add(work, "Mesa", times["Mesa"] / times["ours"], 300)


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
        table.add(
            f"`{model.name}`, N = 30", "a plain Numba loop", times["plain"] / times["ours"], 3
        )


def workers(table: Table) -> None:
    os.sched_setaffinity(0, CORES)
    times = race({str(k): _niwa(niwa_peers.ours, 256, 8, 40_000, workers=k) for k in (1, 2)})
    os.sched_setaffinity(0, CORES[:1])
    table.add("Two workers", "one", times["1"] / times["2"], 1.8)


def to_accuracy(table: Table) -> None:
    best, ratio = accuracy.compare(Path(__file__).parents[1] / "docs" / "error-against-time.png")
    table.add("`<V^2>` within 0.5%, N = 64", f"the best peer, {best}", ratio, 10)


def main() -> None:
    warnings.simplefilter("ignore", ls.SchoolWarning)
    table = Table()
    for section in (niwa, pairs, moore, gamma_swimmers, workers, to_accuracy):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section(table)
    print("", *table.rows, sep="\n")


if __name__ == "__main__":
    main()

"""The cost of a school that is written as `Particles`, beside that of the `School` itself."""

import warnings
from functools import partial

from timing import Contender, race

import langevin_school as ls

HEADINGS = "dx = cos(a)*dt; dy = sin(a)*dt; da = J*{}(sin(a_j - a))*dt + sqrt(2*D)*dW"


def headings(kind: str, rate: float, **where: float) -> tuple[ls.School, ls.Particles]:
    average = "neighbours" if kind == "mean" else "none"
    school = ls.School(speed=1, align=rate, noise=0.3, average=average, dim=2, **where)
    return school, ls.Particles(HEADINGS.format(kind), angles="a", J=rate, D=0.3, **where)


def velocities(pair: str, align: str, **where: float) -> tuple[ls.School, ls.Particles]:
    given = {"thrust": "1 - s^2", "pair": pair, "align": align, "noise": 0.1, "dim": 2}
    text = ["a := uniform(-pi, pi); vx ~ cos(a); vy ~ sin(a); dx = vx*dt; dy = vy*dt"] + [
        f"dv{k} = ((1 - vx^2 - vy^2)*v{k} + mean(({pair})*r{k}/r + ({align})*(v{k}_j - v{k})))*dt"
        f" + sqrt(0.2)*dW{k}"
        for k in "xy"
    ]
    return ls.School(**given, average="neighbours", **where), ls.Particles(text, **where)


CASES = {  # the two models, the particles, and the time
    "Headings, 6 within reach": (*headings("mean", 1, reach=1, density=2), 10_000, 40),
    "Headings, 50 within reach": (*headings("sum", 0.03, reach=1, density=16), 10_000, 10),
    "Headings, the 6 nearest": (*headings("mean", 1, neighbours=6, density=2), 4000, 10),
    "Headings among all": (*headings("mean", 1), 10_000, 300),
    "Niwa's model": (*velocities("r", "1"), 1000, 10_000),
    "Soft discs that align": (*velocities("5*(r - 1)", "1", reach=1, density=2), 10_000, 20),
}


def main() -> None:
    warnings.simplefilter("ignore", ls.SchoolWarning)
    print("| Model | N | Time of `Particles` over that of `School` |\n|---|---|---|")
    for name, (school, particles, n, time) in CASES.items():
        run = partial(ls.simulate, n=n, time=time, observe="polarization", seed=1, workers=1)
        models = {"school": school, "particles": particles}
        costs = race({k: Contender(partial(run, each), 1) for k, each in models.items()})
        print(f"| {name} | {n:,} | {costs['particles'] / costs['school']:.2f} |", flush=True)


if __name__ == "__main__":
    main()

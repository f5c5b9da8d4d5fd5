"""Every kind of model and measurement, with fixed seeds, for `against.py`.

Only public names are used, so that the cases run at any commit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import langevin_school as ls

Numbers = dict[str, np.ndarray]


class Case(NamedTuple):
    """The numbers to compare, and a run to time."""

    numbers: Callable[[], Numbers]
    long_run: Callable[[], object] | None = None


def numbers_in(result: xr.Dataset) -> Numbers:
    return {str(k): each.values for k, each in result.items() if each.dtype.kind in "fiu"}


def stepped(model: Any, n: int, steps: int, replicas: int = 1, **options: Any) -> Case:
    """A run so short that chaos does not magnify rounding; and one of `steps` steps to time."""
    run = partial(ls.simulate, model, n, replicas=replicas, seed=1, workers=1, **options)

    def numbers() -> Numbers:
        dt = run(steps=1).attrs["dt"]
        # A trial run may have chosen that step, so rounding can move it by some hundredths.
        given = {} if model.is_discrete else {"dt": 2.0 ** np.floor(np.log2(dt))}
        short = run(steps=20, trajectories=n > 1, **given)
        return numbers_in(short) | {"default step": np.array([dt])}

    return Case(numbers, partial(run, steps=steps))


def measured(measure: Callable[..., xr.Dataset], *arguments: Any, **options: Any) -> Case:
    return Case(lambda: numbers_in(measure(*arguments, seed=1, **options)))


def predicted(model: Any, **options: Any) -> Case:
    def numbers() -> Numbers:
        found = ls.predict(model, **options)
        return {f"{q} by {k}": np.array([v]) for q in found for k, v in found[q].items()}

    return Case(numbers)


def tracks_of(model: Any) -> xr.Dataset:
    options = {"steps": 3000, "dt": 0.02, "record_every": 2, "trajectories": True, "seed": 1}
    return ls.read_tracks(ls.simulate(model, 10, **options)["position"][0].values, fps=25)


def fitted(model: Any, **options: Any) -> Case:
    def numbers() -> Numbers:
        found = ls.fit(tracks_of(model), model=model, seed=1, **options).to_dict()["parameters"]
        return {name: np.array([each["value"], each["stderr"]]) for name, each in found.items()}

    return Case(numbers)


class OwnRule(ls.AgentModel):
    """Fish that take the mean velocity of those within a radius and of their three nearest."""

    box = 7.0

    def step(self, x: Any, v: Any, neighbours: Any, random: Any) -> tuple[Any, Any]:
        near, nearest = neighbours.within(1.0), neighbours.nearest(3)
        v = v + near.mean(v[near.j]) + nearest.mean(v[nearest.j]) + random.normal(size=v.shape)
        v /= np.linalg.norm(v, axis=1, keepdims=True)
        return x + 0.5 * v, v


NIWA = ls.Niwa(kappa=1, omega=1)
HEADINGS = ls.School(speed=1, align=1, reach=1, box=16, average="neighbours", noise=0.2, dim=2)
FLUID = ls.School(
    thrust=-1, pair="24*(r^-7-2*r^-13)", reach=2.5, average="none", noise=1, box=41, dim=2
)
ROUND_TANK = ls.School(
    thrust="1 - s",
    noise="0.1 + 0.05*s^2",
    noise_along=0.3,
    tank=4,
    wall="exp(-3*r)",
    neighbours=3,
    align=1,
    pair="where(r < 0.5, -1, 1)*exp(-r)",
    dim=2,
)
RECTANGLE = ls.School(
    thrust="-k", k=1, noise=0.3, tank="3x2", wall="exp(-3*r)", align="(2 + ahead)/(1 + r^2)", dim=2
)
DRIVEN = ls.School(thrust=-1, noise=0.1, field_x="sin(t) - x", field_y="-y", dim=2)
COLOURED = ls.School(speed=1, align=1, noise=0.2, noise_time=0.3)
WELL = ls.SDE("dx = (x - x^3)*dt + g*dW", g=0.7)
WALLED = ls.SDE("dx = -x*dt + dW", bounds="0 <= x <= 1")
STRATONOVICH = ls.SDE("dx = (1 - x)*dt + 0.5*x*dW", calculus="stratonovich")
OSCILLATOR = ls.SDE("dx = v*dt; dv = (sin(t) - x - v)*dt + dW")
HEADINGS_AMONG_ALL = ls.School(speed=1, align=1, noise=0.3, dim=2)

CASES = {
    "niwa": stepped(NIWA, 256, 100_000),
    "niwa, small schools in replicas": stepped(NIWA, 8, 100_000, replicas=32),
    "niwa, one small school": stepped(NIWA, 8, 2_000_000),
    "niwa, a large school": stepped(NIWA, 100_000, 200),
    "niwa, another thrust": stepped(ls.Niwa(thrust="tanh(1 - s)", dim=2), 256, 30_000),
    "niwa, own cruising speeds": stepped(ls.Niwa(kappa=1, speed_spread=0.2), 256, 30_000),
    "niwa, local alignment": stepped(NIWA.replace(alignment_radius=1), 100, 3000),
    "niwa, Euler": stepped(NIWA, 256, 30_000, method="euler"),
    "niwa, sdeint": stepped(NIWA, 8, 1000, method="sdeint"),
    "langevin": stepped(ls.Langevin(), 64, 300_000, replicas=64),
    "school, headings in a box": stepped(HEADINGS, 512, 3000),
    "school, Lennard-Jones in a box": stepped(FLUID, 1000, 2000),
    "school, the nearest in a round tank": stepped(ROUND_TANK, 50, 10_000),
    "school, all pairs in a rectangular tank": stepped(RECTANGLE, 100, 5000),
    "school, small schools in a tank": stepped(RECTANGLE, 8, 20_000, replicas=16),
    "school, sdeint in a tank": stepped(ROUND_TANK, 20, 200, method="sdeint"),
    "school, a driving field": stepped(DRIVEN, 256, 30_000),
    "school, coloured noise": stepped(COLOURED, 256, 30_000),
    "sde, a double well": stepped(WELL, 1, 500_000, replicas=128),
    "sde, one replica": stepped(WELL, 1, 10_000_000),
    "sde, walls": stepped(WALLED, 1, 200_000, replicas=128),
    "sde, Stratonovich": stepped(STRATONOVICH, 1, 300_000, replicas=128),
    "sde, driven, two variables": stepped(OSCILLATOR, 1, 200_000, replicas=64),
    "sde, Euler": stepped(WELL, 1, 500_000, replicas=128, method="euler"),
    "sde, sdeint": stepped(WELL, 1, 10_000, method="sdeint"),
    "rule, aoki": stepped(ls.Aoki(), 32, 10_000),
    "rule, zheng": stepped(ls.Zheng(), 30, 3000),
    "rule, vicsek": stepped(ls.Vicsek(), 200, 5000),
    "rule, zones with a predator": stepped(ls.Zones(predator="seeking"), 100, 3000),
    "rule, couzin": stepped(ls.Couzin(), 100, 2000),
    "rule, viscido": stepped(ls.Viscido(), 16, 20_000),
    "rule, a user's own": stepped(OwnRule(), 100, 500),
    "predict, niwa": predicted(ls.Niwa(kappa=1), n=64),
    "predict, fixed speed": predicted(HEADINGS_AMONG_ALL, n=64),
    "predict, sde": predicted(WELL),
    "sweep": measured(ls.sweep, NIWA, {"noise": "0.1:0.3:3"}, n=16, steps=50, replicas=4),
    "boundary": measured(ls.boundary, ls.Niwa(kappa=1), "noise", (0.1, 0.5), effort=0.3),
    "recovery": measured(ls.recovery, ls.Zheng(), 30, "split", 7, trials=30),
    "curves, in a box": Case(
        lambda: numbers_in(
            ls.curves(ls.simulate(HEADINGS, 256, steps=200, trajectories=True, seed=1))
        )
    ),
    "curves, in a tank": Case(lambda: numbers_in(ls.curves(tracks_of(RECTANGLE), tank="auto"))),
    "fit, in a tank": fitted(RECTANGLE, free=["k", "noise"]),
}

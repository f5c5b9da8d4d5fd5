"""Reflecting walls on a particle's variables, and the source that reflects it.

At a wall the step is followed by the push that keeps a Brownian path with the same two ends on
the right side (Lepingle 1995). That is exact where drift and noise are constant; otherwise the
path's noise is the geometric mean of that at the wall and that at the step's start. Where the noise
vanishes at the wall, as sqrt(x) does at 0, there is no such push: a step that overshoots is
remembered, while formulas and records see the variable at the wall, until the drift has brought
it back ("full truncation": Lord, Koekkoek and van Dijk 2010).
"""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import RoundTank, Tank
from langevin_school.equations.operators import TINY, X
from langevin_school.equations.phase_space.domain import INWARDS, moved
from langevin_school.equations.system import System
from langevin_school.integrators.generator.platen import noise_functions
from langevin_school.integrators.generator.writer import StepWriter

QUIET = 1e-10  # a wall's variance in a step, over the squared overshoot, that is mere rounding


class Walls(NamedTuple):
    """The walls of each row of the state, and the values that formulas are held to: (side, row)."""

    places: Array
    held: Array

    @classmethod
    def of(cls, system: System, dt: float) -> "Walls":
        """A formula that is infinite at a wall is read no nearer to it than half a step's noise."""
        places = np.outer(INWARDS, np.full(len(system.components), -np.inf))
        held, space = places.copy(), system.phase_space
        for row, side, place in system.ends("wall"):
            assert space
            places[side, row] = held[side, row] = place
            inside, coefficients = space.default_start, space.coefficients
            there = moved(inside, row, place)
            found = np.append(coefficients.drift(there), coefficients.noise(there))
            if not np.isfinite(found).all():
                gap = 1e-12 * max(abs(inside[row] - place), abs(place))
                near = moved(inside, row, place + INWARDS[side] * gap)
                kick = np.sqrt(2 * dt * coefficients.diffusion(near)[row, row])
                held[side, row] += INWARDS[side] * (gap + kick / 2)
        return cls(places, held)

    @property
    def rows(self) -> list[int]:
        """The rows that have a wall."""
        return np.flatnonzero(np.isfinite(self.places).any(axis=0)).tolist()


def _diffuses_in_tank(step: StepWriter) -> bool:
    system = step.system
    return isinstance(system.space, Tank) and any(set(X) & set(k.targets) for k in system.noises)


def hold_within(step: StepWriter, walls: Walls) -> None:
    """Have all formulas see their variables within the walls."""
    names = list(step.name_of.values())
    for row in walls.rows:
        limits = [f"{each}_{names[row]}" for each in ("low", "high", "least", "most")]
        values = [*walls.places[:, row], *walls.held[:, row]]
        step.code.number_each(dict(zip(limits, values, strict=True)))
        step.held[names[row]] = limits[2], limits[3]


def remember_start(step: StepWriter, walls: Walls) -> None:
    """Begin a step: keep the state, for the reflections."""
    names = list(step.name_of.values())
    step.each(
        names * bool(walls.rows) or step.code.each("x@") * _diffuses_in_tank(step), "was_$ = $"
    )


def reflect(step: StepWriter, name: str) -> None:
    """End a step: push one variable back, if its path has met the nearer of its walls."""
    code = step.code
    was = {each: f"was_{each}" for each in step.name_of.values()} | {"t": "now"}
    there = was | {name: "wall"}
    columns = [each for each in noise_functions(step) if name in each.targets]
    at_wall, at_start = (
        " + ".join(f"{step.call(b, at)}[{b.targets.index(name)}]**2" for b in columns) or "0.0"
        for at in (there, was)
    )
    step.each(
        [name],
        "is_low = (was_$ - low_$) + ($ - low_$) < (high_$ - was_$) + (high_$ - $)",
        "wall, inwards = where(is_low, low_$, high_$), where(is_low, 1.0, -1.0)",
        "before, after = inwards * (was_$ - wall), inwards * ($ - wall)",
        f"at_wall, at_start = h * ({at_wall}), h * ({at_start})",
        f"chance = {step.deviate()}**2 + {step.deviate()}**2",
        f"is_noisy = at_wall > {QUIET} * after**2",
        "# Most paths stay well clear of the wall, and that can be told without a root.",
        "is_faint = at_wall * at_start * chance**2 < (3.0 * before * after)**2",
        "is_clear = is_faint & (before > 0.0) & (after > 0.0)",
        "may_touch = is_noisy & (is_clear ^ True)",
    )
    with code.block("if anywhere(may_touch)"):
        code.line(
            "spread = math.sqrt(at_wall * at_start)",
            "lowest = 0.5 * (before + after - math.sqrt((after - before)**2 + spread * chance))",
            f"{name} += where(may_touch, inwards * max(0.0, -lowest), 0.0)",
        )
    if drift := step.total(step.system.terms).get(name):
        pressing = step.call(step.function(f"drift_of_{name}", "Its drift.", {name: drift}), there)
        code.line("is_past = (is_noisy ^ True) & (after < 0.0)")
        with code.block("if anywhere(is_past)"):
            code.line(f"{name} = where(is_past & (inwards * {pressing}[0] < 0.0), wall, {name})")


def reflect_at_tank(step: StepWriter) -> None:
    """End a step: push a position that diffuses back in, if its path has met the tank's wall."""
    code = step.code
    if not _diffuses_in_tank(step):
        return
    sizes = [{k: f"b{j}_{k}" for k in each.targets} for j, each in enumerate(noise_functions(step))]
    is_round = isinstance(step.system.space, RoundTank)
    for axes in [range(code.dim)] if is_round else [[axis] for axis in range(code.dim)]:
        for name, prefix in (("out", ""), ("was_out", "was_")):
            code.line(
                f"{name} = math.sqrt({' + '.join(f'{prefix}x{k}**2' for k in axes)} + {TINY})"
            )
        outwards = (
            " + ".join(f"x{k} * {each[f'x{k}']}" for k in axes if f"x{k}" in each) for each in sizes
        )
        variance = " + ".join(f"({each})**2" for each in outwards if each) or "0.0"
        code.line(
            f"before, after = 0.5 * box{axes[0]} - was_out, 0.5 * box{axes[0]} - out",
            f"spread = h * ({variance}) / out**2 * ({step.deviate()}**2 + {step.deviate()}**2)",
            "lowest = 0.5 * (before + after - math.sqrt((after - before)**2 + spread))",
            *(f"x{k} *= 1.0 + min(lowest, 0.0) / out" for k in axes),
        )

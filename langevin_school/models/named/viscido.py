"""The sum-of-forces model of Viscido et al., in three dimensions."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import State
from langevin_school.kernels import agents
from langevin_school.kernels.agents import in_view
from langevin_school.kernels.cells import bin_particles, gather
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, spread
from langevin_school.kernels.noise import Stream, locate
from langevin_school.kernels.simd_ops import where
from langevin_school.kernels.vectors import added3, dot3, load3, offsets3, three, total3, unit3
from langevin_school.models.base import quantity
from langevin_school.models.documenting import documented
from langevin_school.models.named.compiled_agents import CompiledAgents, CompiledRule, in_ball


class Rule(NamedTuple):
    dt: float
    cone: float
    alignment: float
    noise: float
    repulsion: float
    attraction: float
    saturation: float
    sight: float
    max_acceleration: float
    max_speed: float


@inlined
def _social_force(rule: Rule, fish: Array, i: int, near: Array, count: int) -> Any:
    """The sum of the forces from the fish in view, in units of the largest force."""
    heading = (fish[3, i], fish[4, i], fish[5, i])
    force = (spread(0.0), spread(0.0), spread(0.0))
    for j in range(0, count, WIDTH):
        offset = offsets3(fish, i, near, j)
        r2 = dot3(offset, offset)
        r = math.sqrt(r2)
        seen = in_view(dot3(offset, heading), r2, rule.cone) & (r <= rule.sight)
        aligning = (r >= rule.repulsion) & (r <= rule.attraction)
        pull = (r - rule.attraction) / (rule.saturation - rule.attraction)
        pull = where(r < rule.repulsion, r / rule.repulsion - 1.0, where(pull > 1.0, 1.0, pull))
        force = added3(force, seen & ~aligning, pull / r, offset)
        force = added3(force, seen & aligning, rule.alignment, load3(near, 3, j))
    return total3(force)


@inlined
def _move(rule: Rule, fish: Array, v: Array, i: int, social: Any, noise: Any, at: int) -> None:
    """Sum the forces, cap them, update the velocity, cap it, and move with the new one."""
    way, size = unit3(three(noise, at), (1.0, 0.0, 0.0)), rule.noise * noise[at + 3]
    force = (social[0] + size * way[0], social[1] + size * way[1], social[2] + size * way[2])
    gain = rule.dt * rule.max_acceleration / max(1.0, math.sqrt(dot3(force, force)))
    velocity = (v[0, i] + gain * force[0], v[1, i] + gain * force[1], v[2, i] + gain * force[2])
    speed = min(math.sqrt(dot3(velocity, velocity)), rule.max_speed)
    heading = unit3(velocity, (fish[3, i], fish[4, i], fish[5, i]))
    for axis in range(3):
        fish[axis + 3, i], v[axis, i] = heading[axis], speed * heading[axis]
        fish[axis, i] += rule.dt * v[axis, i]


@lean
def _advance(
    rule: Rule, fish: Array, v: Array, cell_list: Any, work: Array, noise: Any, words: Any,
    done: int, steps: int, xs: Array, vs: Array,
) -> None:  # fmt: skip
    n = cell_list.order.size
    for frame in range(vs.shape[0]):
        for step in range(steps):
            at = locate(noise, words, (done + frame * steps + step) * 4 * n, 4 * n)
            for cell in range(bin_particles(fish, rule.sight, 0.0, cell_list)):
                count = gather(cell, cell_list)
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    i = cell_list.order[k]  # the others read a copy, so it may move at once
                    social = _social_force(rule, fish, i, cell_list.near, count)
                    _move(rule, fish, v, i, social, noise, at + 4 * i)
        agents.record(fish, v, frame, xs, vs)


@documented
class Viscido(CompiledAgents):
    """Fish in three dimensions under capped forces of repulsion, alignment and attraction.

    Each fish in view adds a force. Repulsion falls in a straight line to 0 at `repulsion`;
    alignment is constant from there to `attraction`; attraction then rises to the largest force
    at `saturation`. There is no drag.

    This is the model of Viscido et al. (2004). A step lasts 1/30 s. BL is a body length.

    Examples:
        With no drag, only `max_speed` holds the speed down.

        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Viscido(), n=4, steps=900, observe="speed", seed=1)
        >>> float(run["speed"].max()) < 12.001
        True
    """

    name = "viscido"
    source = "Viscido et al. 2004, eqs. 1 and 2"
    step = 1 / 30
    dim = 3

    alignment: float = quantity(0.05, "largest force", "the force of alignment", most=1)
    view: float = quantity(150.0, "degrees", "the half-angle of view", most=180)
    noise: float = quantity(1 / 6, "largest force", "the standard deviation of the random force")
    repulsion: float = quantity(1.4, "BL", "the distance at which repulsion ends", positive=True)
    attraction: float = quantity(2.4, "BL", "the distance at which attraction begins")
    saturation: float = quantity(5.0, "BL", "the distance at which attraction is at its largest")
    sight: float = quantity(100.0, "BL", "the limit of sight", positive=True)
    max_acceleration: float = quantity(
        12.0, "BL/s^2", "the acceleration that the largest force gives"
    )
    max_speed: float = quantity(12.0, "BL/s", "the cap on speed", positive=True)

    def __init__(
        self,
        *,
        alignment: float = 0.05,
        view: float = 150.0,
        noise: float = 1 / 6,
        repulsion: float = 1.4,
        attraction: float = 2.4,
        saturation: float = 5.0,
        sight: float = 100.0,
        max_acceleration: float = 12.0,
        max_speed: float = 12.0,
    ) -> None: ...

    def _check_together(self) -> None:
        self._in_order("repulsion", "attraction", "saturation")
        if self.attraction == self.saturation:
            raise InputError("saturation must be greater than attraction")

    @property
    def typical_speed(self) -> float:
        return self.max_speed / 2

    def _places(self, n: int, random: np.random.Generator) -> Array:
        return in_ball(random, (9 * n) ** (1 / 3), n)  # 12 pi BL^3 for each fish

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        state = super().start(n, kind, random)
        return state.having(velocity=state.v * random.random(n))

    def work(self, n: int) -> float:
        return n * (10 + n / 2)

    def default_observables(self) -> tuple[str, ...]:
        return ("polarity", "speed_in_groups", "group_speed", "nnd", "stragglers")

    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        n = state.v.shape[1]
        rule = Rule(
            dt,
            agents.view_limit(self.view),
            self.alignment,
            self.noise,
            self.repulsion,
            self.attraction,
            self.saturation,
            self.sight,
            self.max_acceleration,
            self.max_speed,
        )
        return CompiledRule(_advance, (rule, *self._arrays(state, stream)), 4 * n)

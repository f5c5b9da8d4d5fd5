"""Couzin's model: three zones in three dimensions, with a limited turning rate."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import State
from langevin_school.kernels import agents
from langevin_school.kernels.agents import in_view
from langevin_school.kernels.cells import bin_particles, gather
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, bits, spread
from langevin_school.kernels.noise import Stream, locate
from langevin_school.kernels.vectors import added3, dot3, load3, offsets3, three, total3, unit3
from langevin_school.models.base import quantity
from langevin_school.models.documenting import documented
from langevin_school.models.named.compiled_agents import CompiledAgents, CompiledRule, in_ball


class Rule(NamedTuple):
    dt: float
    speed: float
    repulsion: float
    orientation: float
    attraction: float
    cone: float
    turn: float
    noise: float


@inlined
def _desired_direction(rule: Rule, fish: Array, i: int, near: Array, count: int) -> Any:
    """The desired direction: repulsion if any, or else between orientation and attraction."""
    heading = (fish[3, i], fish[4, i], fish[5, i])
    away = along = towards = (spread(0.0), spread(0.0), spread(0.0))
    repelled = 0
    for j in range(0, count, WIDTH):
        offset = offsets3(fish, i, near, j)
        r2 = dot3(offset, offset)
        inverse, seen = 1.0 / math.sqrt(r2), in_view(dot3(offset, heading), r2, rule.cone)
        close, beside = (r2 > 0.0) & (r2 < rule.repulsion**2), r2 < rule.orientation**2
        away = added3(away, close, -inverse, offset)
        along = added3(along, seen & beside, 1.0, load3(near, 3, j))
        towards = added3(towards, seen & ~beside & (r2 < rule.attraction**2), inverse, offset)
        repelled |= bits(close)
    nothing = (0.0, 0.0, 0.0)
    if repelled:
        return unit3(total3(away), heading)
    first, second = unit3(total3(along), nothing), unit3(total3(towards), nothing)
    return unit3((first[0] + second[0], first[1] + second[1], first[2] + second[2]), heading)


@inlined
def _combined(a: float, first: Any, b: float, second: Any) -> Any:
    return a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]


@inlined
def _heading(rule: Rule, heading: Any, desired: Any, normals: Any) -> Any:
    """The new heading: the desired one with Gaussian angular noise, within the largest turn."""
    deviation = _combined(rule.noise, normals, -rule.noise * dot3(normals, desired), desired)
    angle = math.sqrt(dot3(deviation, deviation))
    desired = _combined(math.cos(angle), desired, math.sin(angle), unit3(deviation, deviation))
    cosine = dot3(desired, heading)
    if cosine < math.cos(rule.turn):
        any_side = unit3(_combined(1.0, normals, -dot3(normals, heading), heading), heading)
        side = unit3(_combined(1.0, desired, -cosine, heading), any_side)
        desired = _combined(math.cos(rule.turn), heading, math.sin(rule.turn), side)
    return unit3(desired, heading)


@lean
def _advance(
    rule: Rule, fish: Array, v: Array, cell_list: Any, work: Array, noise: Any, words: Any,
    done: int, steps: int, xs: Array, vs: Array,
) -> None:  # fmt: skip
    n = cell_list.order.size
    for frame in range(vs.shape[0]):
        for step in range(steps):
            at = locate(noise, words, (done + frame * steps + step) * 3 * n, 3 * n)
            for cell in range(bin_particles(fish, rule.attraction, 0.0, cell_list)):
                count = gather(cell, cell_list)
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    i = cell_list.order[k]  # the others read a copy, so it may move at once
                    desired = _desired_direction(rule, fish, i, cell_list.near, count)
                    normals = three(noise, at + 3 * i)
                    heading = _heading(rule, (fish[3, i], fish[4, i], fish[5, i]), desired, normals)
                    for axis in range(3):
                        fish[axis + 3, i], v[axis, i] = heading[axis], rule.speed * heading[axis]
                        fish[axis, i] += rule.dt * v[axis, i]
        agents.record(fish, v, frame, xs, vs)


@documented
class Couzin(CompiledAgents):
    """Fish in three dimensions with zones of repulsion, orientation and attraction.

    Repulsion overrides the others and has no blind spot. Otherwise a fish heads between the mean
    heading in the zone of orientation and the mean bearing in the zone of attraction. As
    `orientation` widens the school is a swarm, a torus, and then parallel.

    The rule is that of Couzin et al. (2002), which we had at second hand. A step lasts 0.1.

    Examples:
        A wide zone of orientation gives a parallel school.

        >>> import langevin_school as ls
        >>> model = ls.Couzin(orientation=12)
        >>> run = ls.simulate(model, n=30, steps=500, burn_in=30, seed=1)
        >>> ls.summarize(run)["polarization"]["mean"] > 0.8
        True
    """

    name = "couzin"
    source = "after Couzin et al. 2002"
    step = 0.1
    dim = 3

    repulsion: float = quantity(1.0, "length", "the radius of the zone of repulsion", positive=True)
    orientation: float = quantity(1.5, "length", "the width of the zone of orientation")
    attraction: float = quantity(14.0, "length", "the width of the zone of attraction")
    view: float = quantity(135.0, "degrees", "the half-angle of view", most=180)
    turning: float = quantity(40.0, "degrees/time", "the fastest turn")
    speed: float = quantity(3.0, "length/time", "the speed of every fish", positive=True)
    noise: float = quantity(
        0.05, "radians", "the standard deviation of the heading, in each sideways direction"
    )

    def __init__(
        self,
        *,
        repulsion: float = 1.0,
        orientation: float = 1.5,
        attraction: float = 14.0,
        view: float = 135.0,
        turning: float = 40.0,
        speed: float = 3.0,
        noise: float = 0.05,
    ) -> None: ...

    @property
    def link(self) -> float:
        return self.repulsion + self.orientation + self.attraction

    @property
    def typical_speed(self) -> float:
        return self.speed

    def _places(self, n: int, random: np.random.Generator) -> Array:
        return in_ball(random, 1.5 * self.repulsion * n ** (1 / 3), n)

    def default_observables(self) -> tuple[str, ...]:
        return ("polarization", "milling", "nnd", "groups")

    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        n = state.v.shape[1]
        radii = (self.repulsion, self.repulsion + self.orientation, self.link)
        turn = min(math.radians(self.turning) * dt, math.pi)
        rule = Rule(dt, self.speed, *radii, agents.view_limit(self.view), turn, self.noise)
        return CompiledRule(_advance, (rule, *self._arrays(state, stream)), 3 * n)

"""Aoki's stochastic model of approach, avoidance and parallel orientation."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import State
from langevin_school.kernels import agents
from langevin_school.kernels.agents import PER_WORD, in_view, pop_minimum, turned
from langevin_school.kernels.cells import bin_particles, gather
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, how_many, load, store
from langevin_school.kernels.noise import Stream, locate
from langevin_school.kernels.simd_ops import where
from langevin_school.models.base import count, option, quantity
from langevin_school.models.documenting import documented
from langevin_school.models.named.compiled_agents import CompiledRule, GammaSwimmers


class Rule(NamedTuple):
    pairs: int
    terms: int
    rate: float
    dt: float
    d1: float
    d2: float
    rc: float
    sight: float
    cone: float
    rf: float
    sd1: float
    sd2: float
    neighbours: int
    averages: bool
    forward: bool


@inlined
def _rank(fish: Array, i: int, near: Array, count: int, rule: Rule, far: bool, keys: Array) -> int:
    """Set the sort keys of the fish in view: angle from the heading or, if `far`, distance."""
    seen, reach = 0, rule.sight if far else min(rule.rc, rule.sight)
    for j in range(0, count, WIDTH):
        dx, dy = load(near, (0, j)) - fish[0, i], load(near, (1, j)) - fish[1, i]
        ahead, r2 = dx * fish[2, i] + dy * fish[3, i], dx * dx + dy * dy
        visible = in_view(ahead, r2, rule.cone) & (r2 <= reach * reach)
        store(keys, j, where(visible, r2 if far else -ahead * abs(ahead) / r2, np.inf))
        seen += how_many(visible)
    return min(seen, rule.neighbours)


@inlined
def _response(fish: Array, i: int, near: Array, j: int, rule: Rule) -> tuple[float, float, float]:
    """The mean and the standard deviation of the new heading, in response to one neighbour."""
    dx, dy = near[0, j] - fish[0, i], near[1, j] - fish[1, i]
    r = math.sqrt(dx * dx + dy * dy)
    if r > rule.d2:
        return dx / r, dy / r, rule.sd1
    if r < rule.d1:
        side = 1.0 if dx * fish[3, i] - dy * fish[2, i] >= 0 else -1.0
        return -side * dy / r, side * dx / r, rule.sd1
    if rule.forward:
        return fish[2, i], fish[3, i], rule.sd2
    return near[2, j], near[3, j], rule.sd2


@lean
def _decide(
    rule: Rule, fish: Array, i: int, cell_list: Any, count: int, uniform: float, work: Array
) -> None:
    near, keys = cell_list.near, work[3]
    seen = _rank(fish, i, near, count, rule, False, keys)
    if seen == 0:
        near, count = cell_list.ordered, cell_list.order.size
        seen = _rank(fish, i, near, count, rule, True, keys)
    whole, weight = 0.0, 1.0
    for _ in range(seen):
        whole, weight = whole + weight, weight * rule.rf
    x, y, spread, weight = 0.0, 0.0, 0.0, 1 / whole
    for rank in range(seen):
        j = pop_minimum(keys, count)[0]
        if rule.averages:
            dx, dy, sd = _response(fish, i, near, j, rule)
            x, y, spread = x + weight * dx, y + weight * dy, spread + weight * sd
        elif uniform < weight or rank == seen - 1:
            x, y, spread = _response(fish, i, near, j, rule)
            break
        uniform, weight = uniform - weight, weight * rule.rf
    if x * x + y * y < 1e-24:
        x, y = turned(fish[2, i], fish[3, i], 0.0 if seen else math.pi * (2 * uniform - 1))
    work[0, i], work[1, i], work[2, i] = x, y, spread


@lean
def _advance(
    rule: Rule, fish: Array, v: Array, cell_list: Any, work: Array, normals: Any, noise: Any,
    words: Any, done: int, steps: int, xs: Array, vs: Array,
) -> None:  # fmt: skip
    n, bits = cell_list.order.size, noise.view(np.uint32)
    draws = 2 * (rule.pairs + n)
    for frame in range(vs.shape[0]):
        for step in range(steps):
            at = locate(noise, words, (done + frame * steps + step) * draws, draws)
            agents.fill_normals(bits, at, rule.pairs, normals)
            for cell in range(bin_particles(fish, rule.rc, 0.0, cell_list)):
                count = gather(cell, cell_list)
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    i = cell_list.order[k]
                    uniform = (bits[at + 2 * rule.pairs + i] + 0.5) * PER_WORD
                    _decide(rule, fish, i, cell_list, count, uniform, work)
            for i in range(0, n, WIDTH):
                error = agents.principal(load(work, (2, i)) * load(normals, i))
                x, y = turned(load(work, (0, i)), load(work, (1, i)), error)
                speed = agents.gamma_speed(normals, i, n, rule.terms, rule.rate)
                agents.swim(fish, v, i, x, y, speed, rule.dt)
        agents.record(fish, v, frame, xs, vs)


@documented
class Aoki(GammaSwimmers):
    """Fish that avoid, swim parallel to, or approach one neighbour at a time (Aoki 1982).

    Of the neighbours within `rc` and in view, those nearest to dead ahead are ranked, and one is
    followed with a chance that falls by `rf` with each rank. With none within `rc`, fish at any
    distance are ranked by distance; with none in view, the heading is random.

    The fish turns side-on to that neighbour within `d1`, takes its heading out to `d2`, and
    approaches it beyond. Its speed is drawn anew at each step of 0.5 s. BL is a body length.

    Examples:
        The mean speed is `speed_shape` over `speed_rate`.

        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Aoki(), n=8, steps=500, observe="speed", seed=1)
        >>> round(ls.summarize(run)["speed"]["mean"], 1)
        1.2
    """

    name = "aoki"
    source = "Aoki 1982, Table 1"
    step = 0.5

    d1: float = quantity(0.5, "BL", "a neighbour within this distance is avoided")
    d2: float = quantity(2.0, "BL", "a neighbour beyond this distance is approached")
    rc: float = quantity(
        5.0,
        "BL",
        "neighbours within this distance are ranked by their angle from the heading",
        positive=True,
    )
    view: float = quantity(150.0, "degrees", "the half-angle of view", most=180)
    rf: float = quantity(
        0.5, "", "the weight of a neighbour over that of the one ranked before it", most=1
    )
    sd1: float = quantity(
        15.0, "degrees", "the standard deviation of the heading, in approach and avoidance"
    )
    sd2: float = quantity(
        15.0, "degrees", "the standard deviation of the heading, in swimming parallel"
    )
    sight: float | None = quantity(
        None, "BL", "the limit of sight; none if not given", positive=True
    )
    neighbours: int = count(4, "how many neighbours are ranked", 1, 64)
    rule: str = option("follow one neighbour, or their weighted mean", "mixture", "average")
    middle: str = option("what a fish does between d1 and d2", "parallel", "forward")

    def __init__(
        self,
        *,
        speed_shape: float = 4.0,
        speed_rate: float = 3.3,
        start_area: float = 2.645,
        d1: float = 0.5,
        d2: float = 2.0,
        rc: float = 5.0,
        view: float = 150.0,
        rf: float = 0.5,
        sd1: float = 15.0,
        sd2: float = 15.0,
        sight: float | None = None,
        neighbours: int = 4,
        rule: Literal["mixture", "average"] = "mixture",
        middle: Literal["parallel", "forward"] = "parallel",
    ) -> None: ...

    def _check_together(self) -> None:
        super()._check_together()
        self._in_order("d1", "d2")

    def default_observables(self) -> tuple[str, ...]:
        return ("polarization", "group_speed", "spread", "nnd")

    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        n = state.v.shape[1]
        rule = Rule(
            *self._speed_rule(n),
            dt,
            self.d1,
            self.d2,
            self.rc,
            self.sight or math.inf,
            agents.view_limit(self.view),
            self.rf,
            math.radians(self.sd1),
            math.radians(self.sd2),
            self.neighbours,
            self.rule == "average",
            self.middle == "forward",
        )
        return self._compiled(_advance, rule, state, stream)

"""The model of Zheng et al.: imitation by sight, weighed against avoidance by the lateral line."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import State
from langevin_school.kernels import agents
from langevin_school.kernels.agents import angle_to, in_view, turned
from langevin_school.kernels.cells import bin_particles, gather
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, bits, counting, least, load, spread, store, total
from langevin_school.kernels.noise import Stream, locate
from langevin_school.kernels.simd_ops import where
from langevin_school.models.base import quantity
from langevin_school.models.documenting import documented
from langevin_school.models.named.compiled_agents import CompiledRule, GammaSwimmers

# A fish scans until it finds a neighbour. Only one on the very edge of its view can
# escape this many scans, and the fish then searches as if it were alone.
_MOST_SCANS = 2000


class Rule(NamedTuple):
    pairs: int
    terms: int
    rate: float
    dt: float
    share: float
    avoidance: float
    parallel: float
    attraction: float
    cone: float
    scan: float
    window: float
    search: float


@inlined
def _survey(rule: Rule, fish: Array, i: int, near: Array, count: int, work: Array) -> bool:
    """Sum the direction of avoidance, and mark the fish that can be imitated. True if any can."""
    away_x, away_y, anyone = 0.0, 0.0, 0
    for j in range(0, count, WIDTH):
        dx, dy = load(near, (0, j)) - fish[0, i], load(near, (1, j)) - fish[1, i]
        r2, close = dx * dx + dy * dy, rule.avoidance * rule.avoidance
        seen = in_view(dx * fish[2, i] + dy * fish[3, i], r2, rule.cone)
        seen = seen & (r2 > close) & (r2 <= rule.attraction * rule.attraction)
        store(work, (4, j), dx)
        store(work, (5, j), dy)
        store(work, (6, j), where(seen, r2, np.inf))
        anyone |= bits(seen)
        crowding = (r2 > 0.0) & (r2 <= close)
        if bits(crowding):
            inverse = 1.0 / math.sqrt(r2)
            away_x -= total(where(crowding, dx * inverse, 0.0))
            away_y -= total(where(crowding, dy * inverse, 0.0))
    balanced = away_x * away_x + away_y * away_y < 1e-24
    work[2, i], work[3, i] = (0.0, 0.0) if balanced else (away_x, away_y)
    return anyone != 0


@inlined
def _nearest_towards(x: float, y: float, window: float, count: int, work: Array) -> int:
    best, place = spread(np.inf), spread(-1.0)
    for j in range(0, count, WIDTH):
        ahead, r2 = load(work, (4, j)) * x + load(work, (5, j)) * y, load(work, (6, j))
        nearer = in_view(ahead, r2, window) & (r2 < best)
        best, place = where(nearer, r2, best), where(nearer, counting(j), place)
    return int(least(where(best == least(best), place, np.inf)))


@inlined
def _signed_uniform(state: Any) -> float:
    """A uniform deviate in [-1, 1], by SplitMix64's finaliser: a fish may need any number."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(state ^ (state >> np.uint64(31)))) * 2.0**-63


@lean
def _decide(
    rule: Rule, fish: Array, i: int, near: Array, count: int, state: Any, work: Array
) -> None:
    hx, hy = fish[2, i], fish[3, i]
    for _ in range(_MOST_SCANS if _survey(rule, fish, i, near, count, work) else 0):
        x, y = turned(hx, hy, rule.scan * _signed_uniform(state))
        state += np.uint64(0x9E3779B97F4A7C15)
        j = _nearest_towards(x, y, rule.window, count, work)
        if j >= 0:
            parallel = work[6, j] <= rule.parallel * rule.parallel
            work[0, i] = near[2, j] if parallel else work[4, j]
            work[1, i] = near[3, j] if parallel else work[5, j]
            return
    work[0, i], work[1, i] = turned(hx, hy, rule.search * _signed_uniform(state))


@lean
def _advance(
    rule: Rule, fish: Array, v: Array, cell_list: Any, work: Array, normals: Any, noise: Any,
    words: Any, done: int, steps: int, xs: Array, vs: Array,
) -> None:  # fmt: skip
    n, raw = cell_list.order.size, noise.view(np.uint32)
    draws = 2 * (rule.pairs + n)
    for frame in range(vs.shape[0]):
        for step in range(steps):
            at = locate(noise, words, (done + frame * steps + step) * draws, draws)
            agents.fill_normals(raw, at, rule.pairs, normals)
            at += 2 * rule.pairs
            for cell in range(bin_particles(fish, rule.attraction, 0.0, cell_list)):
                count = gather(cell, cell_list)
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    i = cell_list.order[k]
                    state = np.uint64(raw[at + i]) << np.uint64(32) | np.uint64(raw[at + n + i])
                    _decide(rule, fish, i, cell_list.near, count, state, work)
            for i in range(0, n, WIDTH):
                hx, hy = load(fish, (2, i)), load(fish, (3, i))
                imitate = angle_to(hx, hy, load(work, (0, i)), load(work, (1, i)))
                avoid = angle_to(hx, hy, load(work, (2, i)), load(work, (3, i)))
                x, y = turned(hx, hy, rule.share * imitate + (1 - rule.share) * avoid)
                speed = agents.gamma_speed(normals, i, n, rule.terms, rule.rate)
                agents.swim(fish, v, i, x, y, speed, rule.dt)
        agents.record(fish, v, frame, xs, vs)


@documented
class Zheng(GammaSwimmers):
    """Fish that turn partly to imitate one neighbour, and partly to avoid collisions.

    A fish looks in a random direction and imitates the nearest fish there: it takes its heading
    within `parallel`, and approaches it within `attraction`. The turn is `allelomimesis` times
    that one, plus the rest times the turn away from fish within `avoidance`.

    This is the model of Zheng et al. (2001). The speed is drawn anew at each step of 0.1 s. BL is a
    body length.

    Examples:
        With this share of imitation the fish stay aligned.

        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Zheng(allelomimesis=0.7), n=30, steps=200, seed=1)
        >>> ls.summarize(run)["polarization"]["median"] > 0.7
        True
    """

    name = "zheng"
    source = "Zheng et al. 2001, eqs. 1-9"
    step = 0.1
    starts = ("polarized", "disordered")

    allelomimesis: float = quantity(0.7, "", "the share of imitation in a turn", most=1)
    avoidance: float = quantity(0.5, "BL", "fish within this distance are avoided")
    parallel: float = quantity(2.0, "BL", "out to this distance, a neighbour's heading is taken")
    attraction: float = quantity(
        5.0, "BL", "out to this distance, a neighbour is approached", positive=True
    )
    view: float = quantity(150.0, "degrees", "the half-angle of view, for imitation", most=180)
    window: float = quantity(20.0, "degrees", "the half-width of one look", positive=True, most=180)
    search: float = quantity(
        45.0, "degrees", "the largest turn of a fish that sees no one", most=180
    )

    def __init__(
        self,
        *,
        speed_shape: float = 4.0,
        speed_rate: float = 3.3,
        start_area: float = 2.645,
        allelomimesis: float = 0.7,
        avoidance: float = 0.5,
        parallel: float = 2.0,
        attraction: float = 5.0,
        view: float = 150.0,
        window: float = 20.0,
        search: float = 45.0,
    ) -> None: ...

    def _check_together(self) -> None:
        super()._check_together()
        self._in_order("avoidance", "parallel", "attraction")
        if not 1 <= self.window <= self.view:
            raise InputError(
                f"window must be from 1 to the view, {self.view:g}, not {self.window:g}"
            )

    @property
    def contact(self) -> float:
        return self.parallel

    def default_observables(self) -> tuple[str, ...]:
        return ("polarization", "angular_deviation", "nnd", "expanse", "collisions", "groups")

    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        n = state.v.shape[1]
        rule = Rule(
            *self._speed_rule(n),
            dt,
            self.allelomimesis,
            self.avoidance,
            self.parallel,
            self.attraction,
            agents.view_limit(self.view),
            math.radians(self.view - self.window),
            agents.view_limit(self.window),
            math.radians(self.search),
        )
        return self._compiled(_advance, rule, state, stream)

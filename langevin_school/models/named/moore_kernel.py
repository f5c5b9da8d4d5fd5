"""The step of Moore's models: the basic one, the three zones, and the predator."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels import agents
from langevin_school.kernels.agents import angle_to, in_view, pop_minimum, turned
from langevin_school.kernels.cells import bin_particles, gather, nearest_image
from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import WIDTH, bits, load, spread, store, total
from langevin_school.kernels.noise import locate
from langevin_school.kernels.simd_ops import where


class Rule(NamedTuple):
    """The parameters of a step. Angles are in radians.

    `image` is the side of the box if distances are to the nearest image, and otherwise 0.
    """

    dt: float
    speed: float
    noise: float
    box: float
    image: float
    neighbours: int
    reach: float
    basic: bool = True
    repulsion: float = 0.0
    alignment: float = 0.0
    cone: float = -2.0
    turn: float = math.pi
    alarm: float = 0.0  # the distance at which fish react; 0 if there is no predator
    alarm_view: float = -2.0
    alarm_width: float = math.inf
    chase_speed: float = 0.0
    chase_turn: float = 0.0


@inlined
def _offsets(rule: Rule, fish: Array, i: int, near: Array, j: int) -> tuple[Any, Any, Any]:
    dx = nearest_image(load(near, (0, j)) - fish[0, i], rule.image)
    dy = nearest_image(load(near, (1, j)) - fish[1, i], rule.image)
    return dx, dy, dx * dx + dy * dy


@lean
def _cutoff_sq(rule: Rule, fish: Array, i: int, near: Array, count: int, keys: Array) -> float:
    """A squared distance just beyond the last neighbour that counts; infinite if too few."""
    for j in range(0, count, WIDTH):
        dx, dy, r2 = _offsets(rule, fish, i, near, j)
        seen = in_view(dx * fish[2, i] + dy * fish[3, i], r2, rule.cone)
        store(keys, j, r2 if rule.basic else where(seen, r2, np.inf))
    last = np.inf
    for _ in range(min(rule.neighbours + rule.basic, count + 1)):  # the basic model counts itself
        last = pop_minimum(keys, count)[1]
    return last * (1 + 1e-12) + 1e-300


@inlined
def _mean_heading(rule: Rule, fish: Array, i: int, near: Array, count: int, limit: float) -> Any:
    x, y = spread(0.0), spread(0.0)
    for j in range(0, count, WIDTH):
        inside = _offsets(rule, fish, i, near, j)[2] < limit
        x, y = (
            x + where(inside, load(near, (2, j)), 0.0),
            y + where(inside, load(near, (3, j)), 0.0),
        )
    return total(x), total(y)


@inlined
def _by_zones(rule: Rule, fish: Array, i: int, near: Array, count: int, limit: float) -> Any:
    """The desired direction, which is set by the innermost zone that holds a neighbour."""
    x, y, along_x, along_y = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    inner, middle = min(rule.repulsion**2, limit), min(rule.alignment**2, limit)
    repelled, aligned = 0, 0
    for j in range(0, count, WIDTH):
        dx, dy, r2 = _offsets(rule, fish, i, near, j)
        seen = in_view(dx * fish[2, i] + dy * fish[3, i], r2, rule.cone)
        close, beside = seen & (r2 < inner), seen & (r2 < middle)
        x, y = x - where(close, dx, 0.0), y - where(close, dy, 0.0)
        along_x += where(beside, load(near, (2, j)), 0.0)
        along_y += where(beside, load(near, (3, j)), 0.0)
        repelled, aligned = repelled | bits(close), aligned | bits(beside)
    if aligned and not repelled:
        x, y = along_x, along_y
    for j in range(0, 0 if aligned else count, WIDTH):
        dx, dy, r2 = _offsets(rule, fish, i, near, j)
        seen = in_view(dx * fish[2, i] + dy * fish[3, i], r2, rule.cone) & (r2 < limit)
        x, y = x + where(seen, dx, 0.0), y + where(seen, dy, 0.0)
    return total(x), total(y)


@inlined
def _decide(rule: Rule, fish: Array, i: int, cell_list: Any, count: int, work: Array) -> None:
    near, limit = cell_list.near, rule.reach * rule.reach
    if rule.neighbours:
        last = _cutoff_sq(rule, fish, i, near, count, work[2])
        if rule.basic and last > limit:  # they are not all in the cells that were gathered
            near, count = cell_list.ordered, cell_list.order.size
            last = _cutoff_sq(rule, fish, i, near, count, work[2])
        limit = last if rule.basic else min(last, limit)
    if rule.basic:
        x, y = _mean_heading(rule, fish, i, near, count, limit)
    else:
        x, y = _by_zones(rule, fish, i, near, count, limit)
    work[0, i], work[1, i] = (x, y) if x * x + y * y > 1e-24 else (fish[2, i], fish[3, i])


@inlined
def _bearing(hx: float, hy: float, x: float, y: float) -> float:
    return math.atan2(hx * y - hy * x, hx * x + hy * y) if x or y else 0.0


@lean
def _step_predator(rule: Rule, fish: Array, n: int, predator: Array, work: Array) -> None:
    """Turn nearby fish away from the predator, overriding the zones. Then turn and move it."""
    mean_x, mean_y = 0.0, 0.0
    for i in range(n):
        dx = nearest_image(fish[0, i] - predator[0], rule.image)
        dy = nearest_image(fish[1, i] - predator[1], rule.image)
        mean_x, mean_y, r2 = mean_x + dx, mean_y + dy, dx * dx + dy * dy
        ahead = -dx * fish[2, i] - dy * fish[3, i]
        if r2 < rule.alarm**2 and ahead * abs(ahead) >= rule.alarm_view * r2:
            turn = _bearing(fish[2, i], fish[3, i], dx, dy) * math.exp(
                -r2 / 2 / rule.alarm_width**2
            )
            work[0, i], work[1, i] = turned(fish[2, i], fish[3, i], turn)
    turn = min(
        max(_bearing(predator[2], predator[3], mean_x, mean_y), -rule.chase_turn), rule.chase_turn
    )
    predator[2], predator[3] = turned(predator[2], predator[3], turn)
    for axis in range(2):
        place = predator[axis] + rule.dt * rule.chase_speed * predator[axis + 2]
        predator[axis] = place % rule.box if rule.box else place


@lean
def advance(
    rule: Rule, fish: Array, v: Array, cell_list: Any, work: Array, predator: Array, images: Array,
    noise: Any, words: Any, done: int, steps: int, xs: Array, vs: Array, predator_places: Array,
    predator_headings: Array,
) -> None:  # fmt: skip
    n, raw = cell_list.order.size, noise.view(np.uint32)
    for frame in range(vs.shape[0]):
        for step in range(steps):
            at = locate(noise, words, (done + frame * steps + step) * n, n)
            for cell in range(bin_particles(fish, rule.reach, rule.box, cell_list)):
                count = gather(cell, cell_list)
                for k in range(cell_list.starts[cell], cell_list.starts[cell + 1]):
                    _decide(rule, fish, cell_list.order[k], cell_list, count, work)
            if rule.alarm:
                _step_predator(rule, fish, n, predator, work)
            for i in range(0, n, WIDTH):
                x, y = load(work, (0, i)), load(work, (1, i))
                turn = rule.noise * (2.0 * agents.uniform(raw, at + i) - 1.0)
                if rule.turn < math.pi:
                    hx, hy = load(fish, (2, i)), load(fish, (3, i))
                    desired = angle_to(hx, hy, x, y)
                    desired = where(desired > rule.turn, rule.turn, desired)
                    x, y, turn = hx, hy, turn + where(desired < -rule.turn, -rule.turn, desired)
                x, y = turned(x, y, agents.principal(turn))
                agents.swim(fish, v, i, x, y, rule.speed, rule.dt)
                for axis in range(2 if rule.box else 0):
                    place = load(fish, (axis, i))
                    crossed = np.rint(place / rule.box - 0.5)
                    store(fish, (axis, i), place - rule.box * crossed)
                    store(images, (axis, i), load(images, (axis, i)) + crossed)
        agents.record(fish, v, frame, xs, vs)
        for axis in range(2):
            for i in range(xs.shape[2] if xs.size else 0):
                xs[frame, axis, i] += rule.box * images[axis, i]
            if rule.alarm:
                predator_places[frame, axis, 0] = predator[axis]
                predator_headings[frame, axis, 0] = predator[axis + 2]

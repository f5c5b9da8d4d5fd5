"""The agent models as each peer would have them written.

Moore's take positions and headings, and return the headings after some steps at speed 1.
Aoki's and Zheng's return the mean nearest-neighbour distance at the end.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

Array = NDArray[np.float64]
Radii = tuple[float, float, float]  # repulsion, alignment, attraction; Vicsek's has repulsion -1


@numba.njit(fastmath=True)
def double_loop(
    x: Array, angle: Array, steps: int, box: float, radii: Radii, width: float, random: Any
) -> Array:
    x, angle, n = x.copy(), angle.copy(), len(x)
    for _ in range(steps):
        cos, sin = np.cos(angle), np.sin(angle)
        for i in range(n):
            ax = ay = bx = by = cx = cy = 0.0
            near = beside = far = 0
            for j in range(n):
                dx, dy = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
                dx, dy = dx - box * np.rint(dx / box), dy - box * np.rint(dy / box)
                r2 = dx * dx + dy * dy
                if r2 >= radii[2] ** 2 or (j == i and radii[0] >= 0):
                    continue
                if radii[0] > 0 and r2 < radii[0] ** 2:
                    ax, ay, near = ax - dx, ay - dy, 1
                elif r2 < radii[1] ** 2:
                    bx, by, beside = bx + cos[j], by + sin[j], 1
                else:
                    cx, cy, far = cx + dx, cy + dy, 1
            if near or beside or far:
                angle[i] = math.atan2(
                    ay if near else by if beside else cy, ax if near else bx if beside else cx
                )
            angle[i] += random.uniform(-width, width)
        x[:, 0], x[:, 1] = (x[:, 0] + np.cos(angle)) % box, (x[:, 1] + np.sin(angle)) % box
    return angle


def with_tree(
    x: Array, angle: Array, steps: int, box: float, radii: Radii, width: float, random: Any
) -> Array:
    n = len(x)

    def summed(i: Any, j: Any, to_i: Any, to_j: Any) -> Any:
        fish, values = np.append(i, j), np.append(to_i, to_j)
        return np.bincount(fish, values.real, n) + 1j * np.bincount(fish, values.imag, n)

    for _ in range(steps):
        i, j = cKDTree(x, boxsize=box).query_pairs(radii[2], output_type="ndarray").T
        heading = np.exp(1j * angle)
        if radii[0] < 0:
            wish = heading + summed(i, j, heading[j], heading[i])
        else:
            offset = x[j] - x[i]
            offset = (offset - box * np.rint(offset / box)).view(complex)[:, 0]
            zone, wish = np.searchsorted(radii, np.abs(offset), "right"), heading
            for k, to_i, to_j in (
                (2, offset, -offset),
                (1, heading[j], heading[i]),
                (0, -offset, offset),
            ):
                total = summed(*(each[zone == k] for each in (i, j, to_i, to_j)))
                wish = np.where(total != 0, total, wish)
        angle = np.angle(wish) + random.uniform(-width, width, n)
        x = (x + np.column_stack([np.cos(angle), np.sin(angle)])) % box % box
    return angle


def with_mesa(
    x: Array, angle: Array, steps: int, box: float, radii: Radii, width: float, random: Any
) -> Array:
    """After Mesa's own Boids example, but with all fish deciding before any moves."""
    import mesa
    from mesa.experimental.continuous_space import ContinuousSpace, ContinuousSpaceAgent

    class Fish(ContinuousSpaceAgent):  # type: ignore[misc]
        def decide(self) -> None:
            others, distances = self.get_neighbors_in_radius(radius=radii[2])
            wish, zone = self.heading, np.searchsorted(radii, distances, "right")
            if len(others):
                chosen = [each for each, k in zip(others, zone, strict=True) if k == zone.min()]
                if zone.min() == 1:
                    wish = sum(each.heading for each in chosen) + (radii[0] < 0) * self.heading
                else:
                    offsets = self.space.calculate_difference_vector(self.position, agents=chosen)
                    wish = (zone.min() - 1) * offsets.sum(axis=0)
            self.angle = math.atan2(wish[1], wish[0]) + random.uniform(-width, width)

        def move(self) -> None:
            self.heading = np.array([math.cos(self.angle), math.sin(self.angle)])
            self.position = self.position + self.heading

    model = mesa.Model()
    space = ContinuousSpace([[0, box], [0, box]], torus=True, random=model.random, n_agents=len(x))
    for place, own in zip(x, angle, strict=True):
        fish = Fish(space, model)
        fish.position, fish.heading = place, np.array([math.cos(own), math.sin(own)])
    for _ in range(steps):
        model.agents.do("decide")
        model.agents.do("move")
    return np.array([fish.angle for fish in model.agents])


@numba.njit(fastmath=True)
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


@numba.njit(fastmath=True)
def _aoki(i: int, r: Array, bearing: Array, angle: Array, key: Array, random: Any) -> float:
    seen = 0
    for far in (False, True):
        for j in range(len(r)):
            off = abs(_wrapped(bearing[j] - angle[i]))
            visible = j != i and off <= math.radians(150) and (far or r[j] <= 5)
            key[j], seen = (r[j] if far else off) if visible else 1e30, seen + visible
        if seen:
            break
    if not seen:
        return random.uniform(-math.pi, math.pi)
    chance, weight = random.random() * (1 - 0.5 ** min(seen, 4)), 0.5
    j = key.argmin()
    while chance > weight:
        chance, weight, key[j] = chance - weight, weight / 2, 1e30
        j = key.argmin()
    aside = bearing[j] - math.copysign(math.pi / 2, _wrapped(bearing[j] - angle[i]))
    return (bearing[j] if r[j] > 2 else aside if r[j] < 0.5 else angle[j]) + random.normal(
        0, math.radians(15)
    )


@numba.njit(fastmath=True)
def _zheng(i: int, r: Array, bearing: Array, angle: Array, off: Array, random: Any) -> float:
    x = y = 0.0
    seen = False
    for j in range(len(r)):
        off[j] = _wrapped(bearing[j] - angle[i])
        seen |= 0.5 < r[j] <= 5 and abs(off[j]) < math.radians(150)
        if 0 < r[j] <= 0.5:
            x, y = x - math.cos(off[j]), y - math.sin(off[j])
    imitate, chosen = random.uniform(-math.pi / 4, math.pi / 4), -1
    while seen and chosen < 0:
        look = math.radians(random.uniform(-130, 130))
        for j in range(len(r)):
            if (
                0.5 < r[j] <= 5
                and abs(off[j] - look) <= math.radians(20)
                and (chosen < 0 or r[j] < r[chosen])
            ):
                chosen = j
    if seen:
        imitate = _wrapped(angle[chosen] - angle[i]) if r[chosen] <= 2 else off[chosen]
    return angle[i] + 0.7 * imitate + 0.3 * (math.atan2(y, x) if x or y else 0.0)


@numba.njit(fastmath=True)
def plain_loop(is_aoki: bool, n: int, steps: int, random: Any) -> float:
    x = math.sqrt(2.645 * n) * random.random((n, 2))
    angle, dt = (random.uniform(0, 2 * math.pi, n), 0.5) if is_aoki else (np.zeros(n), 0.1)
    r, bearing, scratch, wish, nearest = np.empty(n), np.zeros(n), np.empty(n), np.empty(n), 0.0
    for step in range(steps):
        for i in range(n):
            for j in range(n):
                dx, dy = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
                r[j] = math.sqrt(dx * dx + dy * dy)
                if is_aoki or r[j] <= 5:
                    bearing[j] = math.atan2(dy, dx)
            if is_aoki:
                wish[i] = _aoki(i, r, bearing, angle, scratch, random)
            else:
                wish[i] = _zheng(i, r, bearing, angle, scratch, random)
            if step == steps - 1:
                nearest += np.sort(r)[1] / n
        for i in range(n):
            angle[i], length = _wrapped(wish[i]), dt * random.gamma(4, 1 / 3.3)
            x[i, 0] += length * math.cos(angle[i])
            x[i, 1] += length * math.sin(angle[i])
    return nearest

"""The reference integrator: sdeint's Euler scheme, on a `System`'s formulas in NumPy.

It shares the formulas and the noise with the compiled kernels, and none of their code, so a fault
in generated code cannot agree with itself. sdeint is under the GPL and is imported only here.
"""

from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import POSITION, State
from langevin_school.equations.operators import TIME, Past, X
from langevin_school.equations.phase_space.domain import INWARDS, moved
from langevin_school.equations.snapshot import Draws, Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.integrators.generator.bounds import QUIET, Walls
from langevin_school.integrators.reference_events import History, PlainEvents
from langevin_school.integrators.scheme import Clock, ClockedStepper
from langevin_school.kernels.noise import Stream


class SdeintStepper(ClockedStepper):
    """One replica, stepped by sdeint with the stream's noise. Its state `y` is on (row, particle).

    sdeint knows of no constraints, so those are imposed between its steps.
    """

    def __init__(
        self, system: System, start: State, dt: float, stream: Stream, clock: Clock
    ) -> None:
        self.system, self.dt, self.stream, self.clock = system, dt, stream, clock
        self.start, self.y, self.walls = start, start.rows, Walls.of(system, dt)
        self.images = np.zeros((system.dim, system.n))  # the crossings of a periodic box
        self.draws = max(len(system.noises) + 2 * len(self.walls.rows), 1)
        self.history, self.events = (
            History(system, clock.origin, dt),
            PlainEvents(system, clock.origin),
        )
        self.is_walled, self.identity = bool(self.walls.rows), np.eye(system.n)[:, None]
        self.noise_varies = any(
            each.reads(TIME, Past, *system.components) for each in system.noises
        )
        self.noise_varies |= bool(system.speed)
        self.matrix: Array | None = None

    def _snapshot(self, y: Array, time: float) -> Snapshot:
        rows = y.reshape(self.y.shape)
        rows = np.clip(rows, *self.walls.held[..., None]) if self.is_walled else rows
        return Snapshot(
            self.start.from_rows(rows), time, self.system.space, recall=self.history.recall
        )

    def _change(self, now: Snapshot, *terms: Term) -> Array:
        """The sum of these terms on (row, particle). At a fixed speed it is across the heading."""
        change = now.change(terms)
        if self.system.speed:
            of_velocity = self.start.from_rows(change).v
            of_velocity -= now.heading * (now.heading * of_velocity).sum(axis=0)
        return change

    def _drift(self, y: Array, time: float) -> Array:
        return self._change(self._snapshot(y, time), *self.system.terms)

    def _noise(self, y: Array, time: float) -> Array:
        """The amplitudes on (noise, row, particle). sdeint wants at least one noise."""
        now = self._snapshot(y, time)
        return np.array([self._change(now, each) for each in self.system.noises] or [0 * self.y])

    def _noise_matrix(self, y: Array, time: float) -> Array:
        """The amplitudes as sdeint takes them: no particle feels another's noise."""
        if self.matrix is None or self.noise_varies:
            blocks = self._noise(y, time).transpose(1, 2, 0)[..., None] * self.identity
            self.matrix = blocks.reshape(y.size, -1)
        return self.matrix

    def _push(self, row: int, was: Array, time: float, dt: float, chance: Array) -> Array:
        """What the nearer wall adds to the step that has just been taken from `was`."""
        places, free = self.walls.places[:, row], self.y[row]
        side = np.abs((was[row] + free) / 2 - places[:, None]).argmin(axis=0)
        wall, inwards = places[side], np.array(INWARDS)[side]
        there = moved(was, row, wall)
        before, after = inwards * (was[row] - wall), inwards * (free - wall)
        at_wall, at_start = (
            np.linalg.norm(self._noise(y, time)[:, row], axis=0) for y in (there, was)
        )
        spread = dt * at_wall * at_start
        lowest = (before + after - np.sqrt((after - before) ** 2 + spread * chance)) / 2
        is_pressed = (after < 0) & (inwards * self._drift(there, time)[row] < 0)
        if_quiet = np.where(is_pressed, wall - free, 0.0)
        return np.where(
            dt * at_wall**2 > QUIET * after**2, -inwards * np.minimum(lowest, 0), if_quiet
        )

    def _keep_to_the_space(self, was: Array, dt: float) -> None:
        system, space, before, after = (
            self.system,
            self.system.space,
            *map(self.start.from_rows, (was, self.y)),
        )
        free = after.x.copy()
        if system.has_inertia:
            after.x[:], bounced = space.drift_positions(before.x, before.v, dt)
            after.v[:] += bounced - before.v
        elif system.bounces and not space.period:
            rows = list(map(system.components.index, system.terms[0].formulas))
            after.x[:], bounced = space.drift_positions(before.x, was[rows], dt)
            self.y[rows] += bounced - was[rows]
        else:  # a path that diffuses is mirrored in the wall
            is_mirrored = not space.period and any(set(X) & set(k.targets) for k in system.noises)
            inside = space.nearest_inside(free)
            after.x[:] = space.nearest_inside(2 * inside - free) if is_mirrored else inside
        if space.period:
            self.images += space.crossings(free - after.x)

    def _have_events(self, place: int, time: float, dt: float) -> None:
        stream = self.stream
        random = np.random.default_rng([stream.seed, stream.point, stream.replica, place])
        for k in range(len(self.system.events)):
            now = replace(self._snapshot(self.y.copy(), time), draws=Draws(random))
            self.events.happen(k, now, self.y, dt)

    def _constrain(self, was: Array, time: float, dt: float, normals: Array) -> None:
        system, after = self.system, self.start.from_rows(self.y)
        if system.space.sides:
            self._keep_to_the_space(was, dt)
        if system.speed:
            after.v[:] *= system.speed / np.linalg.norm(after.v, axis=0)
        for k, row in enumerate(self.walls.rows):
            chance = np.square(normals[len(system.noises) + 2 * k :][:2]).sum(axis=0)
            self.y[row] += self._push(row, was, time, dt, chance)

    def _take(self, steps: int, place: int, time: float, dt: float) -> None:
        """Take several steps, or only one under a constraint. `place` is that in the noise."""
        import sdeint

        was, size = self.y, self.draws * self.system.n
        if self.system.delays and time == self.clock.origin + self.done * self.dt:
            self.history.remember(self._snapshot(was, time), self.done)
        normals = self.stream.normals(place * size, steps * size).astype(float)
        normals = normals.reshape(steps, self.draws, -1)
        increments = np.sqrt(dt) * normals[:, : max(len(self.system.noises), 1)].reshape(steps, -1)
        self.y = sdeint.itoEuler(
            lambda y, since: self._drift(y, time + since).ravel(),
            lambda y, since: self._noise_matrix(y, time + since),
            was.ravel(),
            dt * np.arange(steps + 1),
            dW=increments,
        )[-1].reshape(was.shape)
        self._constrain(was, time, dt, normals[0])
        if self.system.events:
            self._have_events(place, time + dt, dt)
        self.time = time + steps * dt

    def snapshot(self) -> list[Array]:
        return [self.y, self.images, self.history.values, self.events.last]

    def advance(self, steps: int, frames: State) -> None:
        system = self.system
        is_stepwise = self.is_walled or system.speed or system.space.sides or len(self.clock.cuts)
        for frame in range(frames.count):
            with np.errstate(all="ignore"):  # the caller checks for divergence
                if is_stepwise or system.events or system.delays:
                    for part in self.parts(steps):
                        self._take(1, *part)
                else:
                    self._take(steps, self.done, self.clock.origin + self.done * self.dt, self.dt)
                    self.done += steps
            seen = self.start.from_rows(np.clip(self.y, *self.walls.places[..., None]))
            if system.space.period:
                seen[POSITION] = seen.x + np.array(system.space.sides)[:, None] * self.images
            for past, variable in system.recalled.items():
                seen[variable.name] = self.history.recall(past, self.time)
            for name, records in frames.items():
                records[frame] = seen[name]

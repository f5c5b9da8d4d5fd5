"""What every force in a school's equation gives."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import Snapshot

_NUDGE = 1e-7  # of a typical length or speed, for a derivative by differences


class Response(NamedTuple):
    """How fast a force acts on each fish of a school. These set the time step."""

    force: Array  # its size
    stiffness: Array  # its change with the positions: a squared frequency
    damping: Array  # its change with the velocities: a rate
    drift: Array  # its change as the fish swim on


class Encounters(NamedTuple):
    """What a force of short range does to a typical fish, in thermal equilibrium."""

    stiffness: float  # the mean squared frequency
    jumps: float  # the sum of the squared jumps in the force that it meets in unit time
    gain: float  # by which the share of bound fish magnifies an error in the temperature


class Term(ABC):
    """One force per unit mass."""

    uses_position = True
    uses_velocity = False
    uses_time = False
    is_social = False  # whether it depends on other fish

    @abstractmethod
    def acceleration(self, now: Snapshot) -> Array:
        """The plain NumPy form, on (axis, fish). It shares no code with the kernel."""

    def response(self, now: Snapshot, random: np.random.Generator) -> Response:
        """By nudging every fish at random, and seeing how much the force on each changes."""
        force = self.acceleration(now)
        speed = float(now.speed.mean()) or 1.0
        length = float(now.x.std(axis=1).max()) or 1.0
        signs = random.choice([-1.0, 1.0], now.x.shape)

        def change(nudged: Snapshot, by: float) -> Array:
            return np.linalg.norm(self.acceleration(nudged) - force, axis=0) / by

        stiffness = damping = drift = np.zeros(force.shape[1])
        if self.uses_position:
            shift, wait = _NUDGE * length, _NUDGE * length / speed
            stiffness = change(replace(now, x=now.x + shift * signs), shift)
            drift = change(replace(now, x=now.x + wait * now.v), wait)
        if self.uses_velocity:
            push = _NUDGE * speed
            damping = change(replace(now, v=now.v + push * signs), push * len(signs) ** 0.5)
        return Response(np.linalg.norm(force, axis=0), stiffness, damping, drift)

    def fastest_rate(self, speed: float, space: Space) -> float:
        """Of an encounter at this typical speed, which may be too rare for a trial run to meet."""
        return 0.0

    def close_encounters(
        self, temperature: float, dim: int, n: int, space: Space
    ) -> Encounters | None:
        """Their average effect, bound states included, if the force has a short range."""
        return None

    def cost(self, n: int, space: Space) -> float:
        """The work that it adds to a step, in units of one fish's step in the mean-field model."""
        return 0.0

    def thinned(self, n: int, sample: int) -> Self:
        """The term under which `sample` fish move as `n` do under this one."""
        return self


class FishTerm(Term):
    """A force that each fish can work out alone, given the school's means."""

    uses_centre = False
    is_cheap = False  # True if working it out again is quicker than storing it

    @abstractmethod
    def write(self, code: Source, space: Space) -> None:
        """Write lines that add the force to f0, f1, ...

        They may read the fish's position x0, ... and the time `now`; the centre c0, ... if
        `uses_centre`; and the velocities v0, ... and their mean m0, ... if `uses_velocity`.
        """

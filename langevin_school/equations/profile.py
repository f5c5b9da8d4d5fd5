"""What a formula in the distance r does, from contact outwards."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.equations.formula import Formula
from langevin_school.equations.terms import Role, Term
from langevin_school.equations.thrust import SPEEDS, crossings

_DISTANCES = SPEEDS  # the same wide range, since the unit of length is the user's
_BEARINGS = np.array([-1.0, 0.0, 1.0])[:, None]  # the values of `ahead` that are examined
_ENCOUNTER = 3.0  # the energy of a hard collision, over the squared typical speed
_RANGE = 12.0  # times its own length, within which a force of short range has faded
_CLOSEST = 0.01  # of the force's own length: an encounter any closer is too rare to resolve


class Encounters(NamedTuple):
    """What a force of short range does to a typical particle, in thermal equilibrium."""

    stiffness: float  # the mean squared frequency
    jumps: float  # the sum of the squared jumps in the force that it meets in unit time
    gain: float  # by which the share of bound particles magnifies an error in the temperature


@dataclass(frozen=True)
class Profile:
    """A force that attracts where it is positive, and is felt up to the distance `farthest`."""

    what: str
    formula: Formula
    farthest: float

    @classmethod
    def of(cls, term: Term, space: Space) -> "Profile":
        """The profile of a term whose law is a formula in the distance from a partner or a wall."""
        assert term.law
        law = term.law.part(-term.law.expression) if term.role is Role.WALL else term.law
        return cls(term.name, law, min(term.neighbourhood.reach, space.greatest_distance))

    def _at(self, r: Array) -> Array:
        """The force's values, on (bearing, distance)."""
        return self.formula(r=r, ahead=_BEARINGS)

    @cached_property
    def _distances(self) -> Array:
        return _DISTANCES[: max(2, np.searchsorted(_DISTANCES, self.farthest))]

    @cached_property
    def at_contact(self) -> int:
        """0 if the force stays finite as r falls to 0; otherwise 1 if it ever attracts, or -1."""
        closer, close = self._at(np.array([1e-20, 1e-16])).T
        grows = np.isinf(closer) | (np.abs(closer) > 1.01 * np.abs(close))
        # Between two powers that both overflow, the sign shows farther out.
        farther = self._at(self._distances)
        first = farther[np.arange(len(farther)), np.isfinite(farther).argmax(axis=1)]
        grows |= np.isnan(closer) & (np.abs(first) > 1e30)
        return 0 if not grows.any() else 1 if (first[grows] > 0).any() else -1

    def check(self) -> None:
        """Refuse a formula that has no finite, real value at some distance other than 0."""
        if not np.isfinite(self._at(self._distances)).any():
            raise InputError(f"{self.what} has no finite value at any distance")
        for part in self.formula.expression.atoms(sp.Pow, sp.log):
            inside = self.formula.part(part.args[0])
            if isinstance(part, sp.log) or not part.exp.is_integer:
                self._check_real(inside)
            if isinstance(part, sp.log) or not part.exp.is_nonnegative:
                self._check_finite(inside)

    def _check_real(self, under_root: Formula) -> None:
        r = self._distances
        is_complex = (under_root(r=r, ahead=_BEARINGS) < 0) & np.isnan(self._at(r))
        if is_complex.any():
            distance = r[is_complex.any(axis=0).argmax()]
            raise InputError(f"{self.what} has no real value at the distance {distance:.3g}")

    def _check_finite(self, divisor: Formula) -> None:
        for zero in crossings(lambda r: divisor(r=r, ahead=1.0)):
            near, beside = (np.abs(self._at(zero * (1 + np.array([-k, k])))) for k in (1e-9, 1e-3))
            if zero < self.farthest * (1 - 1e-9) and np.any(near > 2 * beside + 1e-300):
                raise InputError(f"{self.what} is infinite at the distance {zero:.4g}")

    @cached_property
    def _size(self) -> Array:
        """The greatest size of the force at each distance."""
        return np.nan_to_num(np.abs(self._at(self._distances)), posinf=1e300).max(axis=0)

    def length(self, speed: float) -> float | None:
        """The force's own length, if it has one: where it first changes sign, or else fades."""
        r, size = self._distances, self._size
        signs = np.sign(np.nan_to_num(self._at(r)[-1]))
        # At the very smallest distances a formula may cancel to rounding error.
        changes = np.flatnonzero((signs[:-1] * signs[1:] < 0) & (r[1:] > 1e-7))
        if len(changes):
            return float(r[changes[0] + 1])
        is_felt = r * size > speed**2 if self.at_contact else size > size.max() / np.e
        if is_felt.any() and not is_felt[-1]:
            return float(r[is_felt][-1])
        return self.farthest if np.isfinite(self.farthest) else None

    def closest_approach(self, energy: float, length: float) -> float:
        """How near a particle comes that has this kinetic energy at the distance `length`."""
        r = self._distances[self._distances <= length]
        if not len(r):
            return 0.0
        repulsion = np.nan_to_num(-self._at(r).max(axis=0), posinf=1e200, nan=1e200)
        work = np.cumsum((np.clip(repulsion, 0, 1e200) * r)[::-1])[::-1] * np.log(r[-1] / r[-2])
        return float(r[work > energy].max(initial=0.0))

    def encounter_rate(self, speed: float, strength: float) -> float:
        """The fastest rate in a hard collision, where the force is `strength` times the formula."""
        length = self.length(speed)
        if length is None or not self._size.any():
            return 0.0
        closest = self.closest_approach(_ENCOUNTER * speed**2 / strength, length)
        r = np.geomspace(max(closest, _CLOSEST * length), min(2 * length, self.farthest), 200)
        stiffness = np.nan_to_num(np.abs(self.formula.slope("r")(r=r, ahead=_BEARINGS))).max()
        return max(float(np.sqrt(strength * stiffness)), 2 * speed / length)

    def extent(self, speed_sq: float) -> float | None:
        """The distance beyond which the force has all but vanished, if there is one."""
        length = self.length(speed_sq**0.5)
        if length is None or not self._size.any():
            return None
        if _RANGE * length >= self.farthest:
            return self.farthest
        near, far = np.abs(self._at(length * np.array([0.5, _RANGE]))).max(axis=0)
        return _RANGE * length if far <= 0.01 * near else None

    def encounters(
        self, extent: float, temperature: float, weight: float, bodies: int, shell: float, dim: int
    ) -> Encounters:
        """Averages over Boltzmann's law for the distance to one partner: a particle, or a wall.

        The force is `weight` times the formula, and moves so many `bodies`. With no force, there
        would be `shell` r^(dim-1) dr partners at the distance r. Many at once would crowd one
        another, which a trial run sees well enough, so at most one is counted.
        """
        r = np.geomspace(1e-5 * extent, extent, 4000)
        force = np.clip(np.nan_to_num(weight * self._at(r)[-1], nan=-1e100), -1e100, 1e100)
        widths, middle = np.diff(r), (force[1:] + force[:-1]) / 2
        energy = -np.cumsum((middle * widths)[::-1])[::-1] / temperature
        shift = min(energy.min(), 0.0)
        density = shell * r[1:] ** (dim - 1) * np.exp(shift - energy)
        density /= np.exp(shift) + density @ widths
        # Across a jump the force changes far more than it does on either side.
        changes = np.diff(force)
        beside = np.pad(np.abs(changes), 1, mode="edge")
        is_jump = np.abs(changes) > 10 * np.maximum(beside[:-2], beside[2:])
        slopes = np.where(is_jump, 0.0, np.abs(changes) / widths)
        slopes += (dim - 1) * np.abs(middle) / r[1:]  # its direction turns, too
        jumps = density[is_jump] @ changes[is_jump] ** 2
        if (
            dim == 1
        ):  # at contact the force turns round; half of the particles there are moving away
            jumps += density[0] * (2 * force[0]) ** 2 / 2
        if extent == self.farthest:
            jumps += density[-1] * force[-1] ** 2
        chance = density * widths
        spread = np.sqrt(max(chance @ energy.clip(-1e3, 1e3) ** 2 - (chance @ energy) ** 2, 1.0))
        speed = np.sqrt(2 * bodies * temperature / np.pi)  # the mean rate at which r changes
        # Two particles are pushed at once and in opposite ways, which doubles the effect on r.
        return Encounters(
            float(bodies * chance @ slopes), float(bodies * speed * jumps), float(spread)
        )

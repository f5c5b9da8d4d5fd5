"""What a formula in the distance r does, from contact outwards."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.models.thrust import SPEEDS, crossings
from langevin_school.symbolic.formula import Formula

_DISTANCES = SPEEDS  # the same wide range, since the unit of length is the user's
_BEARINGS = np.array([-1.0, 0.0, 1.0])[:, None]  # the values of `ahead` that are examined
_ENCOUNTER = 3.0  # the energy of a hard collision, over the squared typical speed
_CLOSEST = 0.01  # of the force's own length: an encounter any closer is too rare to resolve


@dataclass(frozen=True)
class Profile:
    """A force that attracts where it is positive, and is felt up to the distance `farthest`."""

    what: str
    formula: Formula
    farthest: float

    def _at(self, r: Array) -> Array:
        """On (bearing, distance)."""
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
        """How near a fish comes that has this kinetic energy at the distance `length`."""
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

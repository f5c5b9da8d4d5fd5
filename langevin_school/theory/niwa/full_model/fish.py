"""One fish, in the frame of a school that moves at a fixed speed V.

With u = v - V, and z = omega times the fish's position in the school,

    dz = omega u dt,    du = [f(V + u) - J u - omega z] dt + sqrt(2 noise) dW,    f(v) = T(|v|) v.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from langevin_school.equations.thrust import SPEEDS, Thrust

UNRESOLVED = "the expansion of one fish's distribution does not converge here"

# The largest ratio of omega to the other rates. The results differ from their stiff limit by its
# inverse square, and the rounding error grows as its square.
STIFFEST = 3e3


@dataclass(frozen=True)
class Fish:
    """The parameters of the equation, and the `degree` to which its solution is expanded."""

    thrust: Thrust
    coupling: float
    noise: float
    omega: float
    dim: int
    degree: int = 0

    @cached_property
    def thrust_rate(self) -> float:
        """The characteristic rate of the thrust, which for Niwa's thrust is kappa."""
        if cruise := self.thrust.cruising_speed:
            beside = cruise * np.array([0.9, 1.1])  # the thrust may jump at the cruising speed
            return float(-np.diff(self.thrust(beside))[0] / 0.4)
        # Under a mere drag, it is the rate at the speed where dissipation balances the noise.
        spent = SPEEDS**2 * (self.coupling - self.thrust(SPEEDS))
        return abs(float(self.thrust(SPEEDS[np.argmax(spent > self.noise)])))

    @property
    def rate(self) -> float:
        """A measure of how fast a fish's velocity relaxes."""
        return self.coupling + self.thrust_rate

    @property
    def typical_speed(self) -> float:
        """The cruising speed, or more if the noise spreads the velocities further."""
        return max(self.thrust.cruising_speed, 3 * float(np.sqrt(self.noise / self.rate)))

    @property
    def is_stiff(self) -> bool:
        """Whether a fish circles so fast that there is a free energy, to within 0.1%."""
        return self.omega >= 25 * self.rate

    @property
    def frequency(self) -> float:
        """Omega, capped at `STIFFEST` times the other rates, beyond which nothing changes."""
        return min(self.omega, STIFFEST * self.rate)

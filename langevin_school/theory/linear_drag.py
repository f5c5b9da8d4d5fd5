"""Fish under a linear drag g, whose second moments obey closed equations at any N.

The mean velocity V relaxes at the rate g, and a fish's departure from it at g + J. The noise adds
2 H to the square of a fish's speed in unit time, where H is the sum of its strengths over the d
directions. A share 1/N of that goes to V. The equations close if H is A + B s^2. Noise of a
constant strength may have a correlation time tau, and a mode of rate r then takes up
1 / (1 + r tau) of what it would from white noise.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import exprel

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.formula import Formula
from langevin_school.equations.system import System
from langevin_school.models.base import Model
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.school_derivation import Formulas, linear_drag_steps
from langevin_school.symbolic.steps.linear_drag import even_quadratic
from langevin_school.theory.family import Table
from langevin_school.theory.school_family import SchoolFamily, require_only_alignment, school_system

_WHOSE = "the theory of a linear drag"
HEAVY_TAILS = (
    "the noise grows so fast with the speed that the square of a speed may have no finite "
    "variance, and its average then settles too slowly for an error bar"
)


def _drag(system: System) -> float:
    """The drag g if the thrust is the constant -g, and otherwise 0."""
    coefficients = system.thrust.coefficients if system.thrust else None
    return -coefficients[0] if coefficients and not any(coefficients[1:]) else 0.0


def _coefficients(strength: Formula) -> tuple[float, float]:
    """The coefficients a and b of a noise strength a + b s^2."""
    found = even_quadratic(strength.expression)
    if found is None:
        raise NotApplicableError(f"{_WHOSE} needs a noise of the form a + b*s^2")
    constant, square = (float(strength.part(each)()) for each in found)
    return constant, square


class LinearDragTheories(SchoolFamily):
    """Exact moments under a speed-dependent or coloured noise, which Niwa's theories leave out."""

    names = ("finite_n",)

    def __init__(self, model: Model, n: int, resolution: float = 1.0) -> None:
        super().__init__(model, n, resolution)
        system, noise = self.system, self.system.velocity_noise
        self.drag, self.coupling, self.noise_time = _drag(system), system.coupling, noise.time
        across = _coefficients(noise.across)
        self._along = _coefficients(noise.along or noise.across)
        self.heating, self.feedback = (system.dim - 1) * np.array(across) + self._along  # A and B

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        system = school_system(model, n)
        if not _drag(system):
            raise NotApplicableError("")
        if system.velocity_noise.is_plain and system.coupling >= 0:  # Niwa's theories have answered
            raise NotApplicableError("")
        require_only_alignment(system, _WHOSE)
        if system.velocity_noise.time and not system.velocity_noise.is_additive:
            raise NotApplicableError(f"{_WHOSE} needs a noise with a noise_time to be constant")
        theories = cls(model, n)
        if theories.drag + theories.coupling <= 0 or theories.feedback * sum(theories._shares) >= 1:
            raise NotApplicableError("the mean squared speed grows for ever: the drag is too weak")
        return theories

    @cached_property
    def _shares(self) -> tuple[float, float]:
        """<V^2> and the velocity variance, each over the mean of H."""
        whole, own = (r * (1 + r * self.noise_time) for r in (self.drag, self.drag + self.coupling))
        return 1 / (self.n * whole), (1 - 1 / self.n) / own

    def second_moments(self) -> Array:
        """<V^2> and the velocity variance, whose sum is <s^2>."""
        shares = np.array(self._shares)
        return shares * self.heating / (1 - self.feedback * shares.sum())

    @property
    def has_heavy_tails(self) -> bool:
        """Whether <s^4> may be infinite. Alignment, which would help, is not counted."""
        return bool(self.drag + min(self.coupling, 0) <= self.feedback + 2 * self._along[1])

    @property
    def quantities(self) -> Mapping[str, Mapping[str, Callable[[Self], float]]]:
        return {
            "speed_sq": {"finite_n": lambda t: float(t.second_moments().sum())},
            "group_speed_sq": {"finite_n": lambda t: float(t.second_moments()[0])},
            "velocity_variance": {"finite_n": lambda t: float(t.second_moments()[1])},
        }

    def warnings(self, table: Table) -> Iterator[str]:
        if self.has_heavy_tails:
            yield HEAVY_TAILS

    def _autocorrelation_curve(self) -> Variables:
        """The autocorrelation of V, <V(0) . V(lag)> over <V^2>."""
        rate, noise_time = self.drag, self.noise_time
        lag = np.linspace(0, 5 * (1 / rate + noise_time), 201)
        correlation = np.exp(-rate * lag)
        if noise_time:  # written so that it holds where the two times are equal, too
            slower, gap = min(rate, 1 / noise_time), abs(rate - 1 / noise_time)
            correlation = np.exp(-slower * lag) * (1 + slower * lag * exprel(-gap * lag))
        return {"lag": lag, "autocorrelation": ("lag", correlation)}

    curve_methods = (_autocorrelation_curve,)

    def derivation(self, formulas: Formulas) -> Steps:
        return linear_drag_steps(formulas)

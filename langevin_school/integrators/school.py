"""Stepping a `School`: the choice of kernel, of time step, and what a step costs."""

import math
from functools import cached_property

import numpy as np

from langevin_school.integrators import kernel_writer, niwa_step, one_pass
from langevin_school.integrators.general import GeneralKernel
from langevin_school.integrators.measured_step import Rates, measured_rates
from langevin_school.integrators.reference import SdeintStepper
from langevin_school.integrators.scheme import ALONE, Pack, Scheme, Stepper
from langevin_school.kernels import verlet
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import WIDTHS
from langevin_school.models.base import State
from langevin_school.models.langevin import Langevin, reduced_drift
from langevin_school.models.niwa import Niwa
from langevin_school.models.niwa_like import niwa_or_none
from langevin_school.models.school import School
from langevin_school.models.school_start import fitted_start

_MOST_AMPLIFIED = 4096  # fish, beyond which a school is taken not to sit on its transition


def _fastest(start: State | None) -> float:
    return float(np.linalg.norm(start.v, axis=0).max()) if start else 0.0


class SchoolScheme(Scheme):
    model: School

    def __init__(self, model: School, n: int) -> None:
        super().__init__(model, n)
        self.equation = model.equation(n)
        self._kernels: dict[str, GeneralKernel | one_pass.OnePassKernel] = {}
        self._own_start: tuple[State, Rates] | None = None

    @cached_property
    def _niwa(self) -> Niwa | None:
        """Niwa's model has a theory from which the step follows, and needs no trial run."""
        return niwa_or_none(self.model, self.n)

    @cached_property
    def _rates(self) -> Rates:
        return measured_rates(self.equation, None)

    def _rates_from(self, start: State | None) -> Rates:
        if start is None:
            return self._rates
        known = self._own_start
        if known is None or not np.array_equal(known[0], start):
            known = self._own_start = start, measured_rates(self.equation, start)
        return known[1]

    @property
    def _gain(self) -> float:
        """How much a transition would magnify the step's error. Where it lies is not known."""
        equation = self.equation
        can_order = any(
            term.uses_velocity and term is not equation.thrust for term in equation.terms
        )
        is_noisy = np.any(equation.noise.strengths(np.array(equation.typical_speed)))
        return 1 + 0.25 * math.sqrt(min(self.n, _MOST_AMPLIFIED)) if can_order and is_noisy else 1.0

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        method = method or self.model.methods[0]
        if self._niwa:
            return niwa_step.default_step(self._niwa, self.n, method, _fastest(start), amplified)
        return self._rates_from(start).step(method, self._gain if amplified else 1.0)

    def _is_one_pass(self, method: str) -> bool:
        return method == "splitting" and self._fits_one_pass

    @cached_property
    def _fits_one_pass(self) -> bool:
        return one_pass.fits(self.equation)

    def can_follow_noise(self, method: str) -> bool:
        return self._is_one_pass(method)

    def pack_widths(self, method: str) -> tuple[int, ...]:
        can_pack = one_pass.can_pack if self._is_one_pass(method) else kernel_writer.can_pack
        if method == "sdeint" or not can_pack(self.equation):
            return (1,)
        return WIDTHS if self.equation.n == 1 else WIDTHS[:-1]

    def stepper(
        self, state: State, dt: float, method: str, stream: Stream, pack: Pack = ALONE
    ) -> Stepper:
        equation = self.equation
        # A state may come from a school of other parameters.
        states = [fitted_start(equation, each) for each in (state, *pack.others)]
        if method == "sdeint":
            return SdeintStepper(equation, states[0], dt, stream)
        if method not in self._kernels:
            self._kernels[method] = (
                one_pass.OnePassKernel(equation)
                if self._is_one_pass(method)
                else GeneralKernel(equation, method)
            )
        return self._kernels[method].stepper(states, dt, stream, pack.width)

    def speed_scale(self, time: float) -> float:
        equation = self.equation
        if niwa := self._niwa:
            spring = niwa_step.grouping_rate(niwa, self.n) * niwa.start_width(self.n)
            return niwa.force.cruising_speed + math.sqrt(2 * niwa.dim * niwa.noise * time) + spring
        if equation.speed or not equation.noise.is_additive:
            return math.inf  # the speed cannot run away, or else may rightly have a heavy tail
        if any(term.uses_time for term in equation.terms):
            return math.inf  # the trial has not seen what is to come
        # With no thrust to brake them, fish gain speed for as long as a force acts.
        rates = self._own_start[1] if self._own_start else self._rates
        pushed = 0.0 if equation.thrust else rates.force * time
        return rates.speed + pushed + math.sqrt(2 * equation.dim * equation.noise.strength * time)

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        reason = super().why_diverged(time, dt, advised_dt)
        if self._niwa:
            return reason
        return f"{reason}, unless a force grows without bound or has no value where the fish go"

    @cached_property
    def step_cost(self) -> float:
        return self.equation.step_cost

    def working_bytes(self, method: str) -> float:
        equation = self.equation
        size = equation.dim * equation.n
        if method == "sdeint":  # it takes the noise as a dense matrix
            return 48.0 * size**2
        if self._is_one_pass(method):
            return 48.0 * size
        around = equation.local
        lists = 16.0 * around.nearest * equation.n if around else 0.0
        lists += 4.0 * verlet.capacity(equation.n) if around and not around.nearest else 0.0
        return 160.0 * size + lists


class LangevinScheme(SchoolScheme):
    """Niwa's reduced model is a school of one body."""

    model: Langevin

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        rate = reduced_drift(self.model, self.n)[1]
        if fastest := _fastest(start):
            rate = max(rate, abs(float(self.model.force.slope(fastest))) / 4)
        # A step of one velocity is cheap, so it can be shorter than it has to be.
        return niwa_step.step_for(method or self.model.methods[0], rate, 0.0, 0.0, gain=4.0)

    def speed_scale(self, time: float) -> float:
        model = self.model
        return model.force.cruising_speed + math.sqrt(2 * model.dim * model.noise * time)

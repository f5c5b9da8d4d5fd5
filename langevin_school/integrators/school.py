"""Stepping Niwa's model and its reduction."""

import math

import numpy as np

from langevin_school.integrators import time_step
from langevin_school.integrators.integrator import stepper_for
from langevin_school.integrators.scheme import Scheme, Stepper
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.dynamics import Dynamics
from langevin_school.models.langevin import _drive


class SchoolScheme(Scheme):
    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        fastest = float(np.linalg.norm(start.v, axis=0).max()) if start else 0.0
        return self._step(method or "splitting", fastest, amplified)

    def _step(self, method: str, fastest: float, amplified: bool) -> float:
        model, n = self.model, self.n
        if not model.has_fish:
            rate = _drive(model, n)[1]
            if fastest:
                rate = max(rate, abs(float(model.force.slope(fastest))) / 4)
            return time_step.step_for(method, rate, 0.0, 0.0, gain=4.0)
        forces, omega = model.dynamics(n), model._grouping_rate(n)
        if model.is_free:
            return time_step.step_for(method, 0.0, 0.0, omega, 1.0)

        def step_at(stiffness: time_step.Stiffness) -> float:
            thrust = stiffness.along / (1 - model.speed_spread)
            doubt = 2 * model.speed_spread
            if model.is_held_together and model.coupling:
                doubt += 0.7 * min(1.0, thrust / model.coupling)
            if forces.is_local:  # its alignment is not exact, and its transition could be anywhere
                thrust, doubt = thrust + model.coupling, math.inf
            if fastest:
                thrust = max(thrust, abs(float(model.force.slope(fastest))) / 4)
            if not amplified:
                return time_step.step_for(method, thrust, model.coupling, omega, 1.0)
            gain = time_step.amplification(model.velocity_distribution, n, doubt)
            return min(
                time_step.step_for(method, thrust, model.coupling, omega, gain),
                time_step.step_for_variance(stiffness.overall, model.coupling),
            )

        if not model.force.is_singular:
            return step_at(time_step.stiffness(model.velocity_distribution))
        if model.noise:
            return time_step.consistent_step(model.velocity_distribution, step_at)
        # With no noise a fish passes near rest at most once, so that need not be resolved finely.
        return step_at(
            time_step.stiffness(model.velocity_distribution, kick=model.typical_speed / 4)
        )

    def stepper(self, state: State, dt: float, method: str, stream: Stream) -> Stepper:
        model, n = self.model, self.n
        forces = (
            model.dynamics(n) if model.has_fish else Dynamics(_drive(model, n)[0], model.noise / n)
        )
        return stepper_for(forces, state, dt, method, stream)

    def speed_scale(self, time: float) -> float:
        model, n = self.model, self.n
        spring = model._grouping_rate(n) * model._start_width(n) if model.has_fish else 0.0
        return model.force.cruising_speed + (2 * model.dim * model.noise * time) ** 0.5 + spring

    @property
    def step_cost(self) -> float:
        if not self.model.has_fish:
            return 9.0
        forces, n = self.model.dynamics(self.n), self.n
        per_pair = (
            0.15 * (forces.grouping == "pair") + 0.3 * forces.is_local + 10 * (forces.power > 0)
        )
        return n + 8.0 + per_pair * n**2

    def working_bytes(self, method: str) -> float:
        size = self.model.dim * (self.n if self.model.has_fish else 1)
        return 48.0 * size**2 if method == "sdeint" else 48.0 * size

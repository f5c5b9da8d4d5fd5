"""Stepping a `System`: the choice of its kernel, and what a step costs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.core.state import State, Variable
from langevin_school.equations.phase_space.domain import INWARDS
from langevin_school.equations.system import System
from langevin_school.integrators import limits, one_pass
from langevin_school.integrators.cost import step_cost
from langevin_school.integrators.generator import writer
from langevin_school.integrators.generator.derived import Deriver
from langevin_school.integrators.generator.kernel import kernel_for
from langevin_school.integrators.reference import SdeintStepper
from langevin_school.integrators.scheme import Clock, Scheme, Stepper
from langevin_school.integrators.step.choice import StepChooser, order_of
from langevin_school.integrators.step.inertial_rates import InertialChooser
from langevin_school.kernels import verlet
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import WIDTHS, unpacked
from langevin_school.models.base import Model
from langevin_school.models.continuous import ContinuousModel


class _Watched(Stepper):
    """Stops a run that has gone over a cliff, beyond which the formulas have no real value."""

    def __init__(self, system: System, stepper: Stepper, replicas: int) -> None:
        self.system, self.stepper, self.replicas = system, stepper, replicas

    def snapshot(self) -> list[Array]:
        return self.stepper.snapshot()

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        self.stepper.restore(snapshot, done)

    def _row(self, row: int, frames: State) -> tuple[str, Array]:
        """The user's name for a row of the state, and its frames."""
        assert self.system.phase_space
        places = [(each, axis) for each in self.system.variables for axis in range(each.axes or 1)]
        variable, axis = places[row]
        values = frames.get(variable.name, np.empty((0, variable.axes, 1)))
        return self.system.phase_space.variables[row], values[:, axis] if variable.axes else values

    def advance(self, steps: int, frames: State) -> None:
        self.stepper.advance(steps, frames)
        for row, side, place in self.system.ends("cliff"):
            name, values = self._row(row, frames)
            if (INWARDS[side] * (unpacked(values)[..., : self.replicas] - place) < 0).any():
                raise DivergenceError(
                    f"{name} went past {place:g}, where the equations stop being real and nothing "
                    f'holds it back: to reflect it, give bounds="{name} {"><"[side]}= {place:g}"'
                )


class SystemScheme(Scheme):
    """The scheme of any model that moves in continuous time."""

    model: ContinuousModel

    def __init__(self, model: Model, n: int) -> None:
        super().__init__(model, n)
        self.system = self.model.system(n)
        self._fits_one_pass = one_pass.fits(self.system)
        # The steps of the one-pass kernel are far quicker than its measurements.
        self.cheap_stride = 120 if self._fits_one_pass else 30

    @cached_property
    def chooser(self) -> StepChooser:
        if self.system.has_inertia:
            return InertialChooser(self.model, self.n)
        from langevin_school.integrators.step.sampled_rates import SampledChooser  # slow to load

        return SampledChooser(self.model, self.n)

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return self.chooser.default_step(order_of(method), start, amplified)

    def step_over(self, duration: float, method: str, start: State | None) -> float:
        return self.chooser.step_over(duration, order_of(method), start)

    def clock(self, duration: float, dt: float, method: str, start: State | None) -> Clock:
        return self.chooser.clock(duration, dt, order_of(method), start)

    def speed_scale(self, time: float, start: State | None) -> float:
        known = self.model.speed_by_formula(self.n, time)
        return self.chooser.speed_scale(time, start) if known is None else known

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        if not self.system.has_inertia:
            return (
                f"the run blew up by time {time:.4g}: either the solution itself grows without "
                f"bound, or the step dt={dt:.3g} is too long; dt={advised_dt:.2g} would tell which"
            )
        reason = super().why_diverged(time, dt, advised_dt)
        if self.model.speed_by_formula(self.n, time) is not None:  # the solution is bounded
            return reason
        return f"{reason}, unless a force grows without bound or has no value where the fish go"

    @property
    def recalled(self) -> Sequence[Variable]:
        return list(self.system.recalled.values())

    def deriver(self, names: Sequence[str]) -> Deriver:
        return Deriver(self.system, names)

    def history_bytes(self, dt: float) -> float:
        return 8.0 * len(self.system.delays) * self.n * limits.history_steps(self.system, dt)

    def can_follow_noise(self, method: str) -> bool:
        return self._is_one_pass(method)

    def _is_one_pass(self, method: str) -> bool:
        return self._fits_one_pass and order_of(method) == 2

    def pack_widths(self, method: str) -> tuple[int, ...]:
        can_pack = one_pass.can_pack if self._is_one_pass(method) else writer.can_pack
        if method == "sdeint" or not can_pack(self.system):
            return (1,)
        return WIDTHS if self.system.n == 1 else WIDTHS[:-1]

    def _stepper(
        self, starts: list[State], dt: float, method: str, stream: Stream, clock: Clock, width: int
    ) -> Stepper:
        stepper: Stepper
        if method == "sdeint":
            stepper = SdeintStepper(self.system, starts[0], dt, stream, clock)
        elif self._is_one_pass(method):
            stepper = one_pass.OnePassKernel(self.system).stepper(starts, dt, stream, width)
        else:
            kernel = kernel_for(self.system, order_of(method), dt)
            stepper = kernel.stepper(starts, dt, stream, clock, width)
        return _Watched(self.system, stepper, len(starts)) if self.system.ends("cliff") else stepper

    @cached_property
    def step_cost(self) -> float:
        return step_cost(self.system)

    def working_bytes(self, method: str) -> float:
        system, around = self.system, self.system.local
        size = len(system.components) * system.n
        if method == "sdeint":  # it takes the noise as a dense matrix
            return 24.0 * size * max(len(system.noises), 1) * system.n
        if self._is_one_pass(method):
            return 24.0 * size
        lists = 16.0 * around.nearest * system.n if around else 0.0
        if around and not around.nearest:  # Qhull's own memory is most of Voronoi's
            lists = (
                100.0 * 4**system.dim * system.n
                if around.is_voronoi
                else 4.0 * verlet.capacity(system.n)
            )
        return 80.0 * size + lists

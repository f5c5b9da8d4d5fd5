"""Stepping an `SDE`."""

import math
from collections.abc import Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.integrators.reference_sde import SdeintEquationStepper
from langevin_school.integrators.scheme import ALONE, UNCUT, Clock, Pack, Stepper
from langevin_school.integrators.sde_kernel import compiled_stepper
from langevin_school.integrators.sde_rates import SampledRates
from langevin_school.integrators.step_choice import ContinuousScheme, Visit
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import WIDTHS, unpacked
from langevin_school.models.base import State
from langevin_school.models.sde import SDE, as_state
from langevin_school.models.sde_domain import INWARDS
from langevin_school.models.sde_fixed_points import limits_of, why_not_real

_HUGE = 1e60  # beyond it a run has blown up; the fourth power of this is still a float
_RECORDS = 1000  # of a trial, at most
_MOST_WELLS = 6  # from which a trial sets out


class _Watched(Stepper):
    """Stops a run that has gone where the formulas have no real value."""

    def __init__(self, model: SDE, stepper: Stepper, replicas: int) -> None:
        self.model, self.stepper, self.replicas = model, stepper, replicas

    def snapshot(self) -> list[Array]:
        return self.stepper.snapshot()

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        self.stepper.restore(snapshot, done)

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        self.stepper.advance(steps, xs, vs)
        unpacked(xs)[:] = 0.0
        ys = unpacked(vs)[..., : self.replicas]
        for axis, ends in enumerate(self.model.ranges):
            for inwards, end in zip(INWARDS, ends, strict=True):
                if end.kind == "cliff" and (inwards * (ys[:, axis] - end.place) < 0).any():
                    name, sign = self.model.variables[axis], ">=" if inwards > 0 else "<="
                    raise DivergenceError(
                        f"{name} went past {end.place:g}, where the equations stop being real and "
                        f'nothing holds it back: to reflect it, give bounds="{name} {sign} '
                        f'{end.place:g}"'
                    )


def _check_real(rates: SampledRates) -> None:
    """A step may overshoot into the root of a negative number, but a run may not stay there."""
    coefficients, states = rates.model.coefficients, rates.states
    values = coefficients.evaluate(coefficients.equations.formulas, states, rates.times)
    low, high = limits_of(rates.model.ranges)
    is_inside = ((low < states.T) & (high > states.T)).all(axis=1)
    is_unreal = np.isnan(values).any(axis=0) & is_inside
    if is_unreal.mean() > 0.1:
        first = is_unreal.argmax()
        reason = why_not_real(coefficients, states[:, first], rates.times[first])
        raise DivergenceError(f"{reason}, and runs spend much of their time at such states")


class EquationScheme(ContinuousScheme):
    model: SDE
    stages = (50_000,)
    leniency = 4.0
    without_rates = 0.01

    def trial_starts(self, start: State | None) -> list[State]:
        """The start, its opposite, and the other wells that a stationary run would visit."""
        model = self.model
        first = start.v[:, 0] if start else model.values_at("default")
        others = model.wells.weighty[:_MOST_WELLS] if model.wells else []
        distinct = {each.tobytes(): each for each in (first, model.opposite_to(first), *others)}
        return list(map(as_state, distinct.values()))

    def rates_at(self, states: Sequence[State], time: float) -> list[SampledRates]:
        return [SampledRates(self.model, each.v, np.array([time])) for each in states]

    def driven_states(self, states: Sequence[State]) -> list[Array]:
        return [each.v[:, 0] for each in states]

    def visit(
        self, states: Sequence[State], dt: float, steps: int, clock: Clock, stage: int
    ) -> Visit | None:
        stride = math.ceil(steps / _RECORDS)
        records = math.ceil(steps / stride)
        dt *= steps / (stride * records)
        frames = np.empty((len(states), records, self.model.dim, 1))
        for replica, (state, vs) in enumerate(zip(states, frames, strict=True)):
            stream = Stream(0, stage, replica)
            stepper = compiled_stepper(self.model, [state.v[:, 0]], dt, "platen", stream, clock)
            stepper.advance(stride, vs[:0], vs)
        if not (np.abs(frames) < _HUGE).all():
            return None
        kept = np.arange(records // 10, records)
        # The middle of a step is clear of any jump at which the trial ends.
        times = np.tile(clock.origin + dt * (stride * (kept + 1) - 0.5), len(states))
        visited = frames[..., 0][:, kept].reshape(-1, self.model.dim).T
        rates = SampledRates(self.model, visited, times)
        _check_real(rates)
        return Visit(rates, [as_state(each[-1, :, 0]) for each in frames])

    def pack_widths(self, method: str) -> tuple[int, ...]:
        return (1,) if method == "sdeint" else WIDTHS

    def stepper(
        self,
        state: State,
        dt: float,
        method: str,
        stream: Stream,
        pack: Pack = ALONE,
        clock: Clock = UNCUT,
    ) -> Stepper:
        model, ys = self.model, [each.v[:, 0] for each in (state, *pack.others)]
        if method == "sdeint":
            return _Watched(model, SdeintEquationStepper(model, ys[0].copy(), dt, stream, clock), 1)
        return _Watched(
            model, compiled_stepper(model, ys, dt, method, stream, clock, pack.width), len(ys)
        )

    @property
    def step_cost(self) -> float:
        noises = self.model.coefficients.noises
        walled = sum(any(end.kind == "wall" for end in ends) for ends in self.model.ranges)
        return 15.0 + 5.0 * self.model.dim + 5.0 * noises**2 + 20.0 * walled

    def working_bytes(self, method: str) -> float:
        return 1e5

    def speed_scale(self, time: float, start: State | None) -> float:
        return _HUGE

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        return (
            f"the run blew up by time {time:.4g}: either the solution itself grows without bound, "
            f"or the step dt={dt:.3g} is too long; dt={advised_dt:.2g} would tell which"
        )

"""Stepping an `SDE`."""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.integrators import sde_kernel
from langevin_school.integrators.reference_sde import SdeintStepper
from langevin_school.integrators.scheme import KernelStepper, Scheme, Stepper
from langevin_school.integrators.sde_step import step_at
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.sde import SDE
from langevin_school.models.sde_domain import INWARDS
from langevin_school.models.sde_fixed_points import why_not_real

_HUGE = 1e60  # beyond it a run has blown up; the fourth power of this is still a float
_WITHOUT_RATES = 0.01  # the step of an equation that sets no time scale
_TRIAL_RECORDS, _TRIAL_STRIDE = 1000, 50
_AT_START = 4.0  # a start is soon left, so its own rates may ask for a step this much shorter


class Trial(NamedTuple):
    """A sound step of the default method, and states on (variable, sample) visited with it."""

    step: float
    states: Array
    times: Array


@lru_cache(maxsize=256)
def _kernel(model: SDE, method: str, dt: float) -> tuple[Any, tuple[float, ...], int]:
    source = sde_kernel.source_for(model, method, dt)
    draws = sde_kernel.draws(model, method, sde_kernel.Walls.of(model, dt))
    return source.load().advance, source.numbers, draws


def _unwatched(model: SDE, y: Array, dt: float, method: str, stream: Stream) -> Stepper:
    if method == "sdeint":
        return SdeintStepper(model, y.copy(), dt, stream)
    kernel, numbers, draws = _kernel(model, method, dt)
    return KernelStepper(kernel, (numbers, np.append(y, 0.0)), draws, stream)


class _Watched(Stepper):
    """Stops a run that has gone where the formulas have no real value."""

    def __init__(self, model: SDE, stepper: Stepper) -> None:
        self.model, self.stepper = model, stepper

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        self.stepper.advance(steps, xs, vs)
        xs[:] = 0.0
        for axis, ends in enumerate(self.model.ranges):
            for inwards, end in zip(INWARDS, ends, strict=True):
                if end.kind == "cliff" and (inwards * (vs[:, axis] - end.place) < 0).any():
                    name, sign = self.model.variables[axis], ">=" if inwards > 0 else "<="
                    raise DivergenceError(
                        f"{name} went past {end.place:g}, where the equations stop being real and "
                        f'nothing holds it back: to reflect it, give bounds="{name} {sign} '
                        f'{end.place:g}"'
                    )


class EquationScheme(Scheme):
    """The default step comes from short trial runs, whose noise is always the same."""

    model: SDE

    def __init__(self, model: SDE, n: int) -> None:
        super().__init__(model, n)
        self._trials: dict[bytes, Trial] = {}
        self._steps: dict[tuple[str, bytes], float] = {}

    def _visited(self, starts: list[Array], step: float) -> Trial | None:
        """The later part of a short run from each start. None if one blows up."""
        frames = np.empty((len(starts), _TRIAL_RECORDS, self.model.dim, 1))
        for replica, (start, vs) in enumerate(zip(starts, frames, strict=True)):
            stepper = _unwatched(self.model, start, step, "platen", Stream(0, 0, replica))
            stepper.advance(_TRIAL_STRIDE, vs[:0], vs)
        if not (np.abs(frames) < _HUGE).all():
            return None
        kept = np.arange(_TRIAL_RECORDS // 10, _TRIAL_RECORDS)
        times = np.tile(step * _TRIAL_STRIDE * (kept + 1), len(starts))
        return Trial(step, np.hstack(frames[:, kept, :, 0].transpose(0, 2, 1)), times)

    def _step_from(self, start: Array, method: str) -> float:
        return step_at(self.model, method, start[:, None], np.zeros(1)) or math.inf

    def _settled(self, start: Array) -> Trial:
        """Run, take the step that the visited states ask for, and run again until the two agree."""
        starts = [start, self.model.opposite_to(start)]
        longest = _AT_START * min(self._step_from(each, "platen") for each in starts)
        step = longest / _AT_START if math.isfinite(longest) else _WITHOUT_RATES
        # A run that grows without end has no typical states, and its start must stand for them.
        found = Trial(step, start[:, None], np.zeros(1))
        for _ in range(5):
            trial = self._visited(starts, step)
            if trial is None and found.states.shape[1] > 1:
                break
            if trial is None:
                trial = self._visited(starts, step / 16)
                if trial is None or np.abs(trial.states).max() > 1e9 * np.abs(starts).max() > 0:
                    break
            wanted = step_at(self.model, "platen", trial.states, trial.times) or step
            found = trial._replace(step=min(wanted, longest))
            if 0.5 < found.step / trial.step < 2:
                break
            step = found.step
        return found

    def trial(self, start: Array) -> Trial:
        """What short runs from this start and from its opposite find."""
        if start.tobytes() not in self._trials:
            self._trials[start.tobytes()] = self._checked(self._settled(start))
        return self._trials[start.tobytes()]

    def _checked(self, trial: Trial) -> Trial:
        """A step may overshoot into the root of a negative number, but a run may not stay there."""
        coefficients = self.model.coefficients
        least, most = sde_kernel.Walls.of(self.model, trial.step).places[:, :, None]
        formulas = coefficients.equations.formulas
        values = coefficients.evaluate(formulas, trial.states, trial.times)
        is_off_walls = ((least < trial.states) & (trial.states < most)).all(axis=0)
        is_unreal = np.isnan(values).any(axis=0) & is_off_walls
        has_cliff = any(end.kind == "cliff" for ends in self.model.ranges for end in ends)
        if is_unreal.mean() > 0.1 and not has_cliff:
            first = is_unreal.argmax()
            reason = why_not_real(coefficients, trial.states[:, first], trial.times[first])
            raise DivergenceError(f"{reason}, and runs spend much of their time at such states")
        return trial

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        y = self.model.default_start if start is None else start.v[:, 0]
        trial = self.trial(y)
        if method in (None, "platen"):
            return trial.step
        if ("euler", y.tobytes()) not in self._steps:
            step = step_at(self.model, "euler", trial.states, trial.times) or math.inf
            self._steps["euler", y.tobytes()] = min(step, trial.step)
        return self._steps["euler", y.tobytes()]

    def stepper(self, state: State, dt: float, method: str, stream: Stream) -> Stepper:
        return _Watched(self.model, _unwatched(self.model, state.v[:, 0], dt, method, stream))

    @cached_property
    def step_cost(self) -> float:  # type: ignore[override]
        noises = self.model.coefficients.noises
        return 25.0 + 10.0 * self.model.dim + 5.0 * noises**2

    def working_bytes(self, method: str) -> float:
        return 1e5

    def speed_scale(self, time: float) -> float:
        return _HUGE

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        return (
            f"the run blew up by time {time:.4g}: either the solution itself grows without bound, "
            f"or the step dt={dt:.3g} is too long; dt={advised_dt:.2g} would tell which"
        )

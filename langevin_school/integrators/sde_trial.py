"""The default step of an `SDE`, from short trial runs whose noise is always the same."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.integrators.sde_kernel import compiled_stepper
from langevin_school.integrators.sde_rates import step_at
from langevin_school.kernels.noise import Stream
from langevin_school.models.sde import SDE
from langevin_school.models.sde_fixed_points import limits_of, why_not_real

HUGE = 1e60  # beyond it a run has blown up; the fourth power of this is still a float
_WITHOUT_RATES = 0.01  # the step of an equation that sets no time scale
_RECORDS, _STRIDE = 1000, 50
_AT_START = 4.0  # a start is soon left, so the step may be this much longer than it asks for

Start = tuple[float, ...] | None  # None is the default one


class Trial(NamedTuple):
    """A step of the default method, and states on (variable, sample) that were visited with it."""

    step: float
    states: Array
    times: Array


def _visited(model: SDE, starts: list[Array], step: float, longer: int = 1) -> Trial | None:
    """The later part of a short run from each start. None if one blows up."""
    frames = np.empty((len(starts), _RECORDS, model.dim, 1))
    for replica, (start, vs) in enumerate(zip(starts, frames, strict=True)):
        stepper = compiled_stepper(model, start, step, "platen", Stream(0, 0, replica))
        stepper.advance(longer * _STRIDE, vs[:0], vs)
    if not (np.abs(frames) < HUGE).all():
        return None
    kept = np.arange(_RECORDS // 10, _RECORDS)
    times = np.tile(step * longer * _STRIDE * (kept + 1), len(starts))
    return Trial(step, np.hstack(frames[:, kept, :, 0].transpose(0, 2, 1)), times)


def _settled(model: SDE, start: Array) -> Trial:
    """Run, take the step that the visited states ask for, and run again until the two agree."""
    starts = [start, model.opposite_to(start)]
    asked = [step_at(model, "platen", each[:, None], np.zeros(1)) or math.inf for each in starts]
    step, longest = min(asked), _AT_START * min(asked)
    step = step if math.isfinite(step) else _WITHOUT_RATES
    # A run that grows without end has no typical states, and its start must stand for them.
    found = Trial(step, start[:, None], np.zeros(1))
    for _ in range(5):
        trial = _visited(model, starts, step)
        if trial is None:
            # The step was too long if a far shorter one lasts as long; else the solution blows up.
            trial = _visited(model, starts, step / 16, 16)
        if trial is None:
            break
        wanted = step_at(model, "platen", trial.states, trial.times) or step
        found, step = trial._replace(step=min(wanted, longest)), min(wanted, longest)
        if 0.5 < step / trial.step < 2:
            break
    return found


def _check_real(model: SDE, trial: Trial) -> None:
    """A step may overshoot into the root of a negative number, but a run may not stay there."""
    coefficients = model.coefficients
    values = coefficients.evaluate(coefficients.equations.formulas, trial.states, trial.times)
    low, high = limits_of(model.ranges)
    is_inside = ((low < trial.states.T) & (high > trial.states.T)).all(axis=1)
    is_unreal = np.isnan(values).any(axis=0) & is_inside
    if is_unreal.mean() > 0.1:
        first = is_unreal.argmax()
        reason = why_not_real(coefficients, trial.states[:, first], trial.times[first])
        raise DivergenceError(f"{reason}, and runs spend much of their time at such states")


@lru_cache(maxsize=256)
def trial_of(model: SDE, start: Start = None) -> Trial:
    """What short runs from this start and from its opposite find."""
    trial = _settled(model, model.default_start if start is None else np.array(start))
    _check_real(model, trial)
    return trial


@lru_cache(maxsize=1024)
def step_for(model: SDE, method: str, start: Start) -> float:
    trial = trial_of(model, start)
    if method == "platen":
        return trial.step
    return min(trial.step, step_at(model, "euler", trial.states, trial.times) or math.inf)

"""Timing the first passage of an `SDE`."""

import numpy as np

from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import DivergenceError, NotApplicableError
from langevin_school.integrators.scheme import scheme_for
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.sde import SDE, as_state
from langevin_school.models.sde_domain import moved
from langevin_school.runs.budget import Budget
from langevin_school.stats.means import in_groups, jackknife_all, mean_of
from langevin_school.theory.sde.passage import Passage
from langevin_school.verdicts.claim import Evidence

_PASSAGES = 12_000  # the interval is then under 2% wide on either side, for an exponential wait
_FEWEST = 100
_LEAST_STEPS = 200  # in a mean wait
_PATIENCE = 200  # mean waits, after which a run is given up


def _wait(
    model: SDE, passage: Passage, start: State, dt: float, mean: float, stream: Stream
) -> float:
    """One run's time of first passage. `mean` is the predicted one, which only sizes the work."""
    stepper = scheme_for(model, 1).stepper(start, dt, model.methods[0], stream)
    random, axis, sign = stream.for_start(), passage.axis, (1, -1)[passage.side]
    count = int(min(mean / dt, 50_000))
    path = np.empty((count + 1, model.dim, 1))
    path[-1] = start.v
    for done in range(0, int(_PATIENCE * mean / dt), count):
        path[0] = path[-1]
        stepper.advance(1, path[:0], path[1:])
        if (
            not np.isfinite(path[-1]).all()
            and not (sign * (path[:, axis] - passage.level) <= 0).any()
        ):
            raise DivergenceError("the run blew up")
        left = sign * (path[:, axis, 0] - passage.level)
        over = np.flatnonzero(left <= 0)
        end = over[0] if len(over) else count
        # Between two steps the path is a Brownian bridge, which may touch the level unseen.
        there = moved(path[: end if model.dim > 1 else 1, :, 0].T, axis, passage.level)
        spread = dt * model.coefficients.diffusion(there)[axis, axis]
        is_touched = left[:end] * left[1 : end + 1] <= spread * random.standard_exponential(end)
        if is_touched.any():
            return (done + is_touched.argmax() + 0.5) * dt
    raise NotApplicableError(f"a run had not passed after {_PATIENCE} times the predicted wait")


def first_passage(
    model: SDE, passage: Passage, predicted: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """The mean wait. Every run goes on until it has passed, so that none is left out."""
    start = as_state(passage.start)
    dt = min(scheme_for(model, 1).default_step(start=start), predicted / _LEAST_STEPS)
    count = int(min(_PASSAGES * budget.effort, budget.affordable(model, 1, work, dt) / predicted))
    if count < _FEWEST:
        raise NotApplicableError("the wait is too long for this effort")
    dt /= 2**budget.variation.halvings
    seed, waits = budget.named(model.describe(), passage, budget.variation).seed, np.empty(count)
    for replica in range(count):
        with np.errstate(all="ignore"):
            waits[replica] = _wait(model, passage, start, dt, predicted, Stream(seed, 0, replica))
        budget.check_in(0)
    clock = np.linspace(0, np.quantile(waits, 0.98), 25)
    waiting = jackknife_all(lambda mean: mean, in_groups(1.0 * (waits[:, None] > clock)))
    measured = mean_of(waits).within(0)
    traces = [
        points("simulation", clock, waiting),
        Trace("x", "measured mean", x=[measured.value]),
        Trace("x", "Fokker-Planck", x=[predicted]),
    ]
    chart = Chart(model.describe(), "time", "share still waiting", traces)
    return {"first_passage_time": Evidence(predicted, measured, chart)}

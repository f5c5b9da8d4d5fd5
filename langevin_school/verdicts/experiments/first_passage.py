"""Timing the first passage of an `SDE`."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, points
from langevin_school.core.errors import DivergenceError, NotApplicableError
from langevin_school.core.state import State
from langevin_school.equations.phase_space.domain import moved
from langevin_school.integrators.registry import scheme_for
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.stats.means import in_groups, jackknife_all, mean_of
from langevin_school.theory.family import Place
from langevin_school.theory.sde.family import LABEL, THEORY, EquationTheories
from langevin_school.theory.sde.passage import Passage
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement, vertical_line
from langevin_school.verdicts.experiments.waits import FEWEST, PASSAGES, TOO_LONG

_PILOT_PASSAGES, _MOST_PILOTS = 24, 16
_LEAST_STEPS = 200  # in a mean wait
_MOST_STEPS = 50_000  # in one segment of a path
_MOST_CHANGE = 0.3  # relative, of the diffusion across one step
_MOST_HALVINGS = 8  # of the step, to get under that change
_LONGEST_WAIT = 200  # mean waits, after which a run is given up


class _OverdueError(NotApplicableError):
    """A run has taken far longer than was guessed."""


class _PassageTimer:
    """A timer of runs to the threshold. `mean`, a guess at the wait, only sizes the work."""

    def __init__(self, model: Model, passage: Passage, dt: float, mean: float, seed: int) -> None:
        self.model, self.passage, self.dt, self.mean, self.seed = model, passage, dt, mean, seed
        self.scheme, self.start = scheme_for(model, 1), passage.state
        self.random = Stream(seed).for_start()
        self.path = np.empty((model.dim, int(min(mean / dt, _MOST_STEPS)) + 1))  # (variable, step)
        self.at_levels = {
            each: self._diffusion_at(each, self.start.rows) for each in passage.levels
        }

    def _diffusion_at(self, level: float, states: Array) -> Array:
        """The diffusion at a threshold, with the other variables as they are in these states."""
        axis = self.passage.axis
        return self.passage.space.coefficients.diffusion(moved(states, axis, level))[axis, axis]

    def _touches(self, level: float) -> NDArray[np.bool_]:
        """Whether `path` meets this threshold, for each of its steps."""
        axis = self.passage.axis
        left = self.path[axis] - level
        diffusion = self.at_levels[level]
        if self.model.dim > 1:
            diffusion = self._diffusion_at(level, self.path[:, :-1])
        # Between two steps the path is a Brownian bridge, which may touch the level unseen. From
        # the distance a to the distance b it does so with the chance exp(-a b / (diffusion dt)).
        chance = self.random.standard_exponential(len(left) - 1)
        if (level, "wall") in self.passage.space.ranges[axis]:
            # A reflected path that ends here may have come by either of two ways.
            chance = np.log(2 * np.exp(chance) - 1)
        return np.asarray(left[:-1] * left[1:] <= self.dt * diffusion * chance)

    def _first_touch(self) -> int | None:
        """The step of `path` in which it first meets a threshold."""
        is_touched = np.any([self._touches(level) for level in self.passage.levels], axis=0)
        first = int(is_touched.argmax())
        return first if is_touched[first] else None

    def wait(self, replica: int) -> float:
        path, stream = self.path, Stream(self.seed, 0, replica)
        stepper = self.scheme.stepper([self.start], self.dt, self.model.methods[0], stream)
        frames = State(zip(self.start, path[:, 1:, None], strict=True))
        path[:, -1] = self.passage.start
        for done in range(0, int(_LONGEST_WAIT * self.mean / self.dt), frames.count):
            path[:, 0] = path[:, -1]  # each segment of the path begins where the last one ended
            stepper.advance(1, frames)
            if (step := self._first_touch()) is not None:
                return (done + step + 0.5) * self.dt  # the middle of that step
            if not np.isfinite(path[:, -1]).all():
                raise DivergenceError("the run blew up")
        raise _OverdueError(
            f"a run had not passed after {_LONGEST_WAIT} times the usual wait, so the mean may be "
            "infinite"
        )


def _step_for(model: Model, passage: Passage, level: float, mean: float) -> float:
    """A step that resolves the wait, and across which the noise at this level hardly changes."""
    start, axis = passage.start, passage.axis
    dt = min(scheme_for(model, 1).default_step(start=passage.state), mean / _LEAST_STEPS)

    def diffusion(value: float) -> float:
        return float(passage.space.coefficients.diffusion(moved(start, axis, value))[axis, axis])

    for _ in range(_MOST_HALVINGS):
        increment = np.sqrt(2 * dt * max(diffusion(level), 1e-6 * diffusion(start[axis])))
        before = diffusion(level + np.sign(start[axis] - level) * increment)
        if abs(before - diffusion(level)) <= _MOST_CHANGE * diffusion(level):
            return dt
        dt /= 2
    raise NotApplicableError(
        "the noise dies away at the threshold, so no step can time the passage"
    )


def _waits(
    model: Model, passage: Passage, guess: float, most: float, work: float, budget: Budget
) -> Array:
    """Time up to `most` passages, as the work allows. The `guess` at their mean sets the step."""
    dt = min(_step_for(model, passage, level, guess) for level in passage.levels)
    affordable = budget.affordable(model, 1, work, dt) / guess
    if affordable < FEWEST:
        raise NotApplicableError(TOO_LONG)
    seed = budget.named(model.describe(), passage.describe(), budget.variation).seed
    timer = _PassageTimer(model, passage, dt / 2**budget.variation.halvings, guess, seed)
    waits = np.empty(int(min(most, affordable)))
    per_passage = guess / dt * scheme_for(model, 1).step_cost
    with np.errstate(all="ignore"):  # a run may blow up once it has passed
        for replica in range(len(waits)):
            waits[replica] = timer.wait(replica)
            budget.report_work(per_passage)
    return waits


def _pilot_wait(model: Model, passage: Passage, work: float, budget: Budget) -> float:
    guess = _LEAST_STEPS * scheme_for(model, 1).default_step(start=passage.state)
    for attempt in range(_MOST_PILOTS):
        try:
            waits = _waits(model, passage, guess, _PILOT_PASSAGES, work, budget.named(attempt))
        except _OverdueError:
            guess *= _LONGEST_WAIT / 10
            continue
        guess, last = float(waits.mean()), guess
        if last / 3 < guess < 3 * last:
            return guess
    raise NotApplicableError("pilot runs do not agree on the wait, so its mean may be infinite")


def timed_passage(
    model: Model, passage: Passage, guess: float | None, work: float, budget: Budget
) -> Measurement:
    """Measure an `SDE`'s mean first-passage time. A `guess`, or else a pilot, sizes the runs."""
    if guess is None:
        run_pilot = partial(_pilot_wait, model, passage, work, budget.planning())
        guess = budget.once(("wait", model, passage.describe()), run_pilot)
    waits = _waits(model, passage, guess, max(PASSAGES * budget.effort, FEWEST), work, budget)
    times = np.linspace(0, np.quantile(waits, 0.98), 25)
    waiting = jackknife_all(lambda mean: mean, in_groups((waits[:, None] > times).astype(float)))
    measured = mean_of(waits).within(0)
    traces = [points("simulation", times, waiting), vertical_line("measured mean", measured.value)]
    chart = Chart(model.describe(), axis_label("time"), "share of runs still waiting", traces)
    return Measurement(measured, chart)


@seeded_as("first_passage")
def first_passage(
    model: Model, start: Place | None, threshold: Place | None, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure the mean time that an `SDE` takes to first reach a threshold.

    Every run goes on until it has passed, and a touch between two steps is allowed for. To make an
    experiment for a `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: The equations.
        start: Where the runs begin, as {"x": -1} or "x=-1", or as a number if there is one
            variable. None stands for the lowest stable state.
        threshold: The value of one variable at which a run ends, in the same form. None stands for
            the nearest barrier between stable states. With a value on either side of the start, as
            (-1, 1) or {"x": (-1, 1)}, a run ends at whichever it meets first.
        work: The most to simulate, counted as in the other experiments in steps of one fish. The
            budget's effort multiplies it.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on the prediction of the Fokker-Planck equation, under the key
        "first_passage_time".

    Raises:
        NotApplicableError: If the work pays for fewer than 100 passages, or no time is predicted.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> well = ls.SDE("dx = (x - x^3)*dt + 0.5*dW")
        >>> found = claims.first_passage(well, "x=-1", "x=0", 2e7, claims.Budget(seed=1))
        >>> wait = found["first_passage_time"]
        >>> round(wait.predicted, 1), 15 < wait.measured.value < 22
        (18.4, True)
    """
    theories = EquationTheories.about(model, 1).with_passage(start, threshold)
    predicted, passage = theories.value("first_passage_time", THEORY), theories.passage
    assert passage is not None  # or there would have been no prediction
    measured = timed_passage(model, passage, predicted, work, budget)
    return {"first_passage_time": measured.beside(predicted, {LABEL: predicted})}

"""The two ends of the hysteresis loop of a first-order transition, from simulations alone.

A state ends at the value where half of the schools that start in it have left it within a set time.
Chance carries a school of finite size over the barrier early, so the loop widens as N grows. It
narrows as the time does, since a school needs time to leave even a state that is unstable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget, replica_means
from langevin_school.runs.pool import Tick, run_all, worker_count
from langevin_school.stats.means import mean_of

MEMORIES = 30  # a school is watched for this many correlation times of a small one
_SLOWER_AT_AN_END = 3  # allowed for, beside the relaxation of a state that is far from its end
_SEARCHES = 4  # independent ones, whose scatter gives the error
_HALVINGS = 4  # in each of them
_FIRST_HALVINGS = 5  # which all share, of the whole range
RUNS = 2 * (_SEARCHES * _HALVINGS + _FIRST_HALVINGS + 4)  # that a whole loop takes
_LEVEL = 0.25  # of the way from disorder to full order: a school above it counts as ordered


@dataclass(frozen=True)
class Loop:
    """An end is None if its state lasts through the whole range that was searched."""

    order_ends: Estimate | None
    disorder_ends: Estimate | None
    n: int
    time: float


@dataclass(frozen=True)
class Watch:
    """Schools of one size, each left alone for one time."""

    at: Callable[[float], Model]
    n: int
    time: float
    dt: float
    level: float = 0.0  # of the order parameter

    def order(self, budget: Budget, value: float, start: str) -> float:
        """Of one school, over the last tenth of the time."""
        model, every = self.at(value), max(1, round(self.time / self.dt / 100))
        run = budget.named(start, value).run(
            model,
            self.n,
            dt=self.dt,
            steps=100 * every,
            record_every=every,
            burn_in=90 * every * self.dt,
            observe=model.order_parameter,
            start=start,
        )
        return float(replica_means(run, model.order_parameter)[0, 0])

    def lasts(self, budget: Budget, value: float, start: str) -> bool:
        """Whether a school is still in the state that it started in."""
        return (self.order(budget, value, start) > self.level) == (start == "polarized")

    def halved(
        self, budget: Budget, start: str, bracket: Sequence[float], times: int
    ) -> tuple[float, float]:
        """The bracket is a value at which the state lasts, and one at which it does not."""
        kept, lost = bracket
        for _ in range(times):
            middle = middle_of(kept, lost)
            kept, lost = (middle, lost) if self.lasts(budget, middle, start) else (kept, middle)
        return kept, lost

    def end(self, budget: Budget, start: str, bracket: Sequence[float]) -> Estimate:
        """The mean of several bisections. Each ends at random, about the value that is sought."""
        found = np.empty(_SEARCHES)

        def search(index: int, tick: Tick) -> None:
            own = replace(budget.named("search", index), workers=1, tick=tick)
            found[index] = middle_of(*self.halved(own, start, bracket, _HALVINGS))

        run_all(search, range(_SEARCHES), worker_count(budget.workers), budget.check_in)
        # Neither the last interval of a bisection nor the bias of the step shows in the scatter.
        mean = mean_of(found)
        bias = 0.0 if self.at(mean.value).is_discrete else ALLOWED_BIAS * mean.value
        last = (bracket[1] - bracket[0]) / 2 ** (_HALVINGS + 1)
        return mean.widened(bias).widened(last)


def middle_of(a: float, b: float) -> float:
    return float(np.sqrt(a * b) if min(a, b) > 0 else (a + b) / 2)


def watching_time(
    budget: Budget, few: tuple[Model, int], more: tuple[Model, int], work: float
) -> float:
    """From the memory of a small school, which feels how the transition slows it down.

    Across a high barrier even a small school hops only rarely, and its memory is then that of the
    hopping. A larger one stays in its state, and so shows how fast the state itself relaxes.
    """

    def memory(model: Model, n: int) -> float:
        dt = budget.default_step(model, n, amplified=False)
        trial = budget.pilot(model, n, work, ["polarized"], observe=model.order_parameter, dt=dt)
        return trial.memory if trial.enough else math.inf

    shortest = min(memory(*few), _SLOWER_AT_AN_END * memory(*more))
    if math.isinf(shortest):
        raise NotApplicableError("the school relaxes too slowly for this effort")
    return MEMORIES * shortest


def _end(budget: Budget, watch: Watch, start: str, kept: float, lost: float) -> Estimate:
    near = watch.halved(budget, start, (kept, lost), _FIRST_HALVINGS)
    # Close to the end, chance may have decided a halving. So the bracket is widened again.
    reach = near[1] - near[0]
    wider = np.clip([near[0] - reach, near[1] + reach], min(kept, lost), max(kept, lost))
    return watch.end(budget, start, wider.tolist())


def locate(budget: Budget, watch: Watch, ends: Sequence[float]) -> Loop:
    """The loop between two values; or a `NotApplicableError` if none shows."""
    no_loop = NotApplicableError(f"no loop shows with {watch.n} fish")
    from_order, from_disorder = (
        np.array([watch.order(budget, value, start) for value in ends])
        for start in ("polarized", "disordered")
    )
    most, least = from_order.max(), from_disorder.min()
    if not most > 3 * least:
        raise no_loop
    watch = replace(watch, level=least + _LEVEL * (most - least))
    side = int(np.argmax(from_order + from_disorder))  # the one that favours order
    calm, rough = ends[side], ends[1 - side]
    order_ends = disorder_ends = None
    if from_order[1 - side] < watch.level:
        order_ends = _end(budget, watch, "polarized", calm, rough)
    if from_disorder[side] > watch.level:
        disorder_ends = _end(budget, watch, "disordered", rough, calm)
    # Between the ends both states last. That is so by their definition, if both were found.
    if order_ends and disorder_ends:
        lower, upper = (disorder_ends, order_ends) if calm < rough else (order_ends, disorder_ends)
        is_open = lower.high < upper.low
    else:
        inner = disorder_ends.value if disorder_ends else calm
        inside = middle_of(inner, order_ends.value if order_ends else rough)
        is_open = all(watch.lasts(budget, inside, start) for start in ("polarized", "disordered"))
    if not is_open:
        raise no_loop
    return Loop(order_ends, disorder_ends, watch.n, watch.time)

"""The two ends of the hysteresis loop of a first-order transition, from simulations alone.

A state ends at the value where half of the schools that start in it have left it within a set time.
Fluctuations carry a finite school over the barrier early, so the loop widens as N grows. It narrows
as the time grows, since a school needs time to leave even a state that is unstable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS, Estimate
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget, replica_means
from langevin_school.runs.executors.pool import Tick, run_all
from langevin_school.stats.means import mean_of
from langevin_school.transitions.ladder import Ladder

_WORK = 6e9  # fish-steps for finding both ends
_MOST_PARTICLES = 16384  # the largest size at an effort of 1, for all-to-all coupling
_CORRELATION_TIMES = 30  # the length of a run, in correlation times of a small school
_CRITICAL_SLOWING = 3  # how much more slowly a state may relax near its end than far from it
_SEARCHES = 4  # independent bisections, whose scatter gives the error
_HALVINGS = 4  # steps in each of those bisections
_FIRST_HALVINGS = 5  # steps of a first bisection of the whole range, which they all share
_RUNS = 2 * (_SEARCHES * _HALVINGS + _FIRST_HALVINGS + 4)  # runs that find both ends
_SCHOOLS = 16  # that are run in the middle of a loop, half of them from each start
_LEAST_KEPT = 13  # of those schools. If they forget their start, the chance is at most 1.1%.
# The length of their runs, as a multiple of the others'. In the middle of a gap that is only a lag,
# order grows at least half as fast as at its end.
_LONGER = 2
_LEVEL = 0.25  # a school counts as ordered above this fraction of the way from disorder to order


@dataclass(frozen=True)
class Hysteresis:
    """The ends of a hysteresis loop. One is None if its state lasts through the whole range."""

    order_ends: Estimate | None
    disorder_ends: Estimate | None
    n: int
    time: float


@dataclass(frozen=True)
class MetastabilityTest:
    """A test of metastability: runs of one size and length, each at a fixed parameter value."""

    at: Callable[[float], Model]
    n: int
    time: float
    dt: float
    level: float = 0.0  # the order parameter above which a school counts as ordered

    def order(self, budget: Budget, value: float, start: str) -> float:
        """The order parameter of one school, averaged over the last tenth of the time."""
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

    def is_bistable(self, budget: Budget, value: float) -> bool:
        """Whether nearly all schools from each start keep their state, for a longer time.

        Slow relaxation parts the two ends at a continuous transition too. But there schools forget
        their start, so that only half of them end in the state in which they began.
        """
        longer = replace(self, time=_LONGER * self.time)

        def lasts(own: Budget, index: int) -> bool:
            return longer.lasts(own, value, "polarized" if index % 2 else "disordered")

        return bool(_in_parallel(budget, "bistable", _SCHOOLS, lasts).sum() >= _LEAST_KEPT)

    def bisected(
        self, budget: Budget, start: str, bracket: Sequence[float], times: int
    ) -> tuple[float, float]:
        """Bisect a bracket, which is a value at which the state lasts and one at which it ends."""
        kept, lost = bracket
        for _ in range(times):
            middle = middle_of(kept, lost)
            kept, lost = (middle, lost) if self.lasts(budget, middle, start) else (kept, middle)
        return kept, lost

    def end(self, budget: Budget, start: str, bracket: Sequence[float]) -> Estimate:
        """Where a state ends: the mean of several bisections, which scatter about that value."""

        def search(own: Budget, index: int) -> float:
            return middle_of(*self.bisected(own, start, bracket, _HALVINGS))

        found = _in_parallel(budget, "search", _SEARCHES, search)
        # Neither the last interval of a bisection nor the bias of the step shows in the scatter.
        mean = mean_of(found)
        bias = 0.0 if self.at(mean.value).is_discrete else ALLOWED_BIAS * mean.value
        last = (bracket[1] - bracket[0]) / 2 ** (_HALVINGS + 1)
        return mean.widened(bias).widened(last)


def _in_parallel(
    budget: Budget, label: str, count: int, measure: Callable[[Budget, int], float]
) -> Array:
    """Make `count` measurements, each on one thread and with random numbers of its own."""

    def work(index: int, tick: Tick) -> float:
        return measure(replace(budget.named(label, index), workers=1, tick=tick), index)

    return np.array(run_all(work, range(count), budget.workers, budget.report_work))


def middle_of(a: float, b: float) -> float:
    return float(np.sqrt(a * b) if min(a, b) > 0 else (a + b) / 2)


def run_length(
    budget: Budget, few: tuple[Model, int], more: tuple[Model, int], work: float
) -> float:
    """The length of each run, from the correlation time of a small school near the transition.

    Across a high barrier even a small school hops only rarely, and its correlation time is then
    that of the hopping. A larger one stays in its state, and shows how fast that state relaxes.
    """

    def correlation_time(model: Model, n: int) -> float:
        dt = budget.default_step(model, n, amplified=False)
        pilot = budget.pilot(model, n, work, ["polarized"], observe=model.order_parameter, dt=dt)
        return pilot.correlation_time if pilot.enough else math.inf

    shortest = min(correlation_time(*few), _CRITICAL_SLOWING * correlation_time(*more))
    if math.isinf(shortest):
        raise NotApplicableError("the school relaxes too slowly for this effort")
    return _CORRELATION_TIMES * shortest


def _end(budget: Budget, test: MetastabilityTest, start: str, kept: float, lost: float) -> Estimate:
    near = test.bisected(budget, start, (kept, lost), _FIRST_HALVINGS)
    # Close to the end, noise may have decided a step of the bisection, so widen the bracket again.
    width = near[1] - near[0]
    wider = np.clip([near[0] - width, near[1] + width], min(kept, lost), max(kept, lost))
    return test.end(budget, start, wider.tolist())


def locate(budget: Budget, test: MetastabilityTest, ends: Sequence[float]) -> Hysteresis:
    """Measure the hysteresis between two values, or raise `NotApplicableError` if none shows."""
    no_loop = NotApplicableError(f"no hysteresis shows with {test.n} fish")
    from_order, from_disorder = (
        np.array([test.order(budget, value, start) for value in ends])
        for start in ("polarized", "disordered")
    )
    most, least = from_order.max(), from_disorder.min()
    if not most > 3 * least:
        raise no_loop
    test = replace(test, level=least + _LEVEL * (most - least))
    side = int(np.argmax(from_order + from_disorder))  # the end of the range that favours order
    order_side, disorder_side = ends[side], ends[1 - side]
    order_ends = disorder_ends = None
    if from_order[1 - side] < test.level:
        order_ends = _end(budget, test, "polarized", order_side, disorder_side)
    if from_disorder[side] > test.level:
        disorder_ends = _end(budget, test, "disordered", disorder_side, order_side)
    first = disorder_ends.value if disorder_ends else order_side
    last = order_ends.value if order_ends else disorder_side
    is_open = (last - first) * (disorder_side - order_side) > 0
    if not (is_open and test.is_bistable(budget, middle_of(first, last))):
        raise no_loop
    return Hysteresis(order_ends, disorder_ends, test.n, test.time)


def plan_test(
    budget: Budget, model: Model, parameter: str, near: float, ladder: Ladder, n: int | None
) -> MetastabilityTest:
    """Plan the runs that test for hysteresis, at the ladder's largest size.

    For all-to-all coupling the size is `n` or, by default, as large as the work allows.
    """
    here, largest = model.replace(**{parameter: near}), ladder.sizes[-1]
    few = ladder.sizes[1 if ladder.is_mean_field else 0]
    sized = ladder.at(here, largest)
    time = run_length(budget, (ladder.at(here, few), few), (sized, largest), _WORK / 25)
    dt = budget.default_step(sized, largest, amplified=False)
    room = budget.affordable(sized, largest, _WORK, dt) / (_RUNS * time)
    size = largest
    if n is not None and ladder.is_mean_field:
        size = n
    elif room < 1:
        raise NotApplicableError(
            f"measuring a hysteresis loop would need an effort of {1.5 * budget.effort / room:.2g}"
        )
    elif ladder.is_mean_field:
        size = min(
            largest * 2 ** int(np.log2(room)), round(_MOST_PARTICLES * max(budget.effort, 1))
        )
    return MetastabilityTest(lambda value: sized.replace(**{parameter: value}), size, time, dt)

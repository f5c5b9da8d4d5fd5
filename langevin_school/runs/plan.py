"""The settings of a run, checked and completed before anything starts."""

import hashlib
import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from langevin_school.core import checks
from langevin_school.core.errors import InputError, warn
from langevin_school.core.space import Space
from langevin_school.core.state import VELOCITY, State, Variable
from langevin_school.integrators.registry import scheme_for
from langevin_school.integrators.scheme import Clock, Scheme
from langevin_school.models.base import Model
from langevin_school.observables import own
from langevin_school.observables.own import Functions, Observe
from langevin_school.observables.registry import Observable
from langevin_school.runs.options import Start
from langevin_school.stats.averages import Kind
from langevin_school.stats.series import is_settled

# The fields of a plan that a run stores unchanged among its attributes.
SETTINGS = ("n", "dt", "steps", "record_every", "burn_in", "replicas", "method")

LONG_STEP = 1.5  # times the default: beyond it, the bias of an average is not known
WELL = "which well"  # the series that says where a run is, if its model has several wells
FINE_STRIDE = 10  # default steps: samples so close together follow the fastest motion
_CHEAP_STRIDE = 10_000  # divided by `detail`: a stride at which measuring costs little
_RUN_OVERHEAD, _REPLICA_OVERHEAD = 1e5, 2e4  # fish-steps' worth of time that is spent in Python
_LONG_REPLICA_OVERHEAD = 3e5  # likewise in a long run, which is also measured at length
_TRANSFORMS = 16  # copies of a series that finding its correlation time holds at once


def interval_mean(name: str) -> str:
    """The name under which a run holds a series' mean from the record before to each record."""
    return f"{name}_interval_mean"


def power_of(name: str, power: int) -> str:
    return f"{name}^{power}"


@dataclass(frozen=True)
class Plan:
    """Everything that decides a run's numbers."""

    model: Model
    n: int
    dt: float
    steps: int
    record_every: int
    burn_in: float
    replicas: int
    observe: tuple[str, ...]
    method: str
    start: str | State
    trajectories: bool
    seed: int
    functions: Functions = field(default_factory=dict)  # the user's, among `observe`
    is_spaced_by_correlation: bool = False  # if so, samples between records would add little
    horizon: float | None = None  # the length of the run of which this is the first part, if any
    powers: tuple[int, ...] = ()  # of the order parameter, whose averages are wanted too
    records_noise: bool = False  # whether the running sum of the particles' noise is recorded too

    @cached_property
    def scheme(self) -> Scheme:
        """The integration scheme, cached because a look-up hashes all of the model's parameters."""
        return scheme_for(self.model, self.n)

    @cached_property
    def space(self) -> Space:
        return self.model.space(self.n)

    @cached_property
    def measures(self) -> dict[str, Observable]:
        """The `Observable` that measures each name in `observe`."""
        return measures_of(self.model, self.observe, self.functions)

    @cached_property
    def sample_every(self) -> int:
        """The steps between two of the samples that are averaged: a divisor of `record_every`.

        Records that are far apart would see only some phases of a periodic motion. What follows a
        single pulse happens only once, so it is sampled at every step, and wherever a step is cut.
        Any other motion is sampled as often as costs little, so that a long run is not wasted.
        """
        if self.model.drive and (len(self.clock.cuts) or not self.model.drive.is_periodic):
            return 1
        if not self.model.may_be_periodic:
            least, every = self.scheme.cheap_stride, self.record_every
            if not least or self.functions or self.is_spaced_by_correlation:
                return every
            strides = range(least, min(every, 100 * least))
            return next((k for k in strides if every % k == 0), every)
        usual = self.scheme.step_over(self.duration, self.model.methods[0], self.own_start)
        most = max(1, int(FINE_STRIDE * usual / self.dt * (1 + 1e-9)))
        if self.record_every <= most:
            return self.record_every
        return next(k for k in range(min(most, 10_000), 0, -1) if self.record_every % k == 0)

    @cached_property
    def averaged(self) -> list[str]:
        """The series whose mean from each record to the next is kept, as their `interval_mean`."""
        if self.sample_every == self.record_every and not len(self.clock.cuts):
            return []
        names = [name for name in self.observe if name not in (*self.of_paths, *self.rates)]
        return [*names, *(power_of(self.model.order_parameter, k) for k in self.powers)]

    @property
    def series(self) -> list[str]:
        """The names of all the series that are recorded on (replica, time)."""
        return [*self.observe, *map(interval_mean, self.averaged), *[WELL] * bool(self.model.wells)]

    def kind_of(self, name: str) -> Kind:
        """The kind of an observable's series, which decides how it is averaged."""
        model = self.model
        if self.measures[name].of_path:
            return "one number"
        if model.has_random_constants and not (model.drive and not model.drive.is_periodic):
            return "quenched"
        if model.is_noiseless:
            return "noiseless"
        if model.drive and not model.drive.is_periodic:
            return "transient"
        is_heavy = name not in self.functions and model.has_infinite_variance(name)
        return "heavy-tailed" if is_heavy else "stationary"

    @cached_property
    def clock(self) -> Clock:
        return self.scheme.clock(self.duration, self.dt, self.method, self.own_start)

    @property
    def duration(self) -> float:
        """The length of time for which the steps are chosen."""
        return self.horizon or self.dt * self.steps

    @property
    def own_start(self) -> State | None:
        return _own(self.start)

    @property
    def bodies(self) -> int:
        """The number of positions and velocities in the state: n, or 1 in a reduced model."""
        return self.n if self.model.has_fish else 1

    @property
    def recorded_variables(self) -> tuple[Variable, ...]:
        """The variables whose values for every particle are kept: all, in trajectories, or none."""
        model = self.model
        return (*model.state_variables, *model.derived_variables) if self.trajectories else ()

    @cached_property
    def derived(self) -> list[str]:
        """The model's derived variables that are recorded, or that an observable needs."""
        measures = self.measures.values()
        needed = {name for k in measures for name in (*k.reads, *[VELOCITY] * k.needs_velocities)}
        names = (each.name for each in self.model.derived_variables)
        return [name for name in names if self.trajectories or name in needed]

    @property
    def rates(self) -> list[str]:
        """The observables that are slopes from one record to the next."""
        return [name for name, each in self.measures.items() if each.is_rate]

    @property
    def records(self) -> int:
        """The number of records: at the start, at every `record_every`-th step, and at the last."""
        return _ceil_div(self.steps, self.record_every) + 1

    @property
    def recorded_steps(self) -> NDArray[np.int64]:
        return np.minimum(np.arange(self.records) * self.record_every, self.steps)

    @property
    def first_settled(self) -> int:
        """The first record after the burn-in."""
        return int(is_settled(self.recorded_steps * self.dt, self.burn_in).argmax())

    @cached_property
    def default_step(self) -> float:
        return self.scheme.step_over(self.duration, self.method, self.own_start)

    def check_runnable(self) -> None:
        """Refuse a model that cannot be run, as the pilot run for its default step does."""
        self.default_step  # noqa: B018

    def warn_of_long_step(self) -> None:
        if not self.model.is_discrete and self.dt > LONG_STEP * self.default_step:
            warn(
                f"dt={self.dt:g} is {self.dt / self.default_step:.3g} times the default step "
                f"({self.default_step:.3g}), so averages may be biased well beyond its 0.5%"
            )

    @property
    def of_paths(self) -> list[str]:
        """The observables that need every record's positions at once."""
        return [name for name, each in self.measures.items() if each.of_path]

    @property
    def working_bytes(self) -> float:
        """The memory that one replica needs while it runs."""
        paths = 16.0 * self.records * self.bodies * self.model.dim if self.of_paths else 0
        return self.scheme.working_bytes(self.method) + self.scheme.history_bytes(self.dt) + paths

    @property
    def output_bytes(self) -> float:
        paths = sum(math.prod(each.shape(self.bodies)) for each in self.recorded_variables)
        paths += self.model.dim * self.bodies // 2 if paths and self.space.period else 0  # images
        noise = self.model.dim * self.records_noise
        return 8.0 * self.replicas * self.records * (len(self.series) + paths + noise)

    @property
    def averaging_bytes(self) -> float:
        """The memory in which one observable is averaged: that of its Fourier transforms."""
        return 8.0 * self.records * (self.replicas + _TRANSFORMS)

    def work_at(self, step_cost: float) -> float:
        """The work of one replica, in fish-steps, if one time step costs `step_cost`."""
        return _LONG_REPLICA_OVERHEAD + self.steps * step_cost

    @property
    def work(self) -> float:
        """The work of all the replicas, in fish-steps."""
        return self.replicas * self.work_at(self.scheme.step_cost)


def _ceil_div(number: int, divisor: int) -> int:
    """The quotient rounded up, exactly, where a float would lose the last digits."""
    return -(-number // divisor)


def work_in_python(replicas: int) -> float:
    """The Python overhead of a short run, in fish-steps. Only one thread at a time can do it."""
    return _RUN_OVERHEAD + replicas * _REPLICA_OVERHEAD


def _digest(*arrays: Any) -> str:
    content = b"".join(np.asarray(each, "<f8").tobytes() for each in arrays)
    return "arrays " + hashlib.sha256(content).hexdigest()[:16]


def _plain_values(values: Any) -> object:
    return _digest(values) if np.size(values) > 1 else np.asarray(values).tolist()


def plain_start(start: Any) -> str | dict[str, object]:
    """A start in a form that JSON can hold, and that tells it from any other."""
    if isinstance(start, str):
        return start
    if isinstance(start, Mapping):
        return {str(name): _plain_values(each) for name, each in start.items()}
    return _digest(*start)


def chosen_seed(seed: object) -> int:
    """The user's seed, or a fresh one that is small enough for any JSON reader."""
    if seed is None:
        return secrets.randbits(48)
    if isinstance(seed, str) and seed.isdecimal() and len(seed) < 80:
        seed = int(seed)
    return checks.whole("seed", seed, minimum=0, maximum=2**256)


def _own(start: str | State) -> State | None:
    """The start, if it is the user's own and not one that the model draws."""
    return None if isinstance(start, str) else start


def _start(model: Model, n: int, start: Start) -> str | State:
    if start is None:
        return model.starts[0]
    if isinstance(start, str) and (start in model.starts or start.isidentifier()):
        return checks.choice("start", start, model.starts)
    return model.given_start(n, start)


def measures_of(model: Model, names: Iterable[str], functions: Functions) -> dict[str, Observable]:
    """The `Observable` for each name. A user's function overrides the model's of that name."""
    users = {
        k: own.of_function(k, each, model.state_variables, model.derived_variables)
        for k, each in functions.items()
    }
    known = {**model.observables(), **users}
    return {name: known[name] for name in names}


def checked_observables(model: Model, observe: Observe) -> tuple[tuple[str, ...], Functions]:
    """The names to record, and the user's functions among them."""
    if observe is None:
        return tuple(map(own.checked_name, model.default_observables())), {}
    names, functions = own.chosen(observe, model.observables())
    for name, each in measures_of(model, names, functions).items():
        if each.needs_fish and not model.has_fish:
            raise InputError(f"{name} needs single fish, which the {model.name} model lacks")
        if each.least_dim > model.dim:
            raise InputError(f"{name} needs at least {each.least_dim} dimensions")
    return names, functions


def as_observe(names: Iterable[str], functions: Functions) -> Observe:
    """The `observe` argument from which `checked_observables` gives these names and functions."""
    return [{name: functions[name]} if name in functions else name for name in names]


def _stride(steps: int, detail: int) -> int:
    """The steps between two records.

    A short run has about `detail` records, and a long one at most ten times as many.
    """
    if_short = min(_CHEAP_STRIDE // detail, steps // detail)
    if_long = _ceil_div(steps, 10 * detail)
    # A stride that is a multiple of these can be divided evenly among the samples between records.
    unit = next((each for each in (120, 30, FINE_STRIDE) if if_long > each), 1)
    if_long = _ceil_div(if_long, unit) * unit
    return max(1, if_short, if_long)


def _even_stride(steps: int, detail: int) -> int:
    """A stride near the usual one that divides the run, if any does, so all intervals are equal."""
    wanted = _stride(steps, detail)
    candidates = range(wanted, min(2 * wanted, wanted + 1000))
    return next((stride for stride in candidates if steps % stride == 0), wanted)


def _count_steps(time: float, dt: float) -> int:
    if not time / dt < 1e15:
        raise InputError(f"a time of {time:g} in steps of {dt:.3g} is too many steps to take")
    return max(1, math.ceil(time / dt * (1 - 1e-12)))


def _default_step(
    scheme: Scheme, method: str, start: State | None, time: float | None, steps: int | None
) -> float:
    """The default time step for a run whose length is given as `time`, or else as `steps`."""
    if time is not None:
        return scheme.step_over(checks.number("time", time, minimum=0, strict=True), method, start)
    count = 1 if steps is None else checks.whole("steps", steps, minimum=1, maximum=10**15)
    return scheme.step_over(count * scheme.default_step(method, start), method, start)


def _timing(
    default: Callable[[], float],
    adjustable: bool,
    time: float | None,
    steps: int | None,
    dt: float | None,
    record_every: int | None,
    detail: int,
) -> tuple[float, int, int]:
    """The time step, the number of steps, and the steps between two records."""
    if (time is None) == (steps is None):
        raise InputError("give the run's length once: either time or steps")
    if record_every is not None:
        record_every = checks.whole("record_every", record_every, minimum=1)
    step = default() if dt is None else checks.number("dt", dt, minimum=0, strict=True)
    if steps is None:
        time = checks.number("time", time, minimum=0, strict=True)
        steps = _count_steps(time, step)
        if dt is None and adjustable:
            # The step is shortened a little, so that a record falls exactly on the end.
            steps = max(steps, 10)
            record_every = min(record_every or _stride(steps, detail), steps)
            steps = _ceil_div(steps, record_every) * record_every
            step = time / steps
    steps = checks.whole("steps", steps, minimum=1, maximum=10**15)
    if record_every is None:
        record_every = _even_stride(steps, detail)
    return step, steps, min(record_every, steps)


def make_plan(
    model: Model,
    n: int | None,
    *,
    time: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    burn_in: float | None = None,
    replicas: int = 1,
    observe: Observe = None,
    method: str | None = None,
    start: Start = None,
    record_every: int | None = None,
    trajectories: bool = False,
    seed: int | None = None,
    detail: int = 1000,
    records_noise: bool = False,
) -> Plan:
    """Check the arguments of `simulate`, and fill in their defaults.

    A short run has about `detail` records. With `records_noise` the noise is recorded too, where
    the kernel can do that.
    """
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"give a model, not its class: write {model.__name__}()")
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {checks.shown(model)}")
    n = model.checked_size(n)
    method = model.methods[0] if method is None else checks.choice("method", method, model.methods)
    checked_start = _start(model, n, start)
    # The default may need a pilot run, so it is not worked out for a run that has its own step.
    default = partial(_default_step, scheme_for(model, n), method, _own(checked_start), time, steps)
    detail = min(detail, 100) if n > 10**5 else detail  # a record then costs several steps
    dt, steps, record_every = _timing(
        default, not model.is_discrete, time, steps, dt, record_every, detail
    )
    length = dt * steps
    burn_in = length / 5 if burn_in is None else checks.number("burn_in", burn_in, minimum=0)
    if burn_in >= length:
        raise InputError(
            f"the burn-in ({burn_in:g}) is the first part of the run, so it must be shorter than "
            f"the run ({length:g})"
        )
    names, functions = checked_observables(model, observe)
    of_state = {form for k in model.state_variables for form in (k.trajectory, f"start_{k.name}")}
    for name in set(names) & {*map(interval_mean, names), *of_state}:
        raise InputError(f"a run may hold a {name} of its own: give yours another name")
    return Plan(
        model=model,
        n=n,
        dt=dt,
        steps=steps,
        record_every=record_every,
        burn_in=burn_in,
        replicas=checks.whole("replicas", replicas, minimum=1, maximum=2**32),
        observe=names,
        functions=functions,
        method=method,
        start=checked_start,
        trajectories=bool(trajectories),
        seed=chosen_seed(seed),
        records_noise=records_noise and scheme_for(model, n).can_follow_noise(method),
    )

"""A sweep cut into tasks, and the tasks' results put together. No number depends on the cut."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Attributes, Document, Variables
from langevin_school.core.errors import InputError
from langevin_school.core.memory import TooLargeError
from langevin_school.core.results import BETWEEN_FLAWS, interval_names
from langevin_school.core.space import Space
from langevin_school.core.state import State
from langevin_school.kernels.jit import processor
from langevin_school.models import provenance
from langevin_school.observables.own import Functions
from langevin_school.runs.ensemble import check_memory
from langevin_school.runs.executors.pool import Tick
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, as_observe, make_plan, plain_start, power_of
from langevin_school.runs.replica import Runner, empty_output, in_packs, pack_width
from langevin_school.runs.summary import samples_in, step_bias, well_sampling
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.variation import Variation
from langevin_school.stats.averages import KINDS, Average, Known, average_of
from langevin_school.stats.replica_statistics import ReplicaStatistics, statistics_of
from langevin_school.stats.series import defined_mean

POWERS = (1, 2, 4)
EXTRAS = (*(f"order_m{power}" for power in POWERS), "correlation_times", "dt")
# For each observable: its statistics, its sampling of the wells, and what is `Known` of it.
_KEPT = len(ReplicaStatistics._fields) + 3 + 4
_CACHED = ("_chains", "corner_plans")  # of a job, and not sent to another process
_RECORDS = 250  # enough for a time average
_MANY_CHAINS = 32  # with fewer, each replica is a task of its own, to keep every worker busy


class Summaries(NamedTuple):
    """The statistics of the runs that one task made."""

    values: Array  # on (point, replica, column)
    failure: str  # why they are NaN from some point on
    processor: str


@dataclass(frozen=True)
class Job:
    """A sweep with its checked options, divided into tasks along chains of points.

    A chain is the points that one system visits: one, or with `hysteresis` a row up and down. The
    points of the way down are numbered on from the grid's size.
    """

    grid: Grid
    options: Document  # those of `make_plan` that are handed on as they are
    observe: tuple[str, ...]
    replicas: int
    hysteresis: str | None
    seed: int
    attributes: dict[str, Attributes] = field(default_factory=dict)  # of each observable
    functions: Functions = field(default_factory=dict)  # the user's, among the observables
    code: OwnCode | None = None
    variation: Variation = field(default_factory=Variation)  # only of a sweep that is not saved

    @cached_property
    def _chains(self) -> np.ndarray:
        """The points, on (chain, place along it)."""
        points = np.arange(self.grid.size).reshape(self.grid.shape)
        if self.hysteresis is None:
            return points.reshape(-1, 1)
        values = self.grid.axes[self.hysteresis]
        rows = np.moveaxis(points, list(self.grid.axes).index(self.hysteresis), -1)
        up = rows.reshape(-1, len(values))[:, np.argsort(values)]
        down = self.grid.size + up[:, ::-1]
        return np.hstack([up, down])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    @property
    def _parts(self) -> int:
        """The number of tasks for each chain."""
        return 1 if len(self._chains) >= _MANY_CHAINS else self.replicas

    @property
    def tasks(self) -> int:
        return len(self._chains) * self._parts

    def share(self, task: int) -> tuple[list[int], range]:
        """The points and the replicas of a task."""
        chain, part = divmod(task, self._parts)
        replicas = range(self.replicas) if self._parts == 1 else range(part, part + 1)
        return self._chains[chain].tolist(), replicas

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the array of all the summaries: (point, replica, column)."""
        points = self.grid.size * (2 if self.hysteresis else 1)
        return points, self.replicas, self.step_column + 1 + _KEPT * len(self.observe)

    @property
    def step_column(self) -> int:
        """The column of dt, which ends the `EXTRAS`. Averages precede them; statistics follow."""
        return len(self.observe) + len(EXTRAS) - 1

    def plan(self, point: int) -> Plan:
        model, n = self.grid.at(point % self.grid.size)
        observe = as_observe((*self.observe, model.order_parameter), self.functions)
        plan = make_plan(model, n, observe=observe, seed=self.seed, detail=_RECORDS, **self.options)
        return self.variation.of(replace(plan, powers=POWERS))

    @cached_property
    def corner_plans(self) -> list[Plan]:
        """The plans at the first and the last point, at the largest n. A faulty one is left out."""
        plans, grid = [], self.grid
        for end in (0, -1):
            place = [
                int(np.argmax(values)) if name == "n" else end % len(values)
                for name, values in grid.axes.items()
            ]
            point = int(np.ravel_multi_index(place, grid.shape)) if place else 0
            with suppress(InputError):
                plans.append(self.plan(point))
        return plans

    def _summary(self, plan: Plan, output: dict[str, Array]) -> Array:
        """The summary of each replica of a pack, on (replica, column)."""
        order, replicas = plan.model.order_parameter, len(output[self.observe[0]])
        series = [samples_in(plan, output, name, output[name]) for name in self.observe]
        powers = [samples_in(plan, output, power_of(order, k), output[order] ** k) for k in POWERS]
        if len({each.shape for each in series}) == 1:  # they are then measured in one call
            statistics = statistics_of(np.array(series))
        else:
            statistics = np.stack([statistics_of(each) for each in series], axis=1)
        each = ReplicaStatistics(*statistics)
        spans = np.fmin.reduce(each.length / each.correlation_time)
        columns = [*each.mean, *map(defined_mean, powers), spans, np.full(replicas, plan.dt)]
        for k, name in enumerate(self.observe):
            known = [KINDS.index(plan.kind_of(name)), *plan.measures[name].range_among(plan.n)]
            known.append(step_bias(plan.method))
            columns += [*statistics[:, k], *well_sampling(plan, output, name)]
            columns += [np.full(replicas, value) for value in known]
        return np.array(columns).T

    def _averages(self, point: int, values: Array) -> Iterator[Average | None]:
        """The average of each observable at a point, from its summaries on (replica, column)."""
        for own in values[:, self.step_column + 1 :].T.reshape(len(self.observe), _KEPT, -1):
            statistics, sampling, (kind, low, high, bias) = own[:-7], own[-7:-4], own[-4:, 0]
            if not statistics[0].sum() > 0:  # it is never defined, or the point failed
                yield None
                continue
            found = average_of(statistics, Known(KINDS[int(kind)], (low, high), bias))
            if sampling.any() and (wells := self.grid.at(point % self.grid.size)[0].wells):
                found = found.flawed(wells.missed(sampling, found.scatter.stderr))
            yield found

    def _intervals(self, values: Array) -> tuple[Array, np.ndarray]:
        """The 95% intervals on (point, observable, end), and for each point why any is missing."""
        ends = np.full((len(values), len(self.observe), 2), np.nan)
        unsettled = np.full(len(values), "", object)
        for point, own in enumerate(values):
            flaws = []
            for k, found in enumerate(self._averages(point, own)):
                if found:
                    ends[point, k] = found.estimate.low, found.estimate.high
                    flaws += [f"{self.observe[k]}: {found.flaw}"] * bool(found.flaw)
            unsettled[point] = BETWEEN_FLAWS.join(flaws)
        return ends, unsettled

    def over_tasks(self, of_points: Array) -> Array:
        """For each task, the sum over its runs of a number that is given for each point."""
        of_chains = of_points[self._chains % self.grid.size].sum(axis=1)
        return np.repeat(of_chains * self.replicas / self._parts, self._parts)

    def _at_point(
        self, plan: Plan, point: int, replicas: range, states: dict[int, State], tick: Tick
    ) -> Array:
        """Run one point from `states`, which it updates. Returns summaries on (replica, column)."""
        width = pack_width(plan, len(replicas), 1, plan.work * self.replicas * self.grid.size)
        runner = Runner(plan, point, keeps_state=bool(self.hysteresis), width=width)
        found = []
        for pack in in_packs(replicas, width):
            output = empty_output(plan, len(pack))
            starts = [states[k] for k in pack if k in states]  # none at a chain's first point
            last_states = runner.run(pack, output, tick, starts)  # and none without hysteresis
            states.update(zip(pack, last_states, strict=False))
            found.append(self._summary(plan, output))
        return np.concatenate(found)

    def run(self, task: int, tick: Tick) -> Summaries:
        points, replicas = self.share(task)
        values = np.full((len(points), len(replicas), self.shape[2]), np.nan)
        states: dict[int, State] = {}  # where each replica has got to along a chain
        space = Space()
        for place, point in enumerate(points):
            try:
                plan = self.plan(point)
                check_memory_of_runs(plan, 1)  # a worker of a cluster has limits of its own
                if space.sides and plan.space.sides and space != plan.space:
                    # The particles spread with their box or tank, or a gas would keep its clump.
                    stretch = np.divide(plan.space.sides, space.sides)[:, None]
                    states = {
                        k: each.having(position=stretch * each.x) for k, each in states.items()
                    }
                runs, space = len(points) * len(replicas), plan.space
                share = _scaled(tick, 1 / (plan.steps * runs))  # a task's ticks add up to 1
                values[place] = self._at_point(plan, point, replicas, states, share)
            except TooLargeError:
                raise  # it is no property of the point, and must not be saved as one
            except InputError as error:
                tick(1 - place / len(points))
                return Summaries(values, str(error), processor())
        return Summaries(values, "", processor())

    def settings(self) -> Document:
        """The settings that decide the numbers, as they would be read back from JSON.

        Results and journals hold this, so a change here would make them seem another sweep's.
        """
        model, axes = self.grid.model, self.grid.axes
        settings = {
            "model": model.name,
            "parameters": {
                name: each for name, each in model.parameters.items() if name not in axes
            },
            "grid": list(axes.items()),
            "observe": self.observe,
            "replicas": self.replicas,
            "hysteresis": self.hysteresis,
            **self.options,
            "start": plain_start(self.options["start"]),
            "code": self.code.digest if self.code else None,
            "n": self.grid.n,
            "seed": str(self.seed),
        }
        return dict(json.loads(json.dumps(settings)))

    def dataset(
        self, values: Array, failures: dict[int, str], processors: Iterable[str]
    ) -> xr.Dataset:
        """Label the summaries. If one replica of a point failed, the whole point has."""
        axes = ({"direction": ("up", "down")} if self.hysteresis else {}) | self.grid.axes
        shape, dims = tuple(map(len, axes.values())), tuple(axes)
        why = np.full(len(values), "", object)
        for point, reason in failures.items():
            values[point], why[point] = np.nan, reason
        variables: Variables = {"failure": (dims, why.reshape(shape))}
        for k, name in enumerate((*self.observe, *EXTRAS[:-1])):
            about = self.attributes.get(name, {})
            variables[name] = ((*dims, "replica"), values[..., k].reshape(*shape, -1), about)
        variables["dt"] = (dims, values[:, 0, self.step_column].reshape(shape))
        ends, unsettled = self._intervals(values)
        for k, name in enumerate(self.observe):
            for side, key in enumerate(interval_names(name)):
                variables[key] = (dims, ends[:, k, side].reshape(shape))
        variables["unsettled"] = (dims, unsettled.reshape(shape))
        attributes = provenance.header("sweep", self.grid.model) | {
            "observe": ",".join(self.observe),
            "order_parameter": self.grid.model.order_parameter,
            "seed": str(self.seed),
            "environment": provenance.environment(processors),
            "settings": json.dumps(self.settings()),
        }
        if self.functions:
            attributes["functions"] = ",".join(self.functions)
        if self.grid.n:
            attributes["n"] = self.grid.n
        coordinates = {name: list(map(_as_label, each)) for name, each in axes.items()}
        return xr.Dataset(variables, coordinates | {"replica": range(self.replicas)}, attributes)


def _as_label(value: object) -> object:
    """A value as a coordinate. Booleans become words: netCDF and a figure's axes lack the type."""
    return str(value) if isinstance(value, bool) else value


def check_memory_of_runs(plan: Plan, count: int) -> None:
    """Refuse `count` runs at once, each averaged as soon as it ends, if they exceed the memory."""
    working, recorded = plan.working_bytes, plan.output_bytes + plan.averaging_bytes
    what = "a run of this sweep" if count == 1 else f"this sweep, with {count} runs at once,"
    check_memory(what, plan, count * working, count * recorded)


def _scaled(tick: Tick, weight: float) -> Tick:
    return lambda steps: tick(steps * weight)

"""The replicas of one plan, run on threads, and their records as a labelled dataset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Attributes, Variables
from langevin_school.core.errors import note
from langevin_school.core.state import State
from langevin_school.models import provenance
from langevin_school.observables.registry import attributes_of
from langevin_school.runs.executors import pool
from langevin_school.runs.executors.progress import local_threads, progress_bar
from langevin_school.runs.plan import SETTINGS, Plan, interval_mean
from langevin_school.runs.replica import Runner, empty_output, in_packs, pack_width
from langevin_school.runs.saving.checkpoints import Bookmark, Checkpoints, Saver
from langevin_school.runs.summary import missed_state

if TYPE_CHECKING:
    import xarray as xr

_WHILE_SAVING = 1.4  # times the memory of a replica, with the copy of its state in a checkpoint


def check_memory(what: str, plan: Plan, working: float, recorded: float) -> None:
    """Refuse a run whose state and records do not fit in memory, with advice on the larger."""
    if working > recorded:
        remedies = ["use fewer fish or workers"]
        if plan.method == "sdeint":
            remedies.append("another method")
    else:
        remedies = ["record less often (record_every)"]
        if plan.replicas > 1:
            remedies.append("use fewer replicas")
        if plan.trajectories:
            remedies.append("drop the trajectories")
    checks.fits_in_memory(what, working + recorded, ", or ".join(remedies))


class Ensemble:
    """The runs and records of a plan's replicas. `checkpoints` may supply some of the records."""

    def __init__(
        self,
        plan: Plan,
        workers: int | None,
        checkpoints: Checkpoints | None = None,
        later: float = 0.0,
    ) -> None:
        """Check the memory, with `later` bytes for the caller beside the finished records."""
        self.plan, self.checkpoints = plan, checkpoints
        self.cores = local_threads(workers)
        self.width = pack_width(plan, plan.replicas, self.cores, plan.work)
        packs = math.ceil(plan.replicas / self.width)
        self.threads = min(pool.worker_count(workers), packs)
        working = self.threads * plan.working_bytes * (_WHILE_SAVING if checkpoints else 1)
        times = 24.0 * plan.records  # as steps, as times, and as the dataset's index
        more_later = max(later - working, 0)  # by then the particles' memory has been freed
        check_memory("this run", plan, working, plan.output_bytes + times + more_later)
        self.output = empty_output(plan, plan.replicas)
        self._begun = checkpoints.restored(plan, self.output) if checkpoints else {}

    def _packs(self) -> Iterator[range]:
        """The unfinished replicas, in packs whose members have done the same number of steps."""

        def done(replica: int) -> int:
            return self._begun[replica].done if replica in self._begun else 0

        for steps, run_of_them in groupby(range(self.plan.replicas), done):
            replicas = list(run_of_them)
            if steps < self.plan.steps:
                yield from in_packs(range(replicas[0], replicas[-1] + 1), self.width)

    def _saver(self, replicas: range) -> Saver | None:
        if not self.checkpoints:
            return None
        fresh = (Bookmark(self.checkpoints, self.plan, replica) for replica in replicas)
        return Saver([self._begun.get(mark.replica, mark) for mark in fresh])

    def completed(self, report: pool.Tick) -> dict[str, Array]:
        """Run to the end, reporting the steps, and return the records on (replica, time, ...)."""
        # With fewer replicas than cores, each has several to itself.
        runner = Runner(self.plan, width=self.width, threads=max(1, self.cores // self.threads))

        def work(replicas: range, tick: pool.Tick) -> None:
            own = {name: a[replicas.start : replicas.stop] for name, a in self.output.items()}
            runner.run(replicas, own, tick, saver=self._saver(replicas))

        pool.run_all(work, self._packs(), self.threads, report)
        return self.output

    def completed_with_bar(self, label: str, show: bool, times: int = 1) -> dict[str, Array]:
        """Run to the end under a `progress_bar`, whose forecast is for `times` the plan's work."""
        plan, done = self.plan, sum(mark.done for mark in self._begun.values())
        steps = plan.steps * plan.replicas
        if done and show:
            note(f"{label}: resumed at {done / steps:.0%}, with the seed {plan.seed}")
        left = times * steps - done
        of_each_thread = plan.work * left / steps / local_threads(self.threads)
        with progress_bar(label, left, show, work=of_each_thread) as report:
            return self.completed(report)


def as_dataset(plan: Plan, output: dict[str, Array]) -> xr.Dataset:
    """Label a plan's output, and attach the plan."""
    import xarray as xr

    def about(name: str) -> Attributes:
        kind, missed = plan.kind_of(name), missed_state(plan, output, name)
        own = {"series": kind != "stationary" and kind, "flaw": missed}
        return attributes_of(name, plan.measures[name]) | {k: v for k, v in own.items() if v}

    variables: Variables = {
        name: (("replica", "time"), output[name], about(name)) for name in plan.observe
    }
    for name in plan.averaged:
        units = {"units": plan.measures[name].unit}
        variables[interval_mean(name)] = (("replica", "time"), output[interval_mean(name)], units)
    coordinates: Variables = {
        "replica": np.arange(plan.replicas),
        "time": plan.recorded_steps * plan.dt,
    }
    for each in plan.recorded_variables:
        dims = ("replica", "time", *each.dims)
        variables[each.trajectory] = (dims, output[each.trajectory], {"units": each.unit})
    if "image" in output:
        variables["image"] = (("replica", "time", "fish", "axis"), output["image"])
    if plan.records_noise:
        whose = {"bodies": plan.bodies}  # whose deviates are summed: not n, in a reduced model
        variables["noise_path"] = (("replica", "time", "axis"), output["noise_path"], whose)
    start = plan.own_start or State()
    given = [each for each in plan.model.state_variables if each.name in start]
    for each in given:
        variables[f"start_{each.name}"] = (each.dims, each.shown(start[each.name]))
    if any(each.axes for each in (*given, *plan.recorded_variables)):
        coordinates["axis"] = list("xyz"[: plan.model.dim])
    attributes = {
        **provenance.header("run", plan.model, plan.n),
        **{name: getattr(plan, name) for name in SETTINGS},
        "observe": ",".join(plan.observe),
        "start": plan.start if isinstance(plan.start, str) else "arrays",
        "seed": str(plan.seed),  # netCDF has no integer long enough for every seed
    }
    if plan.functions:
        attributes["functions"] = ",".join(plan.functions)
    return xr.Dataset(variables, coordinates, attributes)

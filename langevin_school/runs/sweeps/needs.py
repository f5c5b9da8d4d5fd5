"""The memory and the work that a sweep needs, judged from the corners of its grid."""

from contextlib import suppress
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.integrators.registry import scheme_for
from langevin_school.runs.executors.pool import worker_count
from langevin_school.runs.plan import work_in_python
from langevin_school.runs.sweeps.job import Job, check_memory_of_runs


def check_memory(job: Job, workers: int | None, is_local: bool) -> None:
    """Refuse a sweep if its result, or the runs that this process makes, exceed the memory."""
    size = 24.0 * np.prod(job.shape, dtype=float)
    checks.fits_in_memory("this sweep", size, "use a smaller grid")
    for plan in job.corner_plans if is_local else ():
        check_memory_of_runs(plan, min(worker_count(workers), job.tasks))


def useful_threads(job: Job, workers: int | None) -> int:
    """The number of threads worth using: short points are mostly Python, which runs on only one."""
    plans, asked = job.corner_plans, worker_count(workers)
    if job.code or not plans:  # what the user's own code costs is not known
        return asked
    replicas = len(job.share(0)[1])
    compiled = replicas * max(plan.steps * plan.scheme.step_cost for plan in plans)
    return min(asked, 1 + int(compiled / work_in_python(replicas)))


def work_of_tasks(job: Job) -> Array:
    """The work of each task, in fish-steps, taken to depend only on the number of particles."""
    plans, grid = job.corner_plans, job.grid

    def work(n: Any) -> float:
        found = []
        for plan in plans:
            with suppress(InputError):  # that point will fail at once
                found.append(plan.work_at(scheme_for(plan.model, n).step_cost))
        return float(np.mean(found)) if found else 1.0

    # The work at each size is laid along the grid's axis for n, and repeated along the others.
    along_n = [len(values) if name == "n" else 1 for name, values in grid.axes.items()]
    by_size = np.reshape([work(n) for n in grid.axes.get("n", [grid.n])], along_n)
    return job.over_tasks(np.broadcast_to(by_size, grid.shape).ravel())

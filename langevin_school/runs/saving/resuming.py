"""Finding the unfinished work of a run beside its file, or beginning it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from langevin_school.core import files
from langevin_school.core.documents import Document
from langevin_school.core.errors import DivergenceError, ResumableError, alert
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, plain_start
from langevin_school.runs.saving.checkpoints import Checkpoints
from langevin_school.runs.saving.journal import Journal


def _settings(plan: Plan, code: OwnCode | None) -> Document:
    """The settings that decide the records. The burn-in only says which of them are averaged.

    A journal holds a digest of these, so a change here would keep older work from being resumed.
    """
    return {
        "kind": "run",
        "model": plan.model.name,
        "parameters": plan.model.parameters,
        "n": plan.n,
        "steps": plan.steps,
        "dt": plan.dt,
        "record_every": plan.record_every,
        "replicas": plan.replicas,
        "observe": plan.observe,
        "method": plan.method,
        "trajectories": plan.trajectories,
        "start": plain_start(plan.start),
        "code": code.digest if code else None,
        "seed": str(plan.seed),
    }


@contextmanager
def resumable(
    plan: Plan, code: OwnCode | None, out: Path | None, any_seed: bool
) -> Iterator[tuple[Plan, Checkpoints | None]]:
    """Yield the plan to follow and its checkpoints, which go once the block has saved `out`."""
    if out is None:
        yield plan, None
        return
    files.check_writable(out)
    journal = None
    try:
        journal = Journal(out)
        plan = replace(plan, seed=journal.resume_or_begin(_settings(plan, code), any_seed))
    except ResumableError as error:
        alert(f"{error}; the run goes on, but it cannot be resumed")
        if journal:
            journal.close(keep=journal.has_work)
        journal = None
    if journal is None:
        yield plan, None
        return

    def is_stateless() -> bool:
        return code is None or code.is_unchanged(plan.model, plan.functions)

    with journal.until_saved():
        try:
            yield plan, Checkpoints(journal, is_stateless)
        except DivergenceError:
            journal.close(keep=False)  # resumed, it could only diverge again
            raise

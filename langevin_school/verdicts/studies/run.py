"""Running a study: the user's own claims about a model or about files of data."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from langevin_school.core import files, reports
from langevin_school.core.documents import Document
from langevin_school.core.errors import NotApplicableError
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import checked_observables, chosen_seed
from langevin_school.runs.saving.storage import as_netcdf
from langevin_school.runs.sweeps.sweep import unsaved_sweep
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.studies.averages import StudySweep, average_in_data
from langevin_school.verdicts.studies.data import Outside
from langevin_school.verdicts.studies.file import Study, StudyClaim, read_study
from langevin_school.verdicts.studies.measuring import Measurer, quantity_in_data
from langevin_school.verdicts.studies.points import Predicted


def _scorecard(
    study: Study, result: xr.Dataset, seed: int | None, judged: Callable[[StudyClaim], Outcome]
) -> Scorecard:
    outcomes, untested = [], {}
    for claim in study.claims:
        try:
            outcomes.append(judged(claim))
        except NotApplicableError as reason:
            untested[claim.id] = str(reason)
    figures = tuple((title, result.isel(where), name) for title, name, where in study.figures)
    return Scorecard(
        title=study.title,
        seed=seed,
        effort=study.effort,
        claims=tuple(outcomes),
        untested=tuple(untested.items()),
        owed=tuple(untested),
        figures=figures,
        stated={each.id: ("study", each.statement) for each in study.claims if each.id in untested},
    )


def _of_data(data: Outside, predicted: Mapping[str, Predicted], claim: StudyClaim) -> Outcome:
    if claim.quantity:
        return quantity_in_data(predicted[claim.id], data)
    return average_in_data(predicted[claim.id], data.series)


@contextmanager
def unsaved_study(
    path: Path, folder: Path | None, seed: int | None, scheduler: Any, **how: Any
) -> Iterator[Scorecard]:
    """Yield a study's verdicts to a block that saves them. Until then its sweep can be resumed.

    `how` holds the `workers` and `progress` of `run_study`.
    """
    study = read_study(path)
    predicted = {claim.id: Predicted.of(claim, study.grid) for claim in study.claims}
    if study.data is not None:
        yield _scorecard(study, study.data.series, None, partial(_of_data, study.data, predicted))
        return
    grid, observe = study.grid, list(study.observe)
    assert grid is not None
    result, seed = xr.Dataset(), study.seed if seed is None else seed
    with ExitStack() as until_saved:
        if observe:
            if "observe" in study.run:
                observe += checked_observables(grid.model, study.run["observe"])[0]
            options: Document = {**study.run, "observe": observe, "seed": seed}
            out = folder and files.in_folder(folder, [reports.SWEEP])[0]
            result = until_saved.enter_context(unsaved_sweep(grid, options, out, scheduler, **how))
        seed = chosen_seed(result.attrs.get("seed", seed))  # a sweep that resumes has its own
        measurer = Measurer(Budget(seed, study.effort, how["workers"]), scheduler, how["progress"])
        averages = StudySweep(result, study.run, scheduler, how)

        def judged(claim: StudyClaim) -> Outcome:
            if claim.quantity:
                return measurer.judged(predicted[claim.id])
            return averages.judged(predicted[claim.id])

        yield replace(_scorecard(study, result, seed, judged), sweep=result if observe else None)


def run_study(
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Scorecard:
    """Run the study that a TOML file describes, and give a verdict on each of its claims.

    A study names a model and a sweep to simulate, or a file of data to read. Each of its claims
    predicts the average of an observable, or a quantity such as `critical_noise`, `onset_time` or
    `spectral_exponent`, as a number, a formula or the name of a theory. Before a claim about a
    model is decided, its runs are repeated at half the time step and from the opposite
    start, unless those are part of the model or of the question.

    Args:
        path: The study's file.
        out: A folder in which to save the sweep of time averages, as study.nc. An interrupted
            sweep resumes from there, and is kept if the study is edited. The finished sweep of an
            earlier study is replaced, if it is unchanged. By default nothing is saved.
        seed: The seed of the runs. By default it is the file's, or else one is drawn.
        workers: The number of threads. By default there is one for each core.
        scheduler: The address of a Dask scheduler, or a Dask client, to run on. By default
            everything runs on this machine.
        progress: Whether to show a progress bar.

    Returns:
        A `Scorecard`, whose `ok` says whether every verdict is the expected one.

    Examples:
        >>> from pathlib import Path
        >>> import langevin_school as ls
        >>> study = '''
        ... model = { name = "niwa", kappa = 0 }
        ... sweep = { noise = [0.1, 0.2] }
        ... run = { n = 16, time = 1000 }
        ...
        ... [[claims]]
        ... id = "equipartition"
        ... observable = "velocity_variance"
        ... prediction = "dim * noise / coupling * (1 - 1/n)"
        ... tolerance = "5%"
        ... '''
        >>> _ = Path("study.toml").write_text(study)
        >>> ls.run_study("study.toml", seed=1)["equipartition"].verdict
        'confirmed'
    """
    folder = None if out is None else Path(out)
    how = {"workers": workers, "progress": progress}
    with unsaved_study(Path(path), folder, seed, scheduler, **how) as card:
        if folder and card.sweep is not None:
            with files.replacing(folder / reports.SWEEP, reports.OF_VERDICTS) as scratch:
                scratch.write_bytes(as_netcdf(card.sweep))
    return card

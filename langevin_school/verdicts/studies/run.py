"""Running a study: the user's own claims about a model or about files of data."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from langevin_school.core import files, reports
from langevin_school.core.documents import Document
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import checked_observables, chosen_seed
from langevin_school.runs.saving.storage import as_netcdf
from langevin_school.runs.sweeps.sweep import Execution, unsaved_sweep
from langevin_school.verdicts.judging import scorecard_of
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.studies.averages import StudySweep
from langevin_school.verdicts.studies.data import StudyData
from langevin_school.verdicts.studies.file import Study, read_study
from langevin_school.verdicts.studies.measuring import Measurer, quantity_in_data
from langevin_school.verdicts.studies.points import Predicted, Tested
from langevin_school.verdicts.time_average import evidence_from


def _scorecard(
    study: Study, result: xr.Dataset, seed: int | None, tested: Sequence[Tested]
) -> Scorecard:
    figures = tuple((title, result.isel(where), name) for title, name, where in study.figures)
    return replace(scorecard_of(study.title, seed, study.effort, tested), figures=figures)


def _in_data(predicted: Predicted, data: StudyData) -> Tested:
    """Test a claim on outside data, which cannot be repeated."""
    if predicted.claim.quantity:
        return predicted.tested(lambda _: quantity_in_data(predicted, data))
    name, value = predicted.claim.observable, float(predicted.values[0])
    return predicted.tested(lambda _: evidence_from(data.series, name, value))


@contextmanager
def unsaved_study(
    path: Path, folder: Path | None, seed: int | None, execution: Execution
) -> Iterator[Scorecard]:
    """Yield a study's verdicts to a block that saves them. Until then its sweep can be resumed."""
    study = read_study(path)
    predicted = [Predicted.of(claim, study.grid) for claim in study.claims]
    if study.data is not None:
        tested = [_in_data(each, study.data) for each in predicted]
        yield _scorecard(study, study.data.series, None, tested)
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
            result = until_saved.enter_context(unsaved_sweep(grid, options, out, execution))
        seed = chosen_seed(result.attrs.get("seed", seed))  # a sweep that resumes has its own
        measurer = Measurer(Budget(seed, study.effort, execution.workers), execution)
        averages = StudySweep(result, study.run, execution)
        tested = [
            measurer.tested(each) if each.claim.quantity else averages.tested(each)
            for each in predicted
        ]
        yield replace(_scorecard(study, result, seed, tested), sweep=result if observe else None)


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
    with unsaved_study(Path(path), folder, seed, Execution(workers, scheduler, progress)) as card:
        if folder and card.sweep is not None:
            with files.replacing(folder / reports.SWEEP, reports.OF_VERDICTS) as scratch:
                scratch.write_bytes(as_netcdf(card.sweep))
    return card

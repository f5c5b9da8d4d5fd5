"""Fitting a school, step by step: read the recording, estimate, check, simulate and judge."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.errors import InputError, held_warnings
from langevin_school.core.space import sides_as_text
from langevin_school.fitting.agreement import fingerprint
from langevin_school.fitting.motion import units_of
from langevin_school.fitting.recording import Recording, Split
from langevin_school.fitting.result import Findings, Fit, withheld
from langevin_school.fitting.school.data import FitData
from langevin_school.fitting.school.diagnostics import diagnose
from langevin_school.fitting.school.equations import JITTER
from langevin_school.fitting.school.estimating import check_persistence
from langevin_school.fitting.school.family import ModelFamily, Solution
from langevin_school.fitting.school.gaps import of_gaps
from langevin_school.fitting.school.observation_model import (
    ObservationModel,
    simulate_observed,
    start_from,
)
from langevin_school.fitting.school.predictive_check import PredictiveCheck
from langevin_school.fitting.school.regression import SchoolRegression
from langevin_school.fitting.school.sampling import STRIDES, chosen_stride
from langevin_school.fitting.solving import NoAnswerError, TooCoarseError
from langevin_school.fitting.tank import placed_space
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget
from langevin_school.tracks import account
from langevin_school.tracks.dataset import box_of, is_anonymous

_SEGMENT = 40_000  # positions in a segment that is judged, at most


@dataclass(frozen=True)
class FitOptions:
    """The options of `fit`. None leaves the choice to the kind of model, or to the data."""

    tank: float | str | None
    n: int | None
    every: int | None
    hold_back: float | None
    max_step: float | None
    budget: Budget
    progress: bool


def _size(recording: Recording, given: int | None) -> int:
    if given is None:
        return recording.detection_counts.fish
    n, most = checks.school_size("n", given), int(recording.detection_counts.seen.max())
    if n < most:
        raise InputError(f"n is {n}, but {most} fish are seen in one frame")
    return n


def _fit_data(
    tracks: xr.Dataset, family: ModelFamily, options: FitOptions
) -> tuple[FitData, Findings]:
    recording = Recording.of(tracks, options.max_step)
    placed = placed_space(recording, family.tank if options.tank is None else options.tank)
    recording = replace(recording, placement=placed.placement)
    n, detection_counts = _size(recording, options.n), recording.detection_counts
    notes = [placed.remark] if placed.remark else []
    if detection_counts.jumps:
        notes.append(f"{detection_counts.jumps} jumps were left out.")
    data = FitData(recording, n, placed.space, placed.slack, units_of(tracks))
    return data, Findings(notes=notes)


def _solution(family: ModelFamily, regression: SchoolRegression, options: FitOptions) -> Solution:
    """Estimate the parameters. An automatic stride is shortened for as long as it is too coarse."""
    while True:
        try:
            check_persistence(regression)
            return family.solved(regression, options.budget.effort)
        except TooCoarseError:
            if options.every is not None or regression.every == 1:
                raise
            regression = replace(
                regression, every=max(each for each in STRIDES if each < regression.every)
            )


def _method_notes(solution: Solution) -> Findings:
    """Notes on what the estimates were made from."""
    data_pass, regression = solution.data_pass, solution.data_pass.regression
    notes = [f"The jitter of a coordinate is {math.sqrt(max(solution.values[JITTER], 0)):.3g}."]
    if shifts := [f"{solution.values[name]:.2g}" for name in regression.unknowns.shifts]:
        notes.append(f"The wall's push moves the tank's centre by ({', '.join(shifts)}).")
    if regression.every > 1:
        notes.append(f"Velocities are taken over {regression.every} frames (--every sets this).")
    if not data_pass.is_whole:
        notes.append("The estimates are from a sample of the recording; --effort enlarges it.")
    if (reach := regression.cutoff_distance(solution.values)) < math.inf:
        notes.append(f"The forces between fish are cut off at {reach:.3g}, where they have faded.")
    return Findings(notes=notes)


def _judged(model: Model, solution: Solution, split: Split, options: FitOptions) -> Findings:
    """Simulate the model and compare it with the data. Raise an `InputError` if it cannot run."""
    regression = solution.data_pass.regression
    recording, every, n = regression.recording, regression.every, regression.unknowns.n
    longest, seen = max(_SEGMENT // n, 40), recording.detection_counts.seen
    frames = (block[::every][:longest] for block in split.judged)
    segments = [recording.motion(each) for each in frames if len(each) > 2 and seen[each].max() > 1]
    if len(segments) < 4:
        raise NoAnswerError("too few of the frames that are held back hold fish to judge it by")
    jitter = math.sqrt(max(solution.values[JITTER], 0))
    check = PredictiveCheck(
        ObservationModel(segments, regression.dt, jitter, regression.space.period),
        regression.space,
        regression.data.units,
    )

    start = start_from(recording, split.fitted, every, n, regression.space)
    length = len(recording.frames) // every
    made, last, schedule = simulate_observed(
        model, n, start, check.observation, length, check.measure, options.budget, options.progress
    )
    notes = [split.remark, f"Simulated with seed {options.budget.seed}: {model.describe()}"]
    if schedule.is_burn_in_short:
        notes.append(
            "The simulation was too short to forget the real frame that it set out from, so it "
            "confirms nothing; --effort lengthens it."
        )
    remarks = Findings(notes=notes, judged_on=fingerprint(recording.positions, split.judged))
    return check.findings(made, last, is_equilibrated=not schedule.is_burn_in_short) + remarks


def fit_school(tracks: xr.Dataset, family: ModelFamily, options: FitOptions) -> Fit:
    if "position" not in tracks or is_anonymous(tracks):
        raise InputError(
            "this fit needs the positions of identified fish; for a series, fit the drift"
        )
    if np.ndim(box := box_of(tracks)):
        sides = sides_as_text(box, 6)
        raise InputError(
            f"a fit needs a box that is a square or a cube, and that of these tracks is {sides}"
        )
    units, understood = units_of(tracks), account.in_full(tracks)
    title = f"{family.name} fitted to {tracks.attrs['source']}"
    title += f" (lengths in {units['length']}, time in {units['time']})"
    hold_back = family.hold_back if options.hold_back is None else options.hold_back
    data, findings = _fit_data(tracks, family, options)
    split = Split.of(data.recording.detection_counts.seen > 0, hold_back)
    unknowns, recording = family.unknowns(data), data.recording
    if unknowns.is_social:
        findings += of_gaps(recording, data.n, options.n is not None)
    if options.every is None:
        every = chosen_stride(data.velocity_statistics_at, len(recording.frames))
    else:
        every = checks.whole("every", options.every, minimum=1, maximum=len(recording.frames))
    regression = SchoolRegression(data, split.fitted, every, unknowns, options.budget.workers)
    try:
        solution = _solution(family, regression, options)
    except NoAnswerError as reason:
        findings += Findings(problems=[str(reason)])
        return findings.as_fit(title, withheld(family.reported(unknowns)), None, understood)

    findings += (
        _method_notes(solution) + diagnose(solution.data_pass, solution.values) + solution.findings
    )
    model: Model | None
    try:
        with held_warnings():  # the user's model has given them once already
            model = solution.build()
        findings += _judged(model, solution, split, options)
    except (InputError, NoAnswerError) as reason:
        model = None
        findings += Findings.of_no_model(reason)
    findings += family.verdict_on(model, is_good=not findings.problems)
    return findings.as_fit(title, solution.parameters, model, understood)

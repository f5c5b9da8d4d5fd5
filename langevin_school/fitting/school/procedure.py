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
from langevin_school.fitting.school.diagnostics import diagnose
from langevin_school.fitting.school.equations import JITTER
from langevin_school.fitting.school.estimating import check_persistence
from langevin_school.fitting.school.gaps import of_gaps
from langevin_school.fitting.school.observation_model import (
    ObservationModel,
    Resources,
    simulate_observed,
    start_from,
)
from langevin_school.fitting.school.predictive_check import PredictiveCheck
from langevin_school.fitting.school.recipe import Recipe, Solution
from langevin_school.fitting.school.sampling import STRIDES, chosen_stride
from langevin_school.fitting.school.setting import FitData
from langevin_school.fitting.school.survey import Survey
from langevin_school.fitting.solving import NoAnswerError, TooCoarseError
from langevin_school.fitting.tank import placed_space
from langevin_school.models.school import School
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
    resources: Resources


def _size(recording: Recording, given: int | None) -> int:
    if given is None:
        return recording.census.fish
    n, most = checks.school_size("n", given), int(recording.census.seen.max())
    if n < most:
        raise InputError(f"n is {n}, but {most} fish are seen in one frame")
    return n


def _fit_data(tracks: xr.Dataset, recipe: Recipe, options: FitOptions) -> tuple[FitData, Findings]:
    recording = Recording.of(tracks, options.max_step)
    placed = placed_space(recording, recipe.tank if options.tank is None else options.tank)
    recording = replace(recording, placement=placed.placement)
    n, census = _size(recording, options.n), recording.census
    notes = [placed.remark] if placed.remark else []
    if census.jumps:
        notes.append(f"{census.jumps} jumps were left out.")
    data = FitData(recording, n, placed.space, placed.slack, units_of(tracks))
    return data, Findings(notes=notes)


def _solution(recipe: Recipe, survey: Survey, options: FitOptions) -> Solution:
    """Estimate the parameters. An automatic stride is shortened for as long as it is too coarse."""
    while True:
        try:
            check_persistence(survey)
            return recipe.solved(survey, options.resources.effort)
        except TooCoarseError:
            if options.every is not None or survey.every == 1:
                raise
            survey = replace(survey, every=max(each for each in STRIDES if each < survey.every))


def _method(solution: Solution) -> Findings:
    """Notes on what the estimates were made from."""
    data_pass, survey = solution.data_pass, solution.data_pass.survey
    notes = [f"The jitter of a coordinate is {math.sqrt(max(solution.values[JITTER], 0)):.3g}."]
    if shifts := [f"{solution.values[name]:.2g}" for name in survey.unknowns.shifts]:
        notes.append(f"The wall's push moves the tank's centre by ({', '.join(shifts)}).")
    if survey.every > 1:
        notes.append(f"Velocities are taken over {survey.every} frames (--every sets this).")
    if not data_pass.is_whole:
        notes.append("The estimates are from a sample of the recording; --effort enlarges it.")
    if (reach := survey.cutoff_distance(solution.values)) < math.inf:
        notes.append(f"The forces between fish are cut off at {reach:.3g}, where they have faded.")
    return Findings(notes=notes)


def _judged(model: School, solution: Solution, split: Split, options: FitOptions) -> Findings:
    """Simulate the model and compare it with the data. Raise an `InputError` if it cannot run."""
    survey = solution.data_pass.survey
    recording, every, n = survey.recording, survey.every, survey.unknowns.n
    frames = [each for each in split.segments(every, max(_SEGMENT // n, 40)) if len(each) > 2]
    segments = [recording.motion(each) for each in frames if recording.census.seen[each].max() > 1]
    if len(segments) < 4:
        raise NoAnswerError("too few of the frames that are held back hold fish to judge it by")
    jitter = math.sqrt(max(solution.values[JITTER], 0))
    check = PredictiveCheck(
        ObservationModel(segments, survey.dt, jitter, survey.space.period),
        survey.space,
        survey.data.units,
    )

    start = start_from(recording, split.fitted, every, n, survey.space)
    length = len(recording.frames) // every
    made, last, schedule = simulate_observed(
        model, n, start, check.observation, length, check.measure, options.resources
    )
    notes = [split.remark, f"Simulated with seed {options.resources.seed}: {model.describe()}"]
    if schedule.is_burn_in_short:
        notes.append(
            "The simulation was too short to forget the real frame that it set out from, so it "
            "confirms nothing; --effort lengthens it."
        )
    remarks = Findings(notes=notes, judged_on=fingerprint(recording.positions, split.judged))
    return check.findings(made, last, is_equilibrated=not schedule.is_burn_in_short) + remarks


def fit_school(tracks: xr.Dataset, recipe: Recipe, options: FitOptions) -> Fit:
    if "position" not in tracks or is_anonymous(tracks):
        raise InputError(
            "this fit needs the positions of identified fish; for a series, fit the drift"
        )
    if np.ndim(box := box_of(tracks)):
        sides = sides_as_text(box, 6)
        raise InputError(
            f"a School's box is a square or a cube, and that of these tracks is {sides}"
        )
    units, understood = units_of(tracks), account.in_full(tracks)
    title = f"{recipe.name} fitted to {tracks.attrs['source']}"
    title += f" (lengths in {units['length']}, time in {units['time']})"
    hold_back = recipe.hold_back if options.hold_back is None else options.hold_back
    data, findings = _fit_data(tracks, recipe, options)
    split = Split.of(data.recording.census.seen > 0, hold_back)
    unknowns, recording = recipe.unknowns(data), data.recording
    if unknowns.is_social:
        findings += of_gaps(recording, data.n, options.n is not None)
    if options.every is None:
        every = chosen_stride(data.velocity_statistics_at, len(recording.frames))
    else:
        every = checks.whole("every", options.every, minimum=1, maximum=len(recording.frames))
    survey = Survey(data, split.fitted, every, unknowns, options.resources.workers)
    try:
        solution = _solution(recipe, survey, options)
    except NoAnswerError as reason:
        findings += Findings(problems=[str(reason)])
        return findings.as_fit(title, withheld(recipe.reported(unknowns)), None, understood)

    findings += (
        _method(solution) + diagnose(solution.data_pass, solution.values) + solution.findings
    )
    model: School | None
    try:
        with held_warnings():  # the user's model has given them once already
            model = solution.build()
        findings += _judged(model, solution, split, options)
    except (InputError, NoAnswerError) as reason:
        model = None
        findings += Findings.of_no_model(reason)
    findings += recipe.verdict_on(model, is_good=not findings.problems)
    return findings.as_fit(title, solution.parameters, model, understood)

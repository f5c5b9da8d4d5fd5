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
from langevin_school.fitting.school.observation_model import Camera, Resources, filmed, start_from
from langevin_school.fitting.school.predictive_check import PredictiveCheck
from langevin_school.fitting.school.recipe import Recipe, Solution
from langevin_school.fitting.school.sampling import STRIDES, chosen_stride
from langevin_school.fitting.school.setting import Setting
from langevin_school.fitting.school.survey import Survey
from langevin_school.fitting.solving import NoAnswerError, TooCoarseError
from langevin_school.fitting.tank import placed_space
from langevin_school.models.school import School
from langevin_school.tracks import account
from langevin_school.tracks.dataset import box_of, is_anonymous

_CLIP = 40_000  # positions in a clip that is judged, at most


@dataclass(frozen=True)
class FitOptions:
    """Those of `fit`. None leaves the choice to the recipe, or to the data."""

    tank: float | str | None
    n: int | None
    every: int | None
    hold_back: float | None
    max_step: float | None
    means: Resources


def _size(recording: Recording, given: int | None) -> int:
    if given is None:
        return recording.census.fish
    n, most = checks.school_size("n", given), int(recording.census.seen.max())
    if n < most:
        raise InputError(f"n is {n}, but {most} fish are seen in one frame")
    return n


def _setting(tracks: xr.Dataset, recipe: Recipe, options: FitOptions) -> tuple[Setting, Findings]:
    recording = Recording.of(tracks, options.max_step)
    placed = placed_space(recording, recipe.tank if options.tank is None else options.tank)
    recording = replace(recording, placement=placed.placement)
    n, census = _size(recording, options.n), recording.census
    notes = [placed.remark] if placed.remark else []
    if census.jumps:
        notes.append(f"{census.jumps} jumps were left out.")
    setting = Setting(recording, n, placed.space, placed.slack, units_of(tracks))
    return setting, Findings(notes=notes)


def _solution(recipe: Recipe, survey: Survey, options: FitOptions) -> Solution:
    """A stride that was chosen here is shortened for as long as it proves too coarse."""
    while True:
        try:
            check_persistence(survey)
            return recipe.solved(survey, options.means.effort)
        except TooCoarseError:
            if options.every is not None or survey.every == 1:
                raise
            survey = replace(survey, every=max(each for each in STRIDES if each < survey.every))


def _method(solution: Solution) -> Findings:
    """Notes on what the estimates were made from."""
    through, survey = solution.through, solution.through.survey
    notes = [f"The jitter of a coordinate is {math.sqrt(max(solution.values[JITTER], 0)):.3g}."]
    if shifts := [f"{solution.values[name]:.2g}" for name in survey.unknowns.shifts]:
        notes.append(f"The wall's push moves the tank's centre by ({', '.join(shifts)}).")
    if survey.every > 1:
        notes.append(f"Velocities are taken over {survey.every} frames (--every sets this).")
    if not through.is_whole:
        notes.append("The estimates are from a sample of the recording; --effort enlarges it.")
    if (reach := survey.faded_beyond(solution.values)) < math.inf:
        notes.append(f"The forces between fish are cut off at {reach:.3g}, where they have faded.")
    return Findings(notes=notes)


def _judged(model: School, solution: Solution, split: Split, options: FitOptions) -> Findings:
    """Or an `InputError`, if the model cannot be simulated."""
    survey = solution.through.survey
    recording, every, n = survey.recording, survey.every, survey.unknowns.n
    frames = [each for each in split.clips(every, max(_CLIP // n, 40)) if len(each) > 2]
    clips = [recording.motion(each) for each in frames if recording.census.seen[each].max() > 1]
    if len(clips) < 4:
        raise NoAnswerError("too few of the frames that are held back hold fish to judge it by")
    jitter = math.sqrt(max(solution.values[JITTER], 0))
    check = PredictiveCheck(
        Camera(clips, survey.dt, jitter, survey.space.period), survey.space, survey.setting.units
    )

    start = start_from(recording, split.fitted, every, n, survey.space)
    length = len(recording.frames) // every
    made, last, schedule = filmed(
        model, n, start, check.camera, length, check.look_at, options.means
    )
    notes = [split.remark, f"Simulated with seed {options.means.seed}: {model.describe()}"]
    if schedule.is_hurried:
        notes.append(
            "The simulation was too short to forget the real frame that it set out from, so it "
            "confirms nothing; --effort lengthens it."
        )
    remarks = Findings(notes=notes, judged_on=fingerprint(recording.positions, split.judged))
    return check.findings(made, last, is_sound=not schedule.is_hurried) + remarks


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
    setting, findings = _setting(tracks, recipe, options)
    split = Split.of(setting.recording.census.seen > 0, hold_back)
    unknowns, recording = recipe.unknowns(setting), setting.recording
    if unknowns.is_social:
        findings += of_gaps(recording, setting.n, options.n is not None)
    if options.every is None:
        every = chosen_stride(setting.velocity_statistics_at, len(recording.frames))
    else:
        every = checks.whole("every", options.every, minimum=1, maximum=len(recording.frames))
    survey = Survey(setting, split.fitted, every, unknowns, options.means.workers)
    try:
        solution = _solution(recipe, survey, options)
    except NoAnswerError as reason:
        findings += Findings(problems=[str(reason)])
        return findings.as_fit(title, withheld(recipe.reported(unknowns)), None, understood)

    findings += _method(solution) + diagnose(solution.through, solution.values) + solution.findings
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

"""The public `fit`, which checks its options and chooses the procedure that suits the model."""

import os
from collections.abc import Sequence
from pathlib import Path

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.fitting.motion import TrackSource, as_tracks
from langevin_school.fitting.result import Fit
from langevin_school.fitting.school.family import ModelFamily, OwnSchool
from langevin_school.fitting.school.niwa import NiwasModel
from langevin_school.fitting.school.procedure import FitOptions, fit_school
from langevin_school.fitting.school.smooth import SmoothCurves
from langevin_school.fitting.series.procedure import fit_equation
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.models.model_file import named_model
from langevin_school.models.niwa.model import Niwa
from langevin_school.models.registry import model_class
from langevin_school.models.school import School
from langevin_school.models.sde import SDE
from langevin_school.runs.budget import Budget
from langevin_school.runs.executors.progress import local_threads
from langevin_school.runs.plan import chosen_seed

BUILT_IN = ("niwa", "smooth")


def own_model(model: object) -> tuple[type[Model], Parameters, str]:
    """The class, parameters and name of the user's model, given as an object or a TOML file."""
    if isinstance(model, Model):
        kind, given, name = type(model), model.parameters, "Your model"
    elif isinstance(model, os.PathLike) or (isinstance(model, str) and set(model) & set("./")):
        word, given = named_model(os.path.join(".", model), {})
        kind, name = model_class(word), Path(model).name
    else:
        raise InputError(
            "the model must be niwa, smooth, a School, an SDE or a TOML file, not "
            f"{checks.shown(model)}"
        )
    if not (issubclass(kind, SDE) or (issubclass(kind, InertialModel) and kind.has_fish)):
        raise InputError(f"only a School or an SDE can be fitted, and this model is {kind.name}")
    return kind, given, name


def _refuse(why: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} does not apply here: {why}")


def fit(
    tracks: TrackSource,
    *,
    model: School | Niwa | SDE | str | os.PathLike[str] | None = None,
    free: str | Sequence[str] | None = None,
    tank: float | str | None = None,
    n: int | None = None,
    every: int | None = None,
    reach: float | None = None,
    hold_back: float | None = None,
    max_step: float | None = None,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Fit:
    """Estimate a model's parameters from positions alone, and judge the fitted model.

    Each fish's acceleration is set against the model's forces, and what is left gives the noise.
    Least squares would be biased, since a measured velocity and acceleration share their noise and
    the tracker's jitter, which is its error in a position. So the forces of earlier frames serve as
    instrumental variables. The fitted model is then simulated with the same frames, gaps and
    jitter, and compared with the data.

    Give raw tracks, since smoothing destroys what the fit needs. Jumps, which are steps far longer
    than the usual ones, are left out. All lengths and times are in the units of the tracks.

    Args:
        tracks: What `read_tracks` returns, or anything that it reads. For an `SDE`, it may also be
            a run from `as_run` or `simulate` that has the equation's variables, or a polarization
            series.
        model: A `School`, an `SDE`, or the path of a TOML file that holds one; "smooth", for smooth
            curves in place of formulas; or "niwa", the default, for the `kappa`, `beta`,
            `coupling`, `omega` and `noise` of Niwa's model.
        free: The parameters of your own model to estimate, as a list or as text with commas. Their
            values in the model are the first guesses. By default they are all the names in its
            formulas, and each term that is a plain number.
        tank: A diameter, or sides such as "4x3"; "round", "rectangular" or "auto" to estimate it;
            or "none". By default it is the model's, and for smooth curves "auto".
        n: The number of fish, if some are never tracked or some tracks are of the same fish. By
            default it is estimated from the tracks.
        every: Take velocities over so many frames. By default it is 1, or more if the jitter swamps
            the accelerations.
        reach: For smooth curves only, the distance within which fish feel one another. By default
            it holds about 20 neighbours, or the whole of a smaller school.
        hold_back: The share of the frames, at most 0.75, that are kept out of the fit to judge it
            by. By default it is a quarter, and 0 for "niwa", which is then judged on all frames.
        max_step: Treat a longer step between two frames as a tracking error, and so as a gap. By
            default only the jumps are left out.
        effort: Multiplies the work that a large recording, or a costly simulation, may take.
        seed: Fixes the simulation of the fitted model; by default a fresh one is drawn. The
            estimates do not depend on it.
        workers: The number of threads to use; all cores by default.
        progress: Show a progress bar while a fitted school is simulated.

    Returns:
        A mapping from each parameter to its estimate, which has a `value`, a `stderr`, and a 95%
        interval from `low` to `high`. They are NaN if the data cannot give them. The mapping also
        has the `problems` that were found, which you should read first; the fitted `model`;
        `notes`; and tables of `details`, among them the checks of the `residuals` and the verdicts
        on `statistics` and `curves`.

    Examples:
        Simulate ten fish whose noise is 0.05, and recover it from their positions.

        >>> import langevin_school as ls
        >>> model = ls.Niwa(kappa=1, omega=1, noise=0.05)
        >>> run = ls.simulate(
        ...     model, 10, time=60, dt=0.01, record_every=4, trajectories=True, seed=1
        ... )
        >>> found = ls.fit(ls.read_tracks(run["position"].values[0], fps=25), seed=1)
        >>> list(found)
        ['kappa', 'beta', 'coupling', 'omega', 'noise']
        >>> round(found["noise"].value, 2)
        0.05
    """
    effort = checks.effort(effort)
    budget = Budget(chosen_seed(seed), effort, local_threads(workers))
    model = "niwa" if model is None else model
    word = model if isinstance(model, str) else None
    if word != "smooth":
        _refuse("it is for smooth curves, and another model states its own", reach=reach)
    family: ModelFamily
    if word in BUILT_IN:
        _refuse(f"give a model of your own, or all of {word} is fitted", free=free)
        tracks = as_tracks(tracks)
        family = NiwasModel() if word == "niwa" else SmoothCurves(reach, "box" in tracks.attrs)
    else:
        kind, given, name = own_model(model)
        if not issubclass(kind, InertialModel):
            _refuse("an SDE has no single fish", tank=tank, n=n, max_step=max_step)
            return fit_equation(
                tracks, given, free, name, every=every, hold_back=hold_back, budget=budget
            )
        family = OwnSchool(kind, given, free, name)
    options = FitOptions(tank, n, every, hold_back, max_step, budget, progress)
    return fit_school(as_tracks(tracks), family, options)

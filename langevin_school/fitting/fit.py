"""`fit`: which model is fitted, and to what."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.fitting.motion import as_tracks
from langevin_school.fitting.result import Fit
from langevin_school.fitting.school.filming import Means
from langevin_school.fitting.school.niwa import NiwasModel
from langevin_school.fitting.school.procedure import Options, fit_school
from langevin_school.fitting.school.recipe import OwnSchool, Recipe
from langevin_school.fitting.school.smooth import SmoothCurves
from langevin_school.fitting.series.procedure import fit_equation
from langevin_school.models.base import Model
from langevin_school.models.model_file import named_model
from langevin_school.models.registry import model_class
from langevin_school.models.school import School
from langevin_school.models.sde import SDE
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.runs.progress import local_threads

BUILT_IN = ("niwa", "smooth")


def own_model(model: Any) -> tuple[type[Model], Mapping[str, Any], str]:
    """The class, the parameters and a name of a model, or of the one in a TOML file."""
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
    if not (issubclass(kind, SDE) or (issubclass(kind, School) and kind.has_fish)):
        raise InputError(f"only a School or an SDE can be fitted, and this model is {kind.name}")
    return kind, given, name


def _refuse(why: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} does not apply here: {why}")


def fit(
    tracks: Any,
    *,
    model: Any = None,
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

    Give raw tracks: smoothing destroys what the fit needs. Jumps are left out.

    Args:
        tracks: What `read_tracks` returns, or anything that it reads. For an `SDE`, a run from
            `as_run` or `simulate` that has its variables, or a polarization series.
        model: A `School`, an `SDE`, or a TOML file that holds one; "smooth", for smooth curves in
            place of formulas; or "niwa", the default, for `kappa`, `beta`, `coupling`, `omega` and
            `noise`.
        free: The parameters to estimate, whose values in the model are the first guesses. By
            default they are all the names in its formulas, and each term that is a plain number.
        tank: A diameter or sides such as "4x3"; "round", "rectangular" or "auto" to estimate it;
            or "none". By default it is the model's, and for smooth curves "auto".
        n: The number of fish, if some are never tracked or some tracks are of the same fish.
        every: Take velocities over so many frames. By default that suits the jitter.
        reach: Of smooth curves: the distance within which fish feel one another.
        hold_back: The share of the frames that are kept out of the fit, to judge it by. It is a
            quarter by default, and 0 for "niwa".
        max_step: Treat a longer step as a tracking error, and so as a gap.
        effort: Multiplies the work that a large recording, or a costly simulation, may take.
        seed: Fixes the simulation of the fitted model. The estimates do not depend on it.
        workers: Threads to use; all cores by default.
        progress: Show a progress bar while a fitted school is simulated.

    Returns:
        A mapping of estimates. It also has the fitted `model`, the `problems` that were found, and
        tables of `details`: the `residuals`, and the verdicts on `statistics` and `curves`.
    """
    effort, seed, workers = checks.effort(effort), chosen_seed(seed), local_threads(workers)
    word = "niwa" if model is None else model if isinstance(model, str) else None
    if word != "smooth":
        _refuse("it is for smooth curves, and another model states its own", reach=reach)
    recipe: Recipe
    if word in BUILT_IN:
        _refuse(f"give a model of your own, or all of {word} is fitted", free=free)
        tracks = as_tracks(tracks)
        recipe = NiwasModel() if word == "niwa" else SmoothCurves(reach, "box" in tracks.attrs)
    else:
        kind, given, name = own_model(model)
        if not issubclass(kind, School):
            _refuse("an SDE has no single fish", tank=tank, n=n, max_step=max_step)
            budget = Budget(seed, effort, workers)
            return fit_equation(
                tracks, given, free, name, every=every, hold_back=hold_back, budget=budget
            )
        recipe = OwnSchool(kind, given, free, name)
    options = Options(tank, n, every, hold_back, max_step, Means(seed, effort, workers, progress))
    return fit_school(as_tracks(tracks), recipe, options)

"""The command `fit`, which fits models to tracks or to a series, and ranks them."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import Json, Number, OutFolder, Seed, Workers, option
from langevin_school.cli.reading import Files, MaxStep, ReadingOptions
from langevin_school.core import reports
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError
from langevin_school.core.files import as_json

if TYPE_CHECKING:
    import xarray as xr

    from langevin_school.fitting.result import Fit

_KINDS = ("niwa", "onset", "drift")

What = Annotated[
    str,
    option(
        "What to fit: niwa, the default, fits Niwa's model or the one that --model names; onset "
        "fits the logistic growth of the school's squared speed from disorder; drift fits the "
        "drift and the diffusion of the school's velocity or polarization.",
        metavar="KIND",
        suggest=suggestions.one_of(*_KINDS),
    ),
]
Models = Annotated[
    list[str] | None,
    option(
        "The model to fit: a TOML file that holds a school or an sde; smooth, for smooth curves in "
        "place of formulas; or niwa, the default. Repeat the option to rank several.",
        "--model",
        metavar="MODEL",
        suggest=suggestions.models_to_fit,
    ),
]
Free = Annotated[
    str | None,
    option(
        "The parameters of your model to estimate, as in a,b,noise. By default they are all the "
        "names in its formulas, and each term that is a plain number.",
        metavar="NAMES",
    ),
]
Tank = Annotated[
    str | None,
    option(
        "The tank: a diameter, or sides as in 4x3; or round, rectangular or auto to estimate it; "
        "or none. The default is the model's own, and auto for smooth.",
        "--tank",
        metavar="SIZE",
        suggest=suggestions.one_of("round", "rectangular", "auto", "none"),
    ),
]
TrueSize = Annotated[
    Number,
    option(
        "The number of fish, if some are never tracked or some tracks are of the same fish. By "
        "default it is found from the tracks.",
        "--n",
        metavar="N",
    ),
]
Every = Annotated[
    Number,
    option(
        "Take velocities over so many frames. The default suits the jitter of the tracks.",
        metavar="K",
    ),
]
Reach = Annotated[
    Number,
    option(
        "For smooth, the distance within which fish feel one another. By default it is chosen "
        "from the recording.",
        metavar="L",
    ),
]
HoldBack = Annotated[
    Number,
    option(
        "The share of the frames that are kept out of the fit, to judge it by. The default is "
        "0.25, or 0 when niwa is fitted alone.",
        metavar="SHARE",
    ),
]
Effort = Annotated[
    Number,
    option(
        "Multiplies the work that a large recording or a costly simulation may take; 1 by default.",
        metavar="X",
    ),
]


@dataclass(frozen=True)
class _FitOptions:
    """The options of `ls.fit` that the onset and drift fits do not take."""

    free: Free = None
    tank: Tank = None
    n: TrueSize = None
    every: Every = None
    reach: Reach = None
    hold_back: HoldBack = None
    effort: Effort = None
    max_step: MaxStep = None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _source_for(model: str, files: list[Path], reading: ReadingOptions) -> "xr.Dataset":
    """Read the data to fit: tracks, or for an sde any columns named after its variables."""
    from langevin_school.core.checks import number
    from langevin_school.fitting.fit import BUILT_IN, own_model
    from langevin_school.models.sde import SDE
    from langevin_school.tracks.series import read_series
    from langevin_school.verdicts.studies.data import run_from

    kind, given, _ = own_model(model) if model not in BUILT_IN else (None, {}, "")
    if kind is not SDE:
        return reading.tracks(files)
    names = [each.name for each in SDE.read(given)[0].variables]
    try:
        read_series(files[0], names, None, reading.decimal)
    except InputError as reason:
        with suppress(InputError):
            return reading.tracks(files)
        raise reason from None  # not tracks either, and series were more likely meant
    data: Document = {"file": list(map(str, files))}  # as the [data] table of a study has it
    for name, value in vars(reading).items():
        if value is None:
            continue
        if name == "fps":
            data["dt"] = 1 / number("fps", value, minimum=0, strict=True)
        elif name == "decimal":
            data["decimal"] = value
        else:
            raise InputError(f"{_flag(name)} is for tracks, but the file holds an sde's series")
    return run_from(data, Path(), names)


def _parameter_names(model: str) -> list[str]:
    """The names that --free may give: the parameters in a model's file and in its formulas."""
    from langevin_school.fitting.fit import own_model

    kind, given, _ = own_model(model)
    names = [*given, *(set(kind.accepted(given)) - set(kind.declared()))]
    if "noise" in kind.declared():  # a school has a noise, even if its file gives none
        names.append("noise")
    return names


def _options_per_model(models: list[str], options: _FitOptions) -> list[_FitOptions]:
    """The options for each model. Of several, each gets the options and free names that apply."""
    from langevin_school.core import checks
    from langevin_school.fitting.fit import BUILT_IN

    if len(models) == 1:
        return [options]
    known = {model: _parameter_names(model) for model in models if model not in BUILT_IN}
    asked = checks.names("free", options.free or ())
    for name in asked:
        checks.choice("free parameter", name, {each for names in known.values() for each in names})

    def of(model: str) -> _FitOptions:
        return replace(
            options,
            free=",".join(name for name in asked if name in known.get(model, ())) or None,
            reach=options.reach if model == "smooth" else None,
            tank=None if model == "niwa" else options.tank,
            hold_back=options.hold_back or 0.25,  # so that all are judged on the same frames
        )

    return [of(model) for model in models]


def _labels(models: list[str]) -> list[str]:
    labels = [Path(each).stem for each in models]
    if len(set(labels)) < len(labels):
        raise InputError("the models that are ranked need files of different names")
    return labels


def _folders(out: Path, labels: Collection[str]) -> list[Path]:
    """The folders of the reports: one for each model, if there are several."""
    return [out / label for label in labels] if len(labels) > 1 else [out]


def _show(fits: dict[str, "Fit"], json: bool) -> None:
    from langevin_school.fitting.result import rows_of

    if len(fits) == 1:
        (found,) = fits.values()
        print(as_json(found.to_dict()) if json else found)
    elif json:
        found_by_name = {name: each.to_dict() for name, each in fits.items()}
        common.print_json({"ranking": ls.rank(fits), "fits": found_by_name})
    else:
        print(*fits.values(), "", sep="\n\n", end="")
        common.print_table(rows_of("ranking", ls.rank(fits)))


def fit(
    files: Files,
    *,
    what: What = "niwa",
    model: Models = None,
    options: _FitOptions,
    reading: ReadingOptions,
    seed: Seed = None,
    workers: Workers = None,
    out: OutFolder = None,
    json: Json = False,
) -> None:
    """Fit a model to tracked fish or a series, and judge the fit.

    It estimates the model's parameters with 95% intervals, then simulates the fitted model and
    compares it with the data. Give raw tracks, since smoothing destroys what the fit needs. For an
    sde, the file may be a table with a column for each of its variables.

    Examples:
        # Make a recording, in place of a tracker's file.
        langevin-school simulate niwa kappa=1 omega=1 dim=2 --n 10 \\
          --steps 2000 --dt 0.04 --record-every 1 --seed 1 --out tracks.csv

        langevin-school fit tracks.csv --seed 1
    """
    from langevin_school.core.checks import choice

    common.announce_compiling()
    if out:
        for folder in _folders(out, _labels(model or []) if what == "niwa" else []):
            reports.check_folder(folder, reports.OF_A_FIT)
    if choice("kind of fit", what, _KINDS) != "niwa":
        for name, value in {"model": model, **vars(options)}.items():
            if value:
                raise InputError(f"{_flag(name)} does not apply to --what {what}")
        source = reading.result_or_tracks(files)  # a run's own series need no trajectories
        fits = {what: ls.fit_drift(source, seed=seed) if what == "drift" else ls.fit_onset(source)}
    else:
        models = model or ["niwa"]
        labels, fits = _labels(models), {}
        source = _source_for(models[0], files, reading)
        per_model = _options_per_model(models, options)
        for label, each, own in zip(labels, models, per_model, strict=True):
            given: Document = vars(own) | {"model": each, "effort": own.effort or 1}
            fits[label] = ls.fit(source, **given, seed=seed, workers=workers, progress=True)
    _show(fits, json)
    if out:
        from langevin_school.report.write import write_reports

        for page in write_reports(dict(zip(_folders(out, fits), fits.values(), strict=True))):
            common.note(f"report: {page}")

"""`fit`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import langevin_school as ls
from langevin_school.cli import common, recordings
from langevin_school.cli.common import Json, OutFolder, Seed, Workers, option
from langevin_school.cli.recordings import (
    Columns,
    Decimal,
    Files,
    Fish,
    Fps,
    Frames,
    MaxStep,
    MinLikelihood,
    Missing,
    Pick,
    Point,
    Scale,
    Tank,
    Unit,
    read,
)
from langevin_school.core.errors import InputError
from langevin_school.core.files import as_json, in_folder

if TYPE_CHECKING:
    from langevin_school.fitting.result import Fit

Models = Annotated[
    list[str] | None,
    option(
        "A TOML file with a school or an sde; smooth; or niwa, the default. Repeat it to rank "
        "several.",
        "--model",
        metavar="MODEL",
    ),
]


def _series_by_name(files: list[Path], model: str, reading: dict[str, Any]) -> Any:
    """For an sde: the columns that have its variables' names, if the files have such."""
    from langevin_school.core.checks import number
    from langevin_school.fitting.fit import BUILT_IN, own_model
    from langevin_school.models.sde import SDE
    from langevin_school.tracks.series import read_series
    from langevin_school.verdicts.study_data import run_from

    kind, given, _ = own_model(model) if model not in BUILT_IN else (None, {}, "")
    if kind is not SDE:
        return None
    names = [each.name for each in SDE.read(given)[0].variables]
    try:
        read_series(files[0], names, None, reading["decimal"])
    except InputError as reason:
        with suppress(InputError):
            return read(files, **reading)
        raise reason from None
    data: dict[str, Any] = {"file": list(map(str, files))}
    for name, value in ((name, value) for name, value in reading.items() if value is not None):
        if name == "fps":
            data["dt"] = 1 / number("fps", value, minimum=0, strict=True)
        elif name == "decimal":
            data["decimal"] = value
        else:
            raise InputError(
                f"--{name.replace('_', '-')} is for tracks, and these are named series"
            )
    return run_from(data, Path(), names)


def _shared_out(models: list[str], options: dict[str, Any]) -> list[dict[str, Any]]:
    """Among several models, an option or a free name goes to those that it can apply to."""
    from langevin_school.core import checks
    from langevin_school.fitting.fit import BUILT_IN, own_model

    if len(models) == 1:
        return [options]
    known: dict[str, list[str]] = {}
    for model in (each for each in models if each not in BUILT_IN):
        kind, given, _ = own_model(model)
        known[model] = [*given, *(set(kind.accepted(given)) - set(kind.declared()))]
        known[model] += ["noise"] * ("noise" in kind.declared())  # a school has one in any case
    asked = checks.names("free", options["free"] or ())
    for name in asked:
        checks.choice("free parameter", name, {each for names in known.values() for each in names})
    return [
        options
        | {"free": [name for name in asked if name in known.get(model, ())] or None}
        | {"reach": options["reach"] if model == "smooth" else None}
        | {"tank": None if model == "niwa" else options["tank"]}
        | {"hold_back": options["hold_back"] or 0.25}
        for model in models
    ]


def _labels(models: list[str]) -> list[str]:
    labels = [Path(each).stem for each in models]
    if len(set(labels)) < len(labels):
        raise InputError("the models that are ranked need files of different names")
    return labels


def _show(fits: dict[str, "Fit"], json: bool) -> None:
    from langevin_school.fitting.result import rows_of

    if len(fits) == 1:
        (found,) = fits.values()
        print(as_json(found.to_dict()) if json else found)
    elif json:
        reports = {name: each.to_dict() for name, each in fits.items()}
        common.print_json({"ranking": ls.rank(fits), "fits": reports})
    else:
        print(*fits.values(), "", sep="\n\n", end="")
        common.print_table(rows_of("ranking", ls.rank(fits)))


def fit(
    files: Files,
    what: Annotated[
        str,
        option("niwa or a --model (default), onset (eq. 38), or drift (eq. 31).", metavar="KIND"),
    ] = "niwa",
    model: Models = None,
    free: Annotated[
        str | None, option("The parameters to estimate, as in a,b,noise.", metavar="NAMES")
    ] = None,
    tank: Tank = None,
    n: Annotated[
        str | None, option("The number of fish, if not all are tracked.", "--n", metavar="N")
    ] = None,
    every: Annotated[
        str | None, option("Take velocities over so many frames.", metavar="K")
    ] = None,
    reach: Annotated[
        str | None, option("Of the forces between fish, for smooth.", metavar="L")
    ] = None,
    hold_back: Annotated[
        str | None, option("The share of the frames kept to judge it by.", metavar="SHARE")
    ] = None,
    effort: Annotated[
        str | None, option("Multiplies the work allowed; default 1.", metavar="X")
    ] = None,
    fps: Fps = None,
    columns: Columns = None,
    point: Point = None,
    pick: Pick = None,
    fish: Fish = None,
    min_likelihood: MinLikelihood = None,
    missing: Missing = None,
    decimal: Decimal = None,
    scale: Scale = None,
    unit: Unit = None,
    frames: Frames = None,
    max_step: MaxStep = None,
    seed: Seed = None,
    workers: Workers = None,
    out: OutFolder = None,
    json: Json = False,
) -> None:
    """Fit a model to tracked fish or to a series, and say how well it fits."""
    from langevin_school.core.checks import choice

    reading = {"columns": columns, "point": point, "pick": pick, "fish": fish, "decimal": decimal}
    reading |= {"min_likelihood": min_likelihood, "missing": missing, "frames": frames}
    reading |= {"fps": fps, "scale": scale, "unit": unit}
    options = {"free": free, "tank": tank, "n": n, "every": every, "reach": reach}
    options |= {"hold_back": hold_back, "effort": effort, "max_step": max_step}
    common.announce_compiling()
    if out:
        in_folder(out, ["report.html"])
    if choice("kind of fit", what, ("niwa", "onset", "drift")) != "niwa":
        for name in (name for name, value in {"model": model, **options}.items() if value):
            raise InputError(f"--{name.replace('_', '-')} does not apply to --what {what}")
        # A run's own series need no trajectories.
        source = recordings.saved_result(files, reading) or read(files, **reading)
        fits = {what: ls.fit_drift(source, seed=seed) if what == "drift" else ls.fit_onset(source)}
    else:
        models = model or ["niwa"]
        labels, fits = _labels(models), {}
        source = _series_by_name(files, models[0], reading) or read(files, **reading)
        options |= {"effort": effort or "1", "seed": seed, "workers": workers}
        for label, each, own in zip(labels, models, _shared_out(models, options), strict=True):
            fits[label] = ls.fit(source, model=each, progress=True, **own)
    _show(fits, json)
    if out:
        for label, found in fits.items():
            common.note(f"report: {ls.write_report(found, out / label if len(fits) > 1 else out)}")

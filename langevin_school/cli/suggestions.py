"""What the Tab key offers for each argument and option.

Typer hands a function the `context` of the line so far and the `incomplete` word, if it asks for
them, and keeps the suggestions that begin with that word.
"""

import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from langevin_school.core.documents import Attributes, Parameters
from langevin_school.core.errors import InputError

if TYPE_CHECKING:
    from langevin_school.models.base import Model

# The figures of each kind of result. They are listed here because the table that draws them takes
# seconds to import; a test checks that the two agree.
_CURVES = (
    "pair_correlation",
    "velocity_correlation",
    "number_fluctuations",
    "mean_squared_displacement",
    "neighbour_density",
)
_OF_A_RUN = ("series", "spectrum", "histogram", "snapshot", "paths", "animation", *_CURVES)
FIGURES = {
    "run": _OF_A_RUN,
    "analysis": _OF_A_RUN,
    "measured_curves": _CURVES,
    "curves": (
        *("bifurcation", "density", "onset", "spectrum", "autocorrelation", "headings", "order"),
        *("profile", "response", "cycle", "size", "portrait"),
    ),
    "sweep": ("phase", "curves"),
    "scaling": ("collapse", "ratio", "susceptibility"),
    "boundary": ("boundary",),
    "recovery": ("times", "share"),
}


def one_of(*choices: str) -> Callable[[], list[str]]:
    return lambda: list(choices)


def _model_files() -> list[str]:
    """The TOML files in this folder. The shell finds others, and names that need quotes."""
    names = sorted(path.name for path in Path().glob("*.toml"))
    return [name for name in names if shlex.quote(name) == name]


def models() -> list[str]:
    from langevin_school.models.model_file import gallery
    from langevin_school.models.registry import MODELS

    return [*MODELS, *gallery(), *_model_files()]


def models_to_fit() -> list[str]:
    return ["niwa", "smooth", *_model_files()]


def _typed(context: typer.Context) -> dict[str, str]:
    """The `name=value` words on the line so far."""
    parts = (word.partition("=") for word in context.params.get("words") or ())
    return {name: value for name, _, value in parts if value}


def _named(context: typer.Context) -> tuple[str, Parameters]:
    """The name and the parameters of the model on the line so far."""
    from langevin_school.models.model_file import named_model

    return named_model(context.params.get("model") or "", _typed(context))


def _model_class(context: typer.Context) -> "type[Model]":
    from langevin_school.models.registry import model_class

    return model_class(_named(context)[0])


def parameters(context: typer.Context, incomplete: str) -> list[tuple[str, str]]:
    """Suggest `name=` for each parameter not yet typed, or after the `=` its allowed words."""
    kind = _model_class(context)
    known = kind.declared()
    with suppress(InputError):  # a formula brings in parameters of its own, once it parses
        known = kind.accepted(_named(context)[1])
    name, equals, _ = incomplete.partition("=")
    if not equals:
        typed = _typed(context)
        return [(f"{key}=", each.meaning) for key, each in known.items() if key not in typed]
    choices = known[name].allowed.split(", ") if name in known else []
    is_a_choice = bool(choices) and known[name].default in choices
    return [(f"{name}={choice}", "") for choice in choices if is_a_choice]


def numbers(context: typer.Context) -> list[str]:
    """Suggest the parameters that can be varied."""
    with suppress(InputError):
        values = _model_class(context)(**_named(context)[1]).parameters
        return [key for key, each in values.items() if isinstance(each, float)]
    return []


def methods(context: typer.Context) -> list[str]:
    return list(_model_class(context).methods)


def starts(context: typer.Context) -> list[str]:
    return list(_model_class(context).starts)


def swept(context: typer.Context) -> list[str]:
    from langevin_school.runs.sweeps.grid import is_swept

    return [name for name, text in _typed(context).items() if is_swept(text)]


def _next_in_list(incomplete: str, names: Iterable[str]) -> list[str]:
    """Complete a comma-separated list with each name that it does not yet have."""
    *earlier, _ = incomplete.split(",")
    return [",".join([*earlier, name]) for name in names if name not in earlier]


def observables(context: typer.Context, incomplete: str) -> list[str]:
    """Suggest the model's observables if the line suffices to build it, or else the usual ones."""
    from langevin_school.observables.registry import OBSERVABLES
    from langevin_school.runs.sweeps.grid import model_for

    with suppress(InputError):
        name, given = _named(context)
        ranges = {key: given.pop(key) for key in swept(context)}
        return _next_in_list(incomplete, model_for(name, given, ranges).observables())
    return _next_in_list(incomplete, OBSERVABLES)


def steps(context: typer.Context) -> list[str]:
    from langevin_school.theory.derive import derive_named

    return list(derive_named(*_named(context)))


def claims() -> list[str]:
    from langevin_school.papers.validate import CLAIMS

    return [claim.id for claim in CLAIMS]


def _about_result(context: typer.Context) -> Attributes:
    """The kind and observables of the result on the line, read without the slow xarray import."""
    import h5py

    path = Path(context.params.get("file") or "").expanduser()
    with suppress(OSError), path.open("rb") as file, h5py.File(file) as opened:
        texts = {key: opened.attrs.get(key, "") for key in ("kind", "observe")}
        return {k: each.decode() if isinstance(each, bytes) else each for k, each in texts.items()}
    return {}


def figures(context: typer.Context) -> list[str]:
    """Suggest the figures of the result on the line, or all figures if it names none yet."""
    every_figure = dict.fromkeys(name for names in FIGURES.values() for name in names)
    return list(FIGURES.get(_about_result(context).get("kind", ""), every_figure))


def saved_observables(context: typer.Context) -> list[str]:
    return [name for name in _about_result(context).get("observe", "").split(",") if name]

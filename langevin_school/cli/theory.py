"""The commands that need no simulation: `models`, `derive` and `predict`."""

import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import DefaultSize, Json, ModelName, Words, argument, option
from langevin_school.core.documents import Document
from langevin_school.core.files import check_netcdf, check_writable, write_text
from langevin_school.core.text_table import cell

if TYPE_CHECKING:
    from langevin_school.models.base import Model

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html"}

AnyModel = Annotated[
    str | None,
    argument(
        "The model to describe, by its name or its TOML file. By default all are listed.",
        "[MODEL]",
        suggestions.models,
    ),
]
Step = Annotated[
    list[str] | None,
    option(
        "Show only this step, and repeat the option for more. By default all are shown.",
        metavar="NAME",
        suggest=suggestions.steps,
    ),
]
Format = Annotated[
    str | None,
    option(
        "One of text, markdown, latex and html. The default follows the name of the --out file, "
        "and is otherwise text.",
        metavar="KIND",
        suggest=suggestions.one_of(*_FORMATS.values()),
    ),
]
DocumentFile = Annotated[
    Path | None,
    option(
        "Write the derivation to this .html, .tex, .md or .txt file. By default it is printed.",
        "--out",
        metavar="FILE",
    ),
]
CurvesFile = Annotated[
    Path | None,
    option(
        "Save the predicted curves in this netCDF file. By default they are not saved.",
        "--out",
        metavar="FILE",
    ),
]


def _about(kind: "type[Model]") -> Document:
    """The description of a model, as --json prints it."""
    from langevin_school.models.documenting import description_of

    parameters = {
        name: {key: getattr(each, key) for key in ("default", "unit", "allowed", "meaning")}
        for name, each in kind.declared().items()
    }
    return {
        "source": kind.source,
        "description": description_of(kind),
        "methods": kind.methods,
        "starts": kind.starts,
        "parameters": parameters,
    }


def _print_entry(heading: str, text: str) -> None:
    """Print text under its heading, since a table of sentences is wider than a terminal."""
    print(heading, textwrap.indent(textwrap.fill(text, 76), "    "), sep="\n")


def _print_model(name: str, about: Document) -> None:
    print(f"{name} ({about['source']})\n\n{about['description']}\n")
    print("The parameters, with their defaults, units and allowed values:\n")
    for key, each in about["parameters"].items():
        default = "" if each["default"] is None else f" = {cell(each['default'])}"
        limits = "; ".join(filter(None, (each["unit"], each["allowed"])))
        _print_entry(f"{key}{default}  ({limits})", each["meaning"])
    print(f"\nmethods: {', '.join(about['methods'])}\nstarts: {', '.join(about['starts'])}")


def models(model: AnyModel = None, json: Json = False) -> None:
    """List the models, or describe one and its parameters.

    For one model it gives the rule by which the fish move; each parameter's default, unit, allowed
    values and meaning; and the methods of integration and the starts that the model has. For a
    model of the gallery it prints the file, which you can save and change.

    Examples:
        langevin-school models
        langevin-school models niwa
        langevin-school models kuramoto
    """
    from langevin_school.models.model_file import gallery, named_model, read_toml
    from langevin_school.models.registry import MODELS, model_class

    names = list(MODELS) if model is None else [named_model(model, {})[0]]
    described = {name: _about(model_class(name)) for name in names}
    files = {name: path for name, path in gallery().items() if model in (None, name)}
    if json:
        common.print_json({"models": described, "gallery": {k: read_toml(files[k]) for k in files}})
    elif model is None:
        for name, about in described.items():
            _print_entry(f"{name}  ({about['source']})", about["description"].partition("\n")[0])
        print(
            "\nThe gallery, of particles that are ready to run. `models NAME` shows one's file:\n"
        )
        for name, path in files.items():
            _print_entry(name, read_toml(path)["title"])
    elif files:
        print(files[model].read_text("utf-8"), end="")
    else:
        _print_model(names[0], described[names[0]])


def _format_of(given: str | None, out: Path | None) -> str:
    """The format that is asked for, or else that which the file's name implies."""
    from langevin_school.core.checks import choice

    implied = _FORMATS.get(out.suffix.lower()) if out else None
    kind = choice("format", given, _FORMATS.values()) if given is not None else implied
    if out:
        if kind is None:
            raise ls.InputError(
                f"cannot tell a format from {out.name!r}: use {', '.join(_FORMATS)}"
            )
        if implied not in (None, kind):
            raise ls.InputError(f"{out.name!r} is a name for {implied}, but --format is {kind}")
        check_writable(out)
    return kind or "text"


def derive(
    model: ModelName,
    words: Words = None,
    step: Step = None,
    format: Format = None,
    out: DocumentFile = None,
    json: Json = False,
) -> None:
    """Derive a model's theory from its formulas, step by step.

    The derivation is symbolic, so a parameter in a formula needs no value. For a school it leads
    from the forces on each fish to equations for the school as a whole. For an sde it gives the
    Fokker-Planck equation, the fixed points and, in one variable, the stationary distribution.
    For particles that all interact it leads to their mean field, its threshold, and the Langevin
    equation of their order.

    Examples:
        langevin-school derive niwa --step langevin

        # The same step for a thrust of your own, as a page to open.
        langevin-school derive niwa thrust="p - q*s^4" --step langevin \\
          --out theory.html
    """
    from langevin_school.models.model_file import named_model
    from langevin_school.theory.derive import derive_named

    kind = _format_of(format, out)
    derivation = derive_named(*named_model(model, common.assignments(words)))
    document = getattr(derivation, kind)  # each format has a method of its name
    if out:
        write_text(out, document(*step or ()) + "\n")
    if json:
        names = tuple(step or derivation)
        steps = dict(zip(names, derivation._chosen(names), strict=True))
        common.print_json({"steps": {name: each.to_dict() for name, each in steps.items()}})
    else:
        print(out or document(*step or ()))


def predict(
    model: ModelName,
    words: Words = None,
    n: DefaultSize = "256",
    start: common.PassageStart = None,
    threshold: common.Threshold = None,
    vary: common.Vary = None,
    between: common.Between = None,
    out: CurvesFile = None,
    json: Json = False,
) -> None:
    """Print what each theory predicts at your parameters.

    Every theory that applies to the model gives its numbers, and there is a warning where one is
    outside its range. The command `compare` tests those numbers against simulation.

    Examples:
        langevin-school predict niwa kappa=1 noise=0.1 --n 64
        langevin-school predict kuramoto --vary K --n 2000
    """
    built = common.model_from(model, words)
    check_netcdf(out)
    prediction = ls.predict(
        built, n, start=start, threshold=threshold, vary=vary, between=common.ends(between)
    )
    with ExitStack() as afterwards:
        if out:
            from langevin_school.runs.saving.storage import saved_afterwards

            afterwards.enter_context(saved_afterwards(prediction.curves, out))
        if json:
            common.print_json(dict(prediction))
        else:
            print(prediction)

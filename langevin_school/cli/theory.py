"""`models`, `derive` and `predict`."""

import inspect
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

import langevin_school as ls
from langevin_school.cli import common
from langevin_school.cli.common import DefaultSize, Json, ModelName, OutFile, Words, option
from langevin_school.core.files import check_netcdf, check_writable, write_text

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".html": "html"}


def models(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", show_default=False)] = None,
    json: Json = False,
) -> None:
    """List the models, or one model's parameters."""
    from langevin_school.models.model_file import named_model
    from langevin_school.models.registry import MODELS, model_class

    model = None if model is None else named_model(model, {})[0]
    chosen = {name: model_class(name) for name in (MODELS if model is None else [model])}
    fields = ("default", "unit", "allowed", "meaning")
    described: dict[str, Any] = {
        name: {
            "source": each.source,
            "description": inspect.getdoc(each),
            "methods": each.methods,
            "starts": each.starts,
            "parameters": {
                key: {field: getattr(parameter, field) for field in fields}
                for key, parameter in each.declared().items()
            },
        }
        for name, each in chosen.items()
    }
    if json:
        common.print_json({"models": described})
    elif model is None:
        rows = [(k, v["source"], v["description"].split("\n")[0]) for k, v in described.items()]
        common.print_table([("model", "source", "what it is"), *rows])
    else:
        one = described[model]
        print(f"{model} ({one['source']})\n\n{one['description']}\n")
        listed = [(key, *each.values()) for key, each in one["parameters"].items()]
        common.print_table([("parameter", *fields), *listed])
        print(f"\nmethods: {', '.join(one['methods'])}\nstarts: {', '.join(one['starts'])}")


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
    step: Annotated[list[str] | None, option("Only this step; repeatable.", metavar="NAME")] = None,
    format: Annotated[
        str | None, option("text (default), markdown, latex or html.", metavar="KIND")
    ] = None,
    out: Annotated[
        Path | None,
        option("Write one document: .html, .tex, .md or .txt.", "--out", metavar="FILE"),
    ] = None,
    json: Json = False,
) -> None:
    """Derive the theory of a thrust law or of an sde, step by step."""
    from langevin_school.core.checks import choice
    from langevin_school.models.model_file import named_model
    from langevin_school.theory.derive import derive_named

    kind = _format_of(format, out)
    derivation = derive_named(*named_model(model, common.assignments(words)))
    if out:
        write_text(out, getattr(derivation, kind)(*step or ()) + "\n")
    if json:
        steps = {name: derivation[choice("step", name, derivation)] for name in step or derivation}
        common.print_json({"steps": {name: each.to_dict() for name, each in steps.items()}})
    else:
        print(out or getattr(derivation, kind)(*step or ()))


def predict(
    model: ModelName,
    words: Words = None,
    n: DefaultSize = "256",
    start: common.PassageStart = None,
    threshold: common.Threshold = None,
    out: OutFile = None,
    json: Json = False,
) -> None:
    """Print every theory's predictions; --out saves their curves as netCDF."""
    built = common.model_from(model, words)
    check_netcdf(out)
    prediction = ls.predict(built, n, start=start, threshold=threshold)
    with ExitStack() as afterwards:
        if out:
            from langevin_school.runs.storage import saved_afterwards

            afterwards.enter_context(saved_afterwards(prediction.curves, out))
        if json:
            common.print_json(dict(prediction))
        else:
            print(prediction)

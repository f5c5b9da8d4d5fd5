"""What the subcommands share: options, `name=value` words, and printing.

Heavy imports are made inside functions throughout this folder, so that `--help` is instant.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from langevin_school.core.errors import InputError
from langevin_school.core.errors import note as note
from langevin_school.core.files import as_json

if TYPE_CHECKING:
    from langevin_school.models.base import Model


def option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


# Numbers are taken as text, so that the library checks them and 1e6 is a whole number.
ModelName = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A name that `models` lists, or a TOML file with a [model]."
    ),
]
Words = Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", show_default=False)]
Size = Annotated[str | None, option("Number of fish; an sde needs none.", "--n", metavar="N")]
DefaultSize = Annotated[str, typer.Option("--n", help="Number of fish.", metavar="N")]
PassageStart = Annotated[
    str | None, option("Where an sde's first passage begins.", "--start", metavar="X=VALUE")
]
Threshold = Annotated[str | None, option("Where that passage ends.", metavar="X=VALUE")]
Seed = Annotated[str | None, option("Fixes the numbers. Drawn if not given.", metavar="S")]
Workers = Annotated[str | None, option("Threads; all cores by default.", metavar="W")]
Effort = Annotated[str, option("Multiplies the sampling; default 1.", metavar="X")]
Scheduler = Annotated[str | None, option("Run on this Dask scheduler.", metavar="ADDRESS")]
Json = Annotated[bool, option("Print one JSON document.", "--json")]
OutFile = Annotated[Path | None, option("Write the result here.", "--out", metavar="FILE")]
OutFolder = Annotated[Path | None, option("Write the reports here.", "--out", metavar="DIR")]


def assignments(words: Iterable[str] | None) -> dict[str, Any]:
    """The `name=value` words, by name."""
    found: dict[str, Any] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise InputError(f"expected NAME=VALUE, not {word!r} (quote a value that has spaces)")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = value
    return found


def model_from(name: str, words: Iterable[str] | None) -> "Model":
    """A model by its name or its file. The words override the file."""
    from langevin_school.models.model_file import named_model
    from langevin_school.models.registry import build

    announce_compiling()
    return build(*named_model(name, assignments(words)))


def announce_compiling() -> None:
    from langevin_school.kernels.jit import on_first_compile

    on_first_compile(lambda: note("compiling kernels; they are cached for later runs"))


def print_json(document: Any) -> None:
    print(as_json(document))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    from langevin_school.core.text_table import table

    print(table(rows))

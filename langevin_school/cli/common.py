"""What the subcommands share: options, `name=value` words, and printing.

Heavy imports are made inside functions throughout this folder, so that `--help` is instant.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from langevin_school.cli import suggestions
from langevin_school.core.errors import InputError
from langevin_school.core.errors import note as note
from langevin_school.core.files import as_json
from langevin_school.core.text_table import table

# A number is handed to the library as the text that was typed, so that the library checks it and
# 1e6 is a whole number. Typer is told that it is text, and a type checker that it fits anywhere.
if TYPE_CHECKING:
    from langevin_school.models.base import Model

    Number: TypeAlias = Any
else:
    Number = str | None


def option(
    help: str, *names: str, metavar: str | None = None, suggest: Callable[..., Any] | None = None
) -> Any:
    """Declare an option, whose `help` states the default. `suggest` gives its Tab completions."""
    return typer.Option(
        *names, help=help, metavar=metavar, show_default=False, autocompletion=suggest
    )


def argument(help: str, metavar: str, suggest: Callable[..., Any] | None = None) -> Any:
    """Declare an argument. `metavar` is shown as it is, so it has its own brackets and dots."""
    return typer.Argument(help=help, metavar=metavar, show_default=False, autocompletion=suggest)


def with_option_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Turn each dataclass among a command's parameters into options, one for each of its fields."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(own[name].annotation).parameters
        for name in own
        if is_dataclass(own[name].annotation)
    }
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name in own
        for each in (groups[name].values() if name in groups else [own[name]])
    ]

    @wraps(command)
    def with_options(**given: Any) -> Any:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{field: given.pop(field) for field in fields})
        return command(**given)

    # Typer makes a command's options from these two.
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


ModelName = Annotated[
    str,
    argument(
        "A name that the command `models` lists, or a TOML file with a [model] table.",
        "MODEL",
        suggestions.models,
    ),
]
Words = Annotated[
    list[str] | None,
    argument(
        "The model's parameters, which `models MODEL` lists. One that is left out keeps the value "
        "in the model's file, or else its default.",
        "[NAME=VALUE]...",
        suggestions.parameters,
    ),
]
Size = Annotated[
    Number,
    option("The number of fish. It is required, except for an sde.", "--n", metavar="N"),
]
DefaultSize = Annotated[Number, option("The number of fish; 256 by default.", "--n", metavar="N")]
Vary = Annotated[
    str | None,
    option(
        "The parameter in which to look for a transition. By default none is sought, but for a "
        "school's in its noise.",
        metavar="NAME",
        suggest=suggestions.numbers,
    ),
]
Between = Annotated[
    str | None,
    option(
        "The range of that parameter. By default the search begins near the model's own value.",
        metavar="LOW:HIGH",
    ),
]
PassageStart = Annotated[
    str | None,
    option(
        "For an sde, where the first passage that is timed begins; by default at the lowest "
        "stable state.",
        "--start",
        metavar="X=VALUE",
    ),
]
Threshold = Annotated[
    list[str] | None,
    option(
        "Where that passage ends; by default at the nearest barrier. Give one on either side of "
        "the start to time the exit from an interval.",
        metavar="X=VALUE",
    ),
]
Seed = Annotated[
    Number,
    option(
        "A whole number that fixes the random numbers. By default one is drawn, and is stated "
        "with the result.",
        metavar="S",
    ),
]
Workers = Annotated[Number, option("The threads to use; by default all cores.", metavar="W")]
Effort = Annotated[
    Number,
    option(
        "Multiplies the amount of simulation; 1 by default. More gives narrower intervals.",
        metavar="X",
    ),
]
Scheduler = Annotated[
    str | None,
    option(
        "Run on the Dask scheduler at this address, tcp://HOST:PORT. By default the work is done "
        "on this computer.",
        metavar="ADDRESS",
    ),
]
Json = Annotated[bool, option("Print one JSON document in place of the text.", "--json")]
OutFile = Annotated[
    Path | None,
    option(
        "Save the result in this netCDF file. By default it is only printed.",
        "--out",
        metavar="FILE",
    ),
]
OutFolder = Annotated[
    Path | None,
    option(
        "Write a report with figures into this folder. By default none is written.",
        "--out",
        metavar="DIR",
    ),
]


def assignments(words: Iterable[str] | None) -> dict[str, str]:
    """Parse `name=value` words into a dictionary."""
    found: dict[str, str] = {}
    for word in words or ():
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise InputError(f"expected NAME=VALUE, not {word!r} (quote a value that has spaces)")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = value
    return found


def model_from(name: str, words: Iterable[str] | None) -> "Model":
    """Build a model from its name or its file. The `name=value` words override the file."""
    from langevin_school.models.model_file import named_model
    from langevin_school.models.registry import build

    announce_compiling()
    return build(*named_model(name, assignments(words)))


def announce_compiling() -> None:
    from langevin_school.kernels.jit import on_first_compile

    on_first_compile(lambda: note("compiling kernels; they are cached for later runs"))


def print_json(document: object) -> None:
    print(as_json(document))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    print(table(rows))


def print_records(records: Sequence[Mapping[Any, object]]) -> None:
    """Print dictionaries that have the same keys as the rows of a table, under those keys."""
    print_table([list(records[0]), *(list(each.values()) for each in records)])


def ends(between: str | None) -> list[Any] | None:
    """The two ends of a range that was typed as LOW:HIGH. The library checks them."""
    return None if between is None else between.split(":")

"""A model in a TOML file: the name of a built-in model, and its parameters. It holds no code."""

import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from langevin_school.core import checks, files
from langevin_school.core.decoding import read_text
from langevin_school.core.documents import Document, Parameters, flattened
from langevin_school.core.errors import InputError, warn
from langevin_school.core.text_table import cell
from langevin_school.models.base import Model, with_what_follows
from langevin_school.models.registry import MODELS, build, model_class

FILE_VERSION = 1
# A study is such a file too, and these are all the keys that one may have.
_TOP = ("format_version", "title", "seed", "model", "data", "run", "sweep", "figures", "claims")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in a file an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def table(given: Any, known: tuple[str, ...] | None, *needed: str) -> Document:
    """A copy of a table that has only `known` keys, or any if None, and all the `needed` ones."""
    if not isinstance(given, dict):
        raise InputError(f"expected a table of keys, not {checks.shown(given)}")
    for key in given if known else ():
        checks.choice("key", key, known or ())
    for key in needed:
        if key not in given:
            if near := checks.nearest(key, set(given) - set(known or ())):
                checks.choice("key", near, needed)
            raise InputError(f"the key {key!r} is missing")
    return dict(given)


def read_toml(path: Path) -> Document:
    """The top table of a model's or a study's file."""
    text = read_text(path, limit=1e6)
    with within(path.name):
        try:
            given = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        version = checks.whole("format_version", given.get("format_version", 1), minimum=1)
        if version > FILE_VERSION:
            raise InputError(f"format version {version} is newer than this release: upgrade")
        return table(given, _TOP)


def model_table(top: Document) -> tuple[str, Parameters]:
    """The model's name and its unchecked parameters, which may change one of the gallery's."""
    if "model" not in top:
        raise InputError("it has no [model] table")
    with within("[model]"):
        parameters = flattened(table(top["model"], None, "name"))
        word = checks.choice("model", parameters.pop("name"), [*MODELS, *gallery()])
        return named_model(word, parameters)


@cache
def gallery() -> dict[str, Path]:
    """The files of the field's usual models, by the names that stand for them."""
    return {each.stem: each for each in sorted(Path(__file__).with_name("gallery").glob("*.toml"))}


def named_model(word: str, changes: Mapping[str, Any]) -> tuple[str, Parameters]:
    """The name and parameters of a model that is given by name or by file, with some `changes`."""
    path, changes = Path(word), flattened(changes)
    if not ("." in word or "/" in word):
        if checks.choice("model", word, [*MODELS, *gallery()]) in MODELS:
            return word, changes
        path = gallery()[word]
    top = read_toml(path)
    with within(path.name):
        name, written = model_table(top)
        swept = flattened(table(top.get("sweep", {}), None))
    if unset := [key for key in swept if key not in (*written, *changes, "n")]:
        warn(f"only the [model] of {path.name} is used, so {', '.join(unset)} is not swept")
    # A formula that is replaced takes its own parameters with it.
    replaced = {key: each for key, each in changes.items() if isinstance(written.get(key), str)}
    before, after = (_accepted(name, written | each) for each in ({}, replaced))
    gone = before - after if after else set()
    kept = {key: each for key, each in written.items() if key not in gone}
    return name, kept | with_what_follows(written, changes)


def as_file(path: str | os.PathLike[str]) -> str:
    """A word that `named_model` takes for a file: one in the gallery, or else the user's."""
    return str(path) if path in gallery() else os.path.join(".", os.path.expanduser(path))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read the model in a TOML file, such as `save` or a fit's report wrote.

    Args:
        path: A file with a [model] table. A study's file will do, and so will the name of a
            model in the gallery, such as "kuramoto".

    Returns:
        The model, checked and ready to simulate.

    Examples:
        >>> import langevin_school as ls
        >>> ls.save(ls.Vicsek(noise=0.5), "model.toml")
        >>> ls.load_model("model.toml")
        Vicsek(noise=0.5)
    """
    return build(*named_model(as_file(path), {}))


def _as_toml(value: Any) -> str:
    """A value as TOML, whose strings and numbers are written as JSON's are."""
    return json.dumps(value, ensure_ascii=False)


def model_text(model: Model, comment: str = "") -> str:
    """The text of a file which every command takes in place of a model's name."""
    from langevin_school.equations.limits import MAX_LENGTH  # which loads SymPy

    if model.name not in MODELS or type(model) is not model_class(model.name):
        raise InputError("a model's file holds no code, so it cannot hold a class of your own")
    declared = model.declared()
    lines = [f"# {cell(files.printable(comment))}"] * bool(comment)
    lines += [f"format_version = {FILE_VERSION}", "", "[model]", f"name = {_as_toml(model.name)}"]
    for name, value in model.parameters.items():
        if name == "name":
            raise InputError("a model's file cannot hold a parameter called name: rename it")
        if isinstance(value, str) and len(value) > MAX_LENGTH * len(value.split(";")):
            raise InputError(f"{name} is too long for a model's file, at {len(value)} characters")
        if name == "dim" or name not in declared or value != declared[name].default:
            key = name if name.isascii() and "." not in name else _as_toml(name)
            lines.append(f"{key} = {_as_toml(value)}")
    return "\n".join(lines) + "\n"


def write_model(model: Model, path: Path) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"a model is saved as TOML: use {path.stem + '.toml'!r}")
    files.write_text(path, model_text(model))


def _accepted(name: str, parameters: Mapping[str, Any]) -> set[str]:
    """The names that such a model takes; none if it is faulty, which building it will tell."""
    try:
        return set(model_class(name).accepted(parameters))
    except InputError:
        return set()

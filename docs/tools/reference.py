"""The pages of the API. mkdocstrings fills them from the docstrings of the public names."""

import inspect
import json
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import griffe

import langevin_school as ls

_PROMISED = runpy.run_path(str(Path(__file__).resolve().parents[2] / "tests/support/promised.py"))


class Topic(NamedTuple):
    title: str
    folders: tuple[str, ...]  # of the package, whose public names it holds


_TOPICS = {
    "models": Topic("Models", ("models",)),
    "theory": Topic("Derivations and predictions", ("theory",)),
    "runs": Topic("Runs and sweeps", ("runs",)),
    "verdicts": Topic("Verdicts", ("verdicts", "transitions", "papers", "stats")),
    "tracks": Topic("Tracks and fits", ("tracks", "fitting")),
    "figures": Topic("Figures and reports", ("figures", "report")),
    "errors": Topic("Errors", ("core",)),
}


class RuntimeDocstrings(griffe.Extension):
    """A model's list of parameters is added to its docstring when its class is made."""

    def on_class_instance(self, *, cls: griffe.Class, **unused: Any) -> None:
        if any(str(each.value) == "documented" for each in cls.decorators) and cls.docstring:
            cls.docstring.value = griffe.dynamic_import(cls.path).__doc__


def _names_by_topic() -> dict[str, list[str]]:
    topic_of = {folder: page for page, topic in _TOPICS.items() for folder in topic.folders}
    found: dict[str, list[str]] = {page: [] for page in _TOPICS}
    for name in (name for name in ls.__all__ if name not in ("__version__", "claims")):
        found[topic_of[getattr(ls, name).__module__.split(".")[1]]].append(name)
    return found


def _entry(path: str, name: str, **more: object) -> str:
    """What tells mkdocstrings to describe this object, with its public methods."""
    methods = _PROMISED["METHODS"].get(name, "").split()
    options = {"heading": name, "toc_label": name, "members": methods or False, **more}
    return f"::: {path}\n    options: {json.dumps(options)}\n"


def _returned() -> Iterator[str]:
    for name, each in _PROMISED["returned_classes"]().items():
        yield _entry(f"{each.__module__}.{each.__name__}", name, merge_init_into_class=False)


def pages() -> dict[str, str]:
    """The Markdown of each, by its place on the site."""
    entries = {
        page: [_entry(f"langevin_school.{name}", name) for name in names]
        for page, names in _names_by_topic().items()
    }
    entries["results"] = list(_returned())
    entries["claims"] = [
        _entry(
            f"langevin_school.claims.{name}",
            f"claims.{name}",
            merge_init_into_class=f"claims.{name}" not in _PROMISED["HANDED_OVER"],
        )
        for name in ls.claims.__all__
    ]
    titles = {page: topic.title for page, topic in _TOPICS.items()}
    titles |= {"results": "Objects that you are given", "claims": "Writing claims"}
    return {f"api/{page}.md": "\n".join([f"# {titles[page]}\n", *entries[page]]) for page in titles}


def index() -> str:
    """A table of the public names for each topic, with the first lines of their docstrings."""
    lines = []
    for page, names in _names_by_topic().items():
        lines += ["", f"## {_TOPICS[page].title}", "", "| Name | What it is |", "|---|---|"]
        for name in names:
            summary = (inspect.getdoc(getattr(ls, name)) or "").partition("\n")[0]
            lines.append(f"| [`{name}`](api/{page}.md#langevin_school.{name}) | {summary} |")
    lines += [
        "",
        "The [objects that these return](api/results.md), and the "
        "[names for writing claims](api/claims.md), have pages of their own.",
    ]
    return "\n".join(lines) + "\n"

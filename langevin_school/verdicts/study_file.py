"""Reading a study. Every key is checked here, before anything is run."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from langevin_school.core import checks
from langevin_school.core.decoding import read_text
from langevin_school.core.errors import InputError, warn
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.runs.grid import Grid, model_for
from langevin_school.symbolic.parser import parse
from langevin_school.theory.registry import THEORIES
from langevin_school.verdicts.claim import Tolerance

STUDY_VERSION = 1

_TOP = ("format_version", "title", "seed", "model", "run", "sweep", "figures", "claims")
_RUN = ("n", "time", "steps", "dt", "burn_in", "replicas", "observe", "method", "start")
_CLAIM = ("id", "statement", "source", "observable", "prediction", "tolerance", "reason")


@dataclass(frozen=True)
class StudyClaim:
    """`prediction` is the name of a theory, or a formula. `where` picks points, by index."""

    id: str
    statement: str
    source: str
    observable: str
    prediction: str | sp.Expr
    tolerance: Tolerance
    expected: Any
    where: dict[str, list[int]]


@dataclass(frozen=True)
class Study:
    """`run` holds options of `sweep`; a figure is (title, observable, points)."""

    title: str
    seed: Any
    grid: Grid
    run: dict[str, Any]
    figures: list[tuple[str, str, dict[str, list[int]]]]
    claims: list[StudyClaim]


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table(given: Any, known: tuple[str, ...] | None, *needed: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"expected a table of keys, not {checks.shown(given)}")
    for key in given if known else ():
        checks.choice("key", key, known or ())
    for key in needed:
        if key not in given:
            checks.choice("key", checks.nearest(key, given) or key, needed)
            raise InputError(f"the key {key!r} is missing")
    return dict(given)


def _text(table: Mapping[str, Any], key: str, default: str) -> str:
    value = table.get(key, default)
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {checks.shown(value)}")
    return value


def _entries(study: Mapping[str, Any], key: str) -> Iterator[tuple[int, Any]]:
    if not isinstance(study.get(key, []), list):
        raise InputError(f"write each of the {key} under its own [[{key}]]")
    return enumerate(study.get(key, []), 1)


def _tolerance(claim: Mapping[str, Any]) -> Tolerance:
    given = claim["tolerance"]
    relative = isinstance(given, str) and given.strip().endswith("%")
    size = given.strip()[:-1] if relative else given
    size = checks.number("tolerance", size, minimum=0, strict=True) / (100 if relative else 1)
    return Tolerance(size, _text(claim, "reason", "as the study states"), relative)


def _prediction(given: Any, grid: Grid) -> str | sp.Expr:
    if not isinstance(given, str):
        return sp.Float(checks.number("prediction", given))
    if given.strip() in THEORIES:
        return given.strip()
    parameters = grid.model.parameters.items()
    names = ["n", *(name for name, value in parameters if isinstance(value, int | float))]
    known = [*names, *THEORIES] if given.strip().isidentifier() else names
    return parse(given, lambda name: sp.Symbol(checks.choice("name", name, known)), "prediction")


def _claim(given: Any, number: int, grid: Grid) -> StudyClaim:
    claim = _table(given, (*_CLAIM, "expected", "where"), "observable", "prediction", "tolerance")
    observable = checks.choice("observable", claim["observable"], OBSERVABLES)
    verdicts = ("confirmed", "refuted", "inconclusive")
    return StudyClaim(
        _text(claim, "id", f"study/{number}"),
        _text(claim, "statement", f"{observable} is {claim['prediction']}."),
        _text(claim, "source", "this study"),
        observable,
        _prediction(claim["prediction"], grid),
        _tolerance(claim),
        checks.choice("verdict", claim.get("expected", "confirmed"), verdicts),
        grid.places(_table(claim.get("where", {}), None)),
    )


def _figure(given: Any, grid: Grid) -> tuple[str, str, dict[str, list[int]]]:
    figure = _table(given, ("title", "observable", "where"), "observable")
    observable = checks.choice("observable", figure["observable"], OBSERVABLES)
    where = grid.places(_table(figure.get("where", {}), None))
    free = [name for name, values in grid.axes.items() if len(where.get(name, values)) > 1]
    if not 1 <= len(free) <= 2:
        raise InputError(f"a figure shows one or two swept parameters, not {len(free)}: see where")
    return _text(figure, "title", observable), observable, where


def _study(given: dict[str, Any], name: str) -> Study:
    version = checks.whole("format_version", given.get("format_version", 1), minimum=1)
    if version > STUDY_VERSION:
        raise InputError(f"format version {version} is newer than this release: upgrade")
    study = _table(given, _TOP, "model", "run")
    with _within("[run]"):
        run = {"replicas": 8} | _table(study["run"], (*_RUN, "record_every"))
        checks.whole("replicas", run["replicas"], minimum=2)
    with _within("[sweep]"):
        over = _table(study.get("sweep", {}), None)
    with _within("[model]"):
        fixed = _table(study["model"], None, "name")
    grid = Grid.checked(model_for(fixed.pop("name"), fixed, over), over, run.pop("n", None))
    figures, claims = [], []
    for number, entry in _entries(study, "figures"):
        with _within(f"figure {number}"):
            figures.append(_figure(entry, grid))
    for number, entry in _entries(study, "claims"):
        with _within(f"claim {number}"):
            claims.append(_claim(entry, number, grid))
    if len({claim.id for claim in claims}) < len(claims):
        raise InputError("two claims have the same id")
    if not claims and not figures:
        raise InputError("it has neither [[claims]] nor [[figures]]")
    return Study(_text(study, "title", name), study.get("seed"), grid, run, figures, claims)


def read_study(path: Path) -> Study:
    text, guessed = read_text(path, limit=1e6)
    if guessed:
        warn(f"{path.name} is not UTF-8, and was read as Windows-1252")
    with _within(path.name):
        try:
            given = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        return _study(given, path.stem)

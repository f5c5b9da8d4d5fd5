"""Reading a study. Every key is checked here, before anything is run."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast, get_args

import sympy as sp

from langevin_school.core import checks
from langevin_school.core.documents import Document, flattened
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.core.files import printable
from langevin_school.equations.parser import Dialect, parse
from langevin_school.models.base import Model
from langevin_school.models.model_file import model_table, read_toml, table, within
from langevin_school.models.sizes import enclosure_of
from langevin_school.observables.own import checked_name
from langevin_school.runs.sweeps.grid import Grid, model_for
from langevin_school.stats.equivalence import Verdict
from langevin_school.theory.registry import theory_names
from langevin_school.verdicts.claim import Tolerance
from langevin_school.verdicts.studies.data import KEYS as DATA_KEYS
from langevin_school.verdicts.studies.data import StudyData, read_outside
from langevin_school.verdicts.studies.quantities import QUANTITIES, Quantity

_RUN = ("time", "steps", "dt", "burn_in", "replicas", "observe", "method", "start", "record_every")
_CLAIM = ("id", "statement", "source", "prediction", "tolerance", "reason", "expected", "where")
_OF_QUANTITIES = ("n", "effort", "start")  # the keys of [run] that quantities use
_ANY_SIZE = 144  # for a study that names no number of fish, and whose claims need none

Where = dict[str, list[int]]  # the points that are picked: for a swept parameter, their indices


class StudyFigure(NamedTuple):
    title: str
    observable: str
    where: Where


@dataclass(frozen=True)
class StudyClaim:
    """A study's claim about the time average of `observable`, or else about a `quantity`.

    `prediction` is the name of a theory, or a formula.
    """

    id: str
    statement: str
    source: str
    observable: str
    prediction: str | sp.Expr
    tolerance: Tolerance
    expected: Verdict
    where: Where
    quantity: Quantity | None = None

    @property
    def subject(self) -> str:
        return self.quantity.label if self.quantity else self.observable


@dataclass(frozen=True)
class Study:
    """The checked contents of a study's file.

    `run` is its [run] table, which holds options of `sweep`. `effort` is for quantities. If there
    are `data`, nothing is run, and a `grid` has only the one point at which predictions are made.
    """

    title: str
    seed: int | None  # as the file has it; `sweep` checks it
    grid: Grid | None
    run: Document
    effort: float
    data: StudyData | None
    observe: tuple[str, ...]  # the time averages that the claims and figures name
    figures: list[StudyFigure]
    claims: list[StudyClaim]


def _text(table: Document, key: str, default: str) -> str:
    value = table.get(key, default)
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {checks.shown(value)}")
    return value


def _entries(study: Document, key: str) -> Iterator[tuple[int, object]]:
    if not isinstance(study.get(key, []), list):
        raise InputError(f"write each of the {key} under its own [[{key}]]")
    return enumerate(study.get(key, []), 1)


def numbers_of(model: Model, n: int | None) -> dict[str, float]:
    """The values that a prediction may name: each numerical parameter, and the number of fish."""
    found: dict[str, float] = {} if n is None else {"n": n}
    for name, value in model.parameters.items():
        with suppress(InputError):  # a formula, unless it is a bare number
            found[name] = checks.number(name, value)
    return found


def _prediction(given: object, grid: Grid | None) -> str | sp.Expr:
    if not isinstance(given, str):
        return sp.Float(checks.number("prediction", given))
    if given.strip() in theory_names() and grid is None:
        raise InputError(f"the theory {given.strip()} needs a [model] to predict from")
    if given.strip() in theory_names():
        return given.strip()
    names = [*numbers_of(grid.model, 2), *grid.axes] if grid else []
    known = [*names, *theory_names()] if given.strip().isidentifier() else names
    dialect = Dialect({}, [], has_dotted_names=True)
    return parse(given, lambda k: sp.Symbol(checks.choice("name", k, known)), "prediction", dialect)


def _observable(entry: Document, sweep: Grid | None) -> str:
    """Read an entry's observable: one of the model's or, with data, any series in the file."""
    if sweep is None:
        return checked_name(entry["observable"])
    return checks.choice("observable", entry["observable"], sweep.model.observables())


def _where(entry: Document, sweep: Grid | None) -> Where:
    if sweep is None and "where" in entry:
        raise InputError("where picks points of a sweep, and [data] has none")
    return sweep.places(table(entry.get("where", {}), None)) if sweep else {}


def _kind(given: object) -> type[Quantity] | None:
    """The kind of quantity that a claim is about, or None for a time average."""
    claim = table(given, None)
    if "quantity" not in claim:
        return None
    if str(claim["quantity"]).startswith("critical_"):  # and then any parameter's name
        return QUANTITIES["critical_noise"]
    return QUANTITIES[checks.choice("quantity", claim["quantity"], QUANTITIES)]


def _for_quantity(claim: StudyClaim, sweep: Grid) -> StudyClaim:
    """Check that a claim's quantity can be measured at each of its points, and return the claim.

    A swept parameter on which the quantity does not depend is fixed at its first value.
    """
    quantity = claim.quantity
    assert quantity is not None
    ignored = quantity.ignores(sweep.model)
    named = () if isinstance(claim.prediction, str) else claim.prediction.free_symbols
    for name in sorted(set(ignored) & set(map(str, named))):
        raise InputError(f"{quantity.name} does not depend on {name}, so no prediction can use it")
    where = claim.where | {name: [0] for name in ignored if name in sweep.axes}
    part = sweep.part(where)
    for point in range(part.size):
        try:
            quantity.check(*part.at(point))
        except NotApplicableError as reason:
            raise InputError(f"at {part.at(point)[0].describe()}, {reason}") from None
    return replace(claim, where=where)


def _claim(
    given: object, number: int, grid: Grid | None, sweep: Grid | None, run: Document
) -> StudyClaim:
    kind, quantity, observable = _kind(given), None, ""
    own = kind.keys if kind else ("observable",)
    claim = table(given, (*_CLAIM, "quantity", *own), "prediction", "tolerance")
    if kind and sweep is None and kind.not_in_data:
        raise InputError(f"{kind.name} cannot be measured from [data]: {kind.not_in_data}")
    if kind:
        start = {"start": run["start"]} if "start" in run else {}
        quantity = kind.read(start | claim, grid.model if grid else None)
    elif "observable" in claim:
        observable = _observable(claim, sweep)
    else:
        raise InputError("the key 'observable' is missing, or else 'quantity'")
    subject = quantity.words if quantity else observable
    found = StudyClaim(
        id=_text(claim, "id", f"study/{number}"),
        statement=_text(claim, "statement", f"{subject} is {claim['prediction']}."),
        source=_text(claim, "source", "this study"),
        observable=observable,
        prediction=_prediction(claim["prediction"], grid),
        tolerance=Tolerance.read(claim["tolerance"], _text(claim, "reason", "as the study states")),
        expected=cast(
            Verdict, checks.choice("verdict", claim.get("expected", "confirmed"), get_args(Verdict))
        ),
        where=_where(claim, sweep),
        quantity=quantity,
    )
    return _for_quantity(found, sweep) if quantity and sweep else found


def _figure(given: object, sweep: Grid | None) -> StudyFigure:
    figure = table(given, ("title", "observable", "where"), "observable")
    observable, where = _observable(figure, sweep), _where(figure, sweep)
    if sweep:
        free = sum(len(where.get(name, values)) > 1 for name, values in sweep.axes.items())
        if not 1 <= free <= 2:
            raise InputError(f"a figure shows one or two swept parameters, not {free}: see where")
    return StudyFigure(_text(figure, "title", observable), observable, where)


def _size(model: Model, kinds: Sequence[type[Quantity] | None]) -> int | None:
    """A number of fish for a study that gives none, if all its claims choose their own sizes."""
    all_choose_sizes = kinds and all(kind and kind.chooses_sizes for kind in kinds)
    return _ANY_SIZE if all_choose_sizes and not enclosure_of(model) else None


def _sweep(study: Document, kinds: Sequence[type[Quantity] | None]) -> tuple[Grid, Document]:
    """The points to simulate, and the [run] table. `kinds` has None for each time average."""
    has_averages = None in kinds or not kinds
    if "model" not in study or (has_averages and "run" not in study):
        raise InputError("a study needs a [model] and a [run], or else [data]")
    with within("[run]"):
        given = table(study.get("run", {}), ("n", *_RUN, "effort"))
        run = {"replicas": 8} | given
        checks.whole("replicas", run["replicas"], minimum=2)
        checks.effort(run.get("effort", 1))
    if not has_averages and (unused := [key for key in given if key not in _OF_QUANTITIES]):
        warn(
            f"[run] {', '.join(unused)}: not used, since a quantity sizes its own runs; effort "
            "multiplies them"
        )
    if "effort" in given and not any(kinds):
        raise InputError("[run]: effort is for quantities; time averages take time and replicas")
    with within("[sweep]"):
        over = flattened(table(study.get("sweep", {}), None))
    model = model_for(*model_table(study), over)
    n = run.pop("n", None if "n" in over else _size(model, kinds))
    return Grid.checked(model, over, n), run


def _data(study: Document, kinds: Sequence[type[Quantity] | None]) -> tuple[Grid | None, Document]:
    """The one point that predictions are for, if there is a model, and the table of the data."""
    for key in ("run", "sweep"):
        if key in study:
            raise InputError(f"with [data] nothing is simulated, so there can be no [{key}]")
    with within("[data]"):
        data = table(study["data"], DATA_KEYS)
    if "model" not in study:
        return None, data
    model = model_for(*model_table(study), {})
    with within("[data]"):
        return Grid.checked(model, {}, data.get("n", _size(model, kinds))), data


def _outside(
    options: Document, folder: Path, observe: Sequence[str], claims: Sequence[StudyClaim]
) -> StudyData:
    names, of_runs = list(observe), list[str]()
    for number, claim in enumerate(claims, 1):
        if claim.quantity:
            with within(f"claim {number}"):
                (of_runs if claim.quantity.chooses_sizes else names).extend(claim.quantity.series)
    with within("[data]"):
        return read_outside(
            options, folder, list(dict.fromkeys(names)), list(dict.fromkeys(of_runs))
        )


def _study(study: Document, path: Path) -> Study:
    has_data = "data" in study
    kinds: list[type[Quantity] | None] = [None for _ in _entries(study, "figures")]
    for number, entry in _entries(study, "claims"):
        with within(f"claim {number}"):
            kinds.append(_kind(entry))
    grid, options = _data(study, kinds) if has_data else _sweep(study, kinds)
    sweep, run = (None, {}) if has_data else (grid, options)
    figures, claims = [], []
    for number, entry in _entries(study, "figures"):
        with within(f"figure {number}"):
            figures.append(_figure(entry, sweep))
    for number, entry in _entries(study, "claims"):
        with within(f"claim {number}"):
            claims.append(_claim(entry, number, grid, sweep, run))
    if len({claim.id for claim in claims}) < len(claims):
        raise InputError("two claims have the same id")
    if not claims and not figures:
        raise InputError("it has neither [[claims]] nor [[figures]]")
    names = [claim.observable for claim in claims] + [figure.observable for figure in figures]
    observe = tuple(dict.fromkeys(filter(None, names)))
    data = _outside(options, path.parent, observe, claims) if has_data else None
    title, effort = _text(study, "title", printable(path.stem)), checks.effort(run.pop("effort", 1))
    return Study(title, study.get("seed"), grid, run, effort, data, observe, figures, claims)


def read_study(path: Path) -> Study:
    top = read_toml(path)
    with within(path.name):
        return _study(top, path)

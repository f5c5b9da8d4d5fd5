"""The grid of parameter values that a sweep visits."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import flattened
from langevin_school.core.errors import InputError
from langevin_school.models.base import Model, with_what_follows
from langevin_school.models.registry import build
from langevin_school.runs.options import Over

MOST_POINTS = 10**7


def split_outside_brackets(text: str, marks: str) -> list[str]:
    """Split text at any of the `marks`. A mark inside brackets belongs to a formula."""
    parts, depth = [""], 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character in marks and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def is_swept(text: str) -> bool:
    """Whether the text is a list or a range. Equations and bounds are one value, commas and all."""
    is_relation = len(split_outside_brackets(text, "=<>")) > 1
    return not is_relation and len(split_outside_brackets(text, ":,")) > 1


def _spaced(name: str, text: str) -> Array | None:
    """The values of `LO:HI:COUNT` or `LO:HI:COUNT:log`; None for any other text."""
    parts = split_outside_brackets(text, ":")
    if len(parts) == 1 or not is_swept(text):
        return None
    log = parts[3:] == ["log"]
    if len(parts) != (4 if log else 3):
        raise InputError(f"{name}={text} is not a range: write LO:HI:COUNT or LO:HI:COUNT:log")
    least = 0 if log else -math.inf
    low, high = (
        checks.number(f"an end of {name}", e, minimum=least, strict=True) for e in parts[:2]
    )
    count = checks.whole(f"the count of {name}", parts[2], minimum=1, maximum=10**6)
    spaced = (np.geomspace if log else np.linspace)(low, high, count)
    if name == "n":  # whole numbers, each once
        whole = np.rint(spaced)
        return whole[np.diff(whole, prepend=np.nan) != 0]
    return spaced


def values_in(name: str, given: Any) -> list[Any]:
    """The values of one axis, from a sequence or from text: `a,b,c` or `LO:HI:COUNT[:log]`."""
    if not isinstance(given, str):
        values = np.asarray(list(given) if isinstance(given, Iterable) else [given], object)
        if values.ndim != 1 or not len(values):
            raise InputError(f"{name} needs a list of one or more values")
        return [each.item() if isinstance(each, np.generic) else each for each in values]
    spaced = _spaced(name, given)
    if spaced is None:
        return split_outside_brackets(given, ",") if is_swept(given) else [given.strip()]
    if name == "n":
        return [round(each) for each in spaced]
    return [float(f"{each:.12g}") for each in spaced]  # so that 0.3 can be selected as 0.3


def _count(name: str, given: Any) -> int:
    """How many values there are, without the time that it takes to list them; 1 if unknown."""
    if not isinstance(given, str):
        return length_hint(given, 1) if getattr(given, "ndim", 1) else 1
    spaced = _spaced(name, given)
    return len(values_in(name, given) if spaced is None else spaced)


def _check_size(over: Over) -> None:
    size = math.prod(_count(name, given) for name, given in over.items())
    if size > MOST_POINTS:
        raise InputError(f"the grid has {size:,} points; the limit is {MOST_POINTS:,}")


def model_for(name: str, fixed: Mapping[str, object], swept: Over) -> Model:
    """A model to sweep from: the swept parameters at their first values, or else their last."""
    _check_size(swept)
    values = {key: values_in(key, each) for key, each in swept.items() if key != "n"}
    if both := set(fixed) & set(swept):
        raise InputError(f"{min(both)} is both fixed and swept")

    def at(place: int) -> Model:
        changes = with_what_follows(fixed, {key: each[place] for key, each in values.items()})
        return build(name, {**fixed, **changes})

    try:
        return at(0)
    except InputError as first:
        try:
            return at(-1)
        except InputError:
            raise first from None


def place_of(name: str, values: Sequence[Any], wanted: Any, nearest: bool = False) -> int:
    """The index of a value on an axis. It must be there, to rounding, unless `nearest` is set."""
    numbers = np.array([np.nan if isinstance(each, str) else each for each in values], float)
    if np.isnan(numbers).all() or (isinstance(wanted, str) and wanted in values):
        return values.index(checks.choice(f"value of {name}", wanted, values))
    wanted = checks.number(name, wanted)
    place = int(np.nanargmin(np.abs(numbers - wanted)))
    if not (nearest or math.isclose(values[place], wanted, rel_tol=1e-5)):
        raise InputError(f"{name} is never {wanted:g} here; the nearest is {values[place]:.7g}")
    return place


@dataclass(frozen=True)
class Grid:
    """Every combination of the values in `axes`. A point is a flat index, the last axis fastest."""

    model: Model
    n: int | None
    axes: dict[str, tuple[Any, ...]]

    @classmethod
    def checked(cls, model: Model, over: Over, n: int | None) -> "Grid":
        if not isinstance(model, Model) or not isinstance(over, Mapping):
            raise InputError("give a model, then the values to visit as {name: values}")
        if "n" in over and n is not None:
            raise InputError("give the number of fish once: either as n, or among the swept values")
        if "n" in over and "n" in model.parameters:
            raise InputError("in a sweep n is the number of fish: rename the model's parameter n")
        _check_size(over := flattened(over))
        dotted = {name: 0.0 for name in over if "." in name}  # which the model may not have yet
        accepted, axes = model.accepted(dotted | model.parameters), {}
        for name, given in over.items():
            checks.choice(f"{model.name} parameter", name, [*accepted, "n"])
            check = model.checked_size if name == "n" else partial(accepted[name].check, name)
            axes[name] = tuple(map(check, values_in(name, given)))
            if len(set(axes[name])) < len(axes[name]) or None in axes[name]:
                raise InputError(f"the values of {name} must all differ, and none may be None")
        _check_size(axes)  # a generator's values could not be counted before
        return cls(model, None if "n" in axes else model.checked_size(n), axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def places(self, where: Over) -> dict[str, list[int]]:
        """The indices of some values of some axes."""
        return {
            name: [
                place_of(name, self.axes[checks.choice("swept parameter", name, self.axes)], each)
                for each in values_in(name, wanted)
            ]
            for name, wanted in where.items()
        }

    def part(self, places: Mapping[str, list[int]]) -> "Grid":
        """The grid with some axes narrowed to the values at these indices."""
        chosen = {name: tuple(self.axes[name][k] for k in each) for name, each in places.items()}
        return Grid(self.model, self.n, self.axes | chosen)

    def at(self, point: int) -> tuple[Model, int]:
        """The model and the number of particles at a point."""
        places = zip(self.axes.items(), np.unravel_index(point, self.shape), strict=True)
        values = {name: each[k] for (name, each), k in places}
        n = values.pop("n", self.n)
        return self.model.replace(**values), n

"""The user's own observables: functions of one frame."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import POSITION, Variable
from langevin_school.core.user_code import UserCodeError, called
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import Observable

Function = Callable[..., Any]  # what it returns is checked when it is called
Functions = Mapping[str, Function]
Observe = str | Functions | Iterable[str | Functions] | None

# The names that a run uses for other things than its observables.
TAKEN = (
    *("replica", "time", "fish", "axis", "position", "velocity"),
    *("start_position", "start_velocity", "polarization_vector", "paths"),
)


def _is_plain(name: str) -> bool:
    has_separator = "," in name or "/" in name
    return name[:1].isalnum() and name.isprintable() and name == name.strip() and not has_separator


def checked_name(name: object) -> str:
    """Check that a result can hold this name, list it with commas, and save it as netCDF."""
    if not (isinstance(name, str) and _is_plain(name)):
        raise InputError(
            f"{checks.shown(name)} cannot name an observable: use text that begins with a letter "
            "or a digit, and has no comma or slash"
        )
    if name in TAKEN:
        raise InputError(f"a run has a {name!r} of its own: give your observable another name")
    return name


@dataclass(frozen=True)
class _FrameByFrame:
    name: str
    function: Function
    wanted: Sequence[Variable]  # beside the position and the velocity
    stacked: Sequence[str]  # the variables that stand for the velocity, if there is none
    is_by_name: bool  # True if the function takes only the variables that it names

    def _of_frame(self, x: Array, v: Array, *more: Array) -> float:
        what = f"the observable {self.name!r}"
        # The function gets copies, so it can neither change the run nor see it change.
        named = {k.name: k.shown(each).copy() for k, each in zip(self.wanted, more, strict=True)}
        first = () if self.is_by_name else (x.T.copy(), v.T.copy())
        returned = called(what, partial(self.function, **named), *first)
        if returned is np.ma.masked:
            return math.nan
        # A list is refused as None is, since NumPy would take one of length 1 for a number.
        value = np.asarray(None if isinstance(returned, list | tuple) else returned)
        if value.dtype.kind not in "biuf":
            raise UserCodeError(f"{what} must return one real number, not {checks.shown(returned)}")
        if value.size != 1:
            raise UserCodeError(f"{what} must return one number, not the shape {value.shape}")
        if np.isinf(value).any():
            raise UserCodeError(f"{what} returned infinity: return NaN where it is undefined")
        return float(value.item())

    def __call__(self, frames: Frames) -> Array:
        x, v, more = frames.x, frames.v, (frames.others[each.name] for each in self.wanted)
        if not len(v):  # the variables of an equation are given as one fish's velocity
            v = np.stack([frames.others[name] for name in self.stacked], axis=1)
            x = np.zeros_like(v)
        return np.array([self._of_frame(*frame) for frame in zip(x, v, *more, strict=True)])


def _asked_for(function: Function) -> list[str]:
    """The arguments that a function needs."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:  # a compiled function may not say
        return []
    return [each.name for each in arguments if each.default is each.empty]


def of_function(
    name: str,
    function: Function,
    variables: Sequence[Variable] = (),
    derived: Sequence[Variable] = (),
) -> Observable:
    """An observable from a function of x and v, and of any of these variables that it names."""
    asked, named = _asked_for(function), (*variables, *derived)
    # A function that begins with a variable of the particles takes no positions and velocities.
    is_by_name = any(
        asked[:1] == [each.name] and not each.is_shared and each.name not in (POSITION, "v")
        for each in named
    )
    asked = asked if is_by_name else asked[2:]
    wanted = [each for each in named if each.name in asked]
    return Observable(
        _FrameByFrame(name, function, wanted, [each.name for each in variables], is_by_name),
        "1",
        (-math.inf, math.inf),
        needs_positions=True,
        needs_fish=False,
        undefined="your function returned NaN",
        reads=tuple(asked),
    )


def chosen(observe: object, known: Iterable[str]) -> tuple[tuple[str, ...], dict[str, Function]]:
    """Every name that `observe` asks for, in order, and the user's functions among them.

    `observe` is text with commas, a mapping from names to functions, or a list of names and
    mappings.
    """
    if isinstance(observe, Mapping) or callable(observe):
        observe = [observe]
    found: dict[str, Function | None] = {}
    for entry in checks.names("observe", observe):
        if callable(entry):
            raise InputError("an observable needs a name: write observe={'name': function}")
        pairs: list[tuple[object, Function | None]]
        if isinstance(entry, Mapping):
            pairs = [(name, _callable(name, function)) for name, function in entry.items()]
        else:
            pairs = [(checks.choice("observable", entry, known), None)]
        for name, function in pairs:
            if found.setdefault(checked_name(name), function) is not function:
                raise InputError(f"observe has two different observables named {name!r}")
    if not found:
        raise InputError("observe must name at least one observable")
    return tuple(found), {name: each for name, each in found.items() if each is not None}


def _callable(name: object, function: object) -> Function:
    if not callable(function):
        raise InputError(
            f"the observable {checks.shown(name)} must be a function of (x, v), not "
            f"{checks.shown(function)}; built-in ones go in a list: ['speed', {{'mine': function}}]"
        )
    return function

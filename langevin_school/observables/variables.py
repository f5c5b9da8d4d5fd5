"""The observables that a model's own variables give, for all its particles or for one species."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import SPECIES, Variable, within_one_turn
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import Observable

Values = Callable[[Frames], Array]  # on (frame, particle), or on (frame, axis, particle)

_ANY = -math.inf, math.inf


def _variable(name: str, axis: int | None, frames: Frames) -> Array:
    return frames.others[name] if axis is None else frames.others[name][:, axis]


def _component(is_position: bool, axis: int, frames: Frames) -> Array:
    return (frames.x if is_position else frames.v)[:, axis]


def _angle(name: str, frames: Frames) -> Array:
    return within_one_turn(frames.others[name])


def _mean(values_in: Values, frames: Frames) -> Array:
    values = values_in(frames)
    return values[:, 0] if values.shape[1] == 1 else values.mean(axis=1)


def _mean_square(values_in: Values, frames: Frames) -> Array:
    values = values_in(frames)
    if values[0].size == 1:
        return values.reshape(-1) ** 2
    return np.square(values).reshape(len(values), -1).sum(axis=1) / values.shape[-1]


def _order(name: str, harmonic: int, frames: Frames) -> Array:
    return frames.angular_order(name)[harmonic - 1]


def _squared(unit: str) -> str:
    return re.sub("[a-z]+", r"\g<0>^2", unit)


def observables_of(variable: Variable, is_derived: bool = False) -> dict[str, Observable]:
    """The means over the particles of a variable q, or of q_x, q_y and q_z; and of its square.

    An angle also gives the lengths of the means of exp(iq) and exp(2iq), and its rate of turning.
    """
    name, (low, high) = variable.name, (-math.pi, math.pi) if variable.is_angle else variable.range
    of_it = partial(Observable, needs_fish=False, needs_velocities=False)
    if is_derived:
        of_it = partial(of_it, reads=(name,), undefined="its formula has no finite value")
    parts: Sequence[tuple[str, Values]]
    whole = partial(_angle, name) if variable.is_angle else partial(_variable, name, None)
    parts = [(f"{name}_{'xyz'[k]}", partial(_variable, name, k)) for k in range(variable.axes)]
    found = {
        k: of_it(partial(_mean, part), variable.unit, (low, high))
        for k, part in parts or [(name, whole)]
    }
    squares = 0.0, max(variable.axes, 1) * max(abs(low), abs(high)) ** 2
    found[f"{name}_sq"] = of_it(partial(_mean_square, whole), _squared(variable.unit), squares)
    if variable.is_angle:
        found[f"{name}_order"] = of_it(partial(_order, name, 1), "1", (0.0, 1.0))
        found[f"{name}_nematic"] = of_it(partial(_order, name, 2), "1", (0.0, 1.0))
        turned = partial(_mean, partial(_variable, name, None))
        found[f"{name}_rate"] = of_it(turned, "1/time", _ANY, is_rate=True)
    return found


def _size_of_mean(values_in: Values, frames: Frames) -> Array:
    return np.abs(_mean(values_in, frames))


def order_of(variable: Variable) -> dict[str, Observable]:
    """The size of a variable's mean, which unlike the mean does not reverse in an ordered group."""
    measure = partial(_size_of_mean, partial(_variable, variable.name, None))
    sizes = 0.0, max(map(abs, variable.range))
    found = Observable(measure, variable.unit, sizes, needs_velocities=False)
    return {f"{variable.name}_order": found}


def observables_of_axes(names: Sequence[str], is_position: bool) -> dict[str, Observable]:
    """The means of each component of the position, or of the velocity, and of its square."""
    of_it = partial(Observable, needs_positions=is_position, needs_velocities=not is_position)
    unit, found = "length" if is_position else "length/time", {}
    for axis, name in enumerate(names):
        values = partial(_component, is_position, axis)
        found[name] = of_it(partial(_mean, values), unit, _ANY)
        found[f"{name}_sq"] = of_it(partial(_mean_square, values), _squared(unit), (0.0, math.inf))
    return found


def _among(kind: int, measure: Callable[[Frames], Array], frames: Frames) -> Array:
    kinds = frames.others[SPECIES]
    if not (kinds[0] == kind).any():
        return np.full(len(kinds), np.nan)
    return measure(frames.part(*np.searchsorted(kinds[0], [kind, kind + 1]).tolist()))


def of_species(observable: Observable, kind: int) -> Observable:
    """The observable of the particles of one species, as if there were no others."""
    return replace(
        observable,
        measure=partial(_among, kind, observable.measure),
        from_sums="",
        undefined=observable.undefined or "that species has no particles",
    )

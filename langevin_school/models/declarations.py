"""What a user's rule declares: its parameters, and its state beside x and v."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.core.state import Variable
from langevin_school.models.base import Parameter


def can_be_default(value: object) -> TypeGuard[float | str | None]:
    return value is None or isinstance(value, Real | str | np.bool_)


def _switch(name: str, value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false"):
        raise InputError(f"{name} must be True or False, not {checks.shown(value)}")
    return word == "true"


def _word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {checks.shown(value)}")
    return str(value)


def _number(name: str, value: Any, *, default: Any, low: float, high: float, whole: bool) -> Any:
    if value is None and default is None:
        return None
    found = checks.number(name, value, minimum=low)
    if found > high:
        raise InputError(f"{name} must be at most {high:g}, not {found:g}")
    if whole and not found.is_integer():
        raise InputError(f"{name} must be a whole number, not {found:g}")
    # `k = 5` may be used as an index, while `speed = 1` may be set to 0.5.
    is_integer = (whole or isinstance(default, Integral)) and found.is_integer()
    return int(found) if is_integer and abs(found) < 2**53 else found


def parameter(
    default: float | str | None,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    whole: bool = False,
    choices: Sequence[str] | None = None,
) -> Any:
    """Declare a parameter of an `AgentModel`, with limits on its values.

    Args:
        default: A number, True or False, or text. None declares a number that may be absent.
        minimum: The least number that is allowed. By default there is no limit.
        maximum: The greatest number that is allowed. By default there is no limit.
        whole: Allow whole numbers only.
        choices: The words that are allowed, for a parameter that is text.

    Returns:
        A declaration, to be assigned to a name in the body of the class.

    Examples:
        >>> import langevin_school as ls
        >>> class Coast(ls.AgentModel):
        ...     drag = ls.parameter(0.1, minimum=0, maximum=1)
        ...
        ...     def step(self, x, v, neighbours, random):
        ...         return x + v, (1 - self.drag) * v
        >>> Coast(drag=2)
        Traceback (most recent call last):
        langevin_school.core.errors.InputError: drag must be at most 1, not 2
    """
    if not can_be_default(default):
        shown = checks.shown(default)
        raise InputError(f"a parameter is a number, True or False, text or None, not {shown}")
    if choices is not None:
        words = [_word("each of the choices", each) for each in choices]
        return Parameter(default, "", "", ", ".join(words), partial(checks.choice, known=words))
    if isinstance(default, bool | np.bool_):
        return Parameter(bool(default), "", "", "True, False", _switch)
    if isinstance(default, str):
        return Parameter(default, "", "", "text", _word)
    low = -math.inf if minimum is None else checks.number("minimum", minimum)
    high = math.inf if maximum is None else checks.number("maximum", maximum)
    check = partial(_number, default=default, low=low, high=high, whole=whole)
    return Parameter(default, "", "", f"{low:g} to {high:g}", check)


@dataclass(frozen=True)
class OwnVariable:
    """A variable as a rule declares it, before its name and the number of axes are known."""

    start: float
    is_vector: bool
    is_shared: bool

    def named(self, name: str, dim: int) -> Variable:
        return Variable(name, dim if self.is_vector else 0, is_shared=self.is_shared)


def variable(start: float = 0.0, *, vector: bool = False, shared: bool = False) -> Any:
    """Declare a variable of an `AgentModel`: state that is kept from step to step, beside x and v.

    `step` takes it as an argument of the same name, and returns its new value after x and v. A
    variable q gives the observables `q` and `q_sq`, the means of it and of its square over the
    fish. A vector gives `q_x`, `q_y` and so on in place of `q`.

    Args:
        start: Its first value, unless `initial_state` or the run's `start` gives another.
        vector: Whether it has a component for each axis.
        shared: Whether the whole school has one value, as for a predator. By default each fish has
            its own.

    Returns:
        A declaration, to be assigned to a name in the body of the class.

    Examples:
        Each fish keeps count of the distance that it has swum.

        >>> import langevin_school as ls
        >>> class Odometer(ls.AgentModel):
        ...     speed = 0.5
        ...     swum = ls.variable(0.0)
        ...
        ...     def step(self, x, v, neighbours, random, swum):
        ...         return x + v, v, swum + (v**2).sum(axis=1) ** 0.5
        >>> run = ls.simulate(Odometer(), n=5, steps=10, observe="swum", seed=1)
        >>> round(float(run["swum"][0, -1]), 6)
        5.0
    """
    return OwnVariable(checks.number("a variable's start", start), bool(vector), bool(shared))

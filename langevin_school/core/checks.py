"""Checks on user input. Each returns the clean value or raises a one-line `InputError`."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

from langevin_school.core.errors import InputError
from langevin_school.core.memory import fits_in_memory as fits_in_memory

MOST_EFFORT = 1e5  # at which a search or a comparison of ten seconds takes two weeks


def shown(value: object, limit: int = 60) -> str:
    """The user's value, quoted on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def number(name: str, value: Any, *, minimum: float = -math.inf, strict: bool = False) -> float:
    """A finite float that is at least `minimum`, or above it if `strict`."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {shown(value)}")
    if result < minimum or (strict and result == minimum):
        bound = "greater than" if strict else "at least"
        raise InputError(f"{name} must be {bound} {minimum:g}, not {result:g}")
    return result


def whole(name: str, value: Any, *, minimum: int, maximum: int = 2**62) -> int:
    """An integer within bounds. A float such as 1e6 is accepted if it is whole."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        value = number(name, value)
        if not value.is_integer():
            raise InputError(f"{name} must be a whole number, not {value:g}")
    result = int(value)
    if result < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {result}")
    if result > maximum:
        raise InputError(f"{name} must be at most {maximum}, not {shown(result)}")
    return result


def school_size(name: str, value: Any) -> int:
    return whole(name, value, minimum=2, maximum=10**15)


def effort(value: Any) -> float:
    """A valid `effort`, the factor on a measurement's sampling."""
    result = number("effort", value, minimum=0, strict=True)
    if result > MOST_EFFORT:
        raise InputError(
            f"effort must be at most {MOST_EFFORT:,.0f}, not {result:g}: it multiplies the time "
            "that the work takes"
        )
    return result


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name most like this one, if any is like enough."""
    lowered = {each.lower(): each for each in known}
    found = difflib.get_close_matches(str(name).lower(), lowered, 1, cutoff)
    return lowered[found[0]] if found else None


def choice(kind: str, name: object, known: Iterable[str], listed: bool = True) -> str:
    """One of the `known` names. The error suggests the nearest, or lists them if `listed`."""
    names = known if isinstance(known, Collection) else list(known)
    if isinstance(name, str) and name in names:
        return name
    near = nearest(name, names, 0.6 if listed else 0.0)
    hint = (
        f"did you mean {near!r}?"
        if near
        else "choose from " + (", ".join(dict.fromkeys(names)) or "none")
    )
    raise InputError(f"unknown {kind} {shown(name)}: {hint}")


def names(what: str, given: object) -> list[Any]:
    """A list of names, from a sequence or from text with commas."""
    listed = [word.strip() for word in given.split(",")] if isinstance(given, str) else given
    if not isinstance(listed, Iterable):
        raise InputError(f"{what} must be a list of names, not {shown(given)}")
    return list(listed)

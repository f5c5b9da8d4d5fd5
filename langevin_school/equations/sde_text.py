"""Equations in the user's own symbols, with their text and their bounds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.equations.code import derivative, modulo
from langevin_school.equations.operators import DISTANCE, OFFSET, TIME, Past
from langevin_school.equations.parser import parse, pointing_at
from langevin_school.equations.written import PLAIN, Written

AXES = ("x", "y", "z")
NOISE = re.compile(r"dW\w*")
_BOUND_FORM = "write x >= 0 or -1 <= x <= 1, with ; between bounds"


def symbol(name: str) -> sp.Symbol:
    """The symbol of a variable or a parameter."""
    return sp.Symbol(name, real=True)


def is_periodic(formulas: Sequence[sp.Expr]) -> bool:
    """Whether the time enters, if at all, only as the steady phase of a sine, cosine or mod."""
    whole = sp.Tuple(*formulas)
    waves = {
        wave: sp.Dummy(real=True)
        for wave in whole.atoms(sp.sin, sp.cos, modulo)
        if not sp.Tuple(wave.args[0].diff(TIME), *wave.args[1:]).has(TIME)
    }
    return not whole.xreplace(waves).has(TIME)


class Rule(NamedTuple):
    """An event as it is written: its kind, its rate, period or condition, and what it sets."""

    kind: str
    trigger: sp.Basic
    targets: tuple[sp.Symbol, ...]
    values: tuple[sp.Expr, ...]
    text: str


@dataclass(frozen=True)
class Equations:
    """The system dy_i = drift[i] dt + sum_j noise[i][j] dW_j. `noises` names the dW_j."""

    variables: tuple[sp.Symbol, ...]
    drift: tuple[sp.Expr, ...]
    noise: tuple[tuple[sp.Expr, ...], ...]
    noises: tuple[str, ...]
    is_converted: bool = False  # from the other calculus; that is valid only if no noise jumps
    dim: int = 0  # how many of the first variables are a position
    constants: tuple[sp.Symbol, ...] = ()  # which are drawn, and never change
    quantities: tuple[tuple[str, sp.Expr], ...] = ()  # the named ones that can be observed
    laws: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # of the constants and the starts, in order
    events: tuple[Rule, ...] = ()
    demands: tuple[tuple[sp.Expr, str], ...] = ()  # what may not be negative, and its name

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """The drifts, and then the noise matrix row by row."""
        return (*self.drift, *(entry for row in self.noise for entry in row))

    @cached_property
    def everything(self) -> sp.Tuple:
        """The formulas of all its lines."""
        of_events = (each for event in self.events for each in (event.trigger, *event.values))
        return sp.Tuple(*self.formulas, *of_events, *(f for _, f in (*self.quantities, *self.laws)))

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        others = {TIME, DISTANCE, *OFFSET, *self.variables, *self.constants}
        return tuple(sorted(self.everything.free_symbols - others, key=str))

    @property
    def swims_by_velocity(self) -> bool:
        """Whether each drift of the position is a variable whose name says it is a velocity."""
        drifts = {k for k in self.drift[: self.dim] if k in self.variables and k.name[0] == "v"}
        return len(drifts) == self.dim > 0 and not any(map(any, self.noise[: self.dim]))

    @cached_property
    def has_velocity(self) -> bool:
        """Whether the whole state is a position and then its velocity, as a `School`'s is."""
        is_plain = not (self.constants or self.beyond_diffusion())
        return (
            self.swims_by_velocity
            and is_plain
            and self.drift[: self.dim] == self.variables[self.dim :]
        )

    def beyond_diffusion(self, angles: object = None) -> str | None:
        """What it has beside a drift and a noise on the line, if anything."""
        has = {"events": self.events, "a delay": self.everything.has(Past), "angles": angles}
        return next((name for name, each in has.items() if each), None)

    @cached_property
    def has_time(self) -> bool:
        return any(formula.has(TIME) for formula in self.formulas)

    @cached_property
    def diffusion(self) -> sp.Matrix:
        """The diffusion matrix D = B B^T / 2, where B is the noise matrix."""
        size = len(self.variables)
        products = (zip(one, other, strict=True) for one in self.noise for other in self.noise)
        return sp.Matrix(size, size, [sp.Add(*(a * b / 2 for a, b in each)) for each in products])

    @cached_property
    def induced_drift(self) -> tuple[sp.Expr, ...]:
        """The noise-induced drift, Ito's less Stratonovich's: sum_jk B_kj (d B_ij / d y_k) / 2."""
        return tuple(
            sp.Add(
                *(
                    along[j] * derivative(entry, variable) / 2
                    for j, entry in enumerate(row)
                    for variable, along in zip(self.variables, self.noise, strict=True)
                )
            )
            for row in self.noise
        )

    def converted(self, given: str, wanted: str) -> "Equations":
        """Convert the equations from the calculus `given` to `wanted`, for the same process."""
        if given == wanted:
            return self
        sign = 1 if wanted == "ito" else -1
        drift = (
            own + sign * more for own, more in zip(self.drift, self.induced_drift, strict=True)
        )
        return replace(self, drift=tuple(drift), is_converted=True)


class WrittenEquations(Written):
    """The text of equations that were given in SymPy, with their right sides as they were given."""

    right_sides: tuple[Written, ...] = ()


def pieces_of(text: str) -> list[str]:
    """Split the text at semicolons and line breaks, and drop what follows a #.

    A line goes on into the next if that begins with an operator, or if it ends with one itself.
    """
    plain = re.sub("#.*", "", text.translate(PLAIN))
    plain = re.sub(r"(?<=[-+*/^(,:=])[^\S\n]*\n\s*|\n\s*(?=[-+*/^)])", " ", plain)
    pieces = [" ".join(piece.split()) for piece in re.split(r"[;\n]", plain)]
    kind = Written if isinstance(text, Written) else str  # saved text may be longer than typed
    return [kind(piece) for piece in pieces if piece]


def equations_text(given: object) -> str:
    """The equations as one line of text, from text, a SymPy `Eq(dx, ...)`, or a list of either."""
    if isinstance(given, Written):
        return given
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if all(isinstance(each, str) for each in listed):
        return "; ".join(pieces_of("\n;".join(listed)))
    if not all(isinstance(each, sp.Eq) for each in listed):
        raise InputError(f"equations must be text or SymPy equations, not {shown(given)}")
    sides = tuple(Written.of(each.rhs, "equation") for each in listed)
    pairs = zip(listed, sides, strict=True)
    text = WrittenEquations("; ".join(f"{each.lhs} = {side}" for each, side in pairs))
    text.right_sides = sides
    return text


def refuse(what: str, text: str, start: int, end: int, reason: str) -> NoReturn:
    raise InputError(f"cannot read the {what} {pointing_at(text, start, end)}: {reason}")


def outermost(text: str, marks: str) -> Iterator[int]:
    """The positions of the characters in `marks` that are outside all brackets."""
    depth = 0
    for place, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if depth == 0 and character in marks:
            yield place


class Bound(NamedTuple):
    """The least and the greatest value of a variable, as formulas in the parameters."""

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo


def bounds_text(given: object) -> str | None:
    """The bounds as one line of text, from text or a list of texts."""
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if given is not None and not all(isinstance(each, str) for each in listed):
        raise InputError(f"bounds must be text, not {shown(given)}: {_BOUND_FORM}")
    return None if given is None else "; ".join(pieces_of("\n;".join(listed))) or None


def _limits(text: str, names: list[str]) -> Iterator[tuple[str, str, sp.Expr]]:
    """Yield (variable, "low" or "high", formula) for each comparison in one bound."""
    parts = [part.strip() for part in re.split(r"([<>])=?", text)]
    sides, signs = parts[::2], parts[1::2]
    places = [place for place, side in enumerate(sides) if side in names]
    is_chain = len(signs) == 2 and places == [1] and signs[0] == signs[1]
    if not (is_chain or (len(signs) == 1 and len(places) == 1)):
        reason = f"it must compare one variable ({', '.join(names)}) with numbers; {_BOUND_FORM}"
        refuse("bound", text, 0, len(text), reason)

    def interpret(name: str) -> sp.Symbol:
        if name in (*names, "t", "dt") or NOISE.fullmatch(name):
            raise InputError("a bound can use only numbers and parameters")
        if name.lower() in ("inf", "infinity", "oo"):
            raise InputError("leave out a side that has no bound")
        return symbol(name)

    for place, side in enumerate(sides):
        if place != places[0]:
            end = "low" if (place < places[0]) == (signs[0] == "<") else "high"
            yield sides[places[0]], end, parse(side, interpret, "bound")


@lru_cache(maxsize=256)
def read_bounds(text: str | None, variables: tuple[sp.Symbol, ...]) -> Mapping[sp.Symbol, Bound]:
    """The bound of each variable that has one."""
    found: dict[str, dict[str, sp.Expr]] = {}
    for piece in pieces_of(text or ""):
        for start, end in pairwise([-1, *outermost(piece, ","), len(piece)]):
            one = piece[start + 1 : end].strip()
            for name, side, limit in _limits(one, [each.name for each in variables]):
                if side in found.setdefault(name, {}):
                    refuse("bound", one, 0, len(one), f"{name} is bounded twice on one side")
                found[name][side] = limit
    return {symbol(name): Bound(**sides) for name, sides in found.items()}

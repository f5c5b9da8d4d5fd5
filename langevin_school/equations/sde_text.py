"""Reading stochastic differential equations, and their bounds, as they are written in a paper."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.equations.code import derivative
from langevin_school.equations.parser import parse, pointing_at
from langevin_school.equations.written import Written

MOST_VARIABLES = 12  # also the most noises: the work of a step grows as the square of their number

TIME = sp.Symbol("t", real=True)
_DT = sp.Symbol("dt", real=True)
_NOISE = re.compile(r"dW\w*")
_LEFT_SIDE = re.compile(r"d([A-Za-z][A-Za-z0-9_]*)")
_NOT_VARIABLES = re.compile(r"t|W\w*|pi|sqrt|exp|log|tanh|atan")
_FORM = "write each as dx = drift*dt + amplitude*dW, with ; between them"
_BOUND_FORM = "write x >= 0 or -1 <= x <= 1, with ; between bounds"


def symbol(name: str) -> sp.Symbol:
    """The symbol of a variable or a parameter."""
    return sp.Symbol(name, real=True)


def is_periodic(formulas: Sequence[sp.Expr]) -> bool:
    """Whether the time enters only as the steady phase of sines and cosines, if at all."""
    whole = sp.Tuple(*formulas)
    waves = {
        wave: sp.Dummy(real=True)
        for wave in whole.atoms(sp.sin, sp.cos)
        if not wave.args[0].diff(TIME).has(TIME)
    }
    return not whole.xreplace(waves).has(TIME)


@dataclass(frozen=True)
class Equations:
    """The system dy_i = drift[i] dt + sum_j noise[i][j] dW_j. `noises` names the dW_j."""

    variables: tuple[sp.Symbol, ...]
    drift: tuple[sp.Expr, ...]
    noise: tuple[tuple[sp.Expr, ...], ...]
    noises: tuple[str, ...]
    is_converted: bool = False  # from the other calculus; that is valid only if no noise jumps

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """The drifts, and then the noise matrix row by row."""
        return (*self.drift, *(entry for row in self.noise for entry in row))

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        used = set().union(*(formula.free_symbols for formula in self.formulas))
        return tuple(sorted(used - {TIME, *self.variables}, key=str))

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
        return Equations(self.variables, tuple(drift), self.noise, self.noises, is_converted=True)


class _WrittenEquations(Written):
    """The text of equations that were given in SymPy, with their right sides as they were given."""

    right_sides: tuple[Written, ...] = ()


def _pieces(text: str) -> list[str]:
    """Split the text at semicolons and line breaks."""
    pieces = [" ".join(piece.split()) for piece in re.split(r"[;\n]", text)]
    kind = Written if isinstance(text, Written) else str  # saved text may be longer than typed
    return [kind(piece) for piece in pieces if piece]


def equations_text(given: object) -> str:
    """The equations as one line of text, from text, a SymPy `Eq(dx, ...)`, or a list of either."""
    if isinstance(given, Written):
        return given
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if all(isinstance(each, str) for each in listed):
        return "; ".join(_pieces(";".join(listed)))
    if not all(isinstance(each, sp.Eq) for each in listed):
        raise InputError(f"equations must be text or SymPy equations, not {shown(given)}")
    sides = tuple(Written.of(each.rhs, "equation") for each in listed)
    pairs = zip(listed, sides, strict=True)
    text = _WrittenEquations("; ".join(f"{each.lhs} = {side}" for each, side in pairs))
    text.right_sides = sides
    return text


def _refuse(what: str, text: str, start: int, end: int, reason: str) -> NoReturn:
    raise InputError(f"cannot read the {what} {pointing_at(text, start, end)}: {reason}")


def _variable_of(equation: str, earlier: list[str]) -> str:
    left, equals, _ = equation.partition("=")
    left = left.rstrip()
    match = _LEFT_SIDE.fullmatch(left)
    if not (equals and match):
        _refuse("equation", equation, 0, len(left), _FORM)
    name = match[1]
    if _NOT_VARIABLES.fullmatch(name):
        _refuse("equation", equation, 0, len(left), f"{name} cannot name a variable")
    if name in earlier:
        _refuse("equation", equation, 0, len(left), f"{name} has an equation already")
    return name


def _differentials(expression: sp.Expr) -> set[sp.Symbol]:
    return {each for each in expression.free_symbols if each == _DT or _NOISE.fullmatch(each.name)}


def _fault_of(expression: sp.Expr) -> str | None:
    """What is wrong with a right side, unless each term is a formula times one dt or one dW."""
    differentials = _differentials(expression)
    if any(_differentials(sp.diff(expression, each)) for each in differentials):
        return "a term must be a formula times one dt or one dW, and no more"
    if sp.expand(expression.xreplace(dict.fromkeys(differentials, sp.S.Zero))) != 0:
        return "a term has no dt or dW"
    return None


def _outermost(text: str, marks: str) -> Iterator[int]:
    """The positions of the characters in `marks` that are outside all brackets."""
    depth = 0
    for place, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if depth == 0 and character in marks:
            yield place


def _faulty_term(text: str) -> tuple[int, int]:
    """Where the first term with a fault begins and ends."""
    is_unary = re.compile(r"(^|[-+*/^]|(?<![A-Za-z0-9_])[0-9.]+[eE])\s*$").search
    signs = [place for place in _outermost(text, "+-") if not is_unary(text[:place])]
    for start, end in pairwise([0, *signs, len(text)]):
        if _fault_of(parse(Written(text[start:end]), symbol)):
            return start, len(text[:end].rstrip())
    return 0, len(text)


def _right_side(text: str, variable: str, variables: list[str]) -> sp.Expr:
    def interpret(name: str) -> sp.Symbol:
        if name[0] == "d" and name[1:] in variables and name not in variables:
            raise InputError(f"{name} can stand only on the left: write out what it equals")
        return symbol(name)

    what = f"equation d{variable} ="
    expression = parse(text, interpret, what)
    if fault := _fault_of(expression):
        _refuse(what, text, *_faulty_term(text), fault)
    return expression


@lru_cache(maxsize=256, typed=True)
def read_equations(text: str) -> Equations:
    """Parse the equations in a line that `equations_text` gave."""
    pieces, names = _pieces(text), list[str]()
    if not 1 <= len(pieces) <= MOST_VARIABLES:
        raise InputError(f"give from 1 to {MOST_VARIABLES} equations, not {len(pieces)}: {_FORM}")
    for piece in pieces:
        names.append(_variable_of(piece, names))
    written: Sequence[str]
    if isinstance(text, _WrittenEquations) and text.right_sides:  # they were given in SymPy
        written = text.right_sides
    else:  # each side keeps its piece's type, which says whether it was typed or saved
        written = [type(piece)(piece.partition("=")[2].strip()) for piece in pieces]
    sides = [_right_side(side, name, names) for side, name in zip(written, names, strict=True)]
    noises = sorted(set().union(*map(_differentials, sides)) - {_DT}, key=str)
    if len(noises) > MOST_VARIABLES:
        raise InputError(f"the equations may have {MOST_VARIABLES} noises, not {len(noises)}")

    def coefficient(side: sp.Expr, differential: sp.Symbol) -> sp.Expr:
        return side.xreplace({each: sp.Integer(each == differential) for each in (_DT, *noises)})

    return Equations(
        tuple(map(symbol, names)),
        tuple(coefficient(side, _DT) for side in sides),
        tuple(tuple(coefficient(side, noise) for noise in noises) for side in sides),
        tuple(noise.name for noise in noises),
    )


class Bound(NamedTuple):
    """The least and the greatest value of a variable, as formulas in the parameters."""

    low: sp.Expr = -sp.oo
    high: sp.Expr = sp.oo


def bounds_text(given: object) -> str | None:
    """The bounds as one line of text, from text or a list of texts."""
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if given is not None and not all(isinstance(each, str) for each in listed):
        raise InputError(f"bounds must be text, not {shown(given)}: {_BOUND_FORM}")
    return None if given is None else "; ".join(_pieces(";".join(listed))) or None


def _limits(text: str, names: list[str]) -> Iterator[tuple[str, str, sp.Expr]]:
    """Yield (variable, "low" or "high", formula) for each comparison in one bound."""
    parts = [part.strip() for part in re.split(r"([<>])=?", text)]
    sides, signs = parts[::2], parts[1::2]
    places = [place for place, side in enumerate(sides) if side in names]
    is_chain = len(signs) == 2 and places == [1] and signs[0] == signs[1]
    if not (is_chain or (len(signs) == 1 and len(places) == 1)):
        reason = f"it must compare one variable ({', '.join(names)}) with numbers; {_BOUND_FORM}"
        _refuse("bound", text, 0, len(text), reason)

    def interpret(name: str) -> sp.Symbol:
        if name in (*names, "t", "dt") or _NOISE.fullmatch(name):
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
    for piece in _pieces(text or ""):
        for start, end in pairwise([-1, *_outermost(piece, ","), len(piece)]):
            one = piece[start + 1 : end].strip()
            for name, side, limit in _limits(one, [each.name for each in variables]):
                if side in found.setdefault(name, {}):
                    _refuse("bound", one, 0, len(one), f"{name} is bounded twice on one side")
                found[name][side] = limit
    return {symbol(name): Bound(**sides) for name, sides in found.items()}

"""Reading a model's lines: equations, named quantities, drawn values and events.

A named quantity is written out wherever it is used, so the `Equations` that result hold only
variables, constants, parameters and operators.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, islice, pairwise
from typing import Literal, NamedTuple, NoReturn

import sympy as sp

from langevin_school.core.checks import nearest
from langevin_school.core.errors import InputError
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    TIME,
    Deviate,
    ForPair,
    Gamma,
    NeighbourMean,
    Normal,
    Operator,
    Other,
    Past,
    Sum,
    Uniform,
    needs_a_partner,
    parts_of,
)
from langevin_school.equations.parser import Call, Dialect, parse, parse_condition
from langevin_school.equations.sde_text import (
    AXES,
    NOISE,
    Equations,
    Rule,
    WrittenEquations,
    outermost,
    pieces_of,
    refuse,
    symbol,
)
from langevin_school.equations.written import NAME, Written

MOST_VARIABLES = 12  # also the most noises: the work of a step grows as the square of their number
MOST_LINES = 60
DEEPEST_SUM = 3  # sums within sums
_MOST_NODES = 4000  # of a formula, once its named quantities are written out

_DT = symbol("dt")
_DEFINITION = re.compile(rf"({NAME}) ?(:=|~) ?(.*)")
_EVENT = re.compile(r"(at rate|every|when)\b(?! ?=)(.*)")
_ASSIGNMENT = re.compile(rf" ?({NAME}) ?=(.*)")
_RESERVED = re.compile(r"t|pi|π|sqrt|exp|log|tanh|atan")
_OF_A_PAIR = {"r": DISTANCE} | {f"r{axis}": k for axis, k in zip(AXES, OFFSET, strict=True)}
_FORM = "write each as dx = drift*dt + amplitude*dW, with ; between them"
_EVENT_FORM = "write an event as at rate R: q = formula, p = formula"

# Where a formula stands, which decides what it may use.
_Place = Literal["formula", "definition", "start", "event"]


def _choice(draw: sp.Expr, *values: sp.Expr) -> sp.Expr:
    *others, last = values
    pieces = [
        (each, Uniform(draw) < sp.Rational(k + 1, len(values))) for k, each in enumerate(others)
    ]
    return sp.Piecewise(*pieces, (last, True))


# Each law's arguments, and its formula in them, given a number that tells this draw from others.
_LAWS: dict[str, tuple[str, Callable[..., sp.Expr]]] = {
    "normal": ("mean, sigma", lambda k, mean, sigma: mean + sigma * Normal(k)),
    "uniform": ("low, high", lambda k, low, high: low + (high - low) * Uniform(k)),
    "lognormal": ("mu, sigma", lambda k, mu, sigma: sp.exp(mu + sigma * Normal(k))),
    "cauchy": ("centre, width", lambda k, centre, width: centre + width * Normal(k) / Normal(-k)),
    "exponential": ("mean", lambda k, mean: -mean * sp.log(Uniform(k))),
    "gamma": ("shape, scale", lambda k, shape, scale: scale * Gamma(k, shape)),
    "choice": ("a, b, ...", _choice),
}

_CENTRED = ("normal", "lognormal", "cauchy")  # whose first argument may be negative


class _Line(NamedTuple):
    """One line: its kind, the name that it defines or an event's trigger, and its right side."""

    kind: str  # "d", ":=", "~", "at rate", "every" or "when"
    head: str
    body: str
    text: str

    @property
    def is_event(self) -> bool:
        return self.kind not in ("d", ":=", "~")

    def refuse(self, reason: str, name: str = "") -> NoReturn:
        """Raise an error that marks a name in the line, or else its head."""
        marked = re.escape(name or "d" * (self.kind == "d") + self.head)
        found = re.search(rf"(?<!\w){marked}(?!\w)", self.text)
        what = "equation" if self.kind == "d" else "event" if self.is_event else "line"
        refuse(what, self.text, *(found.span() if found else (0, len(self.text))), reason)

    def assignments(self) -> Iterator[tuple[str, str]]:
        """The name and the formula of each of an event's assignments."""
        for start, end in pairwise([-1, *outermost(self.body, ","), len(self.body)]):
            if not (match := _ASSIGNMENT.fullmatch(part := self.body[start + 1 : end])):
                self.refuse(_EVENT_FORM, part.strip())
            yield match[1], type(self.text)(match[2].strip())


def _line(text: str) -> _Line:
    kind = type(text)  # which says whether it was typed or saved
    if match := _DEFINITION.fullmatch(text):
        return _Line(match[2], match[1], kind(match[3]), text)
    if match := _EVENT.fullmatch(text):
        trigger, colon, body = match[2].partition(":")
        if not (colon and trigger.strip()):
            refuse("event", text, 0, len(text), _EVENT_FORM)
        return _Line(match[1], kind(trigger.strip()), body.strip(), text)
    left, equals, right = text.partition("=")
    if equals and (match := re.fullmatch(f"d({NAME}) ?", left)):
        return _Line("d", match[1], kind(right.strip()), text)
    is_named = equals and re.fullmatch(f"{NAME} ?", left)
    hint = f"; or {left.strip()} := formula, for a named quantity" if is_named else ""
    refuse("equation", text, 0, len(left.rstrip()), _FORM + hint)


def _differentials(expression: sp.Expr) -> set[sp.Symbol]:
    return {each for each in expression.free_symbols if each == _DT or NOISE.fullmatch(each.name)}


def _fault_of(expression: sp.Expr) -> str | None:
    """What is wrong with a right side, unless each term is a formula times one dt or one dW."""
    differentials = _differentials(expression)
    if any(_differentials(sp.diff(expression, each)) for each in differentials):
        return "a term must be a formula times one dt or one dW, and no more"
    if sp.expand(expression.xreplace(dict.fromkeys(differentials, sp.S.Zero))) != 0:
        return "a term has no dt or dW"
    return None


def _names_a_partner(formula: sp.Basic) -> bool:
    """Whether it needs a neighbour outside any sum, for more than a parameter of the pair."""
    return needs_a_partner(formula.xreplace({k: k.args[0] for k in formula.atoms(ForPair)}))


def _with_pairs_summed(formula: sp.Basic) -> sp.Basic:
    """Move each parameter of a pair of species into the sum that it multiplies."""
    if not needs_a_partner(formula) or isinstance(formula, ForPair):
        return formula
    parts = list(map(_with_pairs_summed, formula.args))
    sums, paired = [k for k in parts if isinstance(k, Sum)], list(filter(needs_a_partner, parts))
    if not (formula.is_Mul and len(sums) == 1):
        return formula.func(*parts)
    rest = (each for each in parts if each not in (*sums, *paired))
    return sp.Mul(*rest, sums[0].func(sp.Mul(*paired, *sums[0].args)))


def _depth(formula: sp.Basic) -> int:
    return isinstance(formula, Sum) + max(map(_depth, formula.args), default=0)


class _Reader:
    """The reader of one model's lines. If it `has_others`, the model is one of many particles."""

    def __init__(self, lines: Sequence[_Line], has_others: bool, paired: frozenset[str]) -> None:
        self.paired = paired
        self.demands: list[tuple[sp.Expr, str]] = []
        self.lines, self.has_others, self.draws = lines, has_others, count(1)
        self.equations, self.definitions, self.laws = map(self._by_name, ("d", ":=", "~"))
        self.events = [each for each in lines if each.is_event]
        changed = {name: each for each in self.events for name, _ in each.assignments()}
        self.homes = changed | self.laws | self.equations  # the line that brings in each
        self.axes = [axis for axis in AXES if axis in self.homes and has_others]
        self.variables = list(dict.fromkeys([*self.axes, *self.equations, *changed]))
        self.constants = [name for name in self.laws if name not in self.variables]
        self._check_names()
        self.quantities: dict[str, sp.Expr] = {}
        self.defining: list[str] = []  # the named quantities that are being read
        self.used: set[str] = set()

    def _by_name(self, kind: str) -> dict[str, _Line]:
        found: dict[str, _Line] = {}
        for line in (each for each in self.lines if each.kind == kind):
            if found.setdefault(line.head, line) is not line:
                what = {"d": "an equation", ":=": "a definition", "~": "a law"}[kind]
                line.refuse(f"{line.head} has {what} already")
        return found

    def _check_names(self) -> None:
        for name, line in (self.homes | self.definitions).items():
            marked = name * line.is_event
            is_differential = NOISE.fullmatch(f"d{name}" if line.kind == "d" else name)
            if _RESERVED.fullmatch(name) or is_differential or (name == "dt" and line.kind != "d"):
                line.refuse(f"{name} cannot name a variable", marked)
            if self.has_others and name in _OF_A_PAIR:
                line.refuse(f"{name} is the way to a neighbour: choose another name", marked)
            if name in self.homes and name in self.definitions:
                line.refuse(f"{name} is a variable, so it cannot be a named quantity too")
        if self.axes != list(AXES[: len(self.axes)]):
            reason = "the position is x, or x and y, or x, y and z: use those, or another name"
            line = self.homes[self.axes[-1]]
            line.refuse(reason, self.axes[-1] * line.is_event)
        for line in () if self.has_others else self.laws.values():
            line.refuse("only Particles draw their values: give an SDE a parameter, or a start")
        if not 1 <= len(self.variables) <= MOST_VARIABLES:
            raise InputError(
                f"give from 1 to {MOST_VARIABLES} equations, not {len(self.variables)}: {_FORM}"
            )

    def _quantity(self, name: str) -> sp.Expr:
        if name in self.defining:
            circle = " uses ".join([*self.defining[self.defining.index(name) :], name])
            raise InputError(f"the definition is circular: {circle}")
        if name not in self.quantities:
            self.defining.append(name)
            self.quantities[name] = self.formula(
                self.definitions[name].body, f"definition {name} :=", "definition"
            )
            self.defining.pop()
        return self.quantities[name]

    def _meaning(self, name: str) -> sp.Expr:
        """What a name stands for, wherever it is used."""
        self.used.add(name)
        if name in self.definitions:
            return self._quantity(name)
        if name in self.homes:
            return symbol(name)
        if name[0] == "d" and name[1:] in self.variables:
            raise InputError(f"{name} can stand only on the left: write out what it equals")
        if self.has_others and name in _OF_A_PAIR:
            if not self.axes or name[1:] not in ("", *self.axes):
                lacks = f"no {name[1:]}" if self.axes else "no position (x, y, z)"
                raise InputError(
                    f"{name} is the way to a neighbour, and the particles have {lacks}"
                )
            return _OF_A_PAIR[name]
        if self.has_others and name.endswith("_j") and len(name) > 2:
            value = self._meaning(name[:-2])
            if needs_a_partner(value) or value.has(Deviate) or _differentials(value):
                raise InputError(
                    f"{name[:-2]} is no quantity of one particle, so there is no {name}"
                )
            return Other(value)
        return ForPair(symbol(name)) if name in self.paired else symbol(name)

    def _check_use(self, name: str, value: sp.Expr, place: _Place, within: Sequence[str]) -> None:
        """Refuse a name or a call that means nothing in this place, inside these functions."""
        is_summed = not {"sum", "mean"}.isdisjoint(within)
        if place == "start" and value.has(Sum, Past, Other, ForPair, TIME, DISTANCE, *OFFSET):
            raise InputError(f"a drawn value may use parameters and earlier draws, but not {name}")
        if _names_a_partner(value) and not is_summed and place == "formula":
            raise InputError(f"{name} is about a neighbour, so it belongs in sum(...) or mean(...)")
        if value.has(Deviate) and (place == "formula" or is_summed or "past" in within):
            raise InputError(
                f"{name} draws a random number, which it may do only after ~ or in an event's "
                "assignments, outside any sum; for a noise write dW"
            )

    def _functions(self, place: _Place, within: list[str]) -> dict[str, Call]:
        def checked(name: str, arguments: str, make: Callable[..., sp.Expr]) -> Call:
            def call(*values: sp.Expr) -> sp.Expr:
                if any(map(_differentials, values)):
                    raise InputError(f"dt and dW belong outside {name}(...)")
                self._check_use(f"{name}(...)", value := make(*values), place, within)
                return value

            return Call(arguments, call)

        def drawn(name: str, law: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
            def draw(*values: sp.Expr) -> sp.Expr:
                sizes = [values[1] - values[0]] if name == "uniform" else values[name in _CENTRED :]
                if name != "choice":
                    written = f"{name}({', '.join(map(str, values))})"
                    self.demands += [
                        (k, f"the width of {written}") for k in sizes if self._is_fixed(k)
                    ]
                return law(sp.Integer(next(self.draws)), *values)

            return draw

        known = {"past": ("f, tau", self._past), "sum": ("f", Sum), "mean": ("f", NeighbourMean)}
        if not self.has_others:
            del known["sum"], known["mean"]
        known |= {name: (arguments, drawn(name, law)) for name, (arguments, law) in _LAWS.items()}
        return {name: checked(name, *each) for name, each in known.items()}

    def _is_fixed(self, formula: sp.Expr) -> bool:
        """Whether a formula holds only numbers and parameters."""
        return not formula.has(Operator, TIME, DISTANCE, *OFFSET, *map(symbol, self.homes))

    def _past(self, formula: sp.Expr, delay: sp.Expr) -> sp.Expr:
        if not self._is_fixed(delay):
            raise InputError("a delay can use only numbers and parameters")
        return formula if self._is_fixed(formula) else Past(formula, delay)

    def formula(
        self,
        text: str,
        what: str,
        place: _Place,
        read: Callable[..., sp.Expr] = parse,
        is_equation: bool = False,
    ) -> sp.Expr:
        within: list[str] = []

        def interpret(name: str) -> sp.Expr:
            value = self._meaning(name)
            if _differentials(value) and not is_equation:
                raise InputError(f"{name} belongs in an equation, such as dx = drift*dt + dW")
            self._check_use(name, value, place, within)
            return value

        found = read(text, interpret, what, Dialect(self._functions(place, within), within))
        if next(islice(sp.preorder_traversal(found), _MOST_NODES, None), None) is not None:
            refuse(what, text, 0, len(text), "with its named quantities written out it is too long")
        if not _names_a_partner(found):
            found = _with_pairs_summed(found)
        for loose in parts_of((found,), ForPair) if place == "formula" else ():
            name = loose.args[0].name
            reason = f"{name} is given for pairs of species, so it belongs in sum(...) or mean(...)"
            refuse(what, text, max(text.find(name), 0), text.find(name) + len(name), reason)
        if _depth(found) > DEEPEST_SUM:
            refuse(what, text, 0, len(text), f"sums may be nested at most {DEEPEST_SUM} deep")
        return found

    def _right_side(self, name: str) -> sp.Expr:
        if name not in self.equations:
            return sp.S.Zero
        text, what = self.equations[name].body, f"equation d{name} ="
        expression = self.formula(text, what, "formula", is_equation=True)
        if not (fault := _fault_of(expression)):
            return expression
        is_unary = re.compile(r"(^|[-+*/^]|(?<!\w)[0-9.]+[eE])\s*$").search
        signs = [place for place in outermost(text, "+-") if not is_unary(text[:place])]
        for start, end in pairwise([0, *signs, len(text)]):
            if _fault_of(self.formula(Written(text[start:end]), what, "formula", is_equation=True)):
                refuse(what, text, start, len(text[:end].rstrip()), fault)
        refuse(what, text, 0, len(text), fault)

    def _law(self, name: str) -> sp.Expr:
        line, names = self.laws[name], list(self.laws)
        found = self.formula(line.body, f"law {name} ~", "start")
        for later in (each for each in names[names.index(name) :] if found.has(symbol(each))):
            line.refuse(f"{later} has not been drawn yet: a line may use only earlier draws", later)
        return found

    def _event(self, line: _Line) -> Rule:
        what = {"at rate": "rate", "every": "period", "when": "condition"}[line.kind]
        read = parse_condition if line.kind == "when" else parse
        trigger = self.formula(line.head, what, "formula", read)
        if line.kind == "every" and not self._is_fixed(trigger):
            line.refuse("a period can use only numbers and parameters")
        changes: dict[sp.Symbol, sp.Expr] = {}
        for name, text in line.assignments():
            if symbol(name) in changes:
                line.refuse(f"it sets {name} twice", name)
            changes[symbol(name)] = self.formula(text, f"assignment {name} =", "event")
        return Rule(line.kind, trigger, tuple(changes), tuple(changes.values()), str(line.text))

    def read(self) -> Equations:
        sides = [self._right_side(name) for name in self.variables]
        noises = sorted(set().union(*map(_differentials, sides)) - {_DT}, key=str)
        if len(noises) > MOST_VARIABLES:
            raise InputError(f"the equations may have {MOST_VARIABLES} noises, not {len(noises)}")
        laws = tuple((symbol(name), self._law(name)) for name in self.laws)
        events = tuple(map(self._event, self.events))
        named = {name: self._quantity(name) for name in self.definitions}
        # A quantity of one particle is an observable, and so is of use by itself.
        observed = {k: f for k, f in named.items() if not (needs_a_partner(f) or f.has(Deviate))}
        for name in (k for k in (*self.constants, *named) if k not in {*self.used, *observed}):
            is_loose = name in named and needs_a_partner(named[name])
            why = "is about a neighbour, and is in no sum(...)" if is_loose else "is never used"
            (self.laws | self.definitions)[name].refuse(f"{name} {why}")

        for name in (
            k for k in self.variables if k not in {*self.used, *self.equations, *self.laws}
        ):
            if len(name) > 3 and (near := nearest(name, set(self.homes) - {name}, cutoff=0.8)):
                self.homes[name].refuse(f"{name} is never used: did you mean {near}?", name)

        def factor(side: sp.Expr, differential: sp.Symbol) -> sp.Expr:
            return side.xreplace({k: sp.Integer(k == differential) for k in (_DT, *noises)})

        return Equations(
            tuple(map(symbol, self.variables)),
            tuple(factor(side, _DT) for side in sides),
            tuple(tuple(factor(side, noise) for noise in noises) for side in sides),
            tuple(noise.name for noise in noises),
            dim=len(self.axes),
            constants=tuple(map(symbol, self.constants)),
            quantities=tuple(observed.items()),
            laws=laws,
            events=events,
            demands=tuple(self.demands),
        )


@lru_cache(maxsize=256, typed=True)
def read_equations(
    text: str, has_others: bool = False, paired: frozenset[str] = frozenset()
) -> Equations:
    """Parse the line that `equations_text` gave, for one particle or for one among others.

    The parameters that are `paired` have a value for each pair of species.
    """
    pieces = pieces_of(text)
    if len(pieces) > MOST_LINES:
        raise InputError(f"a model may have {MOST_LINES} lines, not {len(pieces)}")
    lines = list(map(_line, pieces))
    if isinstance(text, WrittenEquations) and text.right_sides:  # they were given in SymPy
        lines = [k._replace(body=side) for k, side in zip(lines, text.right_sides, strict=True)]
    return _Reader(lines, has_others, paired).read()

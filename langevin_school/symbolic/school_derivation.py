"""The derivations for a `School`, in its own parameter names.

The steps are worked out once in the letters of the papers. Each letter is then replaced by the
user's formula for it, and a first step lists those replacements.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import sympy as sp

from langevin_school.core.documents import Parameters
from langevin_school.equations import symbols
from langevin_school.equations.formula import read_formula
from langevin_school.equations.laws import Law, law_for, read_law
from langevin_school.equations.symbols import J, N, d, epsilon, omega, r, tau
from langevin_school.symbolic.derivation import Derivation, Steps
from langevin_school.symbolic.display.equations import Working, shown
from langevin_school.symbolic.display.printer import Printer
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps import fixed_speed, linear_drag
from langevin_school.symbolic.steps.size import harmonic_size

_VARIABLES = {
    **dict.fromkeys(("thrust", "noise", "noise_along"), ("s",)),
    **dict.fromkeys(("pair", "align"), ("r", "ahead")),
}
_POSITIVE = ("speed", "noise", "noise_along", "noise_time")  # a School's positive parameters


class Letter(NamedTuple):
    """A symbol of the papers (`left`), and the user's formula for it (`right`)."""

    meaning: str
    left: sp.Expr
    right: sp.Expr


@dataclass(frozen=True)
class Formulas:
    """A `School`'s checked parameters. Those that its formulas name may lack values."""

    parameters: Parameters

    def is_given(self, name: str) -> bool:
        return self.parameters[name] is not None

    def names_in(self, what: str) -> list[str]:
        text = self.parameters[what]
        return read_formula(text, what, _VARIABLES[what])[1] if isinstance(text, str) else []

    def expression(self, what: str) -> sp.Expr:
        """The expression of a term. A plain number becomes a symbol, and an absent term is 0."""
        text = self.parameters[what]
        if not isinstance(text, str):
            return sp.S.Zero if text is None else sp.Symbol(what, real=True)
        return read_formula(text, what, _VARIABLES[what])[0]

    def among_all(self, what: str) -> sp.Expr:
        """A formula that is the same for every pair, summed over the school."""
        # N over the number that the sum is divided by.
        factors = {"school": 1, "neighbours": N / (N - 1), "none": N}
        return factors[self.parameters["average"]] * self.expression(what)

    @property
    def law(self) -> Law:
        """The thrust law, with any known exponents put in, since they decide its form."""
        text = self.parameters["thrust"]
        if not isinstance(text, str):
            return Law(sp.S.Zero, ()) if text is None else read_law("thrust")
        has_values = set(self.names_in("thrust")) <= set(self.parameters)
        return law_for(text, self.parameters) if has_values else read_law(text)


@dataclass(frozen=True, eq=False, repr=False)
class SchoolDerivation(Steps):
    """The steps for a `School`, in the user's names. Each is worked out when first asked for."""

    _formulas: Formulas
    _letters: Mapping[str, Letter]  # each of the steps' letters, and the user's formula for it
    _steps: Mapping[str, Callable[[], Step]]
    _taken: frozenset[str]  # the names of the steps' own variables

    @cached_property
    def _own(self) -> dict[str, sp.Symbol]:
        """The user's symbols. One whose name the steps use is subscripted with its term's name."""
        own = {"dim": d}
        for what in _VARIABLES:
            for name in self._formulas.names_in(what):
                apart = f"{name}_{what}" if name in self._taken else name
                own.setdefault(name, sp.Symbol(apart, real=True))
        for name in ("thrust", "align", *_POSITIVE):
            if isinstance(self._formulas.parameters[name], float):
                kind = "positive" if name in _POSITIVE else "real"
                own[name] = sp.Symbol(name, **{kind: True})
        # Where the user's name is the letter itself, as with align=J, it needs no subscript.
        for each in self._letters.values():
            if str(each.right) == str(each.left):
                own[str(each.right)] = each.left
        return own

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbol of each parameter, and of `n` and the variables of the steps."""
        variables = {"n": N, "s": symbols.s, "V": symbols.V, "t": symbols.t, "p": fixed_speed.p}
        return variables | self._own

    @cached_property
    def _replacements(self) -> dict[sp.Expr, sp.Expr]:
        read = {sp.Symbol(name, real=True): symbol for name, symbol in self._own.items()}
        law = self._formulas.law
        in_law = {old: self._own[name] for name, old in zip(law.names, law.symbols, strict=True)}
        letters = {each.left: each.right.xreplace(read) for each in self._letters.values()}
        if omega**2 in letters:  # so that its other powers are replaced too
            letters[omega] = sp.sqrt(letters[omega**2])
        return in_law | letters

    def _letters_in_turn(self) -> Iterator[Working]:
        for each in self._letters.values():
            if (formula := each.left.xreplace(self._replacements)) != each.left:
                yield f"The {each.meaning} is"
                yield shown(each.left, formula)
            else:
                yield f"The {each.meaning} is your own ${Printer()(formula)}$."

    def _model(self) -> Step:
        results = {
            name: each.left.xreplace(self._replacements) for name, each in self._letters.items()
        }
        assumption = (
            "What holds for any school is written in these letters, and results in your names."
        )
        return Step(
            "Your school", "your own formulas", (assumption,), results, self._letters_in_turn
        )

    def _in_own_names(self, make: Callable[[], Step]) -> Step:
        ours = {d, *(each.left for each in self._letters.values())}
        own = set(self._own.values()) - ours
        return make().for_model(self._formulas.parameters["dim"], own, self._replacements)

    @property
    def _makers(self) -> dict[str, Callable[[], Step]]:
        steps = {name: partial(self._in_own_names, make) for name, make in self._steps.items()}
        return {"model": self._model, **steps}


def _alignment(formulas: Formulas) -> dict[str, Letter]:
    return {"coupling": Letter("rate of alignment", J, formulas.among_all("align"))}


def _noise(formulas: Formulas) -> dict[str, Letter]:
    strength = formulas.expression("noise").subs(symbols.s, sp.Symbol("speed", real=True))
    return {"noise": Letter("strength of the noise", epsilon, strength)}


def niwa_steps(formulas: Formulas) -> Steps:
    """The steps of Niwa's theory. Without alignment, only those about one fish are left."""
    niwas = Derivation(formulas.law, formulas.parameters["dim"])
    has_grouping, names = formulas.is_given("pair"), ["force_law"]
    if formulas.is_given("align"):
        names += ["centroid", "size"] if has_grouping else ["centroid"]
        names += ["langevin", "fokker_planck", "onset", "spectra", "exact"]
        names += (
            ["moving_frame", "weak_thrust", "stiff"] if has_grouping else ["finite_n", "growth"]
        )
    elif has_grouping:
        names += ["moving_frame", "stiff"]
    steps: dict[str, Callable[[], Step]] = {key: partial(niwas.__getitem__, key) for key in names}
    if "size" in steps:
        steps["size"] = harmonic_size
    letters = _alignment(formulas) | _noise(formulas)
    if has_grouping:
        stiffness = sp.cancel(formulas.among_all("pair") / r)
        letters["stiffness"] = Letter("stiffness of the grouping force", omega**2, stiffness)
    return SchoolDerivation(formulas, letters, steps, symbols.TAKEN | {"omega", "Gamma", "q"})


def fixed_speed_steps(formulas: Formulas) -> Steps:
    dim = formulas.parameters["dim"]
    speed = Letter("speed", fixed_speed.speed, sp.Symbol("speed", real=True))
    letters = {"speed": speed} | _alignment(formulas) | _noise(formulas)
    steps: dict[str, Callable[[], Step]] = {"heading": fixed_speed.heading}
    if formulas.is_given("align"):
        steps["mean_field"] = partial(fixed_speed.mean_field, dim)
        steps["finite_n"] = partial(fixed_speed.finite_n, dim)
    steps["rates"] = fixed_speed.rates
    taken = {"d", "N", "p", "theta", "h"}
    return SchoolDerivation(formulas, letters, steps, frozenset(taken))


def linear_drag_steps(formulas: Formulas) -> Steps:
    across = formulas.expression("noise")
    along = formulas.expression("noise_along") if formulas.is_given("noise_along") else across
    summed = linear_drag.even_quadratic(sp.expand((d - 1) * across + along))
    assert summed is not None  # or the theory would not apply
    noise_time = (
        sp.Symbol("noise_time", real=True) if formulas.parameters["noise_time"] else sp.S.Zero
    )
    letters = {
        "drag": Letter("drag", linear_drag.drag, -formulas.expression("thrust")),
        **_alignment(formulas),
        "heating": Letter(
            "noise at rest, summed over the directions,", linear_drag.heating, summed[0]
        ),
        "feedback": Letter(
            "growth of that sum with the squared speed", linear_drag.feedback, summed[1]
        ),
        "memory": Letter("correlation time of the noise", tau, noise_time),
    }
    return SchoolDerivation(formulas, letters, {"moments": linear_drag.moments}, frozenset("dN"))

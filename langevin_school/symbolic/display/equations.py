"""The equations that a step displays, and the check that each form is the computed one."""

import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from langevin_school.equations.symbols import Mean
from langevin_school.symbolic.display.printer import Printer


class Given:
    """Rows of TeX: an equation that a step starts from, or one that holds for any model."""

    def __init__(self, *rows: str) -> None:
        self.rows = rows


@dataclass(frozen=True)
class Shown:
    """A checked equation, in which `left` equals each of the `forms` in turn. See `shown`."""

    left: str
    forms: tuple[sp.Expr, ...]
    after: str
    is_final: bool


Working = str | Given | Shown  # text is a paragraph, with TeX between dollar signs


def _at_random(forms: sp.Tuple, seed: int) -> list[complex]:
    """Evaluate the forms with a random number for each symbol and mean.

    An undefined function is replaced by a random formula, and an integral by its integrand times a
    number that stands for its limits.
    """
    draw = random.Random(seed)

    def numbers(keys: Iterable[Any]) -> dict[Any, sp.Float]:
        return {key: sp.Float(draw.uniform(0.6, 1.4), 40) for key in sorted(set(keys), key=str)}

    forms = forms.xreplace(numbers(forms.atoms(Mean)))
    for function, pole in numbers(each.func for each in forms.atoms(AppliedUndef)).items():
        forms = forms.replace(
            function, lambda *xs, pole=pole: 1 / (pole + sum(x * k for k, x in enumerate(xs, 1)))
        )
    limits = numbers(each.limits for each in forms.atoms(sp.Integral))
    forms = forms.replace(sp.Integral, lambda integrand, *ends: integrand * limits[ends]).doit()
    values = numbers(forms.free_symbols)
    return [complex(each.xreplace(values).evalf(40)) for each in forms]


def are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    """Compare two expressions at random points, since simplifying could take for ever."""
    if first == second:
        return True
    pairs = (_at_random(sp.Tuple(first, second), seed) for seed in range(2))
    return all(abs(a - b) <= 1e-12 * max(abs(a), abs(b)) + 1e-30 for a, b in pairs)


def shown(
    left: str | sp.Expr,
    computed: sp.Expr | int,
    *forms: sp.Expr,
    where: Mapping[sp.Expr, sp.Expr] | None = None,
    after: str = "",
    is_final: bool = False,
) -> Shown:
    """An equation for a quantity that SymPy has computed.

    Args:
        left: The quantity's name: TeX, or a symbol.
        computed: Its value. It is displayed itself only if no form is given.
        forms: Other ways to write it, from the first line of working to the last.
        where: What each abbreviation in them stands for. The text must have said so.
        after: TeX for the end of the line.
        is_final: Whether to give the last form again, for the model's own dimension.
    """
    value, meanings = sp.sympify(computed), where or {}
    for form in forms:
        if not are_equal(form.xreplace(meanings).xreplace(meanings), value.xreplace(meanings)):
            raise AssertionError(f"the form {form} of {left} is not the computed {value}")
    name = left if isinstance(left, str) else Printer()(left)
    return Shown(name, tuple(dict.fromkeys(forms)) or (value,), after, is_final)

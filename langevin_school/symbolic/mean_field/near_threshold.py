"""The steps about the loss of disorder: its threshold, and the Langevin equation of the order."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.mean_field.equation import MANY
from langevin_school.symbolic.mean_field.particle import OneParticle
from langevin_school.symbolic.step import Step


class Threshold(NamedTuple):
    """An argument, and for each mode an expression that is positive where disorder is unstable."""

    results: dict[str, sp.Expr]
    working: list[Working]
    conditions: list[tuple[str, sp.Expr]]  # each with the ending of its results' names


class Amplitude(NamedTuple):
    """d order = (growth - cubic |order|^2) order dt + sqrt(noise/N) dW, and the argument for it."""

    order: sp.Symbol
    growth: sp.Expr
    cubic: sp.Expr
    noise: sp.Expr
    working: list[Working]
    is_complex: bool = False
    meanings: Mapping[sp.Symbol, sp.Expr] = {}  # of the letters that the working has brought in


def threshold_step(particle: OneParticle, found: Threshold) -> Step:
    results, working = dict(found.results), list(found.working)
    for ending, excess in found.conditions:
        results[f"condition{ending}"] = excess
        working += [
            "Disorder is unstable where this is positive:",
            shown(particle.letter("Delta", ending[1:]), excess),
        ]
        if solved := particle.solved_for_parameters(excess):
            working.append("The threshold is at its zero, so each of these gives it:")
        for parameter, value in solved.items():
            results[f"critical_{particle.name_of(parameter)}{ending}"] = value
            working.append(shown(parameter, value))
    assumptions = MANY, "The departure from disorder is small."
    return particle.step("The threshold of order", assumptions, results, working)


def langevin_step(particle: OneParticle, found: Amplitude) -> Step:
    order, n = particle.tex(found.order), particle.tex(particle.count)
    g, c, q, w = (particle.tex(particle.letter(each)) for each in ("lambda", "c", "Q", "W"))
    size = rf"\left\lvert {order} \right\rvert^{{2}}" if found.is_complex else f"{order}^{{2}}"
    half = rf"({w}_1 + \mathrm{{i}} {w}_2)/\sqrt{{2}}"
    rate, cubic = (
        sp.re(k) if k.has(sp.I) and not k.atoms(sp.Function) - k.atoms(sp.sin, sp.cos) else k
        for k in (found.growth, found.cubic)
    )
    results = {
        "growth_rate": found.growth,
        "cubic": found.cubic,
        "noise": found.noise / particle.count,
        "drift": (found.growth - found.cubic * sp.Abs(found.order) ** 2) * found.order,
        "order_sq": rate / cubic,
    }
    results = {name: each.xreplace(found.meanings) for name, each in results.items()}
    working: list[Working] = [
        *found.working,
        f"Each particle's own noise moves the order by $1/{n}$ of its kick. Together these give "
        "the counterpart of Niwa's eq. 31:",
        Given(
            rf"\mathrm{{d}}{order} = \left({g} - {c} {size}\right) {order} \, \mathrm{{d}}t + "
            rf"\sqrt{{\frac{{{q}}}{{{n}}}}} \, \mathrm{{d}}{w}"
        ),
        f"Here ${w}$ is ${half}$, and the coefficients are"
        if found.is_complex
        else "Its coefficients are",
        shown(g, found.growth),
        shown(c, found.cubic),
        shown(q, found.noise),
        f"If the real part of ${c}$ is positive at the threshold, the transition is continuous. "
        f"The squared order is then the ratio of the real parts of ${g}$ and ${c}$, and a run from "
        f"disorder reaches it after a time that grows as $\\ln({n})/(2 {g})$. If it is negative, "
        "the transition is of first order, and this equation does not say where the order ends up.",
    ]
    assumptions = "The model is near its threshold, and no other mode is.", f"${n}$ is large."
    title = "The Langevin equation of the order"
    return particle.step(title, assumptions, results, working, order=[found.order])

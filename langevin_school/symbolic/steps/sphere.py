"""The grouping force of a uniform sphere of fish, from the force between two."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from langevin_school.equations.powers import antiderivative, collected, positive_root, power_terms
from langevin_school.equations.symbols import R, a, b, omega, r, shell
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step

PAIR_FORCE = a - b / r**2  # towards the other fish, at the distance r (eq. 8)
_SHARE = 3 * shell**2 / R**3  # of the fish, per unit of a shell's radius (eq. 11)


@cache
def _potentials() -> dict[str, sp.Expr]:
    """Average the potential of a pair over a shell, and then add up the shells."""
    pair = sp.integrate(PAIR_FORCE, r)
    # Seen from r, a shell's area between distances x and x + dx is the share x dx / (2 r r_s).
    summed = antiderivative(pair * r, r)

    def shell_potential(nearest: sp.Expr) -> sp.Expr:
        return sp.expand((summed.subs(r, r + shell) - summed.subs(r, nearest)) / (2 * r * shell))

    inner, outer = shell_potential(r - shell), shell_potential(shell - r)
    of_inner, of_outer = (antiderivative(_SHARE * part, shell) for part in (inner, outer))
    within = of_inner.subs(shell, r) + of_outer.subs(shell, R) - of_outer.subs(shell, r)
    beyond = of_inner.subs(shell, R)
    return {"pair": pair, "inner": inner, "outer": outer, "within": within, "beyond": beyond}


@cache
def sphere() -> Step:
    potential = _potentials()
    inside = sp.collect(sp.expand(-sp.diff(potential["within"], r)), r)
    outside = sp.expand(-sp.diff(potential["beyond"], r))
    terms = power_terms(inside, r) or {}
    return Step(
        "The grouping force of a uniform sphere",
        "Niwa 1994, Appendix A and eqs. 8-14",
        (
            "The school is in three dimensions.",
            "The fish fill a sphere of radius $R$ evenly, and are many enough to be a density.",
        ),
        {
            "pair_potential": potential["pair"],
            "preferred_distance": positive_root(PAIR_FORCE, r),
            "inner_shell": potential["inner"],
            "outer_shell": potential["outer"],
            "inside": inside,
            "outside": outside,
            "omega_sq": -terms[1],
            "gamma_sq": sp.factor(-terms[3] / terms[1]),
            "jump": sp.expand((inside - outside).subs(r, R)),
            "size_sq": antiderivative(_SHARE * shell**2, shell).subs(shell, R),
        },
        _working,
        (
            "The cubic force holds only inside $R$, as the paper says (at eq. 12), although its "
            "equation of motion (eq. 17) uses it everywhere. It would repel far away, so our model "
            r"uses $F_{\mathrm{out}}$ beyond $R$.",
        ),
    )


def _working() -> Iterator[Working]:
    found, potential, gamma = sphere(), _potentials(), sp.Symbol("gamma", positive=True)
    yield (
        "Two fish at the distance $r$ feel a constant attraction $a$, and a repulsion of the "
        "strength $b$ that falls with the distance. The force towards the other fish is (eq. 8)"
    )
    yield shown(r"\frac{\mathrm{d}\phi}{\mathrm{d}r}", PAIR_FORCE)
    yield r"Its potential $\phi$, and the distance $r_e$ at which it vanishes, are"
    yield shown(r"\phi(r)", found["pair_potential"])
    yield shown("r_e", found["preferred_distance"])
    yield (
        "Take a fish at the distance $r$ from the centre, and a thin shell of other fish with "
        "the radius $r_s$. The share of the shell at a distance between $x$ and "
        r"$x + \mathrm{d}x$ from that fish is $x \, \mathrm{d}x / (2 r r_s)$, so the shell's mean "
        "potential is"
    )
    yield Given(
        r"\phi_{\mathrm{shell}} = \frac{1}{2 r r_s} \int_{\lvert r - r_s \rvert}^{r + r_s} "
        r"\phi(x) x \, \mathrm{d}x"
    )
    yield "For a shell inside the fish's place, and for one outside it, that is"
    for name, key in (("in", "inner_shell"), ("out", "outer_shell")):
        yield shown(rf"\phi_{{\mathrm{{{name}}}}}", found[key], collected(found[key], r))
    yield (
        r"A shell holds the share $3 r_s^2 \, \mathrm{d}r_s / R^3$ of the fish (eq. 11). Adding up "
        "the shells gives the potential inside the sphere, and outside it:"
    )
    for name, key in (("in", "within"), ("out", "beyond")):
        yield shown(rf"\Phi_{{\mathrm{{{name}}}}}", potential[key], collected(potential[key], r))
    yield "The outward force is minus the slope. Inside, it is a cubic (eq. 13),"
    letters = {omega: sp.sqrt(found["omega_sq"]), gamma: sp.sqrt(found["gamma_sq"])}
    cubic = -(omega**2) * r + omega**2 * gamma**2 * r**3
    yield shown(r"F_{\mathrm{in}}", found["inside"], found["inside"], cubic, where=letters)
    yield "with the two constants"
    yield shown(r"\omega^2", found["omega_sq"], a / R * (1 - b / (a * R**2)))
    yield shown(r"\gamma^2", found["gamma_sq"])
    yield "Outside it tends to a constant pull (eq. 14), and the two forces join with no jump:"
    yield shown(r"F_{\mathrm{out}}", found["outside"], collected(found["outside"], r))
    yield shown(r"F_{\mathrm{in}}(R) - F_{\mathrm{out}}(R)", found["jump"])
    yield "The same shares give the mean squared distance from the centre (eq. 24):"
    yield shown(r"\langle r^2 \rangle", found["size_sq"])

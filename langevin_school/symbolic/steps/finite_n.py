"""The exact stationary moments of a school of N fish."""

from collections.abc import Iterator
from functools import cache

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from langevin_school.equations.symbols import J, N, V, epsilon, m
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import N_BODY
from langevin_school.symbolic.steps.exact import NO_GROUPING

# The moments of one fish in the field m: its mean velocity, and those of u = v - <v>, which has the
# component u_1 along m and the covariance matrix C.
mu = sp.Symbol("mu", real=True)
u1_sq, u_sq, u1_u_sq, u_4th, covariance_sq = (
    sp.Symbol(rf"\langle {tex} \rangle", real=True)
    for tex in ("u_1^2", "u^2", "u_1 u^2", "u^4", r"(\boldsymbol{u} \cdot \boldsymbol{u}')^2")
)
_w1, _w_sq = sp.Symbol("w_1", real=True), sp.Symbol("w", positive=True) ** 2

# The mean of a product of components of independent fish's u. Each word lists one fish's factors:
# 1 is the component along m, and a letter is a component that is summed over.
_PRODUCTS = {
    ("11",): u1_sq,
    ("aa",): u_sq,
    ("1aa",): u1_u_sq,
    ("aabb",): u_4th,
    ("aa", "bb"): u_sq**2,
    ("ab", "ab"): covariance_sq,
}
_FACTORS = {_w1: "1", _w1**2: "11", _w_sq: "aa", _w1 * _w_sq: "1aa", _w_sq**2: "aabb"}


def _of_the_mean(factors: str) -> sp.Expr:
    """The mean of this product of components of w, which is the mean of N independent u.

    Each factor is a sum over the fish. A term survives only if no fish appears in it just once.
    """
    total = sp.S.Zero
    for fish in multiset_partitions(len(factors)):
        words = tuple(sorted("".join(sorted(factors[k] for k in own)) for own in fish))
        if min(map(len, words)) > 1:
            total += sp.ff(N, len(fish)) * _PRODUCTS[words]
    return sp.factor_terms(total / N ** len(factors))


def _moment(power: int) -> sp.Expr:
    """The mean of an even power of |V|, given m, where V = mu + w."""
    expanded = sp.expand((mu**2 + 2 * mu * _w1 + _w_sq) ** (power // 2))
    terms = (term.as_independent(_w1, _w_sq.base, as_Add=False) for term in expanded.args)
    return sp.Add(*(c * (1 if w == 1 else _of_the_mean(_FACTORS[w])) for c, w in terms))


@cache
def finite_n() -> Step:
    """The Hubbard-Stratonovich transformation, and the moments of a mean of independent fish."""
    second = _moment(2)
    return Step(
        "The exact moments of N fish",
        "by the Hubbard-Stratonovich transformation; not in Niwa 1994",
        (NO_GROUPING, "The fish are identical, and may be any number."),
        {
            "group_speed_sq": second,
            "group_speed_4th": _moment(4),
            "velocity_variance": sp.factor(mu**2 + u_sq - second),
        },
        _working,
        ("The means over $m$, and over the velocity of one fish, are done by quadrature.",),
    )


def _to_independent_fish() -> Iterator[Working]:
    yield "With no grouping force, the equation of a fish is"
    yield Given(N_BODY % "")
    yield (
        "All its forces are minus the gradient of one energy, in which $U$ is the thrust's "
        "potential. The alignment is a sum over pairs, which can be written with the mean velocity:"
    )
    yield Given(
        r"E = \sum_i U(s_i) + \frac{J}{4 N} \sum_{ij} (\boldsymbol{v}_i - \boldsymbol{v}_j)^2 = "
        r"\sum_i \left[U(s_i) + \frac{J s_i^2}{2}\right] - \frac{N J V^2}{2}"
    )
    yield (
        r"So the velocities have the weight $\exp(-E / \epsilon)$, in which only the last term "
        r"couples the fish. To remove it, add to $\boldsymbol{V}$ an independent Gaussian with the "
        r"variance $\epsilon / (N J)$ in each component, and call the sum $\boldsymbol{m}$. In the "
        r"joint weight, that Gaussian and the last term give each component the energy"
    )
    spread = epsilon / (N * J)
    energy = epsilon * (m - V) ** 2 / (2 * spread) - N * J * V**2 / 2
    forms = (N * J * (m - V) ** 2 / 2 - N * J * V**2 / 2, sp.expand(energy))
    yield shown(r"E_{\mathrm{joint}}", energy, *forms)
    yield (
        r"This is linear in $\boldsymbol{V}$, and so is a sum over the fish. Given "
        r"$\boldsymbol{m}$ they are independent, and each has the weight of the exact mean field. "
        r"Summing over their velocities leaves the weight of $\boldsymbol{m}$:"
    )
    yield Given(
        r"P(m) \propto \left[\int \exp\left(-\frac{U(s) + J \, (\boldsymbol{v} - "
        r"\boldsymbol{m})^2 / 2}{\epsilon}\right) \mathrm{d}\boldsymbol{v}\right]^N"
    )


def _working() -> Iterator[Working]:
    found = finite_n()
    yield from _to_independent_fish()
    yield (
        r"Given $\boldsymbol{m}$, let one fish have the mean velocity $\boldsymbol{\mu}$, and "
        r"depart from it by $\boldsymbol{u}$. Then $\boldsymbol{V} = \boldsymbol{\mu} + "
        r"\boldsymbol{w}$, where $\boldsymbol{w}$ is the mean of $N$ independent departures. The "
        r"subscript 1 marks the component along $\boldsymbol{m}$, and a prime marks a second "
        "fish. In a product of sums over the fish, a term has the mean zero if any fish appears "
        "in it just once. Counting the other terms gives"
    )
    for name, factors in (("w_1^2", "11"), ("w^2", "aa"), ("w_1 w^2", "1aa"), ("w^4", "aabb")):
        yield shown(rf"\langle {name} \rangle", _of_the_mean(factors))
    yield r"Now expand $V^2 = \mu^2 + 2 \mu w_1 + w^2$, and its square:"
    yield shown(r"\langle V^2 \rangle_m", found["group_speed_sq"])
    yield shown(r"\langle V^4 \rangle_m", found["group_speed_4th"])
    yield "What is not in $V^2$, of a fish's mean squared speed, is the velocity variance:"
    variance = r"\langle (\boldsymbol{v} - \boldsymbol{V})^2 \rangle_m"
    yield shown(variance, found["velocity_variance"], (1 - 1 / N) * u_sq)
    yield "The school's moments are the means of these three over $P(m)$."

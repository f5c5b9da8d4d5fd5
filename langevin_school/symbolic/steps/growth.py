"""The exact growth of order out of disorder, among many fish with no grouping force."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from langevin_school.equations.symbols import J, N, Z_st, d, epsilon, growth, t
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.exact import NO_GROUPING
from langevin_school.symbolic.steps.onset import seed, time_from_seed

# C(t) is the autocovariance of one component of a fish's velocity, in a school at rest.
variance = sp.Symbol("C_0", positive=True)
transform = sp.Symbol(r"\hat{C}", positive=True)  # its Laplace transform, at the growth rate
transform_slope = sp.Symbol(r"\hat{C}'", real=True)
work = sp.Symbol("W", real=True)  # <T s^2> / d


def _laplace_transforms() -> tuple[sp.Expr, sp.Expr]:
    """The Laplace transforms of -dC/dt, and of C(|t - t'|) in both times.

    C is a sum of decaying exponentials, and both are linear in it, so one exponential will do.
    """
    rate, g, earlier = sp.symbols("lambda g t'", positive=True)
    decay = variance * sp.exp(-rate * t)

    def laplace(function: sp.Expr, time: sp.Symbol) -> sp.Expr:
        """The Laplace transform of one exponential."""
        return sp.simplify(function.subs(time, 0) / (g - sp.diff(function, time) / function))

    # Each half of the plane of two times: the earlier time, and the lag t after it.
    both = 2 * laplace(sp.exp(-g * earlier), earlier) * laplace(decay, t)
    in_transform = {rate: sp.solve(laplace(decay, t) - transform, rate)[0]}
    slope = laplace(-sp.diff(decay, t), t)
    first, second = (sp.simplify(x.subs(in_transform)).subs(g, growth) for x in (slope, both))
    return first, second


@cache
def _parts() -> dict[str, sp.Expr]:
    of_the_slope, in_both_times = _laplace_transforms()
    response = J / epsilon * of_the_slope
    free = (in_both_times - transform**2 / variance) / N
    slope = -sp.diff(response, growth) - sp.diff(response, transform) * transform_slope
    return {"response": response, "free": free, "slope": sp.factor(slope)}


@cache
def exact_growth() -> Step:
    """The growth rate and the onset time, from the linearised McKean-Vlasov equation."""
    parts = _parts()
    condition = (epsilon * (1 - parts["response"])).subs(variance, (epsilon + work) / J)
    amplitude = d * parts["free"] / parts["slope"] ** 2
    return Step(
        "The exact growth rate and onset time",
        "from the McKean-Vlasov equation, linearised about disorder; not in Niwa 1994",
        (NO_GROUPING, "There are many fish, and the school's velocity is still small."),
        {
            "condition": sp.expand(condition),
            "seed": amplitude,
            "onset_time": time_from_seed().subs(seed, amplitude),
        },
        _working,
        (r"$\hat{C}$ is found by solving one fish's Fokker-Planck equation on spherical shells.",),
    )


def _working() -> Iterator[Working]:
    found, parts = exact_growth(), _parts()
    yield (
        r"A small $\boldsymbol{V}$ pushes each fish with the force $J \boldsymbol{V}$. A fish at "
        "rest is in equilibrium, so its answer to a push follows from its own fluctuations. Let "
        "$C(t)$ be the autocovariance of one component of its velocity, with $C_0 = C(0)$. Then"
    )
    yield Given(
        r"\langle v(t) \rangle = -\frac{J}{\epsilon} \int_0^{\infty} "
        r"\frac{\mathrm{d}C}{\mathrm{d}t'} V(t - t') \, \mathrm{d}t'"
    )
    yield (
        r"Try $V \propto \exp(g t)$, and write $\hat{C}$ for the Laplace transform of $C$ at $g$. "
        "Integrating by parts gives the fish's answer, over $V$:"
    )
    yield shown("R(g)", parts["response"], J / epsilon * (variance - growth * transform))
    yield (
        "The fish's mean velocity is $V$ itself, so $R(g) = 1$. At rest, the balance of $s^2$ "
        r"says that $J C_0 = \epsilon + W$, where $W = \langle T(s) s^2 \rangle / d$ is the work "
        "of the thrust. The growth rate is therefore the root of"
    )
    yield shown(r"\epsilon \, (1 - R)", found["condition"], after="= 0")
    yield (
        "Order grows if the work is positive. Its seed is the mean velocity $V_0(t)$ that $N$ "
        "fish would have by chance, if they did not answer it. Given the start $V_0(0) = 0$, "
        "that has the covariance"
    )
    yield Given(
        r"\langle V_0(t) V_0(t') \rangle = \frac{1}{N} \left[C(t - t') - "
        r"\frac{C(t) C(t')}{C_0}\right]"
    )
    yield "Transform both times, at the rate $g$:"
    yield shown(r"\langle \hat{V}_0^2 \rangle", parts["free"])
    yield (
        r"With the fish's answer, $\hat{V} = \hat{V}_0 / (1 - R)$. This has a pole at the growth "
        r"rate, so $V$ grows as $\exp(g t)$ times $\hat{V}_0$ over the slope of $1 - R$. With "
        r"$\hat{C}'$ for the derivative of $\hat{C}$ in $g$, that slope is"
    )
    yield shown("L", parts["slope"])
    yield r"Summed over the $d$ components, $\langle V^2 \rangle$ grows as $Z_s \exp(2 g t)$, with"
    free, slope = sp.Symbol(r"\langle \hat{V}_0^2 \rangle"), sp.Symbol("L")
    letters = {free: parts["free"], slope: parts["slope"], seed: found["seed"]}
    yield shown("Z_s", found["seed"], d * free / slope**2, where=letters)
    yield (
        r"Order sets in when this would reach the squared speed $Z_{\mathrm{st}}$ of the ordered "
        "school. That is how Niwa (1994) defines the onset time (his eq. 41):"
    )
    yield shown("t_0", found["onset_time"], sp.log(Z_st / seed) / (2 * growth), where=letters)

"""Stochastic equations with known answers. They test the `SDE`'s step and its theory."""

from functools import partial

import langevin_school as ls
from langevin_school.claims import Claim, Tolerance, first_passage
from langevin_school.papers.schools import RunLength, average_claim, by_theory

_NOISE_INDUCED = ls.SDE(
    "dm = -a*m*dt + sqrt((b*(1 - m^2) + a)/K)*dW", bounds="-1 <= m <= 1", a=0.1, b=4, K=15
)
_SQUARE_ROOT = ls.SDE("dx = k*(q - x)*dt + g*sqrt(x)*dW", k=1, q=2, g=1)
_DOUBLE_WELL = ls.SDE("dx = (x - x^3)*dt + 0.5*dW")
_WAIT = Tolerance(0.05, "the theory is exact, but one wait scatters by as much as its mean")


def _gamma_mean_square(model: ls.SDE, n: int) -> float:
    """The mean square of the gamma distribution with mean q and variance q g^2/(2 k)."""
    k, q, g = (model.parameters[name] for name in "kqg")
    return float(q**2 + q * g**2 / (2 * k))


CLAIMS = [
    average_claim(
        "equation/noise-induced-order",
        "Fish that copy one another in pairs are ordered by their own noise. Their polarization m "
        "obeys dm = -a m dt + sqrt((b (1 - m^2) + a)/K) dW, and has the mean square that the "
        "Fokker-Planck equation predicts, though the drift pulls it to zero.",
        "the form in one component of Jhawar et al. 2020",
        (_NOISE_INDUCED, 1),
        "m_sq",
        partial(by_theory, "m_sq", "fokker_planck"),
        "mean square",
        RunLength(correlation_time=4, time=4e5),
    ),
    average_claim(
        "equation/square-root-noise",
        "If dx = k (q - x) dt + g sqrt(x) dW, then x has the mean square of a gamma distribution, "
        "q^2 + q g^2/(2 k).",
        "the stationary Fokker-Planck equation, solved exactly",
        (_SQUARE_ROOT, 1),
        "x_sq",
        _gamma_mean_square,
        "mean square",
        RunLength(correlation_time=2, time=6e5),
    ),
    Claim(
        "equation/first-passage",
        "In the double well dx = (x - x^3) dt + 0.5 dW, the mean time from the bottom (x = -1) to "
        "the top of the barrier (x = 0) is as the Fokker-Planck equation predicts.",
        "the backward Fokker-Planck equation, by quadrature",
        partial(first_passage, _DOUBLE_WELL, "x=-1", "x=0", 2e9),
        "first_passage_time",
        _WAIT,
        scope="theory",
        quantity="mean wait",
        rechecks=("step",),
    ),
]

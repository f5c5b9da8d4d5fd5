"""Variants of Niwa's model, sent through the code of `compare`.

Each case draws a thrust law, a dimension, a school size, a noise and its own units. Only the claims
whose theory is exact at that size are counted, and here that theory stands in for an oracle.
"""

from collections.abc import Iterator
from functools import partial

import langevin_school as ls
from langevin_school.runs.budget import Budget
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.comparisons.niwa import claims_about
from langevin_school.verdicts.judging import judge_all

from .. import roads
from ..draws import Draws
from ..findings import Finding

# In each law k is a rate and u is a speed.
LAWS = {
    "Rayleigh-Helmholtz": "k*(1 - (s/u)^2)",
    "Schienbein-Gruler": "k*(u/s - 1)",
    "energy depot": "k*(3/(1 + 2*(s/u)^2) - 1)",
    "constant push, quadratic drag": "k*(u/s - s/u)",
    "linear gain, quadratic drag": "k*(1 - s/u)",
    "higher order": "k*(1 - (s/u)^4)",
    "subcritical": "k*(-1 + 2*(s/u)^2 - 0.7*(s/u)^4)",
    "saturating push": "k*(2*tanh(s/u)*u/s - 1)",
    "fading gain": "k*(2*exp(-(s/u)^2) - 1)",
    "logarithmic": "-k*log(s/u)",
    "Stokes drag": "-k",
    "dry friction": "-k*u/s",
    "dry and viscous friction": "-k*(u/s + 1)",
    "power-law friction": "-k*sqrt(u/s)",
    "quadratic drag": "-k*s/u",
    "cubic drag": "-k*(1 + (s/u)^2)",
}


FAMILIES = tuple(LAWS)


def compared(
    model: ls.Niwa | ls.Langevin, n: int, seed: int, effort: float = 1.0, whole: bool = False
) -> Iterator[Finding]:
    """The findings on the claims that must hold. With `whole` the others are run as well."""
    try:
        claims = claims_about(theories_for(model, n)).claims
        kept = [claim for claim in claims if whole or claim.expected]
        card = judge_all("", kept, Budget(seed, effort, workers=1), progress=False)
    except ls.InputError as error:
        raise RuntimeError("every law here is allowed, so a refusal is a fault") from error
    str(card)
    for id in card.owed:
        yield Finding(
            "compare", "long", id, "crashed", f"no measurement: {dict(card.untested)[id]}"
        )
    for each in card:
        if each.expected:
            yield Finding(
                "compare",
                "long",
                each.id,
                each.verdict,
                "; ".join(filter(None, [each.readout, each.note])),
                covered=roads.covers(each),
                well_posed=True,
            )


def examine(
    family: str, draws: Draws, exam: roads.Examination, effort: float = 1.0, whole: bool = False
) -> str:
    """Draw a case, compare it with the exact theory, and give the command that does so."""
    rate, speed = draws.between(1e-6, 1e6), draws.between(1e-6, 1e6)  # the units
    kind, thrust = ls.Langevin if draws.chance(0.15) else ls.Niwa, LAWS[family]
    model = kind(
        thrust=thrust,
        k=float(f"{draws.between(0.03, 10) * rate:.3g}"),
        **{"u": speed} if "u" in thrust else {},
        coupling=rate,
        noise=float(f"{draws.between(0.02, 2) * rate * speed**2:.3g}"),
        dim=draws.one_of(1, 2, 3),
    )
    n, seed = round(draws.between(2, 512)), draws.seed()
    exam.take("compare", "long", {}, partial(compared, model, n, seed, effort, whole))
    return f"compare {model.describe()} --n {n} --seed {seed}"

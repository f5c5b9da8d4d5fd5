"""Set simulation against the exact theory in random cases, where any refutation is our own fault.

Each case draws a thrust law, a dimension, a school size, a noise and its own units. It goes through
the code of `compare`, and keeps the claims whose theory is exact at that size. The audit fails if a
case crashes, if such a claim is refuted, or if too few of the 95% intervals hold the exact value.
"""

import argparse
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import binomtest

import langevin_school as ls
from langevin_school.runs.budget import Budget
from langevin_school.runs.pool import worker_count
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import Outcome
from langevin_school.verdicts.comparisons.niwa import claims_about
from langevin_school.verdicts.judging import judge_all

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


@dataclass(frozen=True)
class Case:
    model: ls.Niwa | ls.Langevin
    n: int
    seed: int

    def __str__(self) -> str:
        """The command that repeats it."""
        return f"compare {self.model.describe()} --n {self.n} --seed {self.seed}"


def drawn(seed: int, index: int) -> Case:
    """A case, which does not depend on how many others are drawn."""
    random = np.random.default_rng([seed, index])

    def between(low: float, high: float) -> float:
        """Evenly in the logarithm, to three digits."""
        return float(f"{low * (high / low) ** random.random():.3g}")

    rate, speed = between(1e-6, 1e6), between(1e-6, 1e6)  # the units
    kind = ls.Langevin if random.random() < 0.15 else ls.Niwa
    thrust = list(LAWS.values())[index % len(LAWS)]
    model = kind(
        thrust=thrust,
        k=float(f"{between(0.03, 10) * rate:.3g}"),
        **{"u": speed} if "u" in thrust else {},
        coupling=rate,
        noise=float(f"{between(0.02, 2) * rate * speed**2:.3g}"),
        dim=int(random.integers(1, 4)),
    )
    return Case(model, round(between(2, 512)), int(random.integers(2**31)))


def exact_outcomes(case: Case, effort: float = 1.0, whole: bool = False) -> list[Outcome] | str:
    """The outcomes of the claims that must hold, or the traceback of a crash."""
    warnings.simplefilter("ignore", ls.SchoolWarning)
    warnings.simplefilter("error", RuntimeWarning)
    try:
        claims = claims_about(theories_for(case.model, case.n)).claims
        kept = [claim for claim in claims if whole or claim.expected]
        card = judge_all("", kept, Budget(case.seed, effort, workers=1), progress=False)
        str(card)
    except Exception:
        return traceback.format_exc()
    if card.owed:
        return f"no measurement: {dict(card.untested)[card.owed[0]]}"
    return [outcome for outcome in card if outcome.expected]


def covers(outcome: Outcome) -> bool:
    return outcome.interval[0] <= outcome.predicted <= outcome.interval[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--whole", action="store_true", help="run every claim of compare (slow)")
    options = parser.parse_args()
    cases = [drawn(options.seed, index) for index in range(options.cases)]
    outcomes, crashed, without_claim = [], 0, 0
    with ProcessPoolExecutor(worker_count(None)) as pool:
        results = pool.map(
            partial(exact_outcomes, effort=options.effort, whole=options.whole), cases
        )
        for case, found in zip(cases, results, strict=True):
            if isinstance(found, str):
                crashed += 1
                print(f"{case}\n  CRASHED: {found}", flush=True)
                continue
            outcomes += found
            without_claim += not found
            for each in found:
                if each.verdict != "confirmed" or not covers(each):
                    verdict = each.verdict + ("" if covers(each) else ", and the interval misses")
                    print(f"{case}\n  {each.id}: {verdict}: {each.readout}", flush=True)
                    print(f"  {each.note}\n" * bool(each.note), end="")
    verdicts, covered = Counter(each.verdict for each in outcomes), sum(map(covers, outcomes))
    print(
        f"\n{len(cases)} cases: {crashed} crashed, and {without_claim} have no exact claim.\n"
        f"{len(outcomes)} claims: {verdicts['confirmed']} confirmed, "
        f"{verdicts['inconclusive']} inconclusive, {verdicts['refuted']} refuted.\n"
        f"{covered} intervals ({covered / max(len(outcomes), 1):.1%}) hold the exact value."
    )
    too_few = not outcomes or binomtest(covered, len(outcomes), 0.95, "less").pvalue < 0.001
    return int(bool(crashed or verdicts["refuted"] or too_few))


if __name__ == "__main__":
    raise SystemExit(main())

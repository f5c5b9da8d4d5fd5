"""How likely the main job is to fail by chance, from the same claims on several seeds.

A claim's margin is how far its interval could move before its verdict changed. The mean margin over
its scatter between seeds gives the chance of that, if the margin is normally distributed.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import norm

import langevin_school as ls
from langevin_school.runs.executors.pool import worker_count
from langevin_school.verdicts.outcome import Outcome


def margin(outcome: Outcome) -> float:
    """In the measurement's unit. It is negative if the interval gives another verdict."""
    low, high = np.array(outcome.interval) - outcome.predicted
    if outcome.expected == "confirmed":
        return outcome.tolerance - max(high, -low)
    return max(low, -high) - outcome.tolerance


def margins(patterns: list[str], seed: int) -> tuple[dict[str, float], list[str]]:
    """Each claim's margin, and what was not as expected."""
    card = ls.validate(*patterns, seed=seed, workers=1)
    surprises = [f"{each.id}: {each.note}" for each in card if not each.as_expected]
    surprises += [f"{id}: {reason}" for id, reason in card.untested]
    return {each.id: margin(each) for each in card if each.expected}, surprises


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    by_claim: dict[str, list[float]] = {}
    with ProcessPoolExecutor(worker_count(None)) as pool:
        results = pool.map(partial(margins, options.patterns), seeds)
        for seed, (found, surprises) in zip(seeds, results, strict=True):
            print(f"seed {seed}: {'; '.join(surprises) or 'as expected'}", flush=True)
            for id, value in found.items():
                by_claim.setdefault(id, []).append(value)
    with np.errstate(divide="ignore"):  # a share of 100% has no scatter
        scores = {id: np.mean(each) / np.std(each, ddof=1) for id, each in by_claim.items()}
    print("\n| Claim | Mean margin | Least | Standard deviations |\n|---|---|---|---|")
    for id in sorted(scores, key=scores.get)[:20]:
        each = by_claim[id]
        print(f"| `{id}` | {np.mean(each):.2g} | {min(each):.2g} | {scores[id]:.1f} |")
    print(f"\nChance that any claim fails: {norm.sf(list(scores.values())).sum():.1e}")


if __name__ == "__main__":
    main()

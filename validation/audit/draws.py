"""The random choices that make a case."""

import numpy as np


class Draws:
    """A stream of choices that depends only on the audit's seed and the case's index."""

    def __init__(self, seed: int, *index: int) -> None:
        self._random = np.random.default_rng([seed, *index])

    def between(self, low: float, high: float) -> float:
        """A number that is spread evenly in its logarithm, to three digits."""
        return float(f"{low * (high / low) ** self._random.random():.3g}")

    def one_of(self, *options):
        return options[self._random.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self._random.random() < probability)

    def unit(self) -> float:
        """A unit, which is often 1, as users mostly leave it."""
        return self.one_of(1.0, self.between(1e-4, 1e4), self.between(1e-4, 1e4))

    def seed(self) -> int:
        return int(self._random.integers(2**31))

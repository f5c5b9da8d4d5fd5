"""Linear systems whose matrix is tridiagonal in dense blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Tridiagonal:
    """A block tridiagonal matrix. `above[k]` is block (k, k + 1), and `below[k]` is (k + 1, k)."""

    diagonal: list[np.ndarray]
    above: list[np.ndarray]
    below: list[np.ndarray]

    def split(self, vectors: np.ndarray) -> list[np.ndarray]:
        return np.split(vectors, np.cumsum([len(block) for block in self.diagonal])[:-1])

    def transposed_times(self, vectors: np.ndarray) -> np.ndarray:
        parts = self.split(vectors)
        found = [block.T @ part for block, part in zip(self.diagonal, parts, strict=True)]
        for k, (above, below) in enumerate(zip(self.above, self.below, strict=True)):
            found[k + 1] += above.T @ parts[k]
            found[k] += below.T @ parts[k + 1]
        return np.concatenate(found)


class Factors:
    """The block LU factors of the matrix less `shift` times the identity, first block to last."""

    def __init__(self, matrix: Tridiagonal, shift: complex = 0.0) -> None:
        self.matrix = matrix
        self.inverses: list[np.ndarray] = []
        for k, block in enumerate(matrix.diagonal):
            pivot = block - shift * np.eye(len(block))
            if k:
                pivot -= matrix.below[k - 1] @ self.inverses[-1] @ matrix.above[k - 1]
            self.inverses.append(np.linalg.inv(pivot))

    def _sweeps(self, right: np.ndarray, inverses: Any, above: Any, below: Any) -> np.ndarray:
        parts = self.matrix.split(right)
        for k, inverse in enumerate(inverses):
            parts[k] = inverse @ (parts[k] - below[k - 1] @ parts[k - 1] if k else parts[k])
        for k in reversed(range(len(above))):
            parts[k] = parts[k] - inverses[k] @ (above[k] @ parts[k + 1])
        return np.concatenate(parts)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._sweeps(right, self.inverses, self.matrix.above, self.matrix.below)

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        parts = (self.inverses, self.matrix.below, self.matrix.above)
        return self._sweeps(right, *([block.T for block in each] for each in parts))

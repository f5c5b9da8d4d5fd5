"""Whether equations keep runs on a curved surface, as those of a heading keep it on a circle.

Nothing pulls a run back to such a surface, so the errors of the steps add up for as long as it
lasts. A conserved sum of the variables does no harm, since every method keeps it exactly.
"""

from itertools import combinations_with_replacement

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.equations.phase_space.coefficients import Coefficients

_POINTS = 400  # several times the 90 terms of a quadratic in 12 variables
_ROUNDING = 1e-9


def _conserved(changes: list[Array]) -> int:
    """How many independent sums of some functions never change, given the changes of each."""
    matrix = np.array([each.ravel() for each in changes])
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(matrix / np.where(sizes > 0, sizes, 1.0), tol=_ROUNDING)
    return len(matrix) - int(rank)


def conserves_a_quadratic(coefficients: Coefficients, states: Array, times: Array) -> bool:
    """Whether a quadratic function of the variables is constant along every run.

    That is tested at points scattered about these `states`, which are on (variable, sample).
    """
    random = np.random.default_rng(0)
    centre, spread = states.mean(axis=1, keepdims=True), states.std(axis=1, keepdims=True)
    spread = np.maximum(spread, 1e-3 * np.abs(centre))
    spread[spread == 0] = 1.0
    y = centre + spread * random.standard_normal((coefficients.dim, _POINTS))
    when = random.choice(times, _POINTS)

    # Each variable's factors of dt and of each dW, on (variable, 1 + noise, point).
    drift, noise = coefficients.drift(y, when), coefficients.noise(y, when)
    factors = np.concatenate([drift[:, None], noise], axis=1)
    is_real = np.isfinite(factors).all(axis=(0, 1))
    if is_real.sum() < _POINTS // 4:
        return False
    u, du = ((y - centre) / spread)[:, is_real], factors[..., is_real] / spread[..., None]

    products = []
    for i, j in combinations_with_replacement(range(coefficients.dim), 2):
        change = u[i] * du[j] + u[j] * du[i]
        change[0] += (du[i, 1:] * du[j, 1:]).sum(axis=0)  # Ito's rule
        products.append(change)
    sums = _conserved(list(du))
    products_of_sums = sums * (sums + 1) // 2
    return _conserved([*du, *products]) > sums + products_of_sums

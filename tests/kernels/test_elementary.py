import math

import mpmath
import numpy as np
import pytest

from langevin_school.kernels import elementary

RANDOM = np.random.default_rng(1)
BOTH_SIGNS = np.concatenate([RANDOM.uniform(-k, k, 700) for k in (1e-8, 1, 25, 700)])
SPECIAL = [0.0, 1.0, 709.78, 709.79, 1e300, 1e-310, math.inf, -708.5, -740.0, -745.2, -1e300]


@pytest.mark.parametrize(
    ("name", "points", "units"),
    [
        *(("exp", BOTH_SIGNS, 1), ("tanh", BOTH_SIGNS, 4), ("log", np.exp(BOTH_SIGNS), 3)),
        *(("sin", BOTH_SIGNS, 2), ("cos", BOTH_SIGNS, 2), ("sin", 1000 * BOTH_SIGNS, 2)),
    ],
)
def test_the_error_is_as_documented(name, points, units):
    ours, exact = getattr(elementary, name), getattr(mpmath, name)
    with mpmath.workdps(30):
        errors = [float(abs(ours(x) - exact(x))) / math.ulp(ours(x)) for x in points.tolist()]
    assert 0.3 < max(errors) <= units


@pytest.mark.parametrize("name", ["exp", "tanh", "log"])
def test_the_extremes_are_numpys(name):
    points = [*SPECIAL, -math.inf, math.nan]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(points)
    found = [getattr(elementary, name)(x) for x in points]
    assert found == pytest.approx(expected, rel=1e-15, abs=5e-324, nan_ok=True)


@pytest.mark.parametrize("exponent", [0.0, 1.0, 2.0, -3.0, 0.5, -6.5, 12.0])
def test_a_power_is_numpys_for_either_sign(exponent):
    bases = [0.0, 1.0, 1e-200, 1e200, math.inf, *RANDOM.uniform(-9, 9, 50).tolist()]
    with np.errstate(all="ignore"):
        expected = np.power(bases, exponent)
    found = [elementary.power(base, exponent) for base in bases]
    assert found == pytest.approx(expected, rel=2e-13, abs=0, nan_ok=True)

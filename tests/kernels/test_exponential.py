import math

import mpmath
import numpy as np
import pytest

from langevin_school.kernels.exponential import exp


def test_it_is_within_one_unit_in_the_last_place():
    random = np.random.default_rng(1)
    points = np.concatenate([random.uniform(-k, k, 1500) for k in (1e-8, 1, 700)])
    with mpmath.workdps(30):
        errors = [float(abs(exp(x) - mpmath.exp(x))) / math.ulp(exp(x)) for x in points.tolist()]
    assert 0.3 < max(errors) <= 1


@pytest.mark.parametrize(
    "x", [0.0, 709.78, 709.79, 1e300, math.inf, -708.5, -740.0, -745.2, -1e300, -math.inf, math.nan]
)
def test_it_overflows_and_underflows_as_numpys_does(x):
    with np.errstate(all="ignore"):
        assert exp(x) == pytest.approx(np.exp(x), rel=1e-15, abs=5e-324, nan_ok=True)

"""The exponential function, with no call and no branch, for a number or for lanes.

The library's own cannot be vectorised, and most forces between fish are exponentials.
"""

import math
from typing import Any

import numpy as np

from langevin_school.kernels.either import fma, reinterpreted, where
from langevin_school.kernels.jit import strict_inlined

# ln 2 in two parts. The first has so few digits that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(14))


@strict_inlined
def _two_to_the(k: Any) -> Any:
    """The sum leaves the biased exponent in the lowest bits, from where it is moved into place."""
    return reinterpreted(reinterpreted(k + (2.0**52 + 1023), np.int64) << 52, np.float64)


@strict_inlined
def exp(x: Any) -> Any:
    """Within one unit in the last place. It is 2^k exp(r), where r is at most ln(2)/2."""
    held = where(x < -746.0, -746.0, where(x > 710.0, 710.0, x))
    k = np.rint(held * (1 / math.log(2)))
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, held))
    # The series is summed in pairs and fours (Estrin's scheme), which do not wait for one another.
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = fma(r2, fma(r, c[5], c[4]), fma(r, c[3], c[2]))
    middle = fma(r2, fma(r, c[9], c[8]), fma(r, c[7], c[6]))
    high = fma(r2, fma(r, c[13], c[12]), fma(r, c[11], c[10]))
    series = 1.0 + fma(r2, fma(r4 * r4, high, fma(r4, middle, low)), r)
    half = np.rint(0.5 * k)  # in two factors, 2^k overflows and underflows as it should
    return series * _two_to_the(half) * _two_to_the(k - half)

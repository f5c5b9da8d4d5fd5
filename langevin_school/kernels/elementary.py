"""Elementary functions with no call and no branch, for a number or for lanes.

Those of the maths library cannot be vectorised, and most pair forces are made of these.
"""

import math
from typing import Any

import numpy as np

from langevin_school.kernels.jit import strict_inlined
from langevin_school.kernels.simd_ops import entry, fma, reinterpreted, where

# ln 2 and pi/2 in parts. All but the last have so few digits that their multiples are exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_HALF_PI = (1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(18))
_ARTANH = tuple(2 / (2 * k + 3) for k in range(10))
_ONE, _TWO_TO_52 = np.array([1.0, 2.0**52]).view(np.uint64)  # as their bits
_ONE_LESS_ROOT_HALF = _ONE - np.float64(math.sqrt(0.5)).view(np.uint64)


@strict_inlined
def _two_to_the(k: Any) -> Any:
    """2^k for a whole k. The sum puts the biased exponent in the low bits; the shift places it."""
    return reinterpreted(reinterpreted(k + (2.0**52 + 1023), np.int64) << 52, np.float64)


@strict_inlined
def _reduced(x: Any) -> tuple[Any, Any]:
    """Range reduction: the whole k and exp(r) - 1, where x = k ln 2 + r and |r| <= ln(2)/2."""
    k = np.rint(x * (1 / math.log(2)))
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    # The series is summed in independent pairs and fours (Estrin's scheme), which run in parallel.
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = fma(r2, fma(r, c[5], c[4]), fma(r, c[3], c[2]))
    middle = fma(r2, fma(r, c[9], c[8]), fma(r, c[7], c[6]))
    high = fma(r2, fma(r, c[13], c[12]), fma(r, c[11], c[10]))
    return k, fma(r2, fma(r4 * r4, high, fma(r4, middle, low)), r)


@strict_inlined
def exp(x: Any) -> Any:
    """The exponential, within one unit in the last place."""
    k, expm1_r = _reduced(where(x < -746.0, -746.0, where(x > 710.0, 710.0, x)))
    half = np.rint(0.5 * k)  # in two factors, 2^k overflows and underflows as it should
    return (1.0 + expm1_r) * _two_to_the(half) * _two_to_the(k - half)


@strict_inlined
def tanh(x: Any) -> Any:
    """The hyperbolic tangent, within four units in the last place."""
    k, expm1_r = _reduced(where(x < -20.0, -40.0, where(x > 20.0, 40.0, 2.0 * x)))
    scale = _two_to_the(k)
    excess = fma(scale, expm1_r, scale - 1.0)  # exp(2 x) - 1, which does not cancel near 0
    return excess / (excess + 2.0)


@strict_inlined
def log(x: Any) -> Any:
    """The natural logarithm, within three units in the last place."""
    # With x = 2^k m, ln m is 2 artanh((m - 1)/(m + 1)).
    is_tiny = x < 1e-300
    bits = reinterpreted(where(is_tiny, x * 2.0**100, 1.0 * x), np.uint64)
    biased = (bits + _ONE_LESS_ROOT_HALF) >> np.uint64(52)  # k + 1023, for m from 0.71 to 1.41
    m = reinterpreted(bits + _ONE - (biased << np.uint64(52)), np.float64)
    k = reinterpreted(biased | _TWO_TO_52, np.float64) - (2.0**52 + 1023)
    k -= where(is_tiny, 100.0, 0.0)
    t = (m - 1.0) / (m + 1.0)
    c, q = _ARTANH, t * t
    q2 = q * q
    low = fma(q2, fma(q, c[3], c[2]), fma(q, c[1], c[0]))
    high = fma(q2, fma(q2, fma(q, c[9], c[8]), fma(q, c[7], c[6])), fma(q, c[5], c[4]))
    of_m = fma(t * q, fma(q2 * q2, high, low), 2.0 * t)
    found = fma(k, _LN2_HIGH, fma(k, _LN2_LOW, of_m))
    beyond = where(x == 0.0, -math.inf, where(x == math.inf, math.inf, math.nan))
    return where((x > 0.0) & (x < math.inf), found, beyond)


@strict_inlined
def _sine_and_cosine(x: Any) -> tuple[Any, Any]:
    """Both functions, from their series in r, where x = k pi/2 + r and |r| <= pi/4."""
    k = np.rint(x * (2 / math.pi))
    r = fma(k, -_HALF_PI[2], fma(k, -_HALF_PI[1], fma(k, -_HALF_PI[0], x)))
    r = where(abs(r) > 1.0, 0.0 * r, r)  # beyond 1e15, x has no digit left that tells its phase
    c, q = _TAYLOR, -r * r
    q2 = q * q
    odd = fma(q2, fma(q, c[9], c[7]), fma(q, c[5], c[3]))
    odd = fma(q2 * q2, fma(q2, fma(q, c[17], c[15]), fma(q, c[13], c[11])), odd)
    even = fma(q2, fma(q, c[8], c[6]), fma(q, c[4], c[2]))
    even = fma(q2 * q2, fma(q2, fma(q, c[16], c[14]), fma(q, c[12], c[10])), even)
    sine, cosine = fma(r * q, odd, r), fma(q, even, 1.0)
    quarter = k - 4.0 * np.floor(0.25 * k)
    is_odd = abs(quarter - 2.0) == 1.0
    sine, cosine = where(is_odd, cosine, sine), where(is_odd, -sine, cosine)
    return where(quarter >= 2.0, -sine, sine), where(quarter >= 2.0, -cosine, cosine)


@strict_inlined
def sin(x: Any) -> Any:
    """The sine, within two units in the last place, or the rounding error of a very large x."""
    return _sine_and_cosine(x)[0]


@strict_inlined
def cos(x: Any) -> Any:
    """The cosine, as accurate as the sine."""
    return _sine_and_cosine(x)[1]


@strict_inlined
def power(base: Any, exponent: Any) -> Any:
    """The power p = base^exponent, with a relative error of about 2e-16 (1 + |ln p|)."""
    size = where(exponent == 0.0, 1.0, exp(exponent * log(abs(base))))
    odd = abs(exponent - 2.0 * np.rint(0.5 * exponent))
    sign = where(odd == 0.0, 1.0, where(odd == 1.0, -1.0, math.nan))
    return where(base < 0.0, sign * size, size)


@strict_inlined
def interpolated(table: Any, x: Any) -> Any:
    """Interpolate linearly in entries at x = 0, 1, 2, ..., and go on straight beyond the last."""
    k = where(x < table.size - 2, np.floor(x), table.size - 2.0)
    below, above = entry(table, k), entry(table, k + 1.0)
    return below + (x - k) * (above - below)

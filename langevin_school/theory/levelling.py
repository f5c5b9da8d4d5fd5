"""How far the onset time is off, if growth does not level off as under a cubic drift.

With x = V^2 over its plateau, a cubic drift gives V the growth rate g (1 - x). Here that rate is
taken to be g (1 - x)(1 + c x), with c from the mean force halfway up. The fish do not quite follow
a V that changes, so this tends to overstate the effect, by up to about twice. It serves for a
warning, and is no correction.
"""

import math
from collections.abc import Callable

from scipy.special import exprel


def lead(growth: Callable[[float], float], plateau: float, rate: float) -> float:
    """How much sooner V^2 is halfway up. `growth` is the mean force over V, at a speed V."""
    c = 4 * growth(plateau / math.sqrt(2)) / growth(0.0) - 2
    # This is c ln(2 + c) / (1 + c), in a form that has no pole.
    return float(c / exprel(math.log(max(2 + c, 1e-9)))) / (2 * rate)

"""The claims of `compare` about fish under a linear drag."""

from langevin_school.core.errors import InputError
from langevin_school.theory.linear_drag import HEAVY_TAILS, LinearDragTheories
from langevin_school.verdicts.claim import Comparison
from langevin_school.verdicts.comparisons.school import SchoolClaims


def claims_about(theories: LinearDragTheories) -> Comparison:
    if theories.has_heavy_tails:
        raise InputError(f"compare can give no verdict here: {HEAVY_TAILS}")
    if theories.heating == 0:
        raise InputError("compare needs noise on a fish at rest: without it all fish come to rest")
    found = SchoolClaims(theories)
    return found.comparison([*found.stationary(found.predicted(*theories.quantities), 0.0)])

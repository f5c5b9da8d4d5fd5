"""The equations of a particle on its own, which stand in for those with sums and delays.

They serve only to find each variable's range, and what the motion conserves. The past is taken to
be like the present, and the others to be like the particle itself. Whatever comes from the others
is mixed with one more variable, which changes nothing where it is 1 and removes the others where it
is 0. So none of it is ever mistaken for a formula in one variable.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.equations.operators import DISTANCE, OFFSET, ForPair, Other, Past, Sum
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.phase_space.domain import End, inner_point, ranges_of
from langevin_school.equations.sde_text import Equations

_OTHERS = sp.Symbol("the others", real=True)
_OPEN = End(-np.inf, "open"), End(np.inf, "open")


@lru_cache(maxsize=256)
def undelayed(equations: Equations) -> Equations:
    """The drift and the noise, with each delay taken as zero."""
    drift, noise = (
        sp.Tuple(*each).replace(Past, lambda formula, delay: formula)
        for each in (equations.drift, equations.noise)
    )
    noise = tuple(map(tuple, noise))
    return Equations(
        equations.variables, tuple(drift), noise, equations.noises, equations.is_converted
    )


@lru_cache(maxsize=256)
def among_its_like(equations: Equations, by_species: tuple[sp.Symbol, ...]) -> Equations:
    """One particle's drift and noise. Its constants, and lastly the others, are more variables."""
    new = dict.fromkeys([DISTANCE, *OFFSET], _OTHERS) | {k: _OTHERS * k for k in by_species}

    def alone(formula: sp.Expr) -> sp.Expr:
        plain = formula.xreplace(new).replace(
            lambda part: isinstance(part, Other | Sum | ForPair),
            lambda part: _OTHERS * (part.args[0] + _OTHERS - 1),
        )
        return plain.xreplace({sp.zoo: _OTHERS, sp.nan: _OTHERS})  # from a sum that may be empty

    found, still = undelayed(equations), (*equations.constants, _OTHERS)
    quiet = [(sp.S.Zero,) * len(found.noises)] * len(still)
    return Equations(
        (*found.variables, *still),
        (*map(alone, found.drift), *[sp.S.Zero] * len(still)),
        (*(tuple(map(alone, row)) for row in found.noise), *quiet),
        found.noises,
        found.is_converted,
    )


class RangesAlone(PhaseSpace):
    """The phase space of equations whose drift does not tell where a particle comes to rest.

    The variables beyond those that have `bounds` are the ones that `among_its_like` added.
    """

    def __init__(self, coefficients: Coefficients, bounds: Sequence[tuple[float, float]]) -> None:
        self.added = coefficients.dim - len(bounds)
        ranges = ranges_of(coefficients, [*bounds, *[(-np.inf, np.inf)] * self.added])[
            : len(bounds)
        ]
        self.coefficients, self.ranges = coefficients, [*ranges, *[_OPEN] * self.added]
        self.variables, self.dim = coefficients.names, coefficients.dim
        self.fixed_points, self.wells = [], None
        ends = [(low.place, high.place) for low, high in ranges]
        origin = [0.0 if low < 0 < high else inner_point(low, high) for low, high in ends]
        self.default_start = np.array([*origin, *[1.0] * self.added])

    def points(self, rows: Array) -> Array:
        """The particles' states, with next to no effect of the others."""
        if not self.added:
            return rows
        return np.vstack([rows[: self.dim - 1], np.full(rows.shape[1], 1e-30)])

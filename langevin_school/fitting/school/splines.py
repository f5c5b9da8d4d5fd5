"""Smooth curves that a formula can hold: quadratic splines, with knots where the fish are.

Each piece is (1 - x/knot)^2 up to its knot, and 0 beyond. A sum of them has a continuous slope,
fades out at the last knot, and costs a kernel only a few multiplications.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.equations.formula import Formula

_LETTERS = {"thrust": "T", "pair": "P", "align": "A", "wall": "W", "noise": "D", "noise_along": "L"}


def _knot_name(what: str, k: int) -> str:
    """Knots are parameters, so that one compiled kernel serves every recording."""
    return f"{_LETTERS[what]}_knot{k}"


def _rounded(knots: Array) -> tuple[float, ...]:
    """Round the knots to three digits, and drop those that crowd one another."""
    kept: list[float] = []
    for knot in sorted((float(f"{each:.3g}") for each in knots if each > 0), reverse=True):
        if not kept or knot < 0.95 * kept[-1]:
            kept.append(knot)
    return tuple(kept[::-1])


@dataclass(frozen=True)
class Spline:
    """The spline of the term `what`, in one `variable`. Its `plain`, straight pieces come first."""

    what: str
    variable: str
    knots: tuple[float, ...]
    plain: Sequence[str] = ()

    @classmethod
    def of_speed(cls, what: str, speeds: Array) -> "Spline":
        """A spline in the speed. Past the fastest fish a thrust is linear, and a noise is level."""
        shares = (
            [0.1, 0.3, 0.55, 0.8, 0.95, 0.998] if what == "thrust" else [0.15, 0.5, 0.85, 0.995]
        )
        knots = _rounded(np.quantile(speeds, shares))
        last = _knot_name(what, len(knots) - 1)
        slope = f"(s/{last}-1)" if what == "thrust" else f"min(0,s/{last}-1)"
        return cls(what, "s", knots, ("1", slope))

    @classmethod
    def of_distance(cls, what: str, first: float, last: float, count: int, fades: bool) -> "Spline":
        """A spline in the distance. Past its last knot it is 0 if it `fades`, and else level."""
        knots = _rounded(np.geomspace(min(first, last / 4), last, count))
        return cls(what, "r", knots, () if fades else ("1",))

    @property
    def pieces(self) -> list[str]:
        return [*self.plain, *(f"max(0,1-{self.variable}/{each})^2" for each in self.knot_values)]

    @property
    def knot_values(self) -> dict[str, float]:
        return {_knot_name(self.what, k): knot for k, knot in enumerate(self.knots)}

    @cached_property
    def names(self) -> list[str]:
        """The names of the coefficients."""
        return [f"{_LETTERS[self.what]}{k}" for k in range(len(self.pieces))]

    @property
    def formula(self) -> str:
        pairs = zip(self.names, self.pieces, strict=True)
        return " + ".join(name if piece == "1" else f"{name}*{piece}" for name, piece in pairs)

    def basis(self, x: Array) -> Array:
        """The basis functions at the points `x`, on (x, piece)."""
        formulas = (
            Formula.read(each, self.what, (self.variable,), self.knot_values)
            for each in self.pieces
        )
        return np.column_stack([each(**{self.variable: x}) for each in formulas])

    @property
    def roughness(self) -> Array:
        """How far the curve bends between each knot and the next, on (interval, piece)."""
        knots = np.array(self.knots)
        bends = np.triu(np.outer(np.diff(knots, prepend=0.0) ** 2, knots**-2.0))
        return np.hstack([np.zeros((len(knots), len(self.plain))), bends])

"""The formulas by which a model depends on the time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp


class Drive(NamedTuple):
    """Formulas in the `time`, in the `variables` of one particle, and in parameters."""

    formulas: Sequence[sp.Expr]
    time: sp.Symbol
    variables: Sequence[sp.Symbol]
    values: Mapping[sp.Symbol, float]  # of the parameters

    @property
    def is_periodic(self) -> bool:
        """Whether the time enters only as the steady phase of sines and cosines."""
        whole = sp.Tuple(*self.formulas)
        waves = {
            wave: sp.Dummy(real=True)
            for wave in whole.atoms(sp.sin, sp.cos)
            if not wave.args[0].diff(self.time).has(self.time)
        }
        return not whole.xreplace(waves).has(self.time)

"""The observables of `Particles`, as functions of one particle's distribution."""

from typing import Literal, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.state import VELOCITY
from langevin_school.equations.operators import X
from langevin_school.theory.solver.sites import Sites, sizes_of

_ZERO = 2e-6  # of the root mean square, below which a mean is 0


class Measure(NamedTuple):
    """The "mean" of a function, the "length" of the mean of several, or a function's "variance".

    The `functions` are on (function, site), and are averaged over the sites that are `among`.
    """

    kind: Literal["mean", "length", "variance"]
    functions: Array
    among: Array

    def _means(self, values: Array, masses: Array) -> Array:
        return np.asarray(values @ (masses * self.among) / (masses @ self.among))

    def scale(self, masses: Array) -> float:
        """A size beside which the value is large or small."""
        shares = masses * self.among / (masses @ self.among)
        if self.kind == "variance":
            gap = np.diff(np.unique(self.functions)).min(initial=np.ptp(self.functions))
            return max(self.value(masses), 0.01 * float(gap) ** 2)
        return float(sizes_of(np.linalg.norm(self.functions, axis=0)[None], shares)[0])

    def value(self, masses: Array) -> float:
        means = self._means(self.functions, masses)
        if self.kind == "variance":
            return float(self._means((self.functions[0] - means[0]) ** 2, masses))
        value = float(means[0] if self.kind == "mean" else np.linalg.norm(means))
        return value if abs(value) > _ZERO * self.scale(masses) else 0.0

    def linearised(self, masses: Array) -> Array:
        """Functions whose means give its small changes; for a length of 0, each component's."""
        means, rows = self._means(self.functions, masses), self.functions
        if self.kind == "variance":
            rows = (rows - means) ** 2
        elif self.kind == "length" and (length := self.value(masses)):
            rows = (means / length @ rows)[None]
        return np.asarray(rows * self.among / (masses @ self.among))


def _variance_of(sites: Sites, k: int) -> str:
    particle = sites.particle
    is_size = particle.variables[k] == X[0] and particle.system.dim == 1
    return "size_sq" if is_size else f"{particle.names[k]}_variance"


def stand_ins(sites: Sites, kind: str, axes: tuple[int, ...]) -> set[str]:
    """What is reported in place of the moments that a symmetry of some axes changes."""
    if kind == "rotation":
        return {"_".join([*sites.particle.names, ending]) for ending in ("order", "sq")}
    if kind == "turn":
        return {f"{sites.particle.names[k]}_clustering" for k in axes}
    return {_variance_of(sites, k) for k in axes}


def measures(sites: Sites, field: Array, time: float = 0.0) -> dict[str, Measure]:
    """The observables that its variables settle, and their `stand_ins`, also for each species."""
    particle, inputs = sites.particle, sites.inputs(field, time)
    found: dict[str, tuple[Literal["mean", "length", "variance"], Array]] = {}
    for k, (name, y) in enumerate(zip(particle.names, sites.y[:, None], strict=False)):
        if name in particle.model.angle_names:
            found[f"{name}_order"] = "length", np.vstack([np.cos(y), np.sin(y)])
            found[f"{name}_nematic"] = "length", np.vstack([np.cos(2 * y), np.sin(2 * y)])
        elif period := particle.period(k):
            phase = 2 * np.pi / period * y
            found[f"{name}_clustering"] = "length", np.vstack([np.cos(phase), np.sin(phase)])
        else:
            found |= {
                f"{name}_order": ("length", y),
                name: ("mean", y),
                f"{name}_sq": ("mean", y**2),
            }
            found[_variance_of(sites, k)] = "variance", y
    if len(particle.names) == 2 and not (particle.period(0) or particle.period(1)):
        both, y = "_".join(particle.names), sites.y[:2]
        found |= {f"{both}_order": ("length", y), f"{both}_sq": ("mean", (y**2).sum(0)[None])}
    for name, formulas in particle.formulas.quantities.items():
        values = sites.values(formulas, inputs)
        if name != VELOCITY:
            squares = sites.values((formulas[0] ** 2,), inputs)
            found |= {name: ("mean", values), f"{name}_sq": ("mean", squares)}
        elif values.any() and not sp.Tuple(*formulas).has(*X, *particle.formulas.kernels):
            # A velocity that the position sets is 0 in equilibrium, and has no direction.
            speed = np.linalg.norm(values, axis=0)
            found["polarization"] = "length", values / np.where(speed > 0, speed, 1.0)
            found["group_speed"] = "length", values
    return {
        name + ending: Measure(kind, values, among)
        for ending, among in groups(sites).items()
        for name, (kind, values) in found.items()
        if np.isfinite(values).all()
    }


def groups(sites: Sites) -> dict[str, Array]:
    """Which sites are of each species, under the ending that it gives an observable's name."""
    names = enumerate(sites.particle.model.species.names)
    found = {f".{name}": (sites.y[-1] == kind).astype(float) for kind, name in names}
    return {"": np.ones(sites.size)} | {name: each for name, each in found.items() if each.any()}

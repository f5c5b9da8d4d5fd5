"""The compiled integrators: generate the kernel for a set of forces, and drive it.

`splitting` is a symmetric (Strang) composition, so it has weak order 2. One step is: move half a
step; half a step of grouping force; half a step of thrust; a whole step of alignment and noise,
solved exactly; then the first three in reverse. Without thrust and alignment that is the Verlet
scheme, which is stable for the oscillator while omega dt < 2. Local alignment has no exact
solution and takes a Heun step instead. The common case has a faster step, in `polynomial`.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.integrators import polynomial
from langevin_school.integrators.reference import SdeintStepper
from langevin_school.integrators.scheme import KernelStepper, Stepper
from langevin_school.kernels import cells, generated, noise
from langevin_school.models.base import State
from langevin_school.models.dynamics import Dynamics
from langevin_school.symbolic import symbols
from langevin_school.symbolic.code import source_of
from langevin_school.symbolic.steps.sphere import PAIR_FORCE, sphere

_TEMPLATE = Path(__file__).with_name("niwa_kernel.py.jinja")


def _grouping_sources(grouping: str | None) -> dict[str, str]:
    """Code for the grouping force over the distance, from the derived expressions."""
    r = symbols.r
    names = {symbols.a: "a", symbols.b: "b", symbols.R: "radius"}
    if grouping == "pair":
        return {"pair": source_of(PAIR_FORCE / r, {r: 1 / sp.Symbol("inverse"), **names})}
    if grouping == "sphere":
        names[r] = sp.sqrt(sp.Symbol("r2", positive=True))
        sides = ("inside", "outside")
        return {side: source_of(sp.expand(-sphere()[side] / r), names) for side in sides}
    return {}


@cache
def _kernel(constants: tuple[str, ...], **variant: Any) -> Any:
    thrust = variant["thrust"] or ""
    return generated.from_template(
        _TEMPLATE,
        **variant,
        **_grouping_sources(variant["grouping"]),
        divides="/" in thrust or "log" in thrust or "**(" in thrust,
        constants=", ".join(constants),
        constant_values=", ".join(f"constants[{k}]" for k in range(len(constants))),
    ).advance


class CompiledStepper(KernelStepper):
    """One replica, stepped by a generated kernel."""

    def __init__(
        self, forces: Dynamics, state: State, dt: float, method: str, stream: noise.Stream
    ) -> None:
        dim, n = state.v.shape
        constants = {
            "h": dt,
            "strength": forces.noise,
            "coupling": forces.coupling,
            "omega_sq": forces.omega**2,
            "a": forces.attraction,
            "b": forces.repulsion,
            "radius": forces.school_radius,
            "core_sq": forces.core**2,
            "reach": forces.reach,
            "power": forces.power,
        }
        kernel = _kernel(
            tuple(constants),
            dim=dim,
            method=method,
            thrust=forces.drive.source,
            parameters=len(forces.drive.arguments) if forces.drive.source else 0,
            singular=forces.drive.is_singular,
            grouping=forces.grouping,
            local=forces.is_local,
            weighted=forces.power > 0,
            spread=forces.speed_spread > 0,
        )
        x, v = state
        if method == "splitting":
            x += dt / 2 * v
        needs_work = forces.is_local or forces.grouping == "pair"
        fixed = (
            x,
            v,
            x.mean(axis=1),
            np.array(list(constants.values()), float),
            forces.drive.arguments,
            forces.speed_factors(n if forces.speed_spread else 1) ** -2,
            np.empty((4, dim, n if needs_work else 0)),
            cells.space_for(dim, dim, n) if forces.is_local else None,
        )
        super().__init__(kernel, fixed, dim * n, stream)


def stepper_for(
    forces: Dynamics, state: State, dt: float, method: str, stream: noise.Stream
) -> Stepper:
    """The stepper of one of `ThrustModel.methods`."""
    if method == "sdeint":
        return SdeintStepper(forces, state, dt, stream)
    if method == "splitting" and polynomial.fits(forces):
        return polynomial.PolynomialStepper(forces, state, dt, stream)
    return CompiledStepper(forces, state, dt, method, stream)

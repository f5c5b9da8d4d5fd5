"""Niwa's closure as an `SDE`."""

import sympy as sp

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.equations import symbols
from langevin_school.equations.sde_text import symbol
from langevin_school.models.base import Model
from langevin_school.models.niwa.langevin import has_closed_drift
from langevin_school.models.niwa.recognition import in_niwas_terms
from langevin_school.models.sde import SDE
from langevin_school.symbolic.steps.langevin import langevin


def closure(model: Model, n: int) -> SDE:
    """Reduce a school to one stochastic equation for its mean velocity V.

    The reduction is Niwa's Gaussian closure (Niwa 1994, eq. 31). It takes each fish's velocity to
    differ from V by a Gaussian vector, which holds if the thrust is weak beside the alignment. For
    N fish in d dimensions, with the thrust kappa (1 - beta s^2) at the speed s, it gives

        dV = kappa [1 - (d + 2) beta noise / coupling - beta |V|^2] V dt + sqrt(2 noise / N) dW

    For another thrust, which must be a polynomial in s^2, the drift is derived in the same way.

    Args:
        model: A `Niwa`, a `Langevin`, or a `School` of the same form. Its fish must align.
        n: The number of fish, at least 2.

    Returns:
        An `SDE` in Vx, Vy and Vz, as many as the model has dimensions. Its parameters are those of
        the thrust, `coupling`, `noise`, and `N`.

    Examples:
        >>> import langevin_school as ls
        >>> equation = ls.closure(ls.Niwa(dim=2), n=100)
        >>> equation.variables
        ('Vx', 'Vy')
        >>> equation.parameters["N"]
        100.0
    """
    n = checks.school_size("n", n)
    model = in_niwas_terms(model, n, "the closure")
    if model.coupling == 0:
        raise InputError("the closure needs alignment, and the coupling is 0")
    if not has_closed_drift(model):
        raise InputError(
            "the closure's drift is a formula only if the thrust is a polynomial in s^2: for this "
            "thrust use the Langevin model"
        )
    step, axes = langevin(model.law), "xyz"[: model.dim]
    velocity = [symbol(f"V{axis}") for axis in axes]
    # The name that each symbol of the derivation has in the SDE, where N is the number of fish.
    of_thrust = zip(model.law.symbols, model.law.names, strict=True)
    names = {old: "N_thrust" if name == "N" else name for old, name in of_thrust}
    names |= {symbols.J: "coupling", symbols.epsilon: "noise", symbols.N: "N"}
    numbers = [*model.force.arguments, model.coupling, model.noise, n]
    renamed = {old: symbol(name) for old, name in names.items()}
    renamed[symbols.d] = sp.Integer(model.dim)

    # The drift points along V, so each component is its own value times a common growth rate.
    growth = sp.collect(sp.expand(step["drift"] / symbols.V), symbols.V).xreplace(renamed)
    growth = growth.xreplace({symbols.V: sp.sqrt(sum(each**2 for each in velocity))})
    amplitude = sp.sqrt(2 * step["diffusion"].xreplace(renamed), evaluate=False)
    equations = [
        sp.Eq(symbol(f"d{v}"), growth * v * symbol("dt") + amplitude * symbol(f"dW{axis}"))
        for v, axis in zip(velocity, axes, strict=True)
    ]
    used = {each.name for each in sp.Tuple(*equations).free_symbols}
    values = zip(names.values(), numbers, strict=True)
    parameters: Parameters = {name: value for name, value in values if name in used}
    return SDE(equations, **parameters)

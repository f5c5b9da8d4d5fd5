"""`derive`, which picks the symbolic derivation that suits a model."""

from functools import partial

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.equations.formula import VARIABLES, read_formula
from langevin_school.equations.laws import read_law
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.written import formula_text
from langevin_school.models.base import Model
from langevin_school.models.equation_model import EquationModel
from langevin_school.models.forces import over_distance
from langevin_school.models.niwa.thrust_model import ThrustModel
from langevin_school.models.particles import Particles
from langevin_school.models.registry import build, model_class
from langevin_school.models.school import School
from langevin_school.models.sde import SDE
from langevin_school.models.sizes import MANY
from langevin_school.symbolic.derivation import Derivation, Steps
from langevin_school.symbolic.mean_field.derivation import MeanFieldDerivation
from langevin_school.symbolic.school_derivation import Formulas
from langevin_school.symbolic.sde_derivation import EquationDerivation
from langevin_school.symbolic.steps.linear_drag import even_quadratic
from langevin_school.theory.mean_field.in_symbols import in_symbols
from langevin_school.theory.registry import theories_for
from langevin_school.theory.solver.particle import Particle


def _of_equations(parameters: Parameters, model: SDE | None = None) -> Steps:
    equations, bounds = SDE.read(parameters)
    calculus = SDE.declared()["calculus"].check("calculus", parameters.get("calculus", "ito"))
    if model is not None:
        coefficients = model.coefficients
    else:  # generic values: what holds at these holds for nearly all
        arbitrary = np.random.default_rng(0).uniform(0.5, 2, len(equations.parameters)).tolist()
        values = dict(zip(equations.parameters, arbitrary, strict=True))
        coefficients = Coefficients(equations.converted(calculus, "ito"), values)
    derivation = partial(
        EquationDerivation, equations, calculus, bounds, bool(coefficients.noise_jump())
    )
    if model is None or model.phase_space is None or equations.has_time:
        return derivation()
    points = [(each.state.tolist(), each.stable) for each in model.phase_space.fixed_points]
    return derivation(coefficients.values, points)


def _of_one_particle(model: EquationModel) -> Steps:
    try:
        particle = Particle(model, MANY if model.has_fish else 1)
        return MeanFieldDerivation(in_symbols(particle), particle.uses_time)
    except NotApplicableError as reason:
        raise InputError(f"there is no theory of this model to derive: {reason}") from None


def _with_any_values(kind: type[EquationModel], given: Parameters) -> EquationModel:
    """A model whose parameters stay symbols, so that any values will do for those it lacks."""
    lacking = sorted(set(kind.accepted(given)) - {*given, *kind.declared()})
    values = np.random.default_rng(0).uniform(0.5, 1, len(lacking)).tolist()
    return kind(**given, **dict(zip(lacking, values, strict=True)))


def _of_school(model: Model, parameters: Parameters) -> Steps:
    """Derive the theory that applies to `model`, for the formulas in `parameters`."""
    try:
        return theories_for(model, MANY).derivation(Formulas(parameters))
    except NotApplicableError as reason:
        raise InputError(f"there is no theory of this model to derive: {reason}") from None


def _without_values(given: Parameters) -> Steps:
    """Derive the theory of a `School` whose formulas have parameters with no values.

    Which theory applies depends on the formulas' form alone. So it is chosen for a stand-in, in
    which each such formula is replaced by a valid one of the same form.
    """
    declared = School.declared()
    values = {
        name: each.check(name, given.get(name, each.default)) for name, each in declared.items()
    }
    stand_in, named = dict(values), set(declared)
    for what, each in School.formulas().items():
        if isinstance(values[what], str):
            expression, names = read_formula(values[what], what, each.variables)
            named |= set(names)
            stand_in[what] = _of_the_same_form(what, expression) if names else values[what]
    for name in given:
        checks.choice("school parameter", name, named)
    return _of_school(School(**stand_in), values)


def _of_the_same_form(what: str, expression: sp.Expr) -> str:
    """A formula with no parameters that every theory treats as it does this one."""
    is_constant = not expression.has(*VARIABLES.values())
    if what == "thrust":
        return "-1" if is_constant else "1 - s^2"
    if what == "pair":
        return "exp(-r)" if over_distance(expression).has(*VARIABLES.values()) else "r"
    if what.startswith("noise") and not is_constant:
        return "1 + s^2/100" if even_quadratic(expression) else "1 + s/100"
    return "exp(-r)" if what == "align" and not is_constant else "1"


def _grouping_of(model: ThrustModel) -> str | None:
    """The kind of force that holds the school together, if any does."""
    return model.grouping if model.grouping != "harmonic" or model.omega else None


def derive(model: Model) -> Steps:
    """Work out the theory of a model step by step, with every parameter a symbol.

    Each step states its assumptions, gives the argument in words and equations, and holds its
    results as SymPy expressions. A step is worked out when it is first asked for.

    For Niwa's model, `centroid` and `langevin` reduce the equations of all the fish to one for
    their mean velocity; `fokker_planck`, `onset` and `spectra` follow from that equation; and
    `exact`, `finite_n` and `growth` do without its approximation. An `SDE` has the steps `calculus`
    and `fokker_planck`. If it does not depend on time it has `fixed_points` too and, in one noisy
    variable, `stationary`. `Particles` that all interact have `mean_field`, the nonlinear
    Fokker-Planck equation; `self_consistency`; and, where they have a closed form, the `threshold`
    and the `langevin` equation of the order. Only the steps that apply to the model are listed.

    Args:
        model: A `Niwa` or a `Langevin`, with any thrust; a `School` that has a theory, whose
            results are given in its own parameter names; an `SDE`; or `Particles`.

    Returns:
        A mapping from the name of each step to the step, which in turn maps the name of each result
        to its expression. Its `symbols` are those that the results are written in, and `text()`,
        `markdown()`, `latex()` and `html()` write it out. A school's main results are also shown
        for the model's own dimension.

    Raises:
        InputError: If no theory applies to the model. The message says why.

    Examples:
        >>> import langevin_school as ls
        >>> steps = ls.derive(ls.Niwa())
        >>> list(steps["langevin"])
        ['spread', 'drift', 'diffusion', 'growth_rate', 'critical_noise', 'group_speed']
        >>> steps["langevin"]["critical_noise"].subs(steps.symbols["dim"], 3)
        J/(5*beta)
    """
    if not isinstance(model, Model):
        raise InputError(f"derive needs a model, not {checks.shown(model)}")
    if isinstance(model, SDE) and model.phase_space:
        return _of_equations(model.parameters, model)
    if isinstance(model, EquationModel):
        return _of_one_particle(model)
    if isinstance(model, ThrustModel):
        return Derivation(model.law, model.dim, _grouping_of(model))
    return _of_school(model, model.parameters)


def derive_named(name: str, parameters: Parameters) -> Steps:
    """Derive a model by name. Its formulas' parameters need no values, since they stay symbols."""
    if name == School.name:
        lacking_values = set(School.accepted(parameters)) - {*parameters, *School.declared()}
        if lacking_values:
            return _without_values(parameters)
    if name == Particles.name:
        return derive(_with_any_values(Particles, parameters))
    if name == SDE.name and SDE.read(parameters)[0].beyond_diffusion(parameters.get("angles")):
        return derive(_with_any_values(SDE, parameters))
    if name == SDE.name:
        accepted = SDE.accepted(parameters)
        for given in parameters:
            checks.choice("sde parameter", given, accepted)
        has_values = set(accepted) <= {*parameters, *SDE.declared()}
        return derive(SDE(**parameters)) if has_values else _of_equations(parameters)
    has_law = "thrust" in parameters and issubclass(model_class(name), ThrustModel)
    law = read_law(formula_text(parameters["thrust"], "thrust")) if has_law else None
    if law is None or set(law.names) <= {"kappa", "beta", *parameters}:
        return derive(build(name, parameters))
    others = {key: value for key, value in parameters.items() if key not in ("thrust", *law.names)}
    model = build(name, others)
    assert isinstance(model, ThrustModel)
    return Derivation(law, model.dim, _grouping_of(model))

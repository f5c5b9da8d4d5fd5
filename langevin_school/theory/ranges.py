"""Warnings for parameters that leave a theory's range."""

from collections.abc import Iterator

from langevin_school.models.niwa.model import Niwa
from langevin_school.models.niwa.thrust_model import ThrustModel
from langevin_school.theory.family import Table

WEAK_THRUST = 0.125  # kappa/J at which the closure's critical noise is 5% off in three dimensions
MANY_FISH = 100  # what "N >> 1" is taken to mean
_WEAK = "closure and fokker_planck assume a weak thrust"


def is_in_niwas_range(model: ThrustModel, n: int) -> bool:
    """Whether Niwa's paper covers this school: his thrust, weak, on many identical fish in 3D."""
    if isinstance(model, Niwa) and not model.is_uniform:
        return False
    is_weak = model.law.is_niwa and model.kappa <= WEAK_THRUST * model.coupling
    return is_weak and model.dim == 3 and n >= MANY_FISH


def _strength(model: ThrustModel) -> float:
    """The thrust's rate over the alignment's. For Niwa's law it is kappa/J."""
    return abs(float(model.force.slope(model.force.cruising_speed))) / (2 * model.coupling)


def has_strong_thrust(model: ThrustModel) -> bool:
    """Whether the thrust of some fish that align is too strong for the closure."""
    return model.has_fish and model.coupling > 0 and _strength(model) > WEAK_THRUST


def finite_size_warnings(
    table: Table, n: int, speed: float, infinite: str, finite: str
) -> Iterator[str]:
    """A warning if the theory `infinite` is far from `finite`. `speed` is a typical speed."""
    limit, actual = (table.get("group_speed_sq", {}).get(each, 0.0) for each in (infinite, finite))
    scale = limit or speed**2
    if actual and scale and abs(actual - limit) > 0.1 * scale:
        yield (
            f"{infinite} is the limit of many fish, and at N = {n} <V^2> is {actual:.3g}, "
            f"not {limit:.3g}: use {finite}"
        )


def warnings_for(
    model: ThrustModel, n: int, table: Table, in_niwas_names: bool, has_free_energy: bool
) -> Iterator[str]:
    """One line for each assumption that does not hold. Only Niwa's own model has a kappa."""

    def entry(quantity: str, theory: str) -> float:
        return table.get(quantity, {}).get(theory, 0.0)

    if isinstance(model, Niwa) and model.coupling:
        if has_strong_thrust(model):
            name = "the thrust's rate over J" if in_niwas_names else "its rate over the alignment's"
            name = "kappa/J" if in_niwas_names and model.law.is_niwa else name
            yield f"{_WEAK}, but {name} is {_strength(model):.3g}"
        elif model.noise and entry("relaxation_rate", "closure") > 0.25 * model.coupling:
            yield f"{_WEAK}, but at this noise V relaxes at over 1/4 of the alignment's rate"
        if model.is_held_together:
            yield "the closure ignores the grouping force, which matters unless the thrust is weak"
        if not model.is_uniform:
            yield "closure and fokker_planck assume identical fish that all align equally"
    for infinite, finite in (("mean_field", "finite_n"), ("closure", "fokker_planck")):
        yield from finite_size_warnings(table, n, model.force.cruising_speed, infinite, finite)
    if "stable_speed_2" in table:
        chosen = "that of the lowest free energy" if has_free_energy else "the fastest"
        yield (
            f"several states are stable: group_speed is {chosen}, but a large school stays in the "
            "state nearest its start"
        )
    if frequency := entry("oscillation_frequency", "mean_field"):
        yield (
            f"the leading mode of V oscillates, at the angular frequency {frequency:.3g}: its rate "
            "is that of the envelope, and its spectrum is not a single Lorentzian"
        )

"""Warnings for parameters that leave a theory's range."""

from collections.abc import Iterator, Mapping

from langevin_school.models.niwa import Niwa
from langevin_school.models.thrust_model import ThrustModel

WEAK_THRUST = 0.125  # kappa/J at which the closure's critical noise is 5% off in three dimensions
MANY_FISH = 100  # what "N >> 1" is taken to mean
_WEAK = "closure and fokker_planck assume a weak thrust (eq. 30)"


def is_niwas_own(model: ThrustModel, n: int) -> bool:
    """Whether the paper speaks of this school: his thrust, weak, on many identical fish in 3D."""
    if isinstance(model, Niwa) and not model.is_uniform:
        return False
    is_weak = model.law.is_niwa and model.kappa <= WEAK_THRUST * model.coupling
    return is_weak and model.dim == 3 and n >= MANY_FISH


def warnings_for(
    model: ThrustModel, n: int, table: Mapping[str, Mapping[str, float]]
) -> Iterator[str]:
    """One line for each assumption that does not hold."""

    def entry(quantity: str, theory: str) -> float:
        return table.get(quantity, {}).get(theory, 0.0)

    if isinstance(model, Niwa) and model.coupling:
        # For Niwa's law this ratio is kappa/J.
        ratio = abs(float(model.force.slope(model.force.cruising_speed))) / (2 * model.coupling)
        if ratio > WEAK_THRUST:
            name = "kappa/J" if model.law.is_niwa else "the thrust's rate over J"
            yield f"{_WEAK}, but {name} is {ratio:.3g}"
        elif model.noise and entry("relaxation_rate", "closure") > 0.25 * model.coupling:
            yield f"{_WEAK}, but at this noise V relaxes at over J/4"
        if model.is_held_together:
            yield "the closure ignores the grouping force, which matters unless the thrust is weak"
        if not model.is_uniform:
            yield "closure and fokker_planck assume identical fish that all align equally"
    for infinite, finite in (("mean_field", "finite_n"), ("closure", "fokker_planck")):
        limit, actual = entry("group_speed_sq", infinite), entry("group_speed_sq", finite)
        scale = limit or model.force.cruising_speed**2
        if actual and scale and abs(actual - limit) > 0.1 * scale:
            yield (
                f"{infinite} is the limit of many fish, and at N = {n} <V^2> is {actual:.3g}, "
                f"not {limit:.3g}: use {finite}"
            )
    if 0 < entry("onset_time", "closure") * entry("growth_rate", "closure") < 1.5:
        yield f"eq. 41 assumes a long phase of linear growth, which N = {n} is too few for here"
    if "stable_speed_2" in table:
        yield (
            "several states are stable: group_speed is that of the lowest free energy, but a large "
            "school stays in the state nearest its start"
        )

"""How a model depends on its number of fish, for whatever sets several sizes side by side."""

from dataclasses import replace

import numpy as np

from langevin_school.core.space import Tank, read_sides, sides_as_parameter
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role
from langevin_school.models.base import Model
from langevin_school.models.continuous import ContinuousModel, system_of

MANY = 10**9  # fish, which stand for infinitely many
_FEW = 16  # particles, among which a formula is tried
_SOME = 1024  # a size at which to look at a system; its form is the same at all


def has_size(model: Model) -> bool:
    """Whether the number of fish means anything to it."""
    return model.checked_size(_SOME) == _SOME


def is_mean_field(model: Model) -> bool:
    """Whether each fish feels the others only through the school's means, in no set direction."""
    system = system_of(model, _SOME)
    if not (system and system.has_inertia) or isinstance(system.space, Tank):
        return False
    return not (system.drive or any(k.is_pairwise or k.role is Role.FIELD for k in system.terms))


def needs_no_pairs(model: Model) -> bool:
    """Whether its particles have no inertia, and feel one another only through a few totals."""
    system = system_of(model, _SOME)
    if system is None or system.has_inertia or system.local:
        return False
    return not any(map(system.sums_over_pairs, system.acting))


def enclosure_of(model: Model) -> str | None:
    """The name of the parameter that sets the size of its box or tank, if it has either."""
    if not model.is_discrete and model.parameters.get("tank") and model.has_fish:
        return "tank"
    return "box" if model.parameters.get("box") and model.space(_SOME).period else None


def at_same_density(model: Model, n: int, size: int) -> Model:
    """The model whose box or tank holds `size` fish as densely as this one's holds `n`."""
    name = enclosure_of(model)
    if name is None or size == n:
        return model
    factor, sides = (size / n) ** (1 / model.dim), read_sides(name, model.parameters[name])
    return model.replace(**{name: sides_as_parameter(tuple(factor * side for side in sides))})


def _rates_to_the_mean(system: System) -> tuple[float, float]:
    """The rate of alignment with the whole school, and the stiffness towards its centre."""
    return system.coupling, system.stiffness


def _grows_with_size(model: ContinuousModel) -> bool:
    """Whether what a particle feels changes if there are twice as many others, each as it was."""
    system = model.system(_SOME).sample(_FEW)
    if system.local or system.n == 1:
        return False
    now = Snapshot(model.pilot_starts(system, None)[0], 1.0, system.space)
    now = now.at(now.state.rows + np.random.default_rng(0).random(now.state.rows.shape))
    for term in (*system.terms, *system.noises, *(each.trigger for each in system.events)):
        doubled = term.among(replace(term.neighbourhood, weight=2 * term.neighbourhood.weight))
        if not np.allclose(now.evaluate(term), now.evaluate(doubled), equal_nan=True):
            return True
    return False


def why_sizes_differ(model: Model) -> str | None:
    """Why schools of different sizes are not the same school, made larger; or None if they are."""
    few, more = system_of(model, _SOME), system_of(model, 2 * _SOME)
    if not (few and more):
        return None
    if isinstance(model, ContinuousModel) and not few.has_inertia and _grows_with_size(model):
        return "a sum among all grows with N, so each size has its own transition: use mean(...)"
    rates = zip(_rates_to_the_mean(few), _rates_to_the_mean(more), strict=True)
    if any(abs(larger) > 1.5 * abs(smaller) for smaller, larger in rates):
        return (
            "with average=none a force among all fish grows with N, so each size has its own "
            "transition: use average=school"
        )
    for smaller, larger in zip(few.terms, more.terms, strict=True):
        around = smaller.neighbourhood
        # In open water a larger school is denser, which makes up for the division.
        keeps_its_neighbours = few.space.sides or around.is_topological
        if keeps_its_neighbours and larger.neighbourhood.weight < around.weight:
            mend = "average=neighbours or average=none" if around.is_local else "average=none"
            return (
                f"{smaller.name} is divided by the number of all fish, so at one density it fades "
                f"as the school grows: use {mend}"
            )
    return None


def note_on_rates(model: ContinuousModel, n: int) -> str | None:
    """What the limit of many fish means where the forces among all of them depend on N."""
    here = _rates_to_the_mean(model.system(n))
    if here == _rates_to_the_mean(model.system(2 * n)):
        return None
    names = ("the rate of alignment", "the stiffness towards the centre")
    listed = " and ".join(
        f"{name} is {rate:.6g}" for name, rate in zip(names, here, strict=True) if rate
    )
    return (
        f"with average={model.parameters['average']} the forces depend on N: at N = {n} "
        f"{listed}, and a limit of many fish is taken with that held fixed"
    )

"""Finding the scheme by which a model is stepped."""

from functools import lru_cache

from langevin_school.integrators.scheme import Scheme
from langevin_school.models.base import Model


def _scheme_class(family: str) -> type[Scheme]:
    """A family's scheme, imported when first needed so that an agent model loads no SymPy."""
    match family:
        case "school":
            from langevin_school.integrators.school import SchoolScheme

            return SchoolScheme
        case "langevin":
            from langevin_school.integrators.school import LangevinScheme

            return LangevinScheme
        case "sde":
            from langevin_school.integrators.sde import EquationScheme

            return EquationScheme
        case "compiled rule":
            from langevin_school.integrators.compiled_rule import CompiledRuleScheme

            return CompiledRuleScheme
        case "own rule":
            from langevin_school.integrators.own_rule import OwnRuleScheme

            return OwnRuleScheme
    raise KeyError(family)


@lru_cache(maxsize=256)
def scheme_for(model: Model, n: int) -> Scheme:
    """The scheme of the model's family. It is shared, so what it works out is worked out once."""
    return _scheme_class(model.family)(model, n)

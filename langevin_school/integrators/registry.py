"""Finding the scheme by which a model is stepped."""

from functools import lru_cache

from langevin_school.integrators.rules import CompiledRuleScheme, OwnRuleScheme
from langevin_school.integrators.scheme import Scheme
from langevin_school.models.agent_model import AgentModel
from langevin_school.models.base import Model


@lru_cache(maxsize=256)
def scheme_for(model: Model, n: int) -> Scheme:
    """The scheme of a rule or of a `System`. It is shared, so nothing is worked out twice."""
    if model.is_discrete:
        return (OwnRuleScheme if isinstance(model, AgentModel) else CompiledRuleScheme)(model, n)
    from langevin_school.integrators.system_scheme import SystemScheme  # which loads SymPy

    return SystemScheme(model, n)

"""Temporary."""

from types import SimpleNamespace
from typing import Any

from langevin_school.integrators.sde import visited_states


def trial_of(model: Any) -> Any:
    return SimpleNamespace(states=visited_states(model))

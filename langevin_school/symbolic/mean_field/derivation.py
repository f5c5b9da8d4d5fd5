"""The steps that apply to one particle's equations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from langevin_school.equations.operators import TIME
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.mean_field.equation import fokker_planck, self_consistency
from langevin_school.symbolic.mean_field.harmonics import Harmonics
from langevin_school.symbolic.mean_field.mirror import Diffusing, Flipping
from langevin_school.symbolic.mean_field.near_threshold import langevin_step, threshold_step
from langevin_school.symbolic.mean_field.particle import OneParticle
from langevin_school.symbolic.solving import NoClosedFormError
from langevin_school.symbolic.step import Step


@dataclass(frozen=True, eq=False, repr=False)
class MeanFieldDerivation(Steps):
    """The derivation for `Particles`, or for an `SDE` that has jumps or angles."""

    _title = "From single particles to their mean field"

    _particle: OneParticle
    _uses_time: bool

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbol of each variable, parameter and field, and of `n` and the time `t`."""
        particle = self._particle
        return {"t": TIME} | {k.name: k for k in particle.fields} | dict(particle.symbols)

    @cached_property
    def _makers(self) -> dict[str, Callable[[], Step]]:
        particle = self._particle
        names = (
            ("mean_field", "self_consistency")
            if particle.is_collective
            else ("fokker_planck", "stationary")
        )
        steps: dict[str, Step | None] = {names[0]: fokker_planck(particle)}
        if not self._uses_time:
            steps[names[1]] = self_consistency(particle)
            for method in (Harmonics, Diffusing, Flipping):
                with suppress(NoClosedFormError):
                    near = method(particle)
                    steps["threshold"] = threshold_step(particle, near.threshold())
                    steps["langevin"] = langevin_step(particle, near.amplitude())
        return {name: (lambda step=step: step) for name, step in steps.items() if step is not None}  # type: ignore[misc]

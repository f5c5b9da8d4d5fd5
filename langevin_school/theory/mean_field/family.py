"""What the mean field predicts for `Particles` that all interact."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Self

from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.models.particles import Particles
from langevin_school.theory.convergence import ACCURACY
from langevin_school.theory.family import Table
from langevin_school.theory.mean_field import curves
from langevin_school.theory.mean_field.solved import THEORY, Solved

_SMALL = 0.01  # of the order's scale squared, beyond which its variance is no small fluctuation

Compute = Callable[[Solved], float | None]


class ParticleTheories(Solved):
    """The table of the mean field, with its notes and its curves."""

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        if not isinstance(model, Particles):
            raise NotApplicableError("")
        if model.is_noiseless:
            raise NotApplicableError("the mean field needs a noise or random events, and has none")
        found = cls(model, n)
        if found.particle.uses_time:
            raise NotApplicableError(
                "equations that use the time t have no steady state, but `fokker_planck` follows "
                "their distribution in time"
            )
        found.particle.check_its_formulas()
        return found

    @classmethod
    def of(cls, model: Model, n: int) -> Self:
        """The same as `about`, with a reason for any model."""
        if not isinstance(model, Particles):
            raise NotApplicableError(f"it needs Particles, not the {model.name} model")
        return cls.about(model, n)

    @property
    def quantities(self) -> Mapping[str, Mapping[str, Compute]]:
        own, found = Solved, dict[str, Compute]()
        if self.vary:
            found[self.vary.critical] = own.critical
            for kind in ("spinodal_disordered", "spinodal_ordered"):
                found[kind] = partial(own.spinodal, kind=kind)
        found |= {name: partial(own.observable, name=name) for name in self.observables}
        found |= {"rotation_rate": own.rotation_rate, "growth_rate": own.growth_rate}
        if self.solution.cycle:
            found["oscillation_period"] = lambda each: each.cycle.period
        elif self.solution.stable:
            found |= {"onset_time": own.onset_time, "order_variance": own.order_variance}
            found |= {"relaxation_rate": own.relaxation_rate}
            found |= {f"spectrum_{k}": partial(own.frequency_of, kind=k) for k in ("knee", "peak")}
            found["spectral_exponent"] = own.spectral_exponent
        return {quantity: {THEORY: compute} for quantity, compute in found.items()}

    def listing(self) -> list[str]:
        lines = []
        for each in self.branches(THEORY) if self.solution.states else ():
            words = (
                "stable" if each.stable else f"unstable, growing at the rate {each.growth_rate:.4g}"
            )
            moving = f", moving at the rate {abs(each.rotation_rate):.4g}" * bool(
                each.rotation_rate
            )
            lines.append(f"state with {self.order} = {each.order:.4g}{moving}: {words}")
            if math.isnan(each.order):
                lines[-1] = "one more state was seen, which does not converge on finer grids"
        return lines

    def notes(self, table: Table) -> Iterator[str]:
        if table:
            yield (
                f"the observables are those of infinitely many particles; they come from a grid, "
                f"and may err by up to {100 * ACCURACY:g}%"
            )
        if self.solution.cycle:
            yield "no state is steady: the observables are means over one period of an oscillation"
        if self.solution.stable and (signs := sorted(self.chosen.either_sign & table.keys())):
            yield f"its mirror image is as stable, and has the other sign of {', '.join(signs)}"
        if self.solution.states and self.solution.missing:
            yield f"a state is not listed: {self.solution.missing}"
        if left_out := self.particle.left_out:
            yield f"the solution does not depend on {' or '.join(left_out)}, which is left out"
        if self.solution.states and self.particle.depends_on_n:
            yield f"a sum depends on N, and the limit is taken with it held as at N = {self.n}"
        if not self.vary and self.particle.formulas.is_collective and table:
            yield "for a transition, name the parameter in which to look: --vary NAME"
        elif self.changes:
            low, high = self.solution.searched
            yield f"transitions were sought from {low:.3g} to {high:.3g}"

    def warnings(self, table: Table) -> Iterator[str]:
        if len(self.solution.stable) > 1:
            yield (
                "several states are stable: the table describes the most ordered, but a large "
                "group stays in the state nearest its start"
            )
        if variance := table.get("order_variance", {}).get(THEORY):
            state = self.chosen.state
            scale = state.order or state.measures[self.order].scale(state.masses)
            if variance > _SMALL * scale**2 * (1 if state.order else 4):
                yield (
                    f"mean_field is the limit of many particles, and at N = {self.n} {self.order} "
                    f"fluctuates by about {variance**0.5:.2g}"
                )

    def _curves(self) -> Variables:
        return curves.all_of(self)

    curve_methods = (_curves,)

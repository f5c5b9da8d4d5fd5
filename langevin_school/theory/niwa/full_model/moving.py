"""One fish in a school that moves, expanded about the direction of V."""

from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.galerkin import Galerkin, Linearised, Means
from langevin_school.theory.niwa.full_model.polynomials import Shape


class Moving:
    """At a positive speed."""

    def __init__(self, fish: Fish, speed: float) -> None:
        self.solution = Galerkin(fish, speed, Shape(True, fish.dim - 1), fish.degree)
        self._force = self.solution.thrust * (speed + self.solution.velocity.nodes.along)

    def means(self) -> Means:
        return self.solution.summary(self.solution.over_velocities(self._force))

    def linearised(self) -> Linearised:
        solution = self.solution
        place, velocity, means = solution.place, solution.velocity, solution.means
        (z, u, _), width = solution.products.whole, solution.widths[0]
        return Linearised(
            solution.factors,
            by_u=(means @ velocity.along(velocity.slope).T)[z, u],
            by_z=(place.along(place.slope) @ means)[z, u] / width,
            with_u=(means @ velocity.along(velocity.product))[z, u],
            with_z=(width * place.along(place.product) @ means - solution.centre * means)[z, u],
            force=velocity.coefficients(self._force)[u] * (z == 0),
            u_sq=solution.over_velocities(velocity.nodes.along**2),
            z_sq=float(solution.place_moments(2)[0]),
        )

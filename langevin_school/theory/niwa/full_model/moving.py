"""One fish in a school that moves, expanded about the direction of V."""

from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.galerkin import Galerkin, Linearised, Means
from langevin_school.theory.niwa.full_model.polynomials import Shape


class Moving:
    """The Galerkin solution for one fish in a school with a positive speed."""

    def __init__(self, fish: Fish, speed: float) -> None:
        self.solution = Galerkin(fish, speed, Shape(True, fish.dim - 1), fish.degree)
        self._force = self.solution.thrust * (speed + self.solution.velocity.nodes.along)

    def means(self) -> Means:
        return self.solution.summary(self.solution.over_velocities(self._force))

    @property
    def linearised(self) -> Linearised:
        solution = self.solution
        in_z, velocity, means = solution.position, solution.velocity, solution.means
        (z, u, _), width = solution.products.whole, solution.widths[0]
        return Linearised(
            solution.factors,
            grad_u=(means @ velocity.along(velocity.slope).T)[z, u],
            grad_z=(in_z.along(in_z.slope) @ means)[z, u] / width,
            cov_u=(means @ velocity.along(velocity.product))[z, u],
            cov_z=(width * in_z.along(in_z.product) @ means - solution.centre * means)[z, u],
            force=velocity.coefficients(self._force)[u] * (z == 0),
            u_sq=solution.over_velocities(velocity.nodes.along**2),
            z_sq=float(solution.position_moments(2)[0]),
        )

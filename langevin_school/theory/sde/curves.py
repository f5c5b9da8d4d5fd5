"""The curves of an `SDE`: its stationary density, its spectra, and its linear responses."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.sde.isotropic import Isotropic
from langevin_school.theory.sde.linear import Linear
from langevin_school.theory.sde.on_grid import OnGrid
from langevin_school.theory.sde.solved import Solved
from langevin_school.theory.solver.axis import Circle, Levels
from langevin_school.theory.solver.generator import Generator
from langevin_school.theory.solver.line import Line
from langevin_school.theory.solver.modes import LinearEquation

_POINTS = 400
CURVE_ACCURACY = 0.01  # of a density on a grid and of a spectrum, as a share of the peak
_ONLY_GAUSSIAN = "in three or more variables it is known only if it is Gaussian"


def _normal(x: Array, mean: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((x - mean) / width) ** 2) / (width * np.sqrt(2 * np.pi)))


def _on_a_line(solved: Solved) -> Variables:
    """The density in one variable, at the middles of equal cells: at a wall it may be infinite."""
    line = solved.line
    x = np.linspace(*line.extent(), 2 * _POINTS + 1)[1::2]
    density = solved.checked(lambda each: each.line.density(x))
    return {line.name: x, "stationary_density": (line.name, density)}


def _gaussian(linear: Linear, names: tuple[str, ...]) -> Variables:
    """The Gaussian marginal density of each variable."""
    found: Variables = {}
    widths = np.sqrt(np.abs(np.diag(linear.covariance)))
    for name, mean, width in zip(names, linear.mean, widths, strict=True):
        if width > 0:
            found[name] = mean + width * np.linspace(-5, 5, _POINTS)
            found[f"stationary_density_{name}"] = (name, _normal(found[name], mean, width))
    return found


def _on_a_grid(solved: Solved) -> Variables:
    names, places = solved.space.variables, solved.grid.grid.places_to_show(solved.grid.masses)

    def density(each: Solved) -> Array:
        return each.grid.grid.density(each.grid.masses, places)

    joint = solved.checked(density, accuracy=CURVE_ACCURACY)
    axes = zip(names, solved.grid.grid.axes, places, strict=True)
    found: Variables = {k: (k, y, {"is_discrete": int(isinstance(a, Levels))}) for k, a, y in axes}
    return found | {"stationary_density": (names, joint)}


def marginal(solved: Solved, axis: int, values: Array) -> Array:
    """The stationary density of one variable."""
    solver = solved.solver
    if isinstance(solver, Line):
        return np.asarray(solved.checked(lambda each: each.line.density(values)))
    if isinstance(solver, Linear) and solver.is_gaussian and solver.covariance[axis, axis] > 0:
        return _normal(values, solver.mean[axis], solver.covariance[axis, axis] ** 0.5)
    if solved.space.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)
    if isinstance(solved.grid.grid.axes[axis], Levels):
        raise NotApplicableError("the variable takes only some values")

    def density(each: Solved) -> Array:
        grid, masses = each.grid.grid, each.grid.masses
        return grid.alone(axis).density(grid.marginal(masses, axis), [values[is_inside]])

    low, high = solved.grid.grid.places_to_show(solved.grid.masses)[axis][[0, -1]]
    is_inside, found = (low <= values) & (values <= high), np.full(len(values), np.nan)
    if is_inside.any():
        found[is_inside] = solved.checked(density, accuracy=CURVE_ACCURACY)
    return found


def stationary_density(solved: Solved) -> Variables:
    solver, space = solved.solver, solved.space
    if isinstance(solver, Linear) and solver.is_gaussian:
        return _gaussian(solver, space.variables)
    if isinstance(solver, Line | Isotropic):
        return _on_a_line(solved)
    if space.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)
    return _on_a_grid(solved)


def _linear_form(solved: Solved, axis: int) -> tuple[LinearEquation, Array, Array]:
    """A linear equation with the variable's correlations, the variable, and a force on it."""
    solver = solved.solver
    if isinstance(solver, Linear):
        unit = np.eye(solved.space.dim)[axis]
        return solver.equation, unit, unit
    solved.moment(axis, 2)  # which refuses if there is no variance
    if isinstance(solver, Isotropic):
        return solver.linear_form()
    generator: Generator = solver.generator
    values = generator.y[axis]
    along = solver.grid.axes[axis] if isinstance(solver, OnGrid) else None
    if isinstance(along, Circle):
        values = np.cos(values)
    basis, coordinates, equation = generator.modes(values[:, None], solved.resolution)
    slopes = np.zeros_like(basis) if isinstance(along, Levels) else generator.slope(basis, axis)
    return equation, coordinates[0], generator.masses @ slopes


def spectra(solved: Solved) -> Variables:
    """Each variable's spectrum and its response to a force on it; for an angle, its cosine's."""
    names = solved.space.variables
    if "frequency" in names:
        raise NotApplicableError("a variable has the name of their frequency")
    ranges = [
        form[0].band(form[1]) for form in (_linear_form(solved, k) for k in range(len(names)))
    ]
    frequency = np.unique(np.concatenate(ranges))
    found: Variables = {"frequency": frequency}
    for axis, name in enumerate(names):

        def curves(each: Solved, axis: int = axis) -> tuple[Array, Array]:
            equation, variable, force = _linear_form(each, axis)
            return equation.spectrum(variable, frequency), equation.transfer(
                variable, frequency
            ) @ force

        def numbers(both: tuple[Array, Array]) -> list[Array]:
            return [both[0], both[0] * frequency, both[1]]

        power, response = solved.checked(curves, numbers, CURVE_ACCURACY)
        found[f"spectrum_{name}"] = ("frequency", power)
        found[f"response_{name}"] = ("frequency", np.abs(response))
        found[f"phase_lag_{name}"] = ("frequency", -np.angle(response))
    return found

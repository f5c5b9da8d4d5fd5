"""The stationary distribution of an `SDE`, as a dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.stats import norm

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError, warn
from langevin_school.models.provenance import header
from langevin_school.theory.sde.axis import NODES
from langevin_school.theory.sde.family import EquationTheories
from langevin_school.theory.sde.isotropic import Isotropic
from langevin_school.theory.sde.line import Line
from langevin_school.theory.sde.linear import Linear

_POINTS = 400
_OF_A_DENSITY = 0.01  # the accuracy of one in two variables, as a share of its peak
_ONLY_GAUSSIAN = "in three or more variables it is known only if it is Gaussian"


def _line_of(theories: EquationTheories) -> Line:
    solver = theories.solver
    found = solver.length if isinstance(solver, Isotropic) else solver
    assert isinstance(found, Line)
    return found


def _on_a_line(theories: EquationTheories) -> Variables:
    """At the middles of equal cells, since the density may be infinite at a wall."""
    line = _line_of(theories)
    x = np.linspace(*line.extent(), 2 * _POINTS + 1)[1::2]
    density = theories.checked(lambda each: _line_of(each).density(x))
    return {line.name: x, "stationary_density": (line.name, density)}


def _gaussian(linear: Linear, names: tuple[str, ...]) -> Variables:
    """Each variable's own density."""
    found: Variables = {}
    widths = np.sqrt(np.abs(np.diag(linear.covariance)))
    for name, mean, width in zip(names, linear.mean, widths, strict=True):
        if width > 0:
            found[name] = mean + width * np.linspace(-5, 5, _POINTS)
            found[f"stationary_density_{name}"] = (name, norm.pdf(found[name], mean, width))
    return found


def _on_a_plane(theories: EquationTheories) -> Variables:
    names = theories.model.variables
    # The outermost nodes' weights are those of a rule of quadrature, and belong to no one cell.
    grid = [replace(axis, count=NODES).nodes[3:-3] for axis in theories.plane.axes]

    def density(each: EquationTheories) -> Array:
        nodes = (axis.nodes[2:-2] for axis in each.plane.axes)
        inner = each.plane.density()[2:-2, 2:-2]
        return np.maximum(RectBivariateSpline(*nodes, inner)(*grid), 0)

    joint = theories.checked(density, accuracy=_OF_A_DENSITY)
    return dict(zip(names, grid, strict=True)) | {"stationary_density": (names, joint)}


def marginal(theories: EquationTheories, axis: int, values: Array) -> Array:
    """The stationary density of one variable."""
    solver = theories.solver
    if isinstance(solver, Line):
        return np.asarray(theories.checked(lambda each: _line_of(each).density(values)))
    if isinstance(solver, Linear) and solver.is_gaussian and solver.covariance[axis, axis] > 0:
        return np.asarray(norm.pdf(values, solver.mean[axis], solver.covariance[axis, axis] ** 0.5))
    if theories.model.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)

    def density(each: EquationTheories) -> Array:
        nodes = each.plane.axes[axis].nodes
        masses = each.plane.masses.reshape(each.plane.shape).sum(axis=1 - axis)
        curve = CubicSpline(nodes[3:-3], (masses / np.gradient(nodes))[3:-3])
        return np.asarray(curve(values[is_inside]))

    low, high = replace(theories.plane.axes[axis], count=NODES).nodes[[6, -7]]
    is_inside, found = (low <= values) & (values <= high), np.full(len(values), np.nan)
    if is_inside.any():
        found[is_inside] = np.maximum(theories.checked(density, accuracy=_OF_A_DENSITY), 0)
    return found


def _stationary(theories: EquationTheories) -> Variables:
    solver, model = theories.solver, theories.model
    if isinstance(solver, Linear) and solver.is_gaussian:
        return _gaussian(solver, model.variables)
    if isinstance(solver, Line | Isotropic):
        return _on_a_line(theories)
    if model.dim > 2:
        raise NotApplicableError(_ONLY_GAUSSIAN)
    return _on_a_plane(theories)


def curves(theories: EquationTheories) -> xr.Dataset:
    try:
        variables = _stationary(theories)
    except NotApplicableError as reason:
        variables = {}
        warn(f"the stationary density is left out: {reason}")
    return xr.Dataset(variables, attrs=header("curves", theories.model))

"""The stationary distribution of an `SDE`, as a dataset."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline
from scipy.stats import norm

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError, warn
from langevin_school.models.provenance import header
from langevin_school.theory.sde.family import EquationTheories
from langevin_school.theory.sde.isotropic import Isotropic
from langevin_school.theory.sde.line import Line
from langevin_school.theory.sde.linear import Linear

_POINTS = 400


def _line_of(theories: EquationTheories) -> Line:
    solver = theories.solver
    found = solver.length if isinstance(solver, Isotropic) else solver
    assert isinstance(found, Line)
    return found


def _on_a_line(theories: EquationTheories) -> dict[str, Any]:
    """At the middles of equal cells, since the density may be infinite at a wall."""
    line = _line_of(theories)
    x = np.linspace(*line.extent(), 2 * _POINTS + 1)[1::2]
    density = theories.checked(lambda each: _line_of(each).density(x))
    return {line.name: x, "stationary_density": (line.name, density)}


def _gaussian(linear: Linear, names: tuple[str, ...]) -> dict[str, Any]:
    """Each variable's own density."""
    found: dict[str, Any] = {}
    widths = np.sqrt(np.abs(np.diag(linear.covariance)))
    for name, mean, width in zip(names, linear.mean, widths, strict=True):
        if width > 0:
            found[name] = mean + width * np.linspace(-5, 5, _POINTS)
            found[f"stationary_density_{name}"] = (name, norm.pdf(found[name], mean, width))
    return found


def _on_a_plane(theories: EquationTheories) -> dict[str, Any]:
    names = theories.model.variables
    # An outermost node's probability belongs to no one cell, so those are left out.
    grid = [axis.nodes[2:-2] for axis in theories.plane.axes]

    def density(each: EquationTheories) -> Array:
        nodes = (axis.nodes for axis in each.plane.axes)
        return np.maximum(RectBivariateSpline(*nodes, each.plane.density())(*grid), 0)

    joint = theories.checked(density, lambda found: [found + 9 * found.max()])  # to 1% of its peak
    return dict(zip(names, grid, strict=True)) | {"stationary_density": (names, joint)}


def _stationary(theories: EquationTheories) -> dict[str, Any]:
    solver, model = theories.solver, theories.model
    if isinstance(solver, Linear) and solver.is_gaussian:
        return _gaussian(solver, model.variables)
    if isinstance(solver, Line | Isotropic):
        return _on_a_line(theories)
    if model.dim > 2:
        raise NotApplicableError("in three or more variables it is known only if it is Gaussian")
    return _on_a_plane(theories)


def curves(theories: EquationTheories) -> xr.Dataset:
    try:
        variables = _stationary(theories)
    except NotApplicableError as reason:
        variables = {}
        warn(f"the stationary density is left out: {reason}")
    return xr.Dataset(variables, attrs=header("curves", theories.model))

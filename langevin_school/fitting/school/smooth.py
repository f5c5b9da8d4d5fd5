"""Fitting splines for the thrust, pair force, alignment, wall and noise, with no formula given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.motion import in_units
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.data import FitData
from langevin_school.fitting.school.estimating import WORK, check_sampling, equations_at
from langevin_school.fitting.school.family import ModelFamily, Solution
from langevin_school.fitting.school.penalised import Penalised
from langevin_school.fitting.school.regression import SchoolRegression
from langevin_school.fitting.school.splines import Spline
from langevin_school.fitting.school.unknowns import NOISES, Unknowns
from langevin_school.fitting.solving import EstimatingEquations, Values, submatrix
from langevin_school.fitting.tables import Details, estimate_row
from langevin_school.models.school import School
from langevin_school.observables.labels import axis_label, with_unit
from langevin_school.stats.blocks import Band, Blocks

_NEIGHBOURS = 20  # that a fish has within the reach, on average
_LEAST_DRAG = 1e-3  # in each frame, beyond the fastest fish, so that the speed is confined
_LEAST_NOISE = 0.01  # of its greatest strength, where the curve would fall below that
_UNITS = {"s": "length/time", "r": "length"}  # of a curve's variable


class _Labels(NamedTuple):
    """What a figure calls a curve and its variable; and the curve's unit."""

    name: str
    variable: str
    unit: str


_LABELS = {
    "thrust": _Labels("thrust", "speed s", "1/time"),
    "pair": _Labels("pair force", "distance r", "length/time^2"),
    "align": _Labels("alignment", "distance r", "1/time"),
    "wall": _Labels("push of the wall", "distance to the wall r", "length/time^2"),
    "noise": _Labels("noise", "speed s", "length^2/time^3"),
    "noise_along": _Labels("noise along the heading", "speed s", "length^2/time^3"),
}


def _reach(data: FitData, given: float | None) -> float | None:
    """The range of the forces; by default None in a small school, where all feel one another."""
    if given is None and data.n <= _NEIGHBOURS + 1:
        return None
    if given:
        return given
    usual = float(np.quantile(data.distances, min(_NEIGHBOURS / (data.n - 1), 1)))
    longest = 0.498 * data.recording.box or np.inf  # under half the box, even once it is rounded
    return float(f"{min(usual, longest):.3g}")


def _splines(data: FitData, reach: float | None) -> list[Spline]:
    recording, space = data.recording, data.space
    x, v = recording.sampled_fish(every=1)
    speeds = np.linalg.norm(v, axis=1)
    if not (speeds > 0).any():
        raise InputError("the fish do not move")
    speeds = speeds[speeds > 0]
    close, far = np.quantile(data.distances, [0.3 / (data.n - 1), 0.99])
    found = [
        Spline.of_speed("thrust", speeds),
        Spline.of_distance("pair", close, reach or far, 7, fades=bool(reach)),
        Spline.of_distance("align", 1.5 * close, reach or far, 5, fades=bool(reach)),
    ]
    if data.space.tank:
        near_wall = float(np.quantile(space.clearance(x.T), 0.1))
        last = 0.49 * min(space.sides)
        found.append(Spline.of_distance("wall", max(near_wall, last / 30), last, 6, fades=True))
    return found + [Spline.of_speed(what, speeds) for what in NOISES[: min(recording.dim, 2)]]


def _penalised(
    equations: EstimatingEquations, splines: Sequence[Spline], others: Values, dt: float
) -> Penalised:
    """The penalised regression for these curves, with the `others` fixed at their new values."""
    names = [name for each in splines for name in each.names]
    places, sums = [equations.names.index(name) for name in names], equations.blocks.sums
    # The equations are linear, so their sums can be moved to where all these coefficients are 0.
    wanted = {**equations.values, **others, **dict.fromkeys(names, 0.0)}
    shift = np.array([wanted[name] - value for name, value in equations.values.items()])
    own = {key: submatrix(sums[key], places) for key in ("zx", "zz")}
    own["zr"] = (sums["zr"] - sums["zx"] @ shift)[:, places]
    roughness, highest = [], np.full(len(names), np.inf)
    for spline in splines:
        # Its roughness gets columns of zeros for the other curves' coefficients.
        first = names.index(spline.names[0])
        after = len(names) - first - len(spline.names)
        roughness.append(np.pad(spline.roughness, ((0, 0), (first, after))))
        if spline.what == "thrust":  # beyond the fastest fish it must be a drag that does not wane
            highest[first : first + 2] = -_LEAST_DRAG / dt, 0.0
    return Penalised(Blocks(own), roughness, highest)


@dataclass(frozen=True)
class _Curve:
    spline: Spline
    coefficients: Array
    covariance: Array
    dof: int

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.spline.names, self.coefficients.tolist(), strict=True))

    @property
    def estimates(self) -> dict[str, Estimate]:
        band = Band(self.coefficients, np.sqrt(np.diag(self.covariance)), self.dof)
        return dict(zip(self.spline.names, band.estimates(), strict=True))

    def at(self, x: Array) -> Band:
        basis = self.spline.basis(x)
        # At each point x, a sum over all the pairs of coefficients i and j.
        variance = np.einsum("xi,ij,xj->x", basis, self.covariance, basis)
        return Band(basis @ self.coefficients, np.sqrt(variance), self.dof)

    @property
    def grid(self) -> Array:
        return np.linspace(0, self.spline.knots[-1], 150)


def _curves(equations: EstimatingEquations, splines: Sequence[Spline], dt: float) -> list[_Curve]:
    """Solve for the curves: the forces first, since the noise is what they leave."""
    found: list[_Curve] = []
    for is_noise in (False, True):
        chosen = [each for each in splines if (each.what in NOISES) == is_noise]
        solved, first = _penalised(equations, chosen, _values(found), dt), 0
        for spline in chosen:
            own = slice(first, first + len(spline.names))
            first = own.stop
            coefficients = solved.coefficients[own]
            of_frames = np.outer(coefficients, coefficients) * (equations.bias / 2) ** 2
            covariance = solved.covariance[own, own] + of_frames
            found.append(_Curve(spline, coefficients, covariance, len(equations.blocks) - 1))
    return found


def _values(curves: Sequence[_Curve]) -> dict[str, float]:
    return {name: value for each in curves for name, value in each.values.items()}


def _model(parameters: Parameters, curves: Sequence[_Curve]) -> School:
    floored: Parameters = {}
    for curve in (each for each in curves if each.spline.what in NOISES):
        least = _LEAST_NOISE * curve.at(curve.grid).value.max()
        what = curve.spline.what
        floored |= {
            what: f"max(least_{what}, {curve.spline.formula})",
            f"least_{what}": max(least, 0),
        }
    fitted: Parameters = parameters | floored | _values(curves)
    return School(**fitted)


def _chart(curve: _Curve, least: float, units: Mapping[str, str]) -> Chart:
    what, band = curve.spline.what, curve.at(curve.grid)
    words = _LABELS[what]
    y, low, high = (np.maximum(band.value + side * band.half_width(), least) for side in (0, -1, 1))
    traces = [Trace("ribbon", "", curve.grid, y, low, high), Trace("y", "", y=[0.0])]
    xlabel = with_unit(words.variable, in_units(_UNITS[curve.spline.variable], units))
    ylabel = axis_label(what, in_units(words.unit, units), model="school")
    return Chart(f"The fitted {words.name}", xlabel, ylabel, traces)


def _findings(curves: Sequence[_Curve], units: Mapping[str, str]) -> Findings:
    """A table and a figure of each curve."""
    tables, charts = {}, []
    for curve in curves:
        what, variable, knots = curve.spline.what, curve.spline.variable, curve.spline.knots
        # At the knots, but for the last, where a curve may be 0 by its form; and in the middles of
        # the first and the last interval.
        edges = (0, *knots)
        places = np.array([edges[1] / 2, *knots[:-1], (edges[-1] + edges[-2]) / 2])
        least = 0.0 if what in NOISES else -np.inf
        rows = zip(places, curve.at(places).estimates(), strict=True)
        tables[what] = {f"{variable} = {x:.4g}": estimate_row(e.within(least)) for x, e in rows}
        charts.append(_chart(curve, least, units))
    return Findings(cast(Details, tables), charts=charts)  # each table has its curve's name


class SmoothCurves(ModelFamily):
    """A school of splines, whose forces between fish are means over neighbours within `reach`."""

    name = "Smooth curves"
    splines: list[Spline]

    def __init__(self, reach: float | None, is_periodic: bool) -> None:
        self.reach = (
            reach if reach is None else checks.number("reach", reach, minimum=0, strict=True)
        )
        self.tank = None if is_periodic else "auto"

    def unknowns(self, data: FitData) -> Unknowns:
        reach = _reach(data, self.reach)
        self.splines = _splines(data, reach)
        formulas = {each.what: each.formula for each in self.splines}
        names = [name for each in self.splines for name in each.names]
        between = {"reach": reach, "average": "neighbours"}
        knots = {name: value for each in self.splines for name, value in each.knot_values.items()}
        parameters = data.parameters(**formulas, **between, **knots, **dict.fromkeys(names, 0.0))
        return Unknowns(parameters, names, data.n)

    def solved(self, regression: SchoolRegression, effort: float) -> Solution:
        """Solve the linear model twice. A short first pass finds a velocity's hidden variance."""
        values = regression.start
        for work in (WORK / 8, 2 * effort * WORK):
            data_pass = regression.plan(values, work)
            equations = equations_at(data_pass, values)
            curves = _curves(equations, self.splines, regression.dt)
            # This solves for the jitter too.
            values = equations.solved(fixed=_values(curves))
        check_sampling(regression, equations, is_piecewise=True)
        parameters = {name: each for curve in curves for name, each in curve.estimates.items()}
        build = partial(_model, dict(regression.unknowns.parameters), curves)
        return Solution(
            parameters, values, data_pass, build, _findings(curves, regression.data.units)
        )

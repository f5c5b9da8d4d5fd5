"""Fitting Niwa's model, and placing the fitted school on his phase diagram.

It is fitted in the form in which it is linear, since real fish may have any signs.
"""

import math
from functools import partial

import numpy as np

from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.data import FitData
from langevin_school.fitting.school.estimating import estimated
from langevin_school.fitting.school.family import ModelFamily, Solution
from langevin_school.fitting.school.regression import SchoolRegression
from langevin_school.fitting.school.unknowns import Unknowns
from langevin_school.fitting.solving import EstimatingEquations, Values
from langevin_school.fitting.tables import Phase
from langevin_school.models.base import Model
from langevin_school.models.niwa.model import Niwa
from langevin_school.theory import scan
from langevin_school.theory.names import NAMES

_FORMULAS = {"thrust": "kappa - drag*s^2", "align": "coupling", "pair": "omega_sq*r"}
_NOT_NEGATIVE = ("drag", "coupling", "omega_sq")
_LINEAR = ("kappa", *_NOT_NEGATIVE, "noise")
_THEORIES = ("closure", "mean_field")


def _root(square: Estimate) -> Estimate:
    """The root of an estimate that may be negative by chance. Near 0 its error is a difference."""
    value, low, high = (math.sqrt(max(each, 0)) for each in (square.value, square.low, square.high))
    error = (
        square.stderr / (2 * value)
        if low
        else math.sqrt(max(square.value, 0) + square.stderr) - value
    )
    return Estimate(value, error, low, high)


def _with_beta(values: Values) -> Values:
    return {**values, "beta": values["drag"] / values["kappa"]}


def _nearest_model(equations: EstimatingEquations, dim: int) -> Niwa:
    """The nearest valid model: refit without any force whose sign the model does not allow."""
    dropped: dict[str, float] = {}
    found = equations.solved()
    while wrong := [name for name in _NOT_NEGATIVE if name not in dropped and found[name] < 0]:
        dropped[wrong[0]] = 0.0
        found = equations.solved(dropped) | dropped
    kappa, drag, coupling, omega_sq, noise = (found[name] for name in _LINEAR)
    thrust: Parameters = {"thrust": "p - q*s**2", "p": kappa, "q": drag}
    if kappa > 0 and drag > 0:
        thrust = {"kappa": kappa, "beta": drag / kappa}
    return Niwa(dim=dim, coupling=coupling, omega=omega_sq**0.5, noise=noise, **thrust)


def _phase(model: Niwa) -> Findings:
    """Place the school on the phase diagram, by theories that leave the grouping force out."""
    ratio, noise = model.kappa / model.coupling, model.beta * model.noise / model.coupling
    ratios = np.append(np.geomspace(min(ratio / 3, 0.01), max(3 * ratio, 10), 25), ratio)
    rows, traces = {}, [Trace("points", "this school", [ratio], [noise])]
    for theory in _THEORIES:
        *edge, here = scan.curve(Niwa(dim=model.dim), 2, "kappa", ratios, "critical_noise", theory)
        phase = "ordered" if noise < here else "disordered"
        rows[theory] = Phase(noise_over_critical=noise / here, phase=phase)
        traces.append(line(f"{NAMES[theory]}: ordered below", ratios[:-1], edge))
    labels = "thrust over alignment κ/J", "scaled noise βε/J"
    chart = Chart("Phase diagram, with no grouping force", *labels, traces, "xy")
    return Findings({"phase": rows}, charts=[chart])


class NiwasModel(ModelFamily):
    name = "Niwa's model"
    hold_back = 0.0

    def unknowns(self, data: FitData) -> Unknowns:
        if data.space.sides:
            raise InputError("Niwa's model is for open water: for a tank or a box, give a --model")
        parameters = data.parameters(**_FORMULAS, **dict.fromkeys(_LINEAR, 0.0))
        return Unknowns(parameters, _LINEAR, data.n)

    def reported(self, unknowns: Unknowns) -> list[str]:
        return ["kappa", "beta", "coupling", "omega", "noise"]

    def solved(self, regression: SchoolRegression, effort: float) -> Solution:
        equations, data_pass = estimated(regression, effort)
        found = equations.estimates(_with_beta)
        # These three keep their signs: real fish may slow down, or turn away from their neighbours.
        parameters = {name: found[name] for name in ("kappa", "beta", "coupling")}
        parameters |= {"omega": _root(found["omega_sq"]), "noise": found["noise"].within(0)}
        meanings = {"drag": "kappa beta", "omega_sq": "omega^2"}
        problems = [
            f"{meanings.get(name, name)} is negative, which Niwa's model does not allow"
            for name in _LINEAR
            if found[name].value < -3 * found[name].stderr
        ]
        notes = []
        if found["kappa"].low < 0 < found["kappa"].high:
            notes.append("kappa cannot be told from 0, so beta, a ratio to it, is undetermined.")
        build = partial(_nearest_model, equations, regression.recording.dim)
        findings = Findings(problems=problems, notes=notes)
        return Solution(parameters, equations.solved(), data_pass, build, findings)

    def verdict_on(self, model: Model | None, is_good: bool) -> Findings:
        if not (isinstance(model, Niwa) and model.law.is_niwa and model.coupling):
            return Findings({"phase": {}})
        if is_good:
            return _phase(model)
        rows = {theory: Phase(noise_over_critical=None, phase=None) for theory in _THEORIES}
        return Findings({"phase": rows}, notes=["A model that does not fit is given no phase."])

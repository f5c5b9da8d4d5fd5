"""The noise at which order is lost, from the moment ratios of several school sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.models.sizes import MANY
from langevin_school.observables.labels import axis_label, parameter_label
from langevin_school.runs.budget import Budget
from langevin_school.stats.averages import average
from langevin_school.stats.means import jackknife_all
from langevin_school.theory.family import predictions
from langevin_school.theory.names import NAMES
from langevin_school.theory.registry import theories_for
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.mean_field import best_ladder, without_finite_size_shift
from langevin_school.transitions.moment_ratio import HALFWAY, moment_ratio
from langevin_school.transitions.ratio_crossing import by_crossing
from langevin_school.transitions.search import Crossing, locate
from langevin_school.verdicts.claim import Evidence, Tolerance, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement

LOCATED = Tolerance(
    0.03, "the theory is exact; 3% leaves room for the step and for a crossing of finite schools"
)
"""The tolerance of a critical noise that an exact theory predicts: 3% of the prediction."""


_BLOCKS = 12  # of each outside run, for the jackknife
_MOST_DOUBLINGS = 40  # or halvings of the noise, in the search for a range


def _traces(x: Array, ratios: Mapping[int, Sequence[Estimate]], critical: Estimate) -> list[Trace]:
    """The moment ratios of each size against x, and the interval in which they cross."""
    curves = [replace(points(f"N = {n}", x, row), joined=True) for n, row in ratios.items()]
    return [*curves, Trace("band", "measured crossing", x=[critical.low, critical.high])]


def _measurement(model: Model, parameter: str, found: Crossing, large_n: bool) -> Measurement:
    """The crossing of the sizes' moment ratios, charted. `large_n` is for a mean-field school."""
    shown = (
        without_finite_size_shift(found.ratios, found.values, found.critical.value)
        if large_n
        else found.ratios
    )
    ylabel = f"moment ratio of the {axis_label(model.order_parameter)}"
    if large_n:
        ylabel = "moment ratio ⟨V⁴⟩/⟨V²⟩², less its term in 1/√N"
    xlabel = parameter_label(parameter, model.name, model.parameters)
    traces = _traces(found.values, shown, found.critical)
    chart = Chart(model.describe(without=[parameter]), xlabel, ylabel, traces)
    return Measurement(found.critical, chart, found.doubt)


def _allows(model: Model, parameter: str, value: float) -> bool:
    try:
        model.replace(**{parameter: value})
    except InputError:
        return False
    return True


def _where_order_ends(model: Model, n: int, parameter: str, work: float, budget: Budget) -> float:
    """Find the noise at which order is lost, to a factor of about 2, by doubling or halving it."""

    def is_ordered(value: float) -> bool:
        there, name = model.replace(**{parameter: value}), model.order_parameter
        (series,) = budget.pilot(there, n, work, ["polarized"], observe=name).series
        return bool(np.mean(series**4) < HALFWAY * np.mean(series**2) ** 2)

    first = value = float(model.parameters[parameter]) or 1.0
    factor = 2.0 if is_ordered(value) else 0.5
    for _ in range(_MOST_DOUBLINGS):
        if not _allows(model, parameter, value * factor):
            factor **= 0.5  # it closes in on the end of what is allowed
        elif is_ordered(value * factor) != (factor > 1):
            return float(value * factor**0.5)
        else:
            value *= factor
    state = "ordered" if factor > 1 else "disordered"
    raise NotApplicableError(
        f"the school is {state} at every {parameter} from {first:.3g} to {value:.3g}"
    )


def critical_from_scratch(
    model: Model, ladder: Ladder, parameter: str, between: Sequence[float] | None, budget: Budget
) -> Measurement:
    """The value of a noise at which any school loses its order, found by `boundary`'s search.

    Unless `between` gives a range to search, pilot runs find one.
    """
    work, n = ladder.usual_work, ladder.sizes[-2]
    if between is None:
        small = ladder.at(model, n)
        pilots = partial(_where_order_ends, small, n, parameter, work / 200, budget.planning())
        near = budget.once(("range", model, n, parameter), pilots)
        tops = near * np.linspace(3, 1, 9)
        between = near / 3, float(next(top for top in tops if _allows(model, parameter, top)))
    found = locate(budget, model, parameter, between, ladder, work)
    measured = _measurement(model, parameter, found, large_n=ladder.is_mean_field)
    return (
        replace(measured, warning=None, unsound=found.doubt)
        if found.may_be_first_order
        else measured
    )


def _block_moments(series: Array, where: str) -> Array:
    """<m^2> and <m^4> in blocks of the records that are long enough to be independent."""
    if reasons := average(series**2, is_ours=False).reservations:
        raise NotApplicableError(f"at {where}, {reasons[0]}")
    blocks = np.array_split(series[np.isfinite(series)], _BLOCKS)
    return np.array([[np.mean(each**2), np.mean(each**4)] for each in blocks])


def critical_in(runs: Mapping[tuple[int, float], Array]) -> Measurement:
    """Locate the crossing of the moment ratios, from an order parameter's series by (n, noise)."""
    sizes, noises = (sorted({place[k] for place in runs}) for k in (0, 1))
    moments = [
        [_block_moments(runs[int(n), noise], f"n = {n} and noise = {noise:g}") for noise in noises]
        for n in sizes
    ]
    samples, places = np.array(moments).transpose(2, 0, 1, 3), np.array(noises)
    found = by_crossing(places, np.array(sizes, float), samples)
    if found is None or not places[0] < found.place.value < places[-1]:
        raise NotApplicableError(
            "the moment ratios of the three largest sizes do not cross clearly: give longer runs, "
            "at noises close to the transition on both sides"
        )
    ratios = {int(n): jackknife_all(moment_ratio, samples[:, k]) for k, n in enumerate(sizes)}
    # Where two phases coexist and alternate, the ratio exceeds the value that it has in disorder.
    *rising, last = ratios[max(ratios)]
    overshoots = any(r.value - last.value > 4 * np.hypot(r.stderr, last.stderr) for r in rising)
    doubt = "the moment ratio overshoots, so the transition may be of first order"
    chart = Chart("", "noise", "moment ratio ⟨m⁴⟩/⟨m²⟩²", _traces(places, ratios, found.place))
    return Measurement(found.place, chart, unsound=doubt if overshoots else None)


@seeded_as("crossing")
def crossing(
    model: InertialModel, low: float, high: float, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure the critical noise, at which order is lost in a continuous transition.

    Schools of three sizes are simulated near the transition. Their curves of the moment ratio
    `<V^4>/<V^2>^2` against the noise cross there, where V is the speed of a school's centre. To
    make an experiment for a `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: A school for which `predict` gives a `critical_noise`. Its own noise is ignored.
        low: The lowest noise at which to search. It must be greater than 0.
        high: The highest noise at which to search.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claims give it 8e8 or more.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on each theory that predicts a critical noise, under its name, such as
        "closure" or "mean_field". `LOCATED` is the tolerance for an exact theory.

    Raises:
        NotApplicableError: If the work is too little, or the curves do not cross.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> found = claims.crossing(ls.Niwa(kappa=1), 0.05, 0.8, 4e8, claims.Budget(seed=1))
        >>> round(found["closure"].predicted, 3), round(found["mean_field"].predicted, 3)
        (0.2, 0.243)
        >>> 0.23 < found["mean_field"].measured.value < 0.255
        True
    """
    found = locate(budget, model, "noise", (low, high), best_ladder(model), work)
    predicted = predictions(theories_for(model, MANY), "critical_noise")
    marks = {NAMES[theory]: noise for theory, noise in predicted.items()}
    measured = _measurement(model, "noise", found, large_n=True)
    return {theory: measured.beside(noise, marks) for theory, noise in predicted.items()}

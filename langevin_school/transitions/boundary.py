"""The adaptive search for a transition, at each value of other parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Attributes
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.models.sizes import enclosure_of, has_size, is_mean_field, why_sizes_differ
from langevin_school.runs.budget import Budget
from langevin_school.runs.executors.progress import local_threads, one_task, progress_bar
from langevin_school.runs.options import Over
from langevin_school.runs.plan import chosen_seed
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.transitions import hysteresis, mean_field
from langevin_school.transitions.axis import MeasuredMoments
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.search import Crossing, locate

_NUMBERS = ("critical", "stderr", "low", "high", "exponent", "drift")


class _Point(NamedTuple):
    """The result of the search at one point of the grid."""

    crossing: Crossing | None
    measured: MeasuredMoments
    loop: hysteresis.Hysteresis | None = None
    doubt: str = ""
    failure: str = ""


def _method(model: Model, ladder: Ladder) -> Attributes:
    """The attributes by which a result states how it was found."""
    if ladder.is_mean_field:
        assumptions = (
            "Every fish feels all others alike, so the moment ratio's shift in 1/sqrt(N) is "
            "removed and the value is that of infinitely many fish. That holds for a continuous "
            "transition."
        )
        return {"method": "mean field", "assumptions": assumptions}
    about: Attributes = {"method": "crossing"}
    space = "The density is the model's own." if model.space(2).sides else "The space is open."
    if enclosure := enclosure_of(model):
        space = (
            f"The {enclosure} is scaled to keep the density of {ladder.n} fish in the model's own."
        )
        about["n_at_given_density"] = ladder.n
    about["assumptions"] = (
        f"{space} The value is where the moment ratios of the two largest sizes cross, unless a "
        "doubt says otherwise. Its drift is the change from the sizes before, and the interval "
        "allows for the rest of it. Under forces of short range, far larger schools may form bands "
        "and order abruptly, at another value."
    )
    return about


def _checked_ends(model: Model, parameter: str, between: Any) -> list[float]:
    numbers = [name for name, value in model.parameters.items() if isinstance(value, float)]
    checks.choice("parameter to search in", parameter, numbers)
    if np.shape(between) != (2,):
        raise InputError("between must be two values, (low, high)")
    ends = sorted(checks.number(f"an end of the search in {parameter}", end) for end in between)
    if ends[0] == ends[1]:
        raise InputError(f"the two ends of the search in {parameter} must differ")
    return ends


def _chosen_ladder(
    grid: Grid, parameter: str, ends: list[float], n: int | None, sizes: Iterable[int] | str | None
) -> Ladder:
    """Choose the system sizes, which are the same for every point of the grid."""
    points = [grid.at(point)[0] for point in range(grid.size)]
    models = [each.replace(**{parameter: end}) for each in points for end in ends]
    if reason := next(filter(None, map(why_sizes_differ, models)), None):
        raise InputError(f"a search across sizes has no meaning here: {reason}")
    # At one end a force may vanish, and with it the only term that is not of the mean field.
    pairs = zip(models[::2], models[1::2], strict=True)
    if sizes is None and any(all(map(is_mean_field, pair)) for pair in pairs):
        checks.number(f"an end of the search in {parameter}", ends[0], minimum=0, strict=True)
        return Ladder(mean_field.SIZES, n=None)
    return Ladder.checked(models, n, sizes)


def _widened_to_hysteresis(
    crossing: Crossing, loop: hysteresis.Hysteresis, ends: list[float]
) -> Crossing:
    """Widen the interval to the whole hysteresis loop, anywhere in which the transition may lie."""
    bounds = [crossing.critical.low, crossing.critical.high]
    for each in (loop.order_ends, loop.disorder_ends):
        bounds += [each.low, each.high] if each else ends
    return replace(crossing, critical=replace(crossing.critical, low=min(bounds), high=max(bounds)))


def _at_one_point(
    budget: Budget, ladder: Ladder, model: Model, parameter: str, ends: list[float], n: int | None
) -> _Point:
    """Seek a crossing; and a hysteresis loop too, if the crossing is in doubt or there is none."""
    crossing, reason, measured = None, "", MeasuredMoments()
    try:
        crossing = locate(budget, model, parameter, ends, ladder, ladder.usual_work, measured)
        if not crossing.may_be_first_order:
            return _Point(crossing, measured, doubt=crossing.doubt or "")
    except NotApplicableError as error:
        reason = str(error)
    near = crossing.critical.value if crossing else hysteresis.middle_of(*ends)
    try:
        own = budget.named("loop")
        test = hysteresis.plan_test(own, model, parameter, near, ladder, n)
        loop = hysteresis.locate(own, test, ends)
    except NotApplicableError as error:
        if crossing:
            return _Point(crossing, measured, doubt=f"{crossing.doubt}; {error}")
        return _Point(None, measured, failure=f"{reason}; in the test for hysteresis, {error}")
    doubt = (
        f"the transition is of first order: {loop.n} fish keep either state between "
        "disorder_ends and order_ends, and more fish would keep them over a wider range"
    )
    return _Point(crossing and _widened_to_hysteresis(crossing, loop, ends), measured, loop, doubt)


def _ratios(sizes: Sequence[int], found: _Point) -> tuple[Array, Array]:
    """The probed values, and the moment ratios with their errors, of the shape (size, probe, 2).

    They are the ratios that gave the crossing or, if there is none, all that were measured.
    """
    if (one := found.crossing) is None:
        return found.measured.ratios(sizes)
    return one.values, np.array([[(r.value, r.stderr) for r in row] for row in one.ratios.values()])


def _hysteresis_variables(loop: hysteresis.Hysteresis | None) -> dict[str, float]:
    """The result's variables that describe a hysteresis loop, with NaN for any not measured."""
    numbers: dict[str, float] = {}
    for name in ("order_ends", "disorder_ends"):
        end = getattr(loop, name, None)
        values = (end.value, end.low, end.high) if end else (np.nan,) * 3
        numbers |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
    n, time = (loop.n, loop.time) if loop else (np.nan, np.nan)
    return numbers | {"loop_n": n, "loop_time": time}


def _dataset(grid: Grid, sizes: Sequence[int], found: Sequence[_Point]) -> xr.Dataset:
    numbers = np.full((grid.size, len(_NUMBERS)), np.nan)
    measured = [_ratios(sizes, each) for each in found]
    most = max(1, *(len(values) for values, _ in measured))
    probes = np.full((grid.size, most), np.nan)
    ratios = np.full((grid.size, len(sizes), most, 2), np.nan)
    for point, (values, at_point) in enumerate(measured):
        probes[point, : len(values)], ratios[point, :, : len(values)] = values, at_point
        if one := found[point].crossing:
            numbers[point] = [*vars(one.critical).values(), one.exponent, one.drift]

    def labelled(array: np.ndarray, *more: str) -> tuple[tuple[str, ...], np.ndarray]:
        return (*grid.axes, *more), array.reshape(grid.shape + array.shape[1:])

    loops = [_hysteresis_variables(each.loop) for each in found]
    variables = {
        **{name: labelled(each) for name, each in zip(_NUMBERS, numbers.T, strict=True)},
        **{name: labelled(np.array([each[name] for each in loops], float)) for name in loops[0]},
        "failure": labelled(np.array([each.failure for each in found], object)),
        "doubt": labelled(np.array([each.doubt for each in found], object)),
        "probe_value": labelled(probes, "probe"),
        "moment_ratio": labelled(ratios[..., 0], "n", "probe"),
        "moment_ratio_stderr": labelled(ratios[..., 1], "n", "probe"),
    }
    axes = grid.axes | {"n": sizes}
    return xr.Dataset(variables, {name: list(each) for name, each in axes.items()})


def boundary(
    model: Model,
    parameter: str,
    between: Sequence[float] | Array,
    over: Over | None = None,
    *,
    n: int | None = None,
    sizes: Iterable[int] | str | None = None,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Find the value of a parameter at which a large school orders, from simulations alone.

    The search rests on the moment ratio of the model's order parameter m,

        <m^4> / <m^2>^2

    which rises from 1 as order is lost, and does so more sharply the more fish there are. The
    transition is where the ratios of schools of several sizes cross.

    If every fish of a school feels all others alike, the sizes are 8, 32 and 512, and the value is
    that of infinitely many fish. Otherwise, and for `Particles`, it is that of the largest sizes,
    and the interval allows for its drift with size. A box or a tank grows with the school, so that
    the density stays the same.

    Where the transition seems to be abrupt, or of first order, the search also measures the two
    ends of the hysteresis loop, between which a school keeps whichever state it began in.

    Args:
        model: Any model of fish.
        parameter: The name of the parameter to search in.
        between: Two values of it, on either side of the transition.
        over: The values of other parameters, as for `sweep`. Each combination gets a search of its
            own. By default there is one search, at the model's values.
        n: The number of fish in the model's own box or tank, which sets the density. The sizes are
            then n/9, n/3 and n, or larger if the smallest would be too small. In open water it is
            144 by default, as at a given `density`, or 1296 for `Particles` whose sums are over
            all and separate. Where every fish of a school feels all others alike, it is the size
            at which a loop is measured, by default as large as the effort allows.
        sizes: Three or more numbers of fish to use instead, each at least 1.5 times the last. The
            value is then that of the largest sizes, even if every fish feels all others alike.
        effort: Multiplies the amount of simulation. More gives a narrower interval.
        seed: A whole number that fixes the random numbers. By default one is drawn, and is kept in
            the attribute `seed`.
        workers: The number of threads; by default one for each core.
        progress: Whether to show a progress bar.

    Returns:
        A dataset on the parameters of `over`. It has the `critical` value, its `stderr`, and its
        95% interval from `low` to `high`. `drift` is its change from one pair of sizes to the next,
        and `exponent` is the power of the number of fish with which the mean of m² falls there.
        `doubt` gives any reason to distrust the value, and `failure` says why none was found;
        the value is then NaN, and the ratios are those that the search measured on its way.
        `moment_ratio` and `moment_ratio_stderr` are also on (n, probe), and were measured where the
        parameter was `probe_value`. For a loop there are `order_ends` and `disorder_ends`, each
        with its `_low` and `_high`, at which half of the schools of `loop_n` fish leave that state
        within the time `loop_time`. The attributes state the `method` and its `assumptions`.

    Raises:
        InputError: An argument is wrong.

    Examples:
        >>> import langevin_school as ls
        >>> found = ls.boundary(ls.Niwa(kappa=1), "noise", (0.1, 0.5), effort=0.3, seed=1)
        >>> round(float(found["critical"]), 1)
        0.2
    """
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {checks.shown(model)}")
    if not has_size(model):
        raise InputError(
            f"the search compares numbers of fish, and the {model.name} model has none: use sweep"
        )
    ends = _checked_ends(model, parameter, between)
    if over and {"n", parameter} & set(over):
        raise InputError(
            f"the search chooses n and {parameter} itself, so they cannot be swept: see n (--n) "
            "and sizes (--sizes)"
        )
    grid = Grid.checked(model, over or {}, 2)
    ladder = _chosen_ladder(grid, parameter, ends, n, sizes)
    n = n if n is None else checks.school_size("n", n)
    effort = checks.effort(effort)
    budget = Budget(chosen_seed(seed), effort, workers)
    found: list[_Point] = []
    typical = effort * ladder.usual_work
    share = grid.size * typical / local_threads(workers)
    with progress_bar("searching", grid.size, progress, share) as report:
        for point in range(grid.size):
            there = grid.at(point)[0]
            with one_task(report, typical) as spend:
                own = replace(budget, tick=spend)
                found.append(_at_one_point(own, ladder, there, parameter, ends, n))
            if (last := found[-1]).doubt or last.failure:
                why = last.doubt or f"no transition was found: {last.failure}"
                warn(f"{there.describe(without=[parameter])}: {why}")
    return _dataset(grid, ladder.sizes, found).assign_attrs(
        provenance.header("boundary", model),
        **_method(grid.model, ladder),
        order_parameter=model.order_parameter,
        parameter=parameter,
        between=ends,
        effort=effort,
        seed=str(budget.seed),
    )

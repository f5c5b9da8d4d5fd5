"""What a sweep says about its transition: the boundary at one size, and finite-size scaling."""

from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import results
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Attributes
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.core.estimate import Estimate
from langevin_school.core.results import swept
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.models.sizes import enclosure_of, is_mean_field, why_sizes_differ
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.runs.sweeps.job import POWERS
from langevin_school.stats.means import jackknife_all
from langevin_school.transitions import finite_size
from langevin_school.transitions.moment_ratio import critical_ratio, moment_ratio

_BY_RATIO = "moment ratio"
_MOMENTS = [f"order_m{power}" for power in POWERS]


def _samples(sweep: xr.Dataset, *dims: str) -> Array:
    """The moments of the order parameter, with the axes (replica, *dims, moment)."""
    moments = sweep[_MOMENTS].to_dataarray("moment")
    lone = [name for name in moments.dims if name not in (*dims, "replica", "moment")]
    return np.asarray(moments.squeeze(lone).transpose("replica", *dims, "moment").values)


def _rebuilt(sweep: xr.Dataset) -> Model | None:
    """The sweep's model, unless it was of the user's own class."""
    return None if "model_class" in sweep.attrs else provenance.model_at(sweep)


def _cut_at_zero(critical: Estimate, model: Model | None, name: str) -> Estimate:
    """Cut an interval at zero, unless the parameter may be negative, as a user's own may."""
    if critical.low < 0 and model:
        try:
            model.replace(**{name: critical.low})
        except InputError:
            return critical.within(0)
    return critical


def _criterion(sweep: xr.Dataset, model: Model | None) -> str | None:
    """The criterion for the loss of order; None without particles, or a scale for the order."""
    order = str(sweep.attrs["order_parameter"])
    if "n" not in sweep.dims and results.size_at(sweep) is None:
        return None
    if order == "group_speed" or (model and is_mean_field(model)):
        return _BY_RATIO
    known = model.observables() if model else OBSERVABLES
    is_share = order in known and known[order].range == (0.0, 1.0)
    return f"{order} 0.5" if is_share else None


def measured_boundary(
    sweep: xr.Dataset, along: str, across: str
) -> tuple[str, list[Estimate | None]]:
    """The criterion used and, for each value of `across`, where order is lost along `along`."""
    model, sweep = _rebuilt(sweep), sweep.sortby(along)
    criterion = _criterion(sweep, model)
    if criterion is None:
        return "", [None] * sweep.sizes[across]
    by_ratio, found = criterion == _BY_RATIO, []
    dim = model.dim if model else results.dim_of(sweep)
    dims: Any = sweep["dim"].values if across == "dim" else [dim] * sweep.sizes[across]
    for k, row in enumerate(_samples(sweep, across, along).swapaxes(0, 1)):
        usable = (row[..., 1] > 0).all(axis=0)
        level = critical_ratio(int(dims[k])) if by_ratio else 0.5
        x = sweep[along].values[usable].astype(float)
        crossing = finite_size.level_crossing(x, row[:, usable], by_ratio, level)
        found.append(crossing and _cut_at_zero(crossing, model, along))
    return criterion, found


def _why_not_one_school(sweep: xr.Dataset, model: Model | None) -> str | None:
    """Why a sweep's sizes may not be one school made larger, as scaling takes them to be."""
    if model and (reason := why_sizes_differ(model)):
        return reason
    is_enclosed = enclosure_of(model) if model else results.space_of(sweep).sides
    if is_enclosed and not (model and is_mean_field(model)):
        return (
            "the box or tank is the same for all of them, so the density grows with N: boundary "
            "keeps it fixed"
        )
    return None


def _header(sweep: xr.Dataset, model: Model | None) -> Attributes:
    """The result's attributes. A model that cannot be rebuilt keeps the sweep's description."""
    if model:
        return provenance.header("scaling", model)
    kept = ("format_version", "model", "model_class", "parameters", "space", "environment")
    found = {key: sweep.attrs[key] for key in kept if key in sweep.attrs}
    return found | {"kind": "scaling", "label": results.label_of(sweep)}


def _curves(name: str, sizes: Array, samples: Array) -> dict[str, xr.Variable]:
    """The order, moment ratio and susceptibility, with errors, against n and the parameter."""
    functions = {
        "order": lambda moments: moments[..., 0].ravel(),
        "moment_ratio": lambda moments: moment_ratio(moments).ravel(),
        "susceptibility": lambda moments: (sizes[:, None] * finite_size.variance(moments)).ravel(),
    }
    variables = {}
    for key, function in functions.items():
        estimates = jackknife_all(function, samples)
        values, errors = [each.value for each in estimates], [each.stderr for each in estimates]
        variables[key] = xr.Variable(("n", name), np.reshape(values, (len(sizes), -1)))
        variables[f"{key}_stderr"] = xr.Variable(("n", name), np.reshape(errors, (len(sizes), -1)))
    return variables


def _estimates(
    sweep: xr.Dataset, model: Model | None, x: Array, samples: Array
) -> dict[str, Estimate]:
    """The critical value and the exponents, from `samples` at the values `x` of the parameter."""
    if len(x) < 4:
        raise NotApplicableError("it needs four values at which every size ran and fluctuated")
    (name,), sizes = set(swept(sweep)) - {"n"}, sweep["n"].values
    found = finite_size.scaling_estimates(x.astype(float), sizes.astype(float), samples)
    found["critical"] = _cut_at_zero(found["critical"], model, name)
    nearest = sweep["correlation_times"].sel({name: found["critical"].value}, method="nearest")
    if (span := float(nearest.mean("replica").min())) < 25:
        warn(f"at the transition a replica spans only {span:.2g} correlation times: run for longer")
    return found


def scaling(sweep: xr.Dataset) -> xr.Dataset:
    """Estimate a critical point and its exponents from a sweep, by finite-size scaling.

    Near a continuous transition at the value c of a parameter x, the order parameter m of N fish
    is taken to follow

        <m> = N^(-beta/nu) f((x - c) N^(1/nu))
        susceptibility = N (<m^2> - <m>^2) = N^(gamma/nu) g((x - c) N^(1/nu))

    with the same functions f and g for every N. The exponents are powers of the number of fish, not
    of a length. The point c is where the moment ratios <m^4> / <m^2>^2 of different sizes cross.
    The estimates come from the larger sizes, and their intervals allow for the drift with size that
    remains.

    Args:
        sweep: What `sweep` returned for one parameter and three or more values of n, with at least
            four replicas. The parameter needs four or more values about the transition.

    Returns:
        A dataset with the `critical` value and the exponents `inverse_nu`, `beta_over_nu` and
        `gamma_over_nu`, each on `estimate` (value, stderr, low, high). On (n, the parameter) it has
        `order`, `moment_ratio` and `susceptibility`, each with its `_stderr`. It also has
        `scaled_order` against `scaled_distance`, in which the curves of all sizes fall on one.
        If the sweep shows no crossing, the estimates are NaN, and the attribute `failure` says why.

    Examples:
        >>> import langevin_school as ls
        >>> over = {"noise": "0.14:0.34:9", "n": [16, 32, 64]}
        >>> sweep = ls.sweep(ls.Niwa(kappa=1), over, time=2000, replicas=4, seed=1)
        >>> critical = ls.scaling(sweep)["critical"].sel(estimate="value")
        >>> bool(0.15 < critical < 0.3)
        True
    """
    provenance.require(sweep, "sweep", "order_parameter")
    others = [name for name in swept(sweep) if name != "n"]
    if len(others) != 1 or sweep.sizes.get("n", 0) < 3 or sweep[others[0]].dtype.kind not in "fi":
        raise InputError("scaling needs a sweep over one parameter and three or more values of n")
    if sweep.sizes["replica"] < 4:
        raise InputError("scaling needs at least 4 replicas for its error bars")
    (name,), model = others, _rebuilt(sweep)
    if reason := _why_not_one_school(sweep, model):
        warn(f"these sizes may have no transition in common, since {reason}")
    sweep = sweep.sortby(["n", name])
    samples = _samples(sweep, "n", name)
    usable = (finite_size.variance(samples) > 0).all(axis=(0, 1))
    x, sizes, samples = sweep[name].values[usable], sweep["n"].values, samples[:, :, usable]
    if not len(x):
        raise InputError("this sweep has no value at which every size ran and fluctuated")
    try:
        found, failure = _estimates(sweep, model, x, samples), {}
    except NotApplicableError as reason:
        warn(f"this sweep gives no critical point: {reason}")
        found = dict.fromkeys(finite_size.NAMES, Estimate(*[np.nan] * 4))
        failure = {"failure": str(reason)}
    variables = _curves(name, sizes, samples)
    # Scaled by these powers of N, the curves of all sizes fall on one.
    stretch, lift = (sizes[:, None] ** found[key].value for key in ("inverse_nu", "beta_over_nu"))
    variables["scaled_distance"] = xr.Variable(("n", name), (x - found["critical"].value) * stretch)
    variables["scaled_order"] = variables["order"] * lift
    variables |= {k: xr.Variable("estimate", list(vars(v).values())) for k, v in found.items()}
    return xr.Dataset(
        variables,
        {"n": sizes, name: x, "estimate": ["value", "stderr", "low", "high"]},
        {
            **_header(sweep, model),
            **{key: sweep.attrs[key] for key in ("order_parameter", "seed")},
            "parameter": name,
            **failure,
        },
    )

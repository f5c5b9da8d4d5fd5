"""The estimating equations for the parameters of an `SDE`, from a series.

The step from the record k to k+1 is a sample of the regression, which has three parts.

    part         what it is                                    the records that it uses
    response     the step, over dt                             k, k+1
    regressor    the mean of the drift at the step's two ends  k, k+1
    instrument   the drift at the record k-lead                k-lead

The mean of the two ends is right to second order, but it holds the step's own noise, so least
squares would be biased. The instrument comes before that noise. The square of the residual gives
the diffusion, by equations of the same form.

If the values are exact, the `lead` is 0. A value with a measurement error enters the steps on both
sides of it. To allow for that, the instrument is taken earlier, and the residual's products with
the next `lead` residuals are added to its square, in which sum such errors cancel. So a sample
needs all the records from k-lead to k+lead+1.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.code import jumps_with, slope_in
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.sde_text import Bound, Equations, symbol
from langevin_school.fitting.series.source import ObservedSeries
from langevin_school.fitting.solving import (
    BLOCKS,
    FASTEST,
    EstimatingEquations,
    FrameSums,
    Linearity,
    NoAnswerError,
    Values,
    by_frame,
    check_converged,
    check_rate,
    least_rates,
    newton_search,
)
from langevin_school.models.sde import SDE
from langevin_school.stats.blocks import Blocks, Sums

FEWEST_STEPS = 400
LAGS = 6  # at which the residuals' autocorrelation is measured
_AT_ONCE = 200_000  # records
# A velocity from positions shares a position with the record before it, and with no earlier one.
_LEAD_OF_POSITIONS = 2
_CLEAR = 3.5  # times the noise of a step: how far from a wall a sample must begin


def _shifted(values: np.ndarray, records: int) -> np.ndarray:
    """The values so many `records` later, along the last axis. The ends wrap, and are not used."""
    return np.roll(values, -records, axis=-1)


def _by_lag(first: Array, second: Array, lags: Iterable[int]) -> Array:
    """The lagged products of two arrays on (block, lag), summed over formulas and records."""
    # The axes are the formula a, the block b and the record k.
    return np.transpose([np.einsum("abk,abk->b", first, _shifted(second, lag)) for lag in lags])


class ReflectingWall(NamedTuple):
    """A bound that reflects the variable with the number `axis`."""

    axis: int
    place: float


class _Evaluated(NamedTuple):
    """Some formulas at each sample, on (formula, block, record)."""

    instrument: Array  # at the record `lead` before the step
    regressor: Array  # the mean at the step's two ends


def _add_equations(
    rows: FrameSums,
    names: Sequence[str],
    others: Sequence[str],
    slopes: Mapping[str, _Evaluated],
    residuals: Array,
    usable: np.ndarray,
) -> None:
    """Add the equations for `names`, and their slopes in the `others`, which have their own."""
    if not names:
        return
    instruments = by_frame([usable * slopes[name].instrument for name in names])
    regressors = by_frame([slopes[name].regressor for name in names])
    rows.add(names, instruments, regressors, by_frame([residuals]))
    if others:
        rows.couple(names, others, instruments, by_frame([slopes[k].regressor for k in others]))


def _walls(
    model: SDE, written: Equations, bounds: Mapping[sp.Symbol, Bound]
) -> list[ReflectingWall]:
    """The walls at the user's bounds, but not where a range ends as formulas cease to be real."""
    walls = []
    for axis, (variable, ends) in enumerate(zip(written.variables, model.ranges, strict=True)):
        for end, bound in zip(ends, bounds.get(variable, Bound()), strict=True):
            if math.isfinite(end.place) and not sp.sympify(bound).is_infinite:
                walls.append(ReflectingWall(axis, end.place))
    return walls


@dataclass(frozen=True)
class SeriesRegression:
    """The regression for the `free` parameters of an SDE, on some `spans` of a series."""

    series: ObservedSeries
    written: Equations
    calculus: str
    values: Values  # of every parameter
    free: Sequence[str]
    walls: Sequence[ReflectingWall]
    spans: Sequence[range]
    lead: int

    @classmethod
    def of(
        cls, series: ObservedSeries, model: SDE, free: Sequence[str], spans: Sequence[range]
    ) -> "SeriesRegression":
        written, bounds = model.read(model.parameters)
        for name in free:
            if any(sp.Tuple(*each).has(symbol(name)) for each in bounds.values()):
                raise InputError(f"{name} is in a bound, which cannot be estimated")
            if any(jumps_with(each, symbol(name)) for each in written.formulas):
                raise InputError(f"{name} decides where a formula jumps: fix it, or write tanh")
        walls = _walls(model, written, bounds)
        values = {each.name: value for each, value in model.coefficients.values.items()}
        lead = _LEAD_OF_POSITIONS if series.is_from_positions else 0
        return cls(series, written, model.calculus, values, free, walls, spans, lead)

    @cached_property
    def ito_form(self) -> Equations:
        return self.written.converted(self.calculus, "ito")

    @cached_property
    def of_drift(self) -> list[str]:
        return [n for n in self.free if any(each.has(symbol(n)) for each in self.written.drift)]

    @cached_property
    def of_noise(self) -> list[str]:
        return [name for name in self.free if name not in self.of_drift]

    @cached_property
    def linearity(self) -> Linearity:
        return Linearity.of([*self.ito_form.drift, *self.ito_form.diffusion], self.free)

    @property
    def _needed(self) -> range:
        """The records that a sample needs, counted from the one at which its step begins."""
        return range(-self.lead, self.lead + 2)

    def _throughout(self, mask: np.ndarray) -> np.ndarray:
        """Whether a mask on (block, record) is true at all the records that each sample needs."""
        found = np.logical_and.reduce([_shifted(mask, offset) for offset in self._needed])
        before, after = -self._needed[0], self._needed[-1]
        found[:, :before] = found[:, -after:] = False  # where the shifts have wrapped round
        return np.asarray(found)

    @cached_property
    def _margins(self) -> list[float]:
        """How far from each wall a sample must begin, judged by the steps nearest to that wall."""
        found = []
        for axis, place in self.walls:
            y = self.series.values[:, axis]
            distance, steps = np.abs(y[:-1] - place), np.diff(y)
            is_known = np.isfinite(steps)
            count = max(is_known.sum() // 20, 20)
            nearest = steps[is_known][distance[is_known].argsort()[:count]]
            # The noise adds up over all the steps that a sample spans.
            spanned = len(self._needed) - 1
            found.append(_CLEAR * math.sqrt(spanned * np.mean(nearest**2)))
        return found

    def _side_by_side(self, parts: Sequence[range]) -> tuple[Array, Array]:
        """The values on (variable, block, record), and the times. A short block ends in a gap."""
        starts = np.array([each.start for each in parts])[:, None]
        stops = np.array([each.stop for each in parts])[:, None]
        records = starts + np.arange(max(map(len, parts)))
        is_inside = records < stops
        records = np.where(is_inside, records, 0)  # any that exists, since its values are dropped
        y = np.moveaxis(self.series.values[records], 2, 0)
        return np.where(is_inside, y, np.nan), self.series.times[records]

    def _sums(self, parts: Sequence[range], values: Values) -> Sums:
        """The sums of the estimating equations, with one block for each part of the series."""
        lead, dt = self.lead, self.series.dt
        y, times = self._side_by_side(parts)
        numbers = {symbol(name): value for name, value in {**self.values, **values}.items()}
        coefficients = Coefficients(self.ito_form, numbers)
        usable = self._throughout(np.isfinite(y[0]))
        # The instrument's record decides what is too near a wall, so the noise cannot bias that.
        for (axis, place), margin in zip(self.walls, self._margins, strict=True):
            usable &= _shifted(np.abs(y[axis] - place) > margin, -lead)

        def evaluated(formulas: Sequence[sp.Expr], name: str | None = None) -> _Evaluated:
            """Evaluate formulas, or their slopes in a name, and drop samples where they fail."""
            formulas = [slope_in(each, symbol(name)) if name else each for each in formulas]
            found = coefficients.evaluate(formulas, y, times)
            is_finite = np.asarray(np.isfinite(found).all(axis=0))
            usable[~self._throughout(is_finite)] = False
            found = np.where(is_finite, found, 0.0)
            return _Evaluated(_shifted(found, -lead), (found + _shifted(found, 1)) / 2)

        of_drift, of_diffusion = self.ito_form.drift, list(self.ito_form.diffusion)
        drift, diffusion = evaluated(of_drift), evaluated(of_diffusion)
        drift_slopes = {name: evaluated(of_drift, name) for name in self.free}
        diffusion_slopes = {name: evaluated(of_diffusion, name) for name in self.free}

        y = np.nan_to_num(y)
        residuals = (_shifted(y, 1) - y) / dt - drift.regressor
        # A product with a later residual counts twice, for itself and for that with an earlier one.
        following = (_shifted(residuals, lag) for lag in range(1, lead + 1))
        partners = residuals + 2 * sum(following, np.zeros_like(residuals))
        # The diffusion that each sample shows, with a row for each entry of that matrix.
        outer = residuals[:, None] * partners
        shown = dt / 2 * outer.reshape(len(of_diffusion), *usable.shape)

        rows, excess = FrameSums(self.free, len(parts)), shown - diffusion.regressor
        _add_equations(rows, self.of_drift, self.of_noise, drift_slopes, residuals, usable)
        _add_equations(rows, self.of_noise, self.of_drift, diffusion_slopes, excess, usable)

        # The instrument, shifted by `lead` and by one more, is the drift at the step's two ends.
        force_lags = _by_lag(usable * drift.instrument, drift.instrument, (lead, lead + 1))
        residuals, counted, lags = usable * residuals, usable[None] * 1.0, range(LAGS + 1)
        return {
            **rows.sums,
            "samples": usable.sum(axis=1),
            "force_lags": force_lags[:, None],  # the whole drift is the only force
            "lagged": _by_lag(residuals, residuals, lags),
            "lagged_samples": _by_lag(counted, counted, lags),
        }

    def equations_at(self, values: Values) -> EstimatingEquations:
        length = max(sum(map(len, self.spans)) // BLOCKS, 1)
        overlap = len(self._needed) - 1  # the records at a part's ends, which give no sample
        parts = [
            span[begin : begin + length + overlap]
            for span in self.spans
            for begin in range(0, len(span) - overlap, length)
        ]
        group = max(_AT_ONCE // length, 1)  # parts that are worked on at once
        with np.errstate(all="ignore"):
            found = [self._sums(parts[k : k + group], values) for k in range(0, len(parts), group)]
        if (count := sum(int(each["samples"].sum()) for each in found)) < FEWEST_STEPS:
            raise InputError(f"drift and diffusion need {FEWEST_STEPS} steps; there are {count}")
        sums = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        blocks = Blocks({name: each[sums["samples"] > 0] for name, each in sums.items()})
        if not all(np.isfinite(each).all() for each in blocks.total.values()):
            raise NoAnswerError("the search reached values at which the formulas overflow")
        # The mean of the two ends errs by a twelfth of the squared rate, and by more for a drift
        # that curves.
        rate = min(least_rates(blocks)[0], FASTEST)
        return EstimatingEquations(values, blocks, rate**2 / 3)

    def solved(self) -> tuple[EstimatingEquations, bool]:
        """Search for the parameters. Return the equations there, and whether it converged."""
        values: Values = {name: self.values[name] for name in self.free}
        for is_rough in (True, False):
            _, values, has_converged = newton_search(
                self.equations_at, values, self.linearity, is_rough=is_rough, rounds=30
            )
        return self.equations_at(values), has_converged

    def check(self, equations: EstimatingEquations, has_converged: bool) -> None:
        """Raise a `NoAnswerError` if the estimates from these equations would mislead."""
        check_rate("the drift", least_rates(equations.blocks)[0])
        for names in (self.of_drift, self.of_noise):
            equations.check_strength(names)
        check_converged(equations, self.linearity, has_converged)

"""The equations for the parameters of an `SDE`, from a series.

A step is set beside the mean of the drift at its two ends, which is right to second order, and the
drift at its beginning is the instrument. The square of what is left gives the diffusion. A value
with an error of its own enters the steps on both sides of it. To allow for that, the instrument is
taken a `lead` of some records earlier, and the products of so many later residuals are added to the
square, in which sum such errors cancel.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.fitting.series.source import Series
from langevin_school.fitting.solving import (
    BLOCKS,
    FASTEST,
    Balance,
    NoAnswerError,
    Roles,
    Rows,
    Values,
    check_rate,
    check_settled,
    least_rates,
    settled,
)
from langevin_school.models.sde import SDE
from langevin_school.models.sde_coefficients import Coefficients
from langevin_school.stats.blocks import Blocks, Sums
from langevin_school.symbolic.code import jumps_with, slope_in
from langevin_school.symbolic.equations import Equations, symbol

FEWEST_STEPS = 400
LAGS = 6  # at which the residuals' memory is measured
_AT_ONCE = 200_000  # records
_CLEAR = 3.5  # times the noise of a step: how far from a wall a sample must begin


def _shifted(values: Any, records: int) -> np.ndarray:
    """What comes so many records later, along the last axis. The ends wrap, and are never used."""
    return np.roll(values, -records, axis=-1)


def _samples(columns: Sequence[Array]) -> Array:
    """On (block, column, sample), from arrays on (formula, block, record)."""
    return np.stack([each.swapaxes(0, 1).reshape(each.shape[1], -1) for each in columns], axis=1)


def _by_lag(first: Array, second: Array, lags: Iterable[int]) -> Array:
    """Their products on (block, lag), summed over formulas and records."""
    return np.transpose([np.einsum("abk,abk->b", first, _shifted(second, lag)) for lag in lags])


@dataclass(frozen=True)
class Problem:
    """Which `free` names of an equation are wanted, from which records of a series."""

    series: Series
    written: Equations
    calculus: str
    values: Values  # of every parameter
    free: Sequence[str]
    walls: Sequence[tuple[int, float]]  # each with the number of its variable
    spans: Sequence[range]
    lead: int

    @classmethod
    def of(
        cls, series: Series, model: SDE, free: Sequence[str], spans: Sequence[range]
    ) -> "Problem":
        written, bounds = model.read(model.parameters)
        for name in free:
            if any(sp.Tuple(*each).has(symbol(name)) for each in bounds.values()):
                raise InputError(f"{name} is in a bound, which cannot be estimated")
            if any(jumps_with(each, symbol(name)) for each in written.formulas):
                raise InputError(f"{name} decides where a formula jumps: fix it, or write tanh")
        walls = [
            (axis, end.place)
            for axis, (variable, ends) in enumerate(
                zip(written.variables, model.ranges, strict=True)
            )
            for end, bound in zip(ends, bounds.get(variable, (sp.oo, sp.oo)), strict=True)
            if math.isfinite(end.place) and not sp.sympify(bound).is_infinite
        ]
        values = {each.name: value for each, value in model.coefficients.values.items()}
        lead = 2 * series.is_from_positions
        return cls(series, written, model.calculus, values, free, walls, spans, lead)

    @cached_property
    def equations(self) -> Equations:
        return self.written.converted(self.calculus, "ito")

    @cached_property
    def of_drift(self) -> list[str]:
        return [n for n in self.free if any(each.has(symbol(n)) for each in self.written.drift)]

    @cached_property
    def of_noise(self) -> list[str]:
        return [name for name in self.free if name not in self.of_drift]

    @cached_property
    def roles(self) -> Roles:
        return Roles.of([*self.equations.drift, *self.equations.diffusion], self.free)

    def _is_usable(self, y: Array) -> np.ndarray:
        """Whether all the records that a sample needs are there."""
        usable = np.ones(y.shape[1:], bool)
        usable[:, : self.lead] = usable[:, -self.lead - 1 :] = False
        for records in range(-self.lead, self.lead + 2):
            usable &= _shifted(np.isfinite(y[0]), records)
        return usable

    @cached_property
    def _margins(self) -> list[float]:
        """From each wall. They come from the steps that begin nearest to it."""
        found = []
        for axis, place in self.walls:
            y = self.series.values[:, axis]
            distance, steps = np.abs(y[:-1] - place), np.diff(y)
            is_known = np.isfinite(steps)
            nearest = steps[is_known][distance[is_known].argsort()[: max(is_known.sum() // 20, 20)]]
            found.append(_CLEAR * math.sqrt((2 * self.lead + 1) * np.mean(nearest**2)))
        return found

    def _side_by_side(self, parts: Sequence[range]) -> tuple[Array, Array]:
        """The values on (variable, block, record), and the times. A short block ends in a gap."""
        places = np.array([each.start for each in parts])[:, None] + np.arange(max(map(len, parts)))
        is_inside = places < np.array([each.stop for each in parts])[:, None]
        y = np.moveaxis(self.series.values[places * is_inside], 2, 0)
        return np.where(is_inside, y, np.nan), self.series.times[places * is_inside]

    def _sums(self, parts: Sequence[range], values: Values) -> Sums:
        """With one block for each of these parts of the series."""
        lead, dt, (y, times) = self.lead, self.series.dt, self._side_by_side(parts)
        numbers = {symbol(name): value for name, value in {**self.values, **values}.items()}
        coefficients, usable = Coefficients(self.equations, numbers), self._is_usable(y)
        for (axis, place), margin in zip(self.walls, self._margins, strict=True):
            usable &= _shifted(np.abs(y[axis] - place) > margin, -lead)

        def evaluated(formulas: Sequence[sp.Expr], name: str | None = None) -> tuple[Array, Array]:
            """As an instrument, and as the mean over a step; or else their slopes in a name."""
            formulas = [slope_in(each, symbol(name)) if name else each for each in formulas]
            found = coefficients.evaluate(formulas, y, times)
            is_finite = np.isfinite(found).all(axis=0)
            for records in range(-lead, lead + 2):
                usable[~_shifted(is_finite, records)] = False
            found = np.where(is_finite, found, 0.0)
            return _shifted(found, -lead), (found + _shifted(found, 1)) / 2

        drift, diffusion = self.equations.drift, list(self.equations.diffusion)
        (drift_before, force), (_, spread) = evaluated(drift), evaluated(diffusion)
        of_drift = {name: evaluated(drift, name) for name in self.free}
        of_noise = {name: evaluated(diffusion, name) for name in self.free}
        y = np.nan_to_num(y)
        r = (_shifted(y, 1) - y) / dt - force
        later = r + 2 * sum((_shifted(r, lag) for lag in range(1, lead + 1)), np.zeros_like(r))
        squares = dt / 2 * (r[:, None] * later).reshape(len(diffusion), *usable.shape)

        rows = Rows(self.free, len(parts))
        for names, others, slopes, left in (
            (self.of_drift, self.of_noise, of_drift, r),
            (self.of_noise, self.of_drift, of_noise, squares - spread),
        ):
            if names:
                z = _samples([usable * slopes[name][0] for name in names])
                rows.add(names, z, _samples([slopes[name][1] for name in names]), _samples([left]))
            if names and others:
                rows.couple(names, others, z, _samples([slopes[name][1] for name in others]))
        r, counted, lags = usable * r, usable[None] * 1.0, range(LAGS + 1)
        return {
            **rows.sums,
            "samples": usable.sum(axis=1),
            "lasts": _by_lag(usable * drift_before, drift_before, (lead, lead + 1))[:, None],
            "lagged": _by_lag(r, r, lags),
            "lagged_samples": _by_lag(counted, counted, lags),
        }

    def balance_at(self, values: Values) -> Balance:
        length = max(sum(map(len, self.spans)) // BLOCKS, 1)
        overlap = 2 * self.lead + 1
        parts = [
            span[begin : begin + length + overlap]
            for span in self.spans
            for begin in range(0, len(span) - overlap, length)
        ]
        group = max(_AT_ONCE // length, 1)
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
        return Balance(values, blocks, rate**2 / 3)

    def solved(self) -> tuple[Balance, bool]:
        """The last balance, and whether the search has settled."""
        values: Values = {name: self.values[name] for name in self.free}
        for is_rough in (True, False):
            _, values, has_settled = settled(
                self.balance_at, values, self.roles, is_rough=is_rough, rounds=30
            )
        return self.balance_at(values), has_settled

    def check(self, balance: Balance, has_settled: bool) -> None:
        """Raise a `NoAnswerError` if its numbers would mislead."""
        check_rate("the drift", least_rates(balance.blocks)[0])
        for names in (self.of_drift, self.of_noise):
            balance.check_strength(names)
        check_settled(balance, self.roles, has_settled)

"""Parameters from instrumental variables, by Newton's method.

A residual r is what the data did, less what the model expects. At the right parameters it is pure
noise, so its product with anything that was known before, an instrument z, has a mean of zero.
There is one instrument for each parameter, and so one equation: sum(z r) = 0. With x, the slope of
the model in each parameter, a step of Newton's method solves sum(z x) step = sum(z r).

The slope x is called the regressor. It cannot serve as its own instrument, as it would in least
squares, since it is worked out from the same frames as the residual and so shares their noise.

The sums are kept by block of time, since the library statsmodels would need every sample in memory
at once. They are named by their two factors. "zr" is a vector, with an entry for each equation, and
"zx" is a matrix, with a row for each equation and a column for each parameter. "zz" and "xx" only
set the scales, and show whether the parameters can be told apart.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.blocks import Blocks, Sums

BLOCKS = 30
FASTEST = 0.5  # the highest rate at which a force may change, times the time between frames
Values = Mapping[str, float]

_SINGULAR = 1e-10
_STRONG = 4.0  # standard errors, by which the weakest instrument must correlate with its force
_LONGEST_STEP = 0.5  # of its value, for a parameter that enters nonlinearly
_SIGNIFICANT_STEP = 1.5  # standard errors, below which a rough search ignores a step
_CONVERGED_STEP = 0.3  # standard errors, below which the final search has converged
_MOST_RELATIVE_ERROR = 0.5  # of a nonlinear parameter; beyond it, an interval means nothing


class NoAnswerError(Exception):
    """The data cannot give the parameters. The message says why, and what might help."""


class TooCoarseError(NoAnswerError):
    """Too much happens between one frame and the next."""


class Linearity(NamedTuple):
    """Which free parameters enter a model linearly, and which do not."""

    linear: frozenset[str]  # the model is linear in all of these together
    nonlinear: frozenset[str]  # the model is not even linear in one of these alone

    @classmethod
    def of(
        cls, formulas: Collection[sp.Expr], names: Sequence[str], nonlinear: Collection[str] = ()
    ) -> "Linearity":
        """Classify the `names` in these formulas. Some may be known already to be `nonlinear`."""
        symbols = {each.name: each for formula in formulas for each in formula.free_symbols}
        linear: list[str] = []
        found = set(nonlinear)
        for name in (name for name in names if name not in nonlinear):
            slopes = [each.diff(symbols[name]) for each in formulas if each.has(symbols[name])]
            in_slopes = {symbol.name for slope in slopes for symbol in slope.free_symbols}
            if name in in_slopes:
                found.add(name)
            elif in_slopes.isdisjoint(linear):  # of a product a*b, only the first counts as linear
                linear.append(name)
        return cls(frozenset(linear), frozenset(found))


def by_frame(columns: Sequence[Array]) -> Array:
    """Stack arrays on (..., frame, fish) into one on (frame, column, sample).

    Each component of each fish's vector or matrix is one sample. In a series, a block of time takes
    the place of a frame, and its records take that of the fish.
    """
    frame_first = [np.moveaxis(each, -2, 0) for each in columns]
    return np.stack(frame_first, axis=1).reshape(len(frame_first[0]), len(columns), -1)


def _products(left: Array, right: Array) -> Array:
    """The products of two arrays, summed over the samples, on (frame, row, column).

    `left` is on (frame, row, sample), and `right` on (frame, column, sample).
    """
    return left @ right.swapaxes(1, 2)


def submatrix(matrices: Array, places: Sequence[int]) -> Array:
    """Select the rows and columns at `places` from each matrix on (block, row, column)."""
    return matrices[:, places][:, :, places]


class FrameSums:
    """The sums "zr", "zx", "zz" and "xx" of each frame, gathered from several sets of equations.

    Each parameter has a place, which is both the row of its equation and the column of its slope.
    """

    def __init__(self, names: Sequence[str], frames: int) -> None:
        self.names, count = list(names), len(names)
        self.sums = {key: np.zeros((frames, count, count)) for key in ("zx", "zz", "xx")}
        self.sums["zr"] = np.zeros((frames, count))

    def _places(self, names: Sequence[str]) -> np.ndarray:
        return np.array([self.names.index(name) for name in names], int)

    def _add(self, key: str, rows: Sequence[str], columns: Sequence[str], values: Array) -> None:
        down, across = np.ix_(self._places(rows), self._places(columns))
        self.sums[key][:, down, across] += values

    def add(
        self, names: Sequence[str], instruments: Array, regressors: Array, residuals: Array
    ) -> None:
        """Add the equations for these names, which all have the same residuals.

        The instruments and the regressors are on (frame, name, sample), and the residuals on
        (frame, 1, sample). The instruments must be 0 where a sample does not count.
        """
        self.sums["zr"][:, self._places(names)] = _products(instruments, residuals)[..., 0]
        is_counted = instruments.any(axis=1, keepdims=True)
        regressors = regressors * is_counted  # or "xx" would hold samples that the others lack
        self._add("zx", names, names, _products(instruments, regressors))
        self._add("zz", names, names, _products(instruments, instruments))
        self._add("xx", names, names, _products(regressors, regressors))

    def couple(
        self, rows: Sequence[str], columns: Sequence[str], instruments: Array, regressors: Array
    ) -> None:
        """Add the slopes of some equations in the parameters of others, which propagate errors."""
        self._add("zx", rows, columns, _products(instruments, regressors))


def _scales(squares: Array) -> Array:
    """The size of each instrument or regressor, from "zz" or "xx"; 1 for one that is always 0."""
    scales = np.sqrt(np.diag(squares))
    return np.where(scales > 0, scales, 1.0)


def whitening(squares: Array, least: float) -> tuple[Array, Array]:
    """The matrix that turns the columns of "zz" or "xx" into uncorrelated ones of size 1.

    It drops the combinations whose variance is below `least`, once each column is scaled to 1.
    Those are returned too, on (column, combination).
    """
    scales = _scales(squares)
    sizes, directions = np.linalg.eigh(squares / np.outer(scales, scales))
    is_kept = sizes >= least
    matrix = directions[:, is_kept] / np.sqrt(sizes[is_kept]) / scales[:, None]
    return matrix, directions[:, ~is_kept]


@dataclass(frozen=True)
class EstimatingEquations:
    """The equations sum(z r) = 0 at some `values` of the parameters, in the order of the sums."""

    values: Values
    blocks: Blocks
    bias: float  # the possible bias of the method itself, as a share of each parameter

    @property
    def names(self) -> list[str]:
        return list(self.values)

    def step(self, sums: Sums, fixed: Values) -> Array:
        """One step of Newton's method. Steps that are `fixed` replace their own equations."""
        is_free = np.array([name not in fixed for name in self.names])
        step = np.array([fixed.get(name, 0.0) for name in self.names])
        # The parameters may have any units, so the system is scaled before its rank is judged.
        row_scales, column_scales = _scales(sums["zz"])[is_free], _scales(sums["xx"])[is_free]
        system = sums["zx"][np.ix_(is_free, is_free)] / np.outer(row_scales, column_scales)
        unexplained = sums["zr"] - sums["zx"] @ step  # by the steps that are fixed
        scaled_step = np.linalg.lstsq(system, unexplained[is_free] / row_scales, _SINGULAR)[0]
        step[is_free] = scaled_step / column_scales
        return step

    def solved(self, fixed: Values | None = None, sums: Sums | None = None) -> dict[str, float]:
        """The values after one step of Newton's method. Those that are `fixed` are set as given.

        The step is taken from the total of all the blocks, unless other `sums` are given.
        """
        steps = {name: value - self.values[name] for name, value in (fixed or {}).items()}
        found = np.array(list(self.values.values())) + self.step(sums or self.blocks.total, steps)
        return dict(zip(self.names, found.tolist(), strict=True))

    @cached_property
    def stderr(self) -> Array:
        return self.blocks.band(lambda sums: self.step(sums, {})).stderr

    def estimates(self, derived: Callable[[Values], Values] = dict) -> dict[str, Estimate]:
        """Jackknife estimates of the parameters, or of numbers that are `derived` from them."""

        def numbers(sums: Sums) -> Array:
            return np.array(list(derived(self.solved(sums=sums)).values()))

        names, band = list(derived(self.solved())), self.blocks.band(numbers)
        of_method = self.bias * band.value / 2  # the bias counts as two standard errors
        widened = replace(band, stderr=np.hypot(band.stderr, of_method))
        return dict(zip(names, widened.estimates(), strict=True))

    def check_strength(self, names: Sequence[str]) -> None:
        """Refuse weak instruments, of which some combination hardly correlates with the forces.

        Estimates from such instruments are biased, and their errors are too small (Staiger and
        Stock 1997). The weakest combination is that of the least canonical correlation.
        """
        if not names:
            return
        places = [self.names.index(name) for name in names]
        own = Blocks({key: submatrix(self.blocks.sums[key], places) for key in ("zx", "zz", "xx")})
        of_z, of_x = (_full_whitening(own.total[key], names) for key in ("zz", "xx"))
        # Each block's share in the correlations of the whitened instruments and regressors.
        shares = of_z.T @ own.sums["zx"] @ of_x
        # Their total's singular values are the canonical correlations, and the last is the least.
        z_directions, _, x_directions = np.linalg.svd(shares.sum(axis=0))
        weakest_z, weakest_x = z_directions[:, -1], x_directions[-1]
        by_block = weakest_z @ shares @ weakest_x
        # A few outlying fish can inflate the scatter, so it is enough that nearly all blocks agree.
        significance = max(by_block.mean() / by_block.std(ddof=1), np.sign(by_block).mean())
        if significance * np.sqrt(len(by_block)) < _STRONG:
            sizes = _scales(own.total["xx"])
            parts = sizes * (of_x @ weakest_x)  # of each parameter, in the weakest combination
            involved = _largest_parts(names, parts[:, None])
            raise NoAnswerError(
                f"the instruments for {involved} are weak: earlier frames say too little about "
                "that part of the model. Give more frames, or free fewer parameters"
            )


def _full_whitening(squares: Array, names: Sequence[str]) -> Array:
    """The whitening matrix of these parameters' columns, which must be linearly independent."""
    matrix, dropped = whitening(squares, _SINGULAR)
    if dropped.size:
        raise InputError(
            f"{_largest_parts(names, dropped)} cannot be estimated: either the fish move too "
            "regularly, or the model would do the same with other values, and one of them must be "
            "fixed"
        )
    return matrix


def _largest_parts(names: Sequence[str], directions: Array) -> str:
    """The names that matter in any of these combinations, which are on (name, combination)."""
    parts = np.abs(directions).max(axis=1)
    return ", ".join(n for n, part in zip(names, parts, strict=True) if part > 0.3 * parts.max())


def newton_search(
    equations_at: Callable[[Values], EstimatingEquations],
    start: Values,
    linearity: Linearity,
    *,
    is_rough: bool,
    rounds: int,
) -> tuple[EstimatingEquations, dict[str, float], bool]:
    """Run Newton's method. Return the last equations, their solution, and whether it converged.

    A rough search starts from a mere guess, and moves a nonlinear parameter only by a step that is
    significant.
    """
    values, last_steps = dict(start), dict.fromkeys(start, 0.0)
    gains = dict.fromkeys(linearity.nonlinear, 1.0)  # the share of its step that each takes
    least_step = _SIGNIFICANT_STEP if is_rough else _CONVERGED_STEP
    for count in range(rounds):
        equations = equations_at(values)
        steps = dict(zip(values, equations.step(equations.blocks.total, {}), strict=True))
        errors = dict(zip(values, equations.stderr, strict=True))
        is_moving = {name: abs(steps[name]) > least_step * errors[name] for name in values}

        # A nonlinear parameter takes a damped step, and the others are then solved for around it.
        fixed = {}
        for name in linearity.nonlinear:
            if _swings_back(steps[name], last_steps[name]):
                gains[name] /= 2
            longest = _LONGEST_STEP * abs(values[name]) or np.inf
            step = gains[name] * np.clip(steps[name], -longest, longest)
            fixed[name] = values[name] + (step if is_moving[name] or not is_rough else 0.0)
        is_first = is_rough and not count
        if is_first:  # the other slopes are wrong for as long as the amplitudes are
            fixed = {name: value for name, value in values.items() if name not in linearity.linear}

        moved = equations.solved(fixed)
        last_steps = {name: moved[name] - values[name] for name in values}
        values = moved
        if not is_first and not any(is_moving.values()):
            return equations, values, True
    return equations, values, False


def _swings_back(step: float, last_step: float) -> bool:
    """Whether a step would undo over half of the last one."""
    return step * last_step < 0 and abs(step) > abs(last_step) / 2


def least_rates(blocks: Blocks) -> Array:
    """A lower confidence bound on the rate at which each force decorrelates, per frame.

    The sums "force_lags" are on (force, lag). They are a force's products with its instrument, now
    and a frame later. Jitter lowers the two alike. A force that has no significant product with its
    instrument gets the rate 0.
    """
    now, a_frame_later = 0, 1
    product = blocks.band(lambda sums: sums["force_lags"][:, now] / sums["samples"])
    kept = blocks.band(
        lambda sums: sums["force_lags"][:, a_frame_later] / sums["force_lags"][:, now]
    )
    # If the product is already negative, the correlation has been lost altogether.
    most_kept = np.clip(np.where(product.value > 0, kept.value + kept.half_width(), 0), 1e-9, 1)
    is_significant = np.abs(product.value) > product.half_width()
    return np.where(is_significant, -np.log(most_kept), 0.0)


def check_rate(what: str, rate: float, fastest: float = FASTEST) -> None:
    if rate > fastest:
        raise TooCoarseError(
            f"the frames are too far apart: from one to the next, {what} loses "
            f"{1 - math.exp(-rate):.0%} of its correlation, and a fit can allow for "
            f"{1 - math.exp(-fastest):.0%}"
        )


def check_converged(
    equations: EstimatingEquations, linearity: Linearity, has_converged: bool
) -> None:
    """Refuse values whose intervals would mean nothing."""
    vague = [
        name
        for (name, value), error in zip(equations.values.items(), equations.stderr, strict=True)
        if name in linearity.nonlinear and error > _MOST_RELATIVE_ERROR * abs(value)
    ]
    if vague:
        raise NoAnswerError(
            f"the data do not determine {', '.join(vague)}, whose error is over half its value: "
            "fix it, or drop its term"
        )
    if not has_converged:
        raise NoAnswerError(
            "the search for the parameters did not converge: start from other values, or free "
            "fewer of those that enter nonlinearly"
        )


def free_names(free: object, known: Sequence[str], usual: Sequence[str]) -> tuple[str, ...]:
    """The checked names of the free parameters, from a list or text; the `usual` ones if None."""
    given = usual if free is None else checks.names("free", free)
    if not given:
        raise InputError("free must name one or more of the model's parameters")
    return tuple(dict.fromkeys(checks.choice("free parameter", name, known) for name in given))

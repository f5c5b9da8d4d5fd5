"""Parameters from instrumental variables, by Newton's method.

A residual r is what the data did, less what the model expects. At the right parameters it is pure
noise, so its product with anything that was known before, an instrument z, has a mean of zero.
There is one instrument for each parameter, and so one equation: sum(z r) = 0. With x, the slope of
the model in each parameter, a step of Newton's method solves sum(z x) step = sum(z r).

The sums are kept by block of time, under the names "zr", "zx", "zz" and "xx". The library
statsmodels would need every sample in memory at once.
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
FASTEST = 0.5  # the rate at which a force may change, times the time between frames
Values = Mapping[str, float]

_SINGULAR = 1e-10
_STRONG = 4.0  # standard errors, by which the weakest instrument must follow its force
_LONGEST_STEP = 0.5  # of its value, for a parameter that enters nonlinearly
_VAGUE = 0.5  # the relative error of such a parameter, beyond which its interval means nothing


class NoAnswerError(Exception):
    """The data cannot give the parameters. The message says why, and what might help."""


class TooCoarseError(NoAnswerError):
    """Too much happens between one frame and the next."""


class Roles(NamedTuple):
    """How the free parameters enter a model."""

    linear: frozenset[str]  # it is linear in all of these together
    curved: frozenset[str]  # it is not even linear in each of these alone

    @classmethod
    def of(
        cls, formulas: Collection[sp.Expr], names: Sequence[str], curved: Collection[str] = ()
    ) -> "Roles":
        """Of the names in these formulas. Some may be known to be `curved`."""
        by_name = {each.name: each for formula in formulas for each in formula.free_symbols}
        linear: list[str] = []
        found = set(curved)
        for name in (name for name in names if name not in curved):
            slopes = [each.diff(by_name[name]) for each in formulas if each.has(by_name[name])]
            left = {symbol.name for slope in slopes for symbol in slope.free_symbols}
            if name in left:
                found.add(name)
            elif left.isdisjoint(linear):
                linear.append(name)
        return cls(frozenset(linear), frozenset(found))


def products(left: Array, right: Array) -> Array:
    """On (frame, row, column), from two arrays on (frame, row or column, sample)."""
    return left @ right.swapaxes(1, 2)


class Rows:
    """The sums of each frame, gathered from several sets of equations."""

    def __init__(self, names: Sequence[str], frames: int) -> None:
        self.names, count = list(names), len(names)
        self.sums = {key: np.zeros((frames, count, count)) for key in ("zx", "zz", "xx")}
        self.sums["zr"] = np.zeros((frames, count))

    def _add(self, key: str, rows: Sequence[str], columns: Sequence[str], values: Array) -> None:
        down, across = ([self.names.index(name) for name in each] for each in (rows, columns))
        self.sums[key][:, np.array(down, int)[:, None], np.array(across, int)] += values

    def add(self, names: Sequence[str], z: Array, x: Array, r: Array) -> None:
        """The equations for these names. All three arrays are on (frame, name, sample).

        The instruments must be 0 where a sample does not count.
        """
        places = [self.names.index(name) for name in names]
        self.sums["zr"][:, places] = products(z, r)[..., 0]
        x = x * z.any(axis=1, keepdims=True)
        for key, left, right in (("zx", z, x), ("zz", z, z), ("xx", x, x)):
            self._add(key, names, names, products(left, right))

    def couple(self, rows: Sequence[str], columns: Sequence[str], z: Array, x: Array) -> None:
        """The slopes of some equations in the parameters of others, which carry their errors."""
        self._add("zx", rows, columns, products(z, x))


def _scales(squares: Array) -> Array:
    scales = np.sqrt(np.diag(squares))
    return np.where(scales > 0, scales, 1.0)


@dataclass(frozen=True)
class Balance:
    """The equations at some `values` of the parameters, whose order is that of the sums."""

    values: Values
    blocks: Blocks
    allowance: float  # for what the method itself may be off by, as a share of each parameter

    @property
    def names(self) -> list[str]:
        return list(self.values)

    def step(self, sums: Sums, fixed: Values) -> Array:
        """Newton's, where the steps of some parameters are `fixed` and their equations dropped."""
        is_free = np.array([name not in fixed for name in self.names])
        step = np.array([fixed.get(name, 0.0) for name in self.names])
        rows, columns = _scales(sums["zz"])[is_free], _scales(sums["xx"])[is_free]
        system = sums["zx"][np.ix_(is_free, is_free)] / np.outer(rows, columns)
        left = (sums["zr"] - sums["zx"] @ step)[is_free] / rows
        step[is_free] = np.linalg.lstsq(system, left, _SINGULAR)[0] / columns
        return step

    def solved(self, sums: Sums, fixed: Values | None = None) -> dict[str, float]:
        """The values after a step. Those that are `fixed` are set as given."""
        steps = {name: value - self.values[name] for name, value in (fixed or {}).items()}
        found = np.array(list(self.values.values())) + self.step(sums, steps)
        return dict(zip(self.names, found.tolist(), strict=True))

    @cached_property
    def stderr(self) -> Array:
        return self.blocks.band(lambda sums: self.step(sums, {})).stderr

    def estimates(self, derived: Callable[[Values], Values] = dict) -> dict[str, Estimate]:
        """Of the parameters, or of some numbers that are `derived` from them."""
        names = list(derived(self.solved(self.blocks.total)))
        band = self.blocks.band(lambda sums: np.array(list(derived(self.solved(sums)).values())))
        widened = replace(band, stderr=np.hypot(band.stderr, self.allowance * band.value / 2))
        return dict(zip(names, widened.estimates(), strict=True))

    def _whitened(self, key: str, names: Sequence[str]) -> Array:
        """A matrix that turns these columns into independent ones of size 1."""
        places = [self.names.index(name) for name in names]
        squares = self.blocks.total[key][np.ix_(places, places)]
        scales = _scales(squares)
        sizes, directions = np.linalg.eigh(squares / np.outer(scales, scales))
        if sizes[0] < _SINGULAR:
            involved = _largest_parts(names, directions[:, sizes < _SINGULAR])
            raise InputError(
                f"{involved} cannot be estimated: either the fish move too regularly, or the model "
                "would do the same with other values, and one of them must be fixed"
            )
        return np.asarray(directions / np.sqrt(sizes) / scales[:, None])

    def check_strength(self, names: Sequence[str]) -> None:
        """Refuse instruments that hardly follow their forces, in any combination.

        Estimates from such instruments are biased, and their errors are too small (Staiger and
        Stock 1997). The weakest combination is that of the least canonical correlation.
        """
        if not names:
            return
        places = [self.names.index(name) for name in names]
        of_z, of_x = self._whitened("zz", names), self._whitened("xx", names)
        cross = of_z.T @ self.blocks.sums["zx"][:, places][:, :, places] @ of_x
        left, _, right = np.linalg.svd(cross.sum(axis=0))
        weakest = left[:, -1] @ cross @ right[-1]  # in each block
        # A few wild fish can inflate the scatter, so it is enough that nearly all blocks agree.
        sureness = max(weakest.mean() / weakest.std(ddof=1), np.sign(weakest).mean())
        if sureness * np.sqrt(len(weakest)) < _STRONG:
            sizes = _scales(self.blocks.total["xx"])[places]
            involved = _largest_parts(names, (sizes * (of_x @ right[-1]))[:, None])
            raise NoAnswerError(
                f"the instruments for {involved} are weak: earlier frames say too little about "
                "that part of the model. Give more frames, or free fewer parameters"
            )


def _largest_parts(names: Sequence[str], directions: Array) -> str:
    parts = np.abs(directions).max(axis=1)
    return ", ".join(n for n, part in zip(names, parts, strict=True) if part > 0.3 * parts.max())


def settled(
    balance_at: Callable[[Values], Balance],
    start: Values,
    roles: Roles,
    *,
    is_rough: bool,
    rounds: int,
) -> tuple[Balance, dict[str, float], bool]:
    """The last balance, the values that follow from it, and whether they have stopped moving.

    A rough search sets out from a mere guess, and moves a curved parameter only for good reason.
    """
    values, before = dict(start), dict.fromkeys(start, 0.0)
    gains = dict.fromkeys(roles.curved, 1.0)
    for count in range(rounds):
        balance = balance_at(values)
        total, errors = balance.blocks.total, dict(zip(values, balance.stderr, strict=True))
        steps = dict(zip(values, balance.step(total, {}), strict=True))
        is_sure = {
            name: abs(steps[name]) > (1.5 if is_rough else 0.3) * errors[name] for name in values
        }
        fixed = {}
        for name in roles.curved:
            if steps[name] * before[name] < 0 and abs(steps[name]) > abs(before[name]) / 2:
                gains[name] /= 2  # it is swinging to and fro
            longest = _LONGEST_STEP * abs(values[name]) or np.inf
            step = gains[name] * np.clip(steps[name], -longest, longest)
            fixed[name] = values[name] + (step if is_sure[name] or not is_rough else 0.0)
        is_first = is_rough and not count
        if is_first:  # the other slopes are wrong for as long as the amplitudes are
            fixed = {name: value for name, value in values.items() if name not in roles.linear}
        moved = balance.solved(total, fixed)
        before, values = {name: moved[name] - values[name] for name in values}, moved
        if not is_first and not any(is_sure.values()):
            return balance, values, True
    return balance, values, False


def least_rates(blocks: Blocks) -> Array:
    """For each of some forces, the least rate at which it may change, in frames.

    The sums "lasts" are its products with its instrument, now and a frame later. Jitter lowers the
    two alike. A force that has no sure product with its instrument gets the rate 0.
    """
    lasts = blocks.band(lambda sums: sums["lasts"][:, 0] / sums["samples"])
    kept = blocks.band(lambda sums: sums["lasts"][:, 1] / sums["lasts"][:, 0])
    most = np.clip(np.where(lasts.value > 0, kept.value + kept.reach(), 0), 1e-9, 1)
    return np.where(np.abs(lasts.value) > lasts.reach(), -np.log(most), 0.0)


def check_rate(what: str, rate: float, fastest: float = FASTEST) -> None:
    if rate > fastest:
        raise TooCoarseError(
            f"the frames are too far apart: from one to the next, {what} loses "
            f"{1 - math.exp(-rate):.0%} of its correlation, and a fit can allow for "
            f"{1 - math.exp(-fastest):.0%}"
        )


def check_settled(balance: Balance, roles: Roles, has_settled: bool) -> None:
    """Refuse values whose intervals would mean nothing."""
    errors = dict(zip(balance.names, balance.stderr, strict=True))
    vague = [name for name in errors if name in roles.curved]
    vague = [name for name in vague if errors[name] > _VAGUE * abs(balance.values[name])]
    if vague:
        raise NoAnswerError(
            f"the data do not determine {', '.join(vague)}, whose error is over half its value: "
            "fix it, or drop its term"
        )
    if not has_settled:
        raise NoAnswerError(
            "the search for the parameters did not settle: start from other values, or free fewer "
            "of those that enter nonlinearly"
        )


def free_names(free: object, known: Sequence[str], usual: Sequence[str]) -> tuple[str, ...]:
    """Checked names, from a sequence or from text with commas; the `usual` ones if None."""
    given = usual if free is None else checks.names("free", free)
    if not given:
        raise InputError("free must name one or more of the model's parameters")
    return tuple(dict.fromkeys(checks.choice("free parameter", name, known) for name in given))

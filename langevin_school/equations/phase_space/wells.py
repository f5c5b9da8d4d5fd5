"""The wells of a particle's drift: their stationary weights, and whether runs have sampled them.

A run that never crosses a barrier looks perfectly stationary, so only the equations can tell that
it has missed a state.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solve_continuous_lyapunov

from langevin_school.core.arrays import Array
from langevin_school.equations.phase_space.coefficients import MOST_ZEROS, Coefficients
from langevin_school.equations.phase_space.domain import Range, confinement
from langevin_school.equations.phase_space.fixed_points import FixedPoint, limits_of, resting_places

_NEGLIGIBLE = 1e-3  # of an observable's size: a well that moves its average by less does not count
_FEWEST_ENTRIES = 20  # into each well that counts, by all replicas together
_POINTS = 2000  # of a quadrature, between two fixed points


@dataclass(frozen=True)
class Wells:
    """Stable `states` on (well, variable), among which the `others` are the unstable ones.

    `means` has each observable's average within each well. The `weights` are NaN where unknown.
    """

    variables: Sequence[str]
    states: Array
    others: Array
    weights: Array
    means: Mapping[str, Array]

    @property
    def _shares(self) -> Array:
        return np.nan_to_num(self.weights, nan=1 / len(self.states))

    def _size(self, name: str) -> float:
        """An observable's typical size. A mean may be zero, so it has its root mean square."""
        if f"{name}_sq" in self.means:
            return float(np.sqrt(self._shares @ self.means[f"{name}_sq"]))
        return float(self._shares @ self.means[name]) if name in self.means else math.inf

    def _effects(self, name: str) -> Array:
        """How far each well's own average lies from the stationary one, beside its typical size."""
        if name not in self.means:  # a function of the user's may be anything in each well
            return np.where(self._shares == self._shares.max(), 1 - self._shares, -1.0)
        return (self.means[name] - self._shares @ self.means[name]) / (self._size(name) or 1.0)

    @cached_property
    def weighty(self) -> list[Array]:
        """The states that matter to some average, the heaviest first; of equal ones, the lowest."""
        effects = np.abs([self._effects(name) for name in self.means]).max(axis=0)
        ranks = np.round(np.nan_to_num(self.weights), 4)
        counts = ~(self.weights * np.maximum(effects, 1.0) < _NEGLIGIBLE)
        return [self.states[k] for k in np.argsort(-ranks, kind="stable") if counts[k]]

    def well_of(self, y: Array) -> Array:
        """The well of each state on (sample, variable); NaN nearer to an unstable fixed point."""
        points = np.vstack([self.states, self.others])
        scales = np.ptp(points, axis=0)
        y, points = (each[:, scales > 0] / scales[scales > 0] for each in (y, points))
        nearest = np.argmin([np.square(y - point).sum(axis=1) for point in points], axis=0)
        return np.where(nearest < len(self.states), nearest, np.nan)

    def sampling(self, wells: Array, name: str) -> Array:
        """Three numbers for each replica, given its `well_of` on (replica, time).

        They are the relative error that its time in the wells that it seldom entered gives to the
        observable's average; the fewest entries that it made into a well that matters to that
        average; and the observable's size.
        """
        effects, count, found = self._effects(name), len(self.states), []
        matters = ~(self.weights * np.abs(effects) < _NEGLIGIBLE) & (np.abs(effects) > _NEGLIGIBLE)
        is_known = np.isfinite(self.weights).all() and name in self.means
        for row in wells:
            visits = row[~np.isnan(row)].astype(int)
            shares = np.bincount(visits, minlength=count) / max(len(visits), 1)
            entries = np.bincount(visits[1:][np.diff(visits) != 0], minlength=count)
            error = ((shares - self._shares) * effects)[entries < _FEWEST_ENTRIES].sum()
            error = math.inf if matters.any() and not is_known else error
            found.append([error, min(entries[matters], default=0), self._size(name)])
        return np.array(found, float).T

    def missed(self, sampling: Array, stderr: float) -> str | None:
        """Why runs with this `sampling` and standard error give no stationary average, if so."""
        errors, entries, (size, *_) = sampling
        unnoticed = np.fmax(2 * _NEGLIGIBLE, stderr / size / 2)
        if abs(errors.mean()) <= unnoticed or entries.sum() >= _FEWEST_ENTRIES:
            return None
        states = (zip(self.variables, state, strict=True) for state in self.weighty[:4])
        places = "; ".join(", ".join(f"{k} = {y + 0:.3g}" for k, y in each) for each in states)
        return f"barriers are crossed too rarely to sample the states that have weight ({places})"


def _on_a_line(coefficients: Coefficients, states: Array, others: Array, ends: Range) -> Array:
    """The logarithm of each basin's weight, and its means of x and x^2, by quadrature."""
    wells, span = states[:, 0], np.ptp(states)
    limits = np.clip([wells[0] - span, wells[-1] + span], ends[0].place, ends[1].place)
    inner = [each for each in others[:, 0] if limits[0] < each < limits[1]]
    marks = np.unique([*limits, *wells, *inner])
    # The points crowd towards each mark, since a well may be very narrow.
    spacing = (1 - np.cos(np.pi * (np.arange(_POINTS) + 0.5) / _POINTS)) / 2
    x = (marks[:-1, None] + np.diff(marks)[:, None] * spacing).ravel()
    diffusion = coefficients.diffusion(x[None])[0, 0]
    log_density = cumulative_trapezoid(coefficients.drift(x[None])[0] / diffusion, x, initial=0)
    log_mass = log_density - np.log(diffusion) + np.log(np.gradient(x))
    barriers = [
        x[between][log_density[between].argmin()]
        for between in ((a <= x) & (x <= b) for a, b in pairwise(wells))
    ]
    found = []
    for well in range(len(wells)):
        inside = np.searchsorted(barriers, x) == well
        mass = np.exp(log_mass[inside] - log_mass[inside].max())
        moments = [mass @ x[inside] ** power / mass.sum() for power in (1, 2)]
        found.append([log_mass[inside].max() + np.log(mass.sum()), *moments])
    return np.array(found).T


def _by_laplace(coefficients: Coefficients, states: Array) -> Array:
    """Each well's weight, and its means of the variables and their squares, as if Gaussian.

    The weights are known if the noise is constant and the drift is -M grad U for a constant matrix
    M, as in a gradient system and in Kramers's equation. The density is then exp(-U).
    """
    slopes, diffusions = (
        [function(y) for y in states]
        for function in (coefficients.jacobian, coefficients.diffusion)
    )
    pairs = zip(slopes, diffusions, strict=True)
    covariances = np.array([solve_continuous_lyapunov(a, -2 * d) for a, d in pairs])
    squares = states**2 + np.diagonal(covariances, axis1=1, axis2=2)
    inverse = np.linalg.pinv(-slopes[0] @ covariances[0])
    random = np.random.default_rng(0)
    width = np.ptp(states, axis=0) + np.sqrt(np.abs(np.diag(covariances[0])))
    probes = states.mean(axis=0) + width * random.uniform(-0.5, 0.5, (8, len(width)))
    curls = np.array([inverse @ coefficients.jacobian(y) * np.outer(width, width) for y in probes])
    has_potential = np.allclose(curls, curls.swapaxes(1, 2), atol=1e-7 * np.abs(curls).max())
    is_additive = all(np.allclose(coefficients.diffusion(y), diffusions[0], atol=0) for y in probes)
    log_weights = np.linalg.slogdet(covariances)[1] / 2
    along = (np.arange(_POINTS) + 0.5) / _POINTS
    for k, way in enumerate(states - states[0]):
        drift = coefficients.drift(states[0][:, None] + np.outer(way, along))
        log_weights[k] += way @ inverse @ drift.mean(axis=1)
    known = log_weights if has_potential and is_additive else np.full(len(states), np.nan)
    return np.vstack([known, states.T, squares.T])


def wells_of(
    coefficients: Coefficients, ranges: Sequence[Range], points: Sequence[FixedPoint], start: Array
) -> Wells | None:
    """The wells that a run can reach from `start`. None if there is one, or no end of them."""
    reached = [confinement(coefficients, ranges, start, axis) for axis in range(len(start))]
    low, high = limits_of(reached)
    stable = [y for y in resting_places(coefficients, points) if ((low <= y) & (y <= high)).all()]
    if coefficients.dim == 1:  # a drift that presses against a wall makes a well there too
        is_pressed = coefficients.drift(np.array([[*low, *high]]))[0] * [1, -1] < 0
        walls = zip((low, high), is_pressed, reached[0], strict=True)
        stable += [y for y, pressed, end in walls if pressed and end.kind == "wall"]
        stable.sort(key=lambda y: float(y[0]))
    if len(stable) < 2 or (coefficients.dim == 1 and len(points) >= MOST_ZEROS):
        return None
    states = np.array(stable)
    others = np.array([each.state for each in points if not each.stable]).reshape(-1, len(start))
    with np.errstate(all="ignore"):
        if coefficients.dim == 1:
            log_weights, *means = _on_a_line(coefficients, states, others, reached[0])
        else:
            log_weights, *means = _by_laplace(coefficients, states)
        weights = np.exp(log_weights - log_weights.max())
    if not np.isfinite(means).all():
        weights, means = np.full(len(states), np.nan), [*states.T, *states.T**2]
    if coefficients.equations.has_time:
        weights[:] = np.nan
    names = [*coefficients.names, *(f"{name}_sq" for name in coefficients.names)]
    by_name = dict(zip(names, means, strict=True))
    return Wells(coefficients.names, states, others, weights / weights.sum(), by_name)

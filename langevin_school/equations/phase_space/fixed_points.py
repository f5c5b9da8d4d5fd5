"""The states at which a particle's drift vanishes, and the starts that are chosen among them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import root

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.phase_space.domain import Range, confinement, inner_point, moved

_GUESSES = 60


class FixedPoint(NamedTuple):
    """A zero of the drift, with the `eigenvalues` of the drift's Jacobian there."""

    state: Array
    eigenvalues: NDArray[Any]
    stable: bool


def limits_of(ranges: Sequence[Range]) -> tuple[Array, Array]:
    """Each variable's least and greatest value."""
    low, high = np.array([[end.place for end in each] for each in ranges]).T
    return low, high


def _on_a_line(coefficients: Coefficients, low: float, high: float) -> list[FixedPoint]:
    """Stability is read from the drift on either side, so that -x^3 and -sign(x) have it too."""
    zeros, found = coefficients.zeros(coefficients.equations.drift[0], 0, low, high), []
    for zero in zeros:
        others = [abs(each - zero) for each in (*zeros, low, high, 0.0) if each != zero]
        gap = min(others) if np.isfinite(min(others, default=np.inf)) else 1.0
        below, above = coefficients.drift(zero + gap * np.array([[-1e-6, 1e-6]]))[0]
        nearer = coefficients.drift(zero + gap * np.array([[-1e-8, 1e-8]]))[0]
        if np.abs(nearer).max() > 2 * max(abs(below), abs(above)):  # it changes sign at a pole
            continue
        stable = (below > 0 or zero == low) and (above < 0 or zero == high)
        state = np.array([zero])
        found.append(FixedPoint(state, coefficients.jacobian(state)[0], bool(stable)))
    return found


def _guesses(low: Array, high: Array) -> Array:
    """States of many sizes, on (guess, variable). They are the same in every call."""
    random, shape = np.random.default_rng(0), (_GUESSES, len(low))
    sizes = 10 ** np.append(np.linspace(-1, 1, _GUESSES // 2), np.linspace(-9, 9, _GUESSES // 2))
    free = sizes[:, None] * random.normal(size=shape)
    with np.errstate(invalid="ignore"):
        between = low + (high - low) * random.random(shape)
    one_sided = np.where(np.isfinite(low), low + np.abs(free), high - np.abs(free))
    bounded = np.where(np.isfinite(between), between, one_sided)
    return np.vstack([np.clip(0, low, high), np.where(np.isfinite(bounded), bounded, free)])


def _searched(coefficients: Coefficients, low: Array, high: Array) -> list[FixedPoint]:
    """The zeros that a root finder reaches from the guesses, which need not be all."""
    found: list[FixedPoint] = []
    for guess in _guesses(low, high):
        options = {"xtol": 1e-13, "maxfev": 80}
        state = root(coefficients.drift, guess, jac=coefficients.jacobian, options=options).x
        state[np.abs(state) < 1e-13 * max(np.abs(state).max(), 1e-9 * np.abs(guess).max())] = 0.0
        slopes = coefficients.jacobian(state)
        if not (np.isfinite(slopes).all() and (low <= state).all() and (state <= high).all()):
            continue
        with np.errstate(all="ignore"):
            allowed = 1e-9 * np.abs(slopes) @ np.abs(state)
        if not (np.abs(coefficients.drift(state)) <= allowed).all():
            continue
        eigenvalues = np.linalg.eigvals(slopes)
        sizes = np.abs(eigenvalues)
        is_new = not any(np.allclose(state, each.state, rtol=1e-6, atol=0) for each in found)
        if is_new and (sizes.min() > 1e-9 * sizes.max() or not found):  # one of a whole line
            stable = eigenvalues.real.max() < -1e-9 * sizes.max()
            found.append(FixedPoint(state, eigenvalues, bool(stable)))
    return sorted(found, key=lambda each: [float(f"{value:.9g}") for value in each.state])


def fixed_points(coefficients: Coefficients, ranges: Sequence[Range]) -> list[FixedPoint]:
    """The zeros of Ito's drift at time 0, from the lowest up."""
    low, high = limits_of(ranges)
    if coefficients.dim == 1:
        return _on_a_line(coefficients, low[0], high[0])
    return _searched(coefficients, low, high)


def _can_move(coefficients: Coefficients, y: Array) -> bool:
    """Whether the formulas are real here, and no variable has lost its noise, as x dW has at 0."""
    is_noisy = [any(entry != 0 for entry in row) for row in coefficients.equations.noise]
    nearby = np.diag(coefficients.diffusion(y * (1 + 1e-3) + 1e-3 * (y == 0)))
    is_stuck = (np.diag(coefficients.diffusion(y)) <= 1e-9 * nearby) & (nearby > 0) & is_noisy
    return bool(coefficients.is_real_at(y) and not is_stuck.any())


def resting_places(coefficients: Coefficients, points: Sequence[FixedPoint]) -> list[Array]:
    """The stable fixed points that the noise can move a run away from."""
    return [each.state for each in points if each.stable and _can_move(coefficients, each.state)]


def default_start(
    coefficients: Coefficients, ranges: Sequence[Range], points: Sequence[FixedPoint]
) -> Array:
    """The lowest stable fixed point. Failing that 0, or else a plain value inside the range."""
    low, high = limits_of(ranges)
    plain = np.array([inner_point(*ends) for ends in zip(low, high, strict=True)])
    resting = resting_places(coefficients, points)
    if len(resting) > 10:  # a periodic drift has no lowest
        resting.sort(key=lambda state: float(np.abs(state).sum()))
    origin = np.where((low < 0) & (high > 0), 0.0, plain)
    candidates = [*resting, origin, plain, *_guesses(low, high)[1:]]
    if not coefficients.noises:  # it would never leave a fixed point
        candidates.insert(0, plain)
    for is_good in (lambda y: _can_move(coefficients, y), coefficients.is_real_at):
        for state in filter(is_good, candidates):
            return np.array(state)
    raise InputError(why_not_real(coefficients, origin))


def why_not_real(coefficients: Coefficients, y: Array, time: float = 0.0) -> str:
    """Which formula has no real value at this state."""
    values = coefficients.evaluate(coefficients.equations.formulas, y, time)
    index = int(np.isfinite(values).argmin())
    when = f", t = {time:.6g}" if coefficients.equations.has_time else ""
    is_drift = index < coefficients.dim
    axis = index if is_drift else (index - coefficients.dim) // coefficients.noises
    return (
        f"the {'drift' if is_drift else 'noise'} of {coefficients.names[axis]}, "
        f"{coefficients.equations.formulas[index]}, has no finite real value at "
        f"{coefficients.describe(y)}{when} with these parameters"
    )


def _widths(coefficients: Coefficients, y: Array) -> Array:
    """Each variable's standard deviation in the equation linearised at `y`; 0 if it has none."""
    slopes, diffusion = coefficients.jacobian(y), coefficients.diffusion(y)
    if not (np.isfinite(slopes).all() and np.isfinite(diffusion).all()):
        return np.zeros_like(y)
    eigenvalues = np.linalg.eigvals(slopes)
    if eigenvalues.real.max() >= -1e-9 * np.abs(eigenvalues).max():
        return np.zeros_like(y)
    return np.sqrt(np.abs(np.diag(solve_continuous_lyapunov(slopes, -2 * diffusion))))


def _where_drift_prevails(coefficients: Coefficients, y: Array, axis: int, room: float) -> float:
    """How far from `y` the variable's drift first outdoes its noise; else its room, if finite."""
    distances = np.geomspace(1e-20, 1e20, 400)
    states = moved(np.repeat(y[:, None], len(distances), axis=1), axis, y[axis] + distances)
    spread = coefficients.diffusion(states)[axis, axis]
    with np.errstate(all="ignore"):
        prevails = (np.abs(coefficients.drift(states)[axis]) * distances > 4 * spread) & (
            spread > 0
        )
    if prevails.any():
        return float(distances[prevails.argmax()])
    return room if np.isfinite(room) else 0.0


def opposite_start(
    coefficients: Coefficients, ranges: Sequence[Range], wells: Sequence[Array], start: Array
) -> Array:
    """The farthest of the `wells` that can be reached, or else a state some way off."""
    reached = [confinement(coefficients, ranges, start, axis) for axis in range(len(start))]
    low, high = limits_of(reached)
    others = [
        state
        for state in wells
        if (low <= state).all() and (state <= high).all() and not np.allclose(state, start, atol=0)
    ]
    if others:
        return max(others, key=lambda state: float(np.abs(state - start).sum()))
    shift = 2 * _widths(coefficients, start)
    shift = np.where(shift > 0, shift, np.abs(start) / 2)
    for axis in np.flatnonzero(shift == 0).tolist():
        shift[axis] = _where_drift_prevails(coefficients, start, axis, high[axis] - low[axis])
    direction = np.where(high - start >= start - low, 1.0, -1.0)
    shift = direction * np.minimum(shift, 0.9 * np.maximum(high - start, start - low))
    # A weak restoring force gives a great width, far out in the range of a stronger one.
    for _ in range(60):
        slope = np.abs(coefficients.drift(start + shift) * shift)
        spread = np.diag(coefficients.diffusion(start + shift))
        if coefficients.is_real_at(start + shift) and not (slope > 20 * spread)[spread > 0].any():
            return start + shift
        shift /= 2
    return start

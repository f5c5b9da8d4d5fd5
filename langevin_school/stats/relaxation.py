"""The slowest rate at which stationary series relax, by dynamic mode decomposition."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.stats.means import jackknife_all
from langevin_school.stats.series import correlation

_LAGS = 6  # over which the autocorrelation is followed; each is about half a relaxation time
_PAIRS = 24  # pairs of blocks of records, for the jackknife
_FEWEST_LAGS = 400  # in all the series together
_ATTEMPTS = 8
_SIGNIFICANT = 3.0  # standard errors
# If the next mode is weak and at least twice as fast, what it still adds to a rate is at most this
# many times the change of that rate over the last lag.
_WEAK_MODE_BIAS = 1.5
# A variable that is not recorded can leave that mode as strong as the slowest. It then adds up to
# this many times the change over one relaxation time.
_HIDDEN_MODE_BIAS = 3.0
_CHANGING = "the autocorrelation does not settle to one rate of decay"
_LOST = "the autocorrelation is lost in the noise: the records are too few, or too far apart"


class Decay(NamedTuple):
    """The rate of the slowest mode, and the size of its autocorrelation at some lags."""

    rate: Estimate
    lags: Array
    correlation: list[Estimate]
    doubt: str | None


def _basis(states: Array) -> Array:
    """Smooth, bounded, zero-mean basis functions of states on (variable, replica, time)."""
    centred = states - states.mean(axis=(1, 2), keepdims=True)
    scaled = np.tanh(centred / (3 * centred.std(axis=(1, 2), keepdims=True) + 1e-300))
    # The more variables, the lower the degree of their products, so that those stay few.
    degree = {1: 7, 2: 3, 3: 2}.get(len(states), 1)
    products = (
        scaled[list(factors)].prod(axis=0)
        for count in range(1, degree + 1)
        for factors in combinations_with_replacement(range(len(states)), count)
    )
    return np.array([each - each.mean() for each in products])


def _autocovariances(basis: Array, lag: int) -> np.ndarray:
    """The autocovariance of the slowest mode, on (pair of blocks, block, lag).

    It is complex if the mode oscillates. The mode is the combination of basis functions that
    changes least over the lag. It is found from one block of each pair and followed in the other,
    since chance would make it seem slower in the records from which it was chosen.
    """
    length = basis.shape[2] - _LAGS * lag
    size = basis.shape[1] * length // (2 * _PAIRS)

    def blocks(series: np.ndarray, lags: int, half: int) -> np.ndarray:
        flat = series[..., lags * lag :][..., :length].reshape(*series.shape[:-2], -1)
        return flat[..., : 2 * _PAIRS * size].reshape(*flat.shape[:-1], -1, 2, size)[..., half, :]

    halves = []
    for half in (0, 1):
        now, later = (blocks(basis, k, 1 - half).reshape(len(basis), -1) for k in (0, 1))
        # The linear map that best carries the basis over the lag. Its eigenvectors are the modes.
        change = np.linalg.lstsq(now @ now.T, now @ later.T, rcond=1e-10)[0]
        factors, modes = np.linalg.eig(change)
        mode = np.tensordot(modes[:, np.abs(factors).argmax()], basis, 1)
        mode /= mode.std() + 1e-300
        first = blocks(mode, 0, half).conj()
        halves.append([(first * blocks(mode, k, half)).mean(axis=1) for k in range(_LAGS + 1)])
    return np.array(halves).transpose(2, 0, 1)


def _decay_over(basis: Array, lag: int, dt: float, is_whole_state: bool) -> Decay:
    """Estimate the decay from multiples of one lag, after faster modes stop inflating its rate."""
    products = _autocovariances(basis, lag)

    def sizes(mean: Array) -> Array:
        return np.abs(mean).sum(axis=0) + 1e-300

    def rates(mean: Array) -> Array:
        """The decay rate from each lag to the next but one."""
        return np.log(sizes(mean)[:-2] / sizes(mean)[2:]) / (2 * lag * dt)

    curve = jackknife_all(lambda mean: sizes(mean) / sizes(mean)[0], products)
    lags = lag * dt * np.arange(_LAGS + 1, dtype=np.float64)
    # Only the lags before the correlation sinks into the noise say anything of a rate.
    clear = int(np.logical_and.accumulate([c.value > _SIGNIFICANT * c.stderr for c in curve]).sum())
    windows, candidates = jackknife_all(rates, products), []
    if clear < 4:
        return Decay(windows[0], lags, curve, _LOST)

    def falls_after(k: int) -> list[Estimate]:
        return jackknife_all(lambda mean: rates(mean)[k] - rates(mean)[k : clear - 2], products)

    for k in range(1, min(clear, _LAGS) - 2):
        rate = windows[k]
        change = windows[k - 1].value - rate.value
        bias = _WEAK_MODE_BIAS * abs(change)
        below = above = math.hypot(rate.high - rate.value, bias)
        if not is_whole_state and change > 0:
            bias = _HIDDEN_MODE_BIAS * change / max(rate.value * lag * dt, 1e-3)
            below = rate.value - rate.low + bias
        is_changing = any(abs(f.value) > bias + _SIGNIFICANT * f.stderr for f in falls_after(k))
        is_changing |= bias > rate.value / 2 and change > _SIGNIFICANT * rate.stderr
        found = Estimate(rate.value, rate.stderr, rate.value - below, rate.value + above)
        candidates.append((is_changing, below + above, k, found))
    is_changing, _, _, rate = min(candidates)
    return Decay(rate, lags, curve, _CHANGING if is_changing else None)


def slowest_decay(states: Array, dt: float, is_whole_state: bool = False) -> Decay:
    """The slowest decay that shows in series on (variable, replica, time), with no gaps.

    If they are all the variables of a Markov process, its modes are functions of them alone, and
    the interval need not allow for others.
    """
    _, replicas, length = states.shape
    if not np.ptp(states, axis=2).any():
        raise NotApplicableError("the series never changes, so nothing relaxes")
    longest = min(length // (2 * _LAGS), replicas * length // _FEWEST_LAGS)
    if not longest:
        raise NotApplicableError("there are too few records to follow a decay")
    correlation_time = max(correlation(each)[0] for each in states)  # twice a simple decay's time
    lag, least = int(np.clip(round(correlation_time / 4), 1, longest)), 1
    for _ in range(_ATTEMPTS):
        stride = max(1, lag // 4)  # closer records would add little
        basis = _basis(states[..., ::stride])
        decay = _decay_over(basis, lag // stride, stride * dt, is_whole_state)
        fall = max(decay.rate.value * lag * dt, 1e-3)  # of the logarithm, over one lag
        if not decay.doubt and 0.3 < fall < 0.7:
            break
        if decay.doubt == _CHANGING:  # a slower mode lies beneath
            least = 2 * lag
        aim = 0.3 if decay.doubt == _LOST else 0.5
        better = int(np.clip(round(aim * lag / fall), min(least, longest), min(4 * lag, longest)))
        if better == lag:
            break
        lag = better
    if fall < 0.2 and lag == longest:
        return decay._replace(doubt="the series are too short for their slowest decay")
    return decay._replace(rate=decay.rate.within(0))

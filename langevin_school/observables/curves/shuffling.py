"""Pairs of frames from different replicas or times, between which fish are independent.

Such a pair has the school's density and none of its correlations. In open water the other frame is
first moved, turned and scaled onto the school's own, as far as the two differ by more than chance.
"""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.observables.curves.motion import Motion, about_mean
from langevin_school.observables.motion import unit
from langevin_school.stats.series import defined_mean

_MOST_CORRELATION = 0.5  # of a fish's two places, below which it has forgotten the first
_BEYOND_CHANCE = 2.0  # sizes must differ by this many times the variance that chance would give


class Partner(NamedTuple):
    """The frames that a block is paired with: another replica's, or else those of other times."""

    motion: Motion
    is_replica: bool = False


class Paired(NamedTuple):
    """Paired frames of positions on (frame, fish, axis), with missing fish in the last columns."""

    own: Array
    other: Array
    is_same: np.ndarray  # on (frame, fish): whether both hold the same fish there
    blur: float = 0.0  # the share of the centre's chance motion that was removed as real motion

    def blurred_again(self) -> "Paired":
        """The pair with its `blur` doubled and its size kept, which shows what that blur does."""
        share = self.blur / _seen(self.own)[:, None, None]
        offsets = self.own[np.isfinite(self.own[..., 0])]
        covariance = 2 * offsets.T @ offsets / len(offsets)
        errors = np.random.default_rng(0).multivariate_normal(
            np.zeros(len(covariance)), covariance, (len(share), 1), check_valid="ignore"
        )
        moved = self.other + np.sqrt(share) * errors
        return self._replace(own=self.own / np.sqrt(1 + share), other=moved / np.sqrt(1 + share))

    @property
    def mixing(self) -> Array:
        """Sums for `has_mixed`: the fish, their squared moves, and those if they were shuffled."""
        own, other = self.own[self.is_same], self.other[self.is_same]
        if not len(own):
            return np.zeros(3)
        free = np.square(own - other.mean(axis=0)).sum() + len(own) * other.var(axis=0).sum()
        return np.array([len(own), np.square(own - other).sum(), free])


def has_mixed(mixing: Array, distance: float) -> bool:
    """Whether fish forget their places between paired frames, or at least move by `distance`."""
    fish, moved, free = mixing
    return bool(moved >= min((1 - _MOST_CORRELATION) * free, fish * distance**2))


def _seen(x: Array) -> Array:
    return np.asarray(np.isfinite(x[..., 0]).sum(axis=1))


def _other_frames(motion: Motion, partner: Partner, frames: np.ndarray) -> np.ndarray:
    """The partner's frame for each of these. Lags vary, since a school may move in cycles."""
    usable, length = np.flatnonzero(_seen(partner.motion.x) > 1), len(partner.motion.x)
    wanted = frames
    if not partner.is_replica:
        half = max(length // 2, 1)
        wanted = np.random.default_rng(0).integers(half, size=len(frames))
        is_first_half = frames < half if partner.motion is motion else frames >= half
        wanted += half * is_first_half
    return np.asarray(usable[np.minimum(usable.searchsorted(wanted), len(usable) - 1)])


def _matched(motions: tuple[Motion, Motion], frames: tuple[np.ndarray, np.ndarray]) -> Paired:
    """Pair these frames of two motions, with the fish that both show in the same columns."""
    everyone, spread, tracks = np.union1d(motions[0].numbers, motions[1].numbers), [], []
    for motion, taken in zip(motions, frames, strict=True):
        columns = everyone.searchsorted(motion.numbers)
        spread.append(np.full((len(taken), len(everyone), motion.x.shape[2]), np.nan))
        spread[-1][:, columns] = motion.x[taken]
        tracks.append(np.zeros((len(taken), len(everyone)), int))
        tracks[-1][:, columns] = 0 if motion.tracks is None else motion.tracks[taken]
    is_seen = [np.isfinite(x[..., 0]) for x in spread]
    is_same = is_seen[0] & is_seen[1] & (tracks[0] == tracks[1])
    most = max(each.sum(axis=1).max() for each in is_seen)
    orders = [np.argsort(-1 * each - is_same, axis=1, kind="stable")[:, :most] for each in is_seen]
    own, other = (
        np.take_along_axis(x, k[..., None], 1) for x, k in zip(spread, orders, strict=True)
    )
    return Paired(own, other, np.take_along_axis(is_same, orders[0], 1))


def _turned(offsets: Array, velocity: Array, onto: Array) -> Array:
    """Rotate each frame, by two reflections, so that its velocity points along `onto`."""
    heading, goal = unit(np.nan_to_num(velocity)), unit(np.nan_to_num(onto))
    for normal in (heading[:, None], unit(heading + goal)[:, None]):
        offsets = offsets - 2 * (offsets * normal).sum(axis=2, keepdims=True) * normal
    return offsets


def standardised(x: Array) -> Array:
    """Offsets from each frame's centre, in units of their mean length."""
    offsets = about_mean(x)
    size = defined_mean(np.linalg.norm(offsets, axis=2))[:, None, None]
    return np.asarray(offsets / np.where(size > 0, size, np.inf))


def _shape(x: Array) -> Array:
    """Each frame's elongation and skewness: second and third moments, on (frame, moment)."""
    offsets, seen = np.nan_to_num(standardised(x)), _seen(x)[:, None]
    second = np.einsum("fia,fib->fab", offsets, offsets).reshape(len(x), -1)
    return np.hstack([second, np.einsum("fia,fib,fib->fa", offsets, offsets, offsets)]) / seen


def _scaled(own: Array, other: Array) -> Array:
    """The `other` offsets, grown to the size of the `own` if the school spreads or shrinks."""
    squares = np.square(own).sum(axis=2)
    sizes = defined_mean(squares), defined_mean(np.square(other).sum(axis=2))
    has_size = (sizes[0] > 0) & (sizes[1] > 0)
    if not has_size.any():
        return other
    logs = np.log(np.where(has_size, sizes[0], 1) / np.where(has_size, sizes[1], 1))
    # The scatter of one fish's squared offset is taken to be no less than in a Gaussian cloud.
    scatter = max(np.nanvar(squares[has_size] / sizes[0][has_size, None]), 2 / own.shape[2])
    chance = _BEYOND_CHANCE * 2 * scatter * np.mean(1 / (_seen(own) - 1))
    real = 1 - chance / max(np.mean(logs**2), chance)
    return np.asarray(other * np.exp(real * logs / 2)[:, None, None])


def _overlaid(pair: Paired, velocities: list[Array], times: Array) -> Paired:
    """Superimpose each partner frame on the school's own, for a pair in open water.

    `times` is on (frame, 2), and has the times of the two frames of each pair.
    """
    own, other = about_mean(pair.own), about_mean(pair.other)
    shift = defined_mean(pair.other.swapaxes(1, 2)) - defined_mean(pair.own.swapaxes(1, 2))
    other = _scaled(own, other)
    # A school's shape may follow its heading, or may keep its bearing in space.
    turned, shape = _turned(other, velocities[1], velocities[0]), _shape(own)
    gaps = [np.square(_shape(each) - shape).sum() for each in (turned, other)]
    if gaps[0] < gaps[1] / 2 and has_mixed(Paired(own, turned, pair.is_same).mixing, np.inf):
        other, shift = turned, 0 * shift
    # The centres of independent fish differ by chance, which belongs in their distances. So the
    # shift is kept if it is no more than that. What it then lacks is made up by rescaling.
    freedom = [(_seen(x) - 1)[:, None, None] for x in (own, other)]
    chance = sum(
        np.nansum(x**2 / (k * (k + 1))) for x, k in zip((own, other), freedom, strict=True)
    )
    if np.square(shift).sum() > _BEYOND_CHANCE * chance:  # a steady drift is no part of it
        steady = np.column_stack([times, np.ones(len(times))])
        shift = shift - steady @ np.linalg.lstsq(steady, shift)[0]
    excess = np.square(shift).sum() / (chance or np.inf)
    kept = 1 / max(excess, 1)
    blur = 1 - kept**2 * excess
    own, other = (x * np.sqrt(1 + blur / k) for x, k in zip((own, other), freedom, strict=True))
    return Paired(own, other + kept * shift[:, None], pair.is_same, blur)


def paired(motion: Motion, partner: Partner, stride: int, is_open: bool) -> Paired:
    """Pair each `stride`-th frame that has two fish with a partner frame. There may be none."""
    frames, theirs = np.arange(0, len(motion.x), stride), partner.motion
    frames = frames[_seen(motion.x[frames]) > 1]
    if not len(frames) or _seen(theirs.x).max() < 2:
        nothing = np.empty((0, 1, motion.x.shape[2]))
        return Paired(nothing, nothing, np.zeros((0, 1), bool))
    others = _other_frames(motion, partner, frames)
    pair = _matched((motion, theirs), (frames, others))
    if not is_open:
        return pair
    velocities = [defined_mean(v.swapaxes(1, 2)) for v in (motion.v[frames], theirs.v[others])]
    return _overlaid(pair, velocities, np.column_stack([frames, others]))

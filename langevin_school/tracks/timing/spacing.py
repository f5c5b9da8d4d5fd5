"""How the instants of a recording or a series are spaced: evenly, with gaps, or unevenly."""

from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array

JITTER_TOLERANCE = 0.35  # of a step: how far rounding or jitter may put a time from its frame
_EXACT = 1e-6  # of a step
_NEAR = 5  # steps; a longer gap is a pause, which need not last a whole number of them
_PAUSE = 20  # times the gaps beside it: a pause among uneven records
_LEAP, _SHORTEST_LEAP = 10, 100  # a leap's least steps: per recorded instant, and in all


class Spacing(NamedTuple):
    """The indices (`places`) of some instants on a time grid. An unused index is a gap.

    If the instants are even, the grid points are one `step` apart. Otherwise each instant has the
    next index.
    """

    step: float
    places: np.ndarray  # the grid index of each instant that is kept, from 0
    is_kept: np.ndarray  # false for an instant that falls between two grid points
    is_even: bool = True

    @property
    def leaps(self) -> np.ndarray:
        """The kept instants after a gap far longer than the records, or a long gap at an end."""
        longest = np.full(len(self.places) - 1, max(_LEAP * len(self.places), _SHORTEST_LEAP))
        longest[:1] = longest[-1:] = max(len(self.places) // _LEAP, _SHORTEST_LEAP)
        return np.flatnonzero(np.diff(self.places) > longest) + 1

    def first_leap(self, longer_than: int = 0) -> tuple[int, int, int] | None:
        """The instants before and after the first leap of more than so many steps, if any.

        The third is whichever of the two is nearer to its end, and so more likely mistyped.
        """
        leaps = self.leaps[np.diff(self.places)[self.leaps - 1] > longer_than]
        if not len(leaps):
            return None
        before, after = np.flatnonzero(self.is_kept)[[leaps[0] - 1, leaps[0]]]
        return before, after, before if 2 * leaps[0] < len(self.places) else after


def resolution(times: Array) -> float:
    """The last digit to which the times were printed, or that single precision keeps."""
    is_single = (times == times.astype(np.float32)).all()
    least = float(np.spacing(np.float32(np.abs(times).max()))) if is_single else 0.0
    for digits in range(7):
        if np.abs(times - times.round(digits)).max() <= 1e-3 * 10.0**-digits:
            return max(10.0**-digits, least)
    return least


def _is_off(steps: Array, tolerance: float) -> np.ndarray:
    """Whether each gap is no whole number of steps."""
    return np.asarray((np.abs(steps - np.rint(steps)) > tolerance) | (steps < 0.5))


def usual_step(gaps: Array, is_exact: bool = False) -> float:
    """The step between neighbouring records, among gaps that may span several or a part of one."""
    inner = np.sort(gaps[1:-1] if len(gaps) > 4 else gaps)
    width, tolerance = (1 + _EXACT, _EXACT) if is_exact else (1.6, JITTER_TOLERANCE)
    short = inner[(len(inner) - 1) // 4]
    finest = float(inner[(short / width < inner) & (inner < short * width)].mean())
    if not _is_off(inner[inner < _NEAR * finest] / finest, tolerance).any():
        return finest
    alike = inner.searchsorted(width * inner) - np.arange(len(inner))
    first = alike.argmax()
    return float(inner[first : first + alike[first]].mean())


def autocorrelation(values: Array) -> float:
    """The lag-one autocorrelation. Jitter and rounding make that of time intervals negative."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    offsets = values.clip(low, high) - values.clip(low, high).mean()
    return float(offsets[1:] @ offsets[:-1] / (offsets @ offsets or np.inf))


def _runs(marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _has_slower_part(steps: Array, is_complete: bool) -> bool:
    """Whether long gaps follow one another by design, unlike those of frames that were lost."""
    is_long = steps > 1.5
    begins, ends = _runs(is_long)
    is_stretch = ends - begins >= (2 if is_complete else 4)
    if is_complete or not is_stretch.any():
        return bool(is_stretch.any())
    elapsed = np.append(0, steps.cumsum())
    stretches = (elapsed[ends] - elapsed[begins])[is_stretch]
    whole = stretches.sum() + steps[~is_long].sum()
    begins, ends = _runs(is_long[1:] & (np.abs(np.diff(steps)) < 0.5))
    is_steady = (ends - begins).max(initial=0) >= 20
    return bool(stretches.max() > whole / 4 or len(steps) < whole / 10 or is_steady)


def _is_uneven(steps: Array, is_off: np.ndarray, is_complete: bool) -> bool:
    is_astray = (is_off & (steps < _NEAR))[1:-1] if len(steps) > 3 else is_off & (steps < _NEAR)
    begins, ends = _runs(is_astray)
    if is_astray.mean() > 0.25 or (ends - begins).max(initial=0) > 3:
        return True
    # A step that adapts, or that was changed a little, stays long for a while and then short.
    single = steps[np.rint(steps) == 1]
    if len(single) > 20 and single.std() > 0.02 and autocorrelation(single) > 0.3:
        return True
    return _has_slower_part(steps, is_complete)


def _is_on_grid(steps: Array, tolerance: float, at_the_ends: float) -> np.ndarray:
    """Which instants lie on the grid. A program often writes an extra one at an end of a run."""
    is_kept, is_off = np.ones(len(steps) + 1, bool), _is_off(steps, tolerance)
    are_one = is_off[1:] & is_off[:-1] & ~_is_off(steps[1:] + steps[:-1], tolerance)
    are_one &= steps[1:] + steps[:-1] < _NEAR
    is_kept[1:-1] = ~are_one | np.append(False, are_one[:-1])
    for end, beside in ((0, 1), (-1, -2)) if len(steps) > 1 else ():
        is_kept[end] = steps[end] >= _NEAR or is_off[beside] or not _is_off(steps[end], at_the_ends)
    return is_kept


def uneven_spacing(instants: Array) -> Spacing:
    """The spacing of uneven records. A pause among them is a gap."""
    gaps = np.diff(instants)
    padded = np.pad(gaps, 2)
    beside = np.max([padded[k : k + len(gaps)] for k in (0, 1, 3, 4)], axis=0)
    places = np.append(0, np.cumsum(1 + ((gaps > _PAUSE * beside) & (beside > 0))))
    return Spacing(float(np.median(gaps)), places, np.ones(len(instants), bool), is_even=False)


def spacing_of(
    instants: Array, *, is_exact: bool = False, is_complete: bool = False, step: float | None = None
) -> Spacing:
    """The spacing of two or more increasing instants, whose `step` may be known.

    `is_exact` means that they are counts, with no rounding or jitter, and `is_complete` that none
    has been lost.
    """
    step = step or usual_step(np.diff(instants), is_exact)
    steps = np.diff(instants) / step
    tolerance = at_the_ends = _EXACT
    if not is_exact:
        near = steps[steps < _NEAR]
        near = near[1:-1] if len(near) > 2 else near
        jitter = np.quantile(np.abs(near - np.rint(near)), 0.8, method="lower") if len(near) else 0
        at_the_ends = min(
            max(5 * jitter, 1.5 * resolution(instants) / step, 1e-3), JITTER_TOLERANCE
        )
        tolerance = at_the_ends if is_complete else JITTER_TOLERANCE
    if _is_uneven(steps, _is_off(steps, tolerance), is_complete):
        return uneven_spacing(instants)
    is_kept = _is_on_grid(steps, tolerance, at_the_ends)
    gaps = np.diff(instants[is_kept])
    is_whole = ~_is_off(gaps / step, tolerance)
    if (is_near := is_whole & (gaps < _NEAR * step)).any():
        step = float(gaps[is_near].sum() / np.rint(gaps[is_near] / step).sum())
    # Where the records take up another phase, no step may span the change.
    counts = np.rint(gaps / step).clip(np.where(is_whole, 1, 2), 2.0**40)
    return Spacing(step, np.append(0, counts.cumsum()).astype(np.int64), is_kept)

"""The equations for a school's parameters, summed over the fish of each frame of a stretch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.school.residuals import Residuals
from langevin_school.fitting.school.stretch import earlier
from langevin_school.fitting.school.unknowns import Unknowns
from langevin_school.fitting.solving import Rows
from langevin_school.models.terms.noise import Noise
from langevin_school.stats.blocks import Sums

JITTER = " jitter_sq"  # the variance of a tracked coordinate. No user's name has a space.


def _by_frame(columns: Sequence[Array]) -> Array:
    """On (frame, column, sample), from arrays on (..., frame, fish)."""
    frames = columns[0].shape[-2]
    return np.stack([np.moveaxis(each, -2, 0) for each in columns], axis=1).reshape(
        frames, len(columns), -1
    )


def _following(values: Array) -> Array:
    return earlier(values, -1)


def _force_columns(found: Residuals, names: Sequence[str]) -> tuple[list[Array], list[Array]]:
    """For each name, its instrument, and the slope of what the model expects."""
    instruments, slopes = [], []
    for name in names:
        if name == "noise_time":
            sampling = found.trial.sampling
            rate = sampling.memory * sampling.dt / sampling.noise_time**2
            instruments.append(earlier(found.plain, found.lead + 1))
            slopes.append(rate * earlier(found.plain, 1))
        else:
            instruments.append(found.earlier_force(found.trial.force_slopes[name]))
            slopes.append(found.whitened(found.force(found.trial.force_slopes[name])))
    return instruments, slopes


def _covariances(found: Residuals) -> Array:
    """Of the residuals of each frame and the next, on (lag, axis, axis, frame, fish)."""
    this, twin = found.residual[:, None], found.twin[None]
    square = this * twin
    return np.array([(square + _following(square)) / 2, _following(this) * twin])


def _add_noise(
    rows: Rows,
    found: Residuals,
    unknowns: Unknowns,
    covariances: Array,
    usable: np.ndarray,
    force_slopes: Array | None,
) -> None:
    """The covariances must give the model's noise. They depend on the forces that are taken off."""
    trial, names = found.trial, unknowns.of_noise

    def between_frames(noises: Sequence[Noise]) -> Array:
        strengths = found.strengths(noises)
        return (strengths + _following(strengths)) / 2

    instruments = [usable * found.earlier_strengths(trial.noise_slopes[name]) for name in names]
    z, weights = _by_frame(instruments), trial.sampling.weights[0]
    left = np.tensordot(weights, covariances, 1) - between_frames([trial.noise])
    slopes = {name: between_frames(each) for name, each in trial.noise_slopes.items()}
    rows.add(names, z, _by_frame([slopes.pop(name) for name in names]), _by_frame([left]))
    if "noise_time" in unknowns.free:  # which also changes how the covariances are read
        longer = replace(trial.sampling, noise_time=1.001 * trial.sampling.noise_time)
        change = (longer.weights[0] - weights) / (0.001 * trial.sampling.noise_time)
        slopes["noise_time"] = slopes.get("noise_time", 0) - np.tensordot(change, covariances, 1)
    if slopes:  # of parameters that the forces have too
        rows.couple(names, list(slopes), z, _by_frame(list(slopes.values())))
    if force_slopes is not None:
        this, following = found.residual, _following(found.residual)
        # A force enters both this frame's residual and the next one's.
        for (one, other), lag in ((weights, 0), (weights[::-1], 1)):
            partner = one * this + other * following
            pulled = _by_frame([(each * partner).sum(axis=1) for each in instruments])
            rows.couple(names, unknowns.of_forces, np.roll(pulled, lag, axis=0), force_slopes)


def _add_number(rows: Rows, name: str, usable: np.ndarray, left: Array, slope: float) -> None:
    """A parameter that is a plain mean."""
    ones = _by_frame([usable * 1.0])
    rows.add([name], ones, slope * ones, _by_frame([left]))


def _speed_left(found: Residuals, speed: float) -> Array:
    """A step is a chord of the path, and so a little short, but jitter lengthens it."""
    trial, stretch = found.trial, found.stretch
    dim, dt = stretch.shape[0], stretch.dt
    turning = (dim - 1) * float(trial.noise.across(s=speed)) * dt / 3
    squares = np.square(stretch.forward).sum(axis=0) - 2 * dim * trial.jitter_sq / dt**2
    return np.asarray(squares + turning - speed**2)


def sums_of(found: Residuals, unknowns: Unknowns) -> Sums:
    """Those of `solving`; the "samples"; and how well each force "lasts" for a frame more."""
    trial, frames = found.trial, found.stretch.shape[1]
    instruments, slopes = _force_columns(found, unknowns.of_forces)
    wholes = [found.earlier_force(terms) for terms in trial.forces.values()]
    covariances, usable = _covariances(found), found.usable()

    rows, x = Rows([*unknowns.free, JITTER], frames), _by_frame(slopes) if slopes else None
    if x is not None:
        z = _by_frame([usable * each for each in instruments])
        rows.add(unknowns.of_forces, z, x, _by_frame([found.residual]))
    if unknowns.of_noise:
        _add_noise(rows, found, unknowns, covariances, usable, x)
    if "speed" in unknowns.free and trial.speed:
        _add_number(rows, "speed", usable, _speed_left(found, trial.speed), 2 * trial.speed)
    jitter_sq = np.tensordot(trial.sampling.weights[1], np.trace(covariances, 0, 1, 2), 1)
    _add_number(rows, JITTER, usable, jitter_sq / found.stretch.shape[0] - trial.jitter_sq, 1.0)

    # Each whole force is followed, and then the part that goes with each parameter.
    parts = zip([*wholes, *instruments], [*found.forces.values(), *slopes], strict=True)
    lasts = np.zeros((frames, len(wholes) + len(slopes), 2))
    for k, (before, force) in enumerate(parts):
        before = usable * before
        lasts[:, k, 0] = np.einsum("afi,afi->f", before, force)
        lasts[:-1, k, 1] = np.einsum("afi,afi->f", before[:, :-1], force[:, 1:])
    return {
        **rows.sums,
        "lasts": lasts,
        "samples": usable.sum(axis=1),
        "frames": usable.any(axis=1),
    }

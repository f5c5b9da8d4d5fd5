"""The estimating equations for a school's parameters, summed over the fish of each frame.

Each says that some residual is uncorrelated with an instrument, as `solving` explains. `residuals`
says which frames the two come from. There are three kinds of residual.

- For a parameter of the forces, it is the acceleration at the frame t less the model's force.
- For a parameter of the noise, it is the strength that the residuals of the frames t and t+1 show,
  less the model's strength.
- For the jitter and for a fixed speed, it is the value that a sample shows less the trial's. Their
  instrument is 1.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.school.chunk import earlier, later
from langevin_school.fitting.school.residuals import Residuals
from langevin_school.fitting.school.unknowns import Unknowns
from langevin_school.fitting.solving import FrameSums, by_frame
from langevin_school.stats.blocks import Sums

JITTER = " jitter_sq"  # the variance of a tracked coordinate. No user's name has a space.
_STEP = 0.001  # a share of the noise's correlation time, for a finite difference


def _with_next(values: Array) -> Array:
    """The mean of each frame's values and the next frame's."""
    return (values + later(values, 1)) / 2


def _summed_products(first: Array, second: Array) -> Array:
    """For each frame f, the product of two arrays summed over the axes a and the fish i."""
    return np.asarray(np.einsum("afi,afi->f", first, second))


def _force_columns(found: Residuals, names: Sequence[str]) -> tuple[list[Array], list[Array]]:
    """For each name, its instrument, and its regressor: the slope of what the model expects."""
    instruments, regressors = [], []
    for name in names:
        if name == "noise_time":
            # The model expects the share `correlation` of the residual at t-1 to recur. Its
            # instrument is the latest residual whose positions are all `lead` frames old.
            sampling = found.trial.sampling
            slope_of_share = sampling.correlation * sampling.dt / sampling.noise_time**2
            instruments.append(earlier(found.unwhitened, found.lead + 1))
            regressors.append(slope_of_share * earlier(found.unwhitened, 1))
        else:
            slope = found.trial.force_slopes[name]
            instruments.append(found.earlier_force(slope))
            regressors.append(found.whitened(found.force(slope)))
    return instruments, regressors


def _covariances(found: Residuals) -> Array:
    """The products of the residuals at t and t+1, on (lag 0 or 1, axis, axis, frame, fish)."""
    residual, donor_free = found.residual[:, None], found.donor_free[None]  # for an outer product
    at_lag_0 = _with_next(residual * donor_free)
    at_lag_1 = later(residual, 1) * donor_free
    return np.array([at_lag_0, at_lag_1])


def _over_lags(weights: Array, covariances: Array) -> Array:
    """The sum of the covariances at the two lags, each times its weight."""
    return np.tensordot(weights, covariances, 1)


def _add_noise(
    rows: FrameSums,
    found: Residuals,
    unknowns: Unknowns,
    covariances: Array,
    usable: np.ndarray,
    force_regressors: Array | None,
) -> None:
    """Add the equations that match the covariances to the noise, and their slopes in forces."""
    trial, sampling, names = found.trial, found.trial.sampling, unknowns.of_noise
    matrices = [usable * found.earlier_strengths(trial.noise_slopes[name]) for name in names]
    instruments = by_frame(matrices)
    shown = _over_lags(sampling.noise_weights, covariances)
    residuals = shown - _with_next(found.strengths([trial.noise]))
    slopes = {name: _with_next(found.strengths(each)) for name, each in trial.noise_slopes.items()}
    regressors = by_frame([slopes.pop(name) for name in names])
    rows.add(names, instruments, regressors, by_frame([residuals]))

    # The slopes that are left are in parameters whose own equations are those of the forces.
    if "noise_time" in unknowns.free:  # which also changes how the covariances are read
        longer = replace(sampling, noise_time=(1 + _STEP) * sampling.noise_time)
        change = (longer.noise_weights - sampling.noise_weights) / (_STEP * sampling.noise_time)
        slopes["noise_time"] = slopes.get("noise_time", 0) - _over_lags(change, covariances)
    if slopes:
        rows.couple(names, list(slopes), instruments, by_frame(list(slopes.values())))
    if force_regressors is not None:
        for multipliers in _force_multipliers(found, matrices):
            rows.couple(names, unknowns.of_forces, multipliers, force_regressors)


def _force_multipliers(found: Residuals, instruments: Sequence[Array]) -> tuple[Array, Array]:
    """What a change in each frame's force is multiplied by, in the equations of the noise.

    With r for the residuals, the sample at t shows w0 (r[t]^2 + r[t+1]^2) / 2 + w1 r[t] r[t+1]. So
    the force at t counts times w0 r[t] + w1 r[t+1], and that at t+1 times w1 r[t] + w0 r[t+1].
    """
    w0, w1 = found.trial.sampling.noise_weights
    this, following = found.residual, later(found.residual, 1)

    def instrumented(vectors: Array) -> Array:
        """Apply each instrument, a matrix on (axis, axis, frame, fish), to the vectors."""
        return by_frame([(matrix * vectors).sum(axis=1) for matrix in instruments])

    of_this = instrumented(w0 * this + w1 * following)
    of_following = instrumented(w1 * this + w0 * following)
    # The second is moved on to the frame of its force. The last frame, which wraps round, is 0.
    return of_this, np.roll(of_following, 1, axis=0)


def _add_number(
    rows: FrameSums, name: str, usable: np.ndarray, residuals: Array, slope: float
) -> None:
    """Add the equation of a parameter that is a plain mean, whose instrument is 1."""
    ones = by_frame([usable * 1.0])
    rows.add([name], ones, slope * ones, by_frame([residuals]))


def _speed_residual(found: Residuals, speed: float) -> Array:
    """The squared speed that each step shows, less the trial's.

    A step is a chord of the path, and so a little short, but jitter lengthens it.
    """
    trial, chunk = found.trial, found.chunk
    dim, dt = chunk.shape[0], chunk.dt
    turning = (dim - 1) * float(trial.noise.across(s=speed)) * dt / 3
    squares = np.square(chunk.forward).sum(axis=0) - 2 * dim * trial.jitter_sq / dt**2
    return np.asarray(squares + turning - speed**2)


def _jitter_residual(found: Residuals, covariances: Array) -> Array:
    """The variance of the jitter that each sample shows, as a mean over axes, less the trial's."""
    over_axes = np.trace(covariances, axis1=1, axis2=2)
    shown = _over_lags(found.trial.sampling.jitter_weights, over_axes) / found.chunk.shape[0]
    return shown - found.trial.jitter_sq


def _force_lags(instruments: Sequence[Array], forces: Sequence[Array], usable: np.ndarray) -> Array:
    """Each instrument at t times its force at t and at t+1, on (frame, force, lag 0 or 1)."""
    force_lags = np.zeros((len(usable), len(forces), 2))
    for k, (instrument, force) in enumerate(zip(instruments, forces, strict=True)):
        instrument = usable * instrument
        force_lags[:, k, 0] = _summed_products(instrument, force)
        force_lags[:-1, k, 1] = _summed_products(instrument[:, :-1], force[:, 1:])
    return force_lags


def sums_of(found: Residuals, unknowns: Unknowns) -> Sums:
    """The sums of each frame: those of `solving`, the "samples", and the "force_lags"."""
    trial, frames = found.trial, found.chunk.shape[1]
    instruments, regressors = _force_columns(found, unknowns.of_forces)
    of_whole_forces = [found.earlier_force(terms) for terms in trial.forces.values()]
    covariances = _covariances(found)
    usable = found.usable()  # only now, since it leaves out where those forces had no value

    rows = FrameSums([*unknowns.free, JITTER], frames)
    force_regressors = by_frame(regressors) if regressors else None
    if force_regressors is not None:
        counted = by_frame([usable * each for each in instruments])
        rows.add(unknowns.of_forces, counted, force_regressors, by_frame([found.residual]))
    if unknowns.of_noise:
        _add_noise(rows, found, unknowns, covariances, usable, force_regressors)
    if "speed" in unknowns.free and trial.speed:
        _add_number(rows, "speed", usable, _speed_residual(found, trial.speed), 2 * trial.speed)
    _add_number(rows, JITTER, usable, _jitter_residual(found, covariances), 1.0)

    # Rates of change are measured for each whole force, and then for its part with each parameter.
    forces = [*found.forces.values(), *regressors]
    return {
        **rows.sums,
        "force_lags": _force_lags([*of_whole_forces, *instruments], forces, usable),
        "samples": usable.sum(axis=1),
        "frames": usable.any(axis=1),
    }

"""Discrete sampling: how a path's noise and the tracker's jitter show in second differences.

The second difference of a position, over dt^2, is the acceleration averaged over two frames. Under
white noise of the strength D and a jitter of the variance j, each component of what is left once
the forces are taken off has the covariances

    lag 0: (4/3) D/dt + 6 j/dt^4,    lag 1: (1/3) D/dt - 4 j/dt^4,

and the two give D and j. Coloured noise is first whitened, by taking off the share of each residual
that the one before predicts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.fitting.recording import Recording

STRIDES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
FRAMES_AFTER = 2  # that a sample needs, since it uses the next frame's second difference too
_MOST_JITTER = 0.5  # its share in the accelerations' scatter, which a stride aims to get under
_MOST_DECORRELATION = 0.08  # the share of the velocity's correlation that a stride may lose
_FEWEST_STRIDES = 100  # in the whole recording
_LEAST_UNBROKEN = 0.3  # of the samples, that must outlast the gaps at a longer stride


@dataclass(frozen=True)
class FrameSampling:
    """Frames `dt` apart, of fish whose noise has the correlation time `noise_time`."""

    dt: float
    noise_time: float = 0.0

    @property
    def correlation(self) -> float:
        """The autocorrelation of the noise from one frame to the next."""
        return math.exp(-self.dt / self.noise_time) if self.noise_time else 0.0

    @property
    def lead(self) -> int:
        """How many frames earlier a position must be, to share no noise with a residual.

        A second difference reaches one frame back, and whitening it reaches one more.
        """
        return 3 if self.noise_time else 2

    @property
    def frames_before(self) -> int:
        """How many frames a sample needs before its own.

        An instrument needs the step into its frame. That of the noise's correlation time is a
        whole second difference, which ends in that frame.
        """
        return self.lead + (2 if self.noise_time else 1)

    @cached_property
    def covariances(self) -> Array:
        """A residual's autocovariances on (lag 0 or 1, unit noise strength or unit jitter_sq)."""
        of_noise = np.array([4 / 3, 1 / 3])
        if self.noise_time:  # by the integral of its spectrum, over the phase of one frame
            phase, width = (np.arange(40_000) + 0.5) * 0.005, 0.005
            whitening = np.abs(1 - self.correlation * np.exp(1j * phase)) ** 2
            colour = 1 + (phase * self.noise_time / self.dt) ** 2
            power = np.sinc(phase / (2 * np.pi)) ** 4 * whitening / colour
            of_noise = 2 / np.pi * width * np.array([power.sum(), power @ np.cos(phase)])
        weights = np.convolve([1, -2, 1], [1, -self.correlation])  # of a residual's positions
        of_jitter = np.array([weights @ weights, weights[1:] @ weights[:-1]])
        return np.column_stack([of_noise / self.dt, of_jitter / self.dt**4])

    @cached_property
    def _weights(self) -> Array:
        """The inverse of `covariances`, on (noise or jitter, lag)."""
        scales = self.covariances[0]
        return np.linalg.inv(self.covariances / scales) / scales[:, None]

    @property
    def noise_weights(self) -> Array:
        """The weights of the covariances at the lags 0 and 1 that give the noise's strength."""
        return self._weights[0]

    @property
    def jitter_weights(self) -> Array:
        """The weights of the covariances at the lags 0 and 1 that give the jitter's variance."""
        return self._weights[1]

    def hidden_variance(self, strength: Array, jitter_sq: float) -> Array:
        """The variance of a velocity that its two-frame mean hides, less what the jitter adds."""
        of_noise = 2 / 3 * strength * self.dt * (1 - self.correlation) ** 2
        return of_noise - jitter_sq / (2 * self.dt**2)


@dataclass(frozen=True)
class VelocityStatistics:
    """Statistics of the velocities at one stride, which do not depend on the model."""

    jitter_share: float  # in the variance of the accelerations
    decorrelation: float  # the share of the velocity's correlation that is lost in a frame
    persistence: float  # the correlation of two velocities that share no position
    unbroken: float  # the share of the positions that begin six frames with no gap
    jitter_sq: float
    prediction_error: float  # the usual error of a coordinate that is predicted four frames ahead

    @classmethod
    def of(cls, recording: Recording, every: int) -> "VelocityStatistics":
        motions = [recording.motion(each[::every]) for each in recording.samples(12 * every)]
        runs = []  # of five velocities in a row, on (sample, axis, frame)
        for motion in (each for each in motions if len(each.v) > 5):
            windows = np.lib.stride_tricks.sliding_window_view(motion.v, 5, axis=0)
            runs.append(windows[np.isfinite(windows[..., 0, :]).all(axis=-1)])
        seen = sum(np.isfinite(each.x[:-5, :, 0]).sum() for each in motions)
        if not sum(map(len, runs)):
            return cls(0.0, math.inf, math.nan, 0.0, 0.0, 0.0)
        v, dt = np.concatenate(runs), every * recording.dt
        # Two successive accelerations, and their covariances at the lags 0 and 1.
        first, second = (v[..., 1] - v[..., 0]) / dt, (v[..., 2] - v[..., 1]) / dt
        sampling, lags = FrameSampling(dt), np.array([np.mean(first**2), np.mean(first * second)])
        jitter_sq = max(float(sampling.jitter_weights @ lags), 0.0)
        # From the second lag on, the velocities share no jitter.
        near, far = (float(np.mean(v[..., 0] * v[..., lag])) for lag in (2, 3))
        # Where the next four steps lead, less where the first velocity would have led.
        errors = np.abs(v[..., 1:].sum(axis=2) - 4 * v[..., 0]) * dt
        return cls(
            jitter_share=jitter_sq * sampling.covariances[0, 1] / (lags[0] or 1.0),
            decorrelation=1 - far / near if near > 0 else math.inf,
            persistence=near / (float(np.mean(v**2)) or math.nan),
            unbroken=len(v) / seen,
            jitter_sq=jitter_sq,
            prediction_error=float(np.quantile(errors, 0.68)),
        )


def chosen_stride(velocity_statistics_at: Callable[[int], VelocityStatistics], frames: int) -> int:
    """The number of frames over which velocities are taken, in a recording of so many `frames`.

    It is 1, unless the jitter swamps the accelerations and the motion is slow enough for more. The
    share of the jitter falls as the cube of the stride.
    """
    chosen, velocity_statistics = 1, velocity_statistics_at(1)
    unbroken = velocity_statistics.unbroken
    for every in STRIDES[1:]:
        if velocity_statistics.jitter_share <= _MOST_JITTER or frames < _FEWEST_STRIDES * every:
            break
        velocity_statistics = velocity_statistics_at(every)
        if (
            velocity_statistics.decorrelation > _MOST_DECORRELATION
            or velocity_statistics.unbroken < _LEAST_UNBROKEN * unbroken
        ):
            break
        chosen = every
    return chosen

"""How often `fit_spectrum` gives each verdict: the table in docs/power-laws.md.

Each series has its own time step and amplitude, drawn from twelve decades.
"""

import warnings
from collections import Counter
from functools import partial

import numpy as np
from scipy.signal import lfilter

import langevin_school as ls

TRIALS = 20
random = np.random.default_rng(2026)


def between(low, high):
    """A number whose logarithm is uniform."""
    return np.exp(random.uniform(np.log(low), np.log(high)))


def power_law(exponents, shape):
    """A stretch of a longer series, so that its ends do not meet."""
    replicas, length = shape
    white = np.fft.rfft(random.standard_normal((replicas, 4 * length)))
    white[:, 1:] *= np.fft.rfftfreq(4 * length)[1:] ** (-random.choice(exponents) / 2)
    return np.fft.irfft(white)[:, :length]


def ar1(time, shape):
    """A stationary series of variance 1."""
    memory, kicks = np.exp(-1 / time), random.standard_normal(shape)
    kicks[:, 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)


def equal_variances(times, shape):
    return sum(ar1(time, shape) for time in times)


def equal_innovations(times, shape):
    return sum(ar1(time, shape) / np.sqrt(1 - np.exp(-2 / time)) for time in times)


def random_sum(count, largest_ratio, shape):
    times = np.cumprod([between(1, 30), *(between(3, largest_ratio) for _ in range(count - 1))])
    return sum(np.sqrt(between(0.1, 10)) * ar1(time, shape) for time in times)


def with_white_noise(shape):
    return ar1(between(3, 1000), shape) + np.sqrt(between(0.01, 10)) * random.standard_normal(shape)


def low_knee(shape):
    return ar1(shape[1] / (2 * np.pi * between(5, 30)), shape)


def walk_and_low_knee(shape):
    return random.standard_normal(shape).cumsum(axis=1) + equal_innovations(
        [shape[1] / (2 * np.pi * between(15, 60))], shape
    )


def oscillator(shape):
    """Weakly damped, with 20 cycles in the series or more."""
    frequency = between(20 / shape[1], 0.3)
    radius = np.exp(-np.pi * frequency / between(3, 100))
    kicks = random.standard_normal((shape[0], 3 * shape[1]))
    feedback = [1, -2 * radius * np.cos(2 * np.pi * frequency), radius**2]
    return lfilter([1], feedback, kicks)[:, -shape[1] :]


SERIES = {
    "Exponent 0": partial(power_law, [0]),
    "Exponent 1": partial(power_law, [1]),
    "Exponent 2": partial(power_law, [2]),
    "Exponent 0.5 or 1.5": partial(power_law, [0.5, 1.5]),
    "Exponent 0.2 or 1.8": partial(power_law, [0.2, 1.8]),
    "Exponent 2.5, 3 or 4": partial(power_law, [2.5, 3, 4]),
    "Times 3 and 40, equal innovations": partial(equal_innovations, [3, 40]),
    "Times 3 and 40, equal variances": partial(equal_variances, [3, 40]),
    "Two random times": partial(random_sum, 2, 300),
    "One time, and white noise": with_white_noise,
    "Three random times": partial(random_sum, 3, 30),
    "Times 3, 30 and 300, equal variances": partial(equal_variances, [3, 30, 300]),
    "One knee, at 5 to 30 cycles in the series": low_knee,
    "A random walk, and a knee at 15 to 60 cycles": walk_and_low_knee,
    "A damped oscillator": oscillator,
}
# The shape, and the band in cycles per sample.
RECORDS = {
    "4,096": ((1, 2**12), None),
    "16,384": ((1, 2**14), None),
    "65,536": ((1, 2**16), None),
    "16 replicas of 4,096": ((16, 2**12), None),
    "65,536, own band": ((1, 2**16), (0.001, 0.3)),
}


def verdict(series, band):
    dt, amplitude = between(1e-6, 1e6), between(1e-6, 1e6)
    return ls.fit_spectrum(amplitude * series, dt, band and (band[0] / dt, band[1] / dt)).verdict


warnings.simplefilter("ignore", ls.SchoolWarning)
print("| Series |", " | ".join(RECORDS), "|")
print("|---" * (1 + len(RECORDS)) + "|")
for name, make in SERIES.items():
    cells = []
    for shape, band in RECORDS.values():
        tally = Counter(verdict(make(shape), band) for _ in range(TRIALS))
        cells.append(f"{tally['power law']}/{tally['undecided']}/{tally['not a power law']}")
    print(f"| {name} |", " | ".join(cells), "|", flush=True)

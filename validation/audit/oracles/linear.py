"""Closed forms for linear equations. A time average is over the window from `begin` to `end`.

The driven equation is dx = (f(t) - x) dt + g dW. Its start must be forgotten before the window,
and a pulse and its wake must lie within it.
"""

import math

import numpy as np
from scipy.special import erfcx

from .truth import Truth

Window = tuple[float, float]


def _driven(mean: float, square: float, g: float, regular: bool) -> dict[str, Truth]:
    """Add the noise to a noiseless path that has this mean and this mean square."""
    total = square + g**2 / 2
    variance = total - mean**2
    of_square = g**4 / 2 + 2 * square * g**2
    return {
        "x": Truth(mean, math.sqrt(total), variance, g**2 / (2 * variance), regular),
        "x_sq": Truth(total, total, of_square, 1.0, regular),
    }


def periodic(force: float, period: float, g: float, window: Window) -> dict[str, Truth]:
    """The averages under f = force cos(2 pi t / period)."""
    omega = 2 * math.pi / period
    size = force / math.hypot(1, omega)
    first, last = (omega * t - math.atan(omega) for t in window)
    mean = size * (math.sin(last) - math.sin(first)) / (last - first)
    ripple = (math.sin(2 * last) - math.sin(2 * first)) / (2 * (last - first))
    return _driven(mean, size**2 * (1 + ripple) / 2, g, regular=True)


def square_pulse(height: float, width: float, g: float, window: Window) -> dict[str, Truth]:
    """The averages under one pulse of a constant height."""
    span = window[1] - window[0]
    square = height**2 * (width + math.expm1(-width))
    return _driven(height * width / span, square / span, g, regular=False)


def gaussian_pulse(height: float, width: float, g: float, window: Window) -> dict[str, Truth]:
    """The averages under f = height exp(-((t - t0) / width)^2)."""
    span, impulse = window[1] - window[0], height * width * math.sqrt(math.pi)
    square = impulse**2 / 2 * float(erfcx(width / math.sqrt(2)))
    return _driven(impulse / span, square / span, g, regular=False)


def stiffening(rate: float, onset: float, g: float, window: Window) -> dict[str, Truth]:
    """The averages if the rate of relaxation jumps from 1 to `rate` at `onset`, in the window."""
    before, after, span = onset - window[0], window[1] - onset, window[1] - window[0]
    loose, tight = g**2 / 2, g**2 / (2 * rate)
    square = (before * loose + after * tight + (loose - tight) / (2 * rate)) / span
    return {
        "x": Truth(0.0, math.sqrt(square), square, 1.0, regular=False),
        "x_sq": Truth(square, square, 2 * loose * square, 0.5, regular=False),
    }


def oscillator(friction: float, temperature: float) -> dict[str, Truth]:
    """The averages of dx = v dt; dv = -(x + friction v) dt + sqrt(2 friction temperature) dW."""
    of_square = 2 * temperature**2
    return {
        "x": Truth(0.0, math.sqrt(temperature), temperature, friction),
        "x_sq": Truth(temperature, temperature, of_square, (friction + 1 / friction) / 2),
        "v_sq": Truth(temperature, temperature, of_square, 1 / (2 * friction)),
    }


def oscillator_rate(friction: float) -> float:
    """That oscillator's slowest rate of relaxation."""
    return float(-np.roots([1, friction, 1]).real.max())

"""Averages over a finite number of particles, each of which is exact for that number.

Where a variance or a correlation time is only an estimate from above, its function says so.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import i0e, i1e, softmax

from .diffusion import EDGES, Array, Diffusion, midpoints
from .truth import Truth

Pair = tuple[Truth, Truth]  # of a variable, and of its square


def _independent(moments: list[float], n: int, time: float) -> Pair:
    """The means over n independent particles, from the first, second and fourth moments of one."""
    mean, square, fourth = moments
    return (
        Truth(mean, math.sqrt(square), (square - mean**2) / n, time),
        Truth(square, square, (fourth - square**2) / n, time),
    )


def coupling_matrix(strengths: Array, friction: Array | float) -> Array:
    """The drift of dq_i = (-friction q_i + the sum over j of strengths_ij (q_j - q_i)) dt."""
    return strengths - np.diag(strengths.sum(axis=1) + friction)


def lyapunov(drift: Array, diffusivities: Array, among: slice = slice(None)) -> Pair:
    """The means over some components of dq = drift q dt + sqrt(2 diffusivities) dW."""
    covariance = solve_continuous_lyapunov(drift, -2 * np.diag(diffusivities))
    weights = np.zeros(len(drift))
    weights[among] = 1 / len(weights[among])
    square, variance = weights @ np.diag(covariance), weights @ covariance @ weights
    time = -weights @ np.linalg.solve(drift, covariance @ weights) / variance
    product = covariance @ np.diag(weights) @ covariance
    of_square = weights @ np.diag(product)
    integral = weights @ np.diag(solve_continuous_lyapunov(drift, -product))
    return (
        Truth(0.0, math.sqrt(square), variance, time),
        Truth(square, square, 2 * of_square, integral / of_square),
    )


def noise_from_others(diffusivity: float, gain: float, n: int) -> Truth:
    """The mean square under dq = -q dt + sqrt(2 (diffusivity + gain mean(q_j^2))) dW."""
    square = diffusivity / (1 - gain)
    balance = [[1 / 3, -gain], [-gain / (n - 1), 1 - gain * (n - 2) / (n - 1)]]
    fourth, crossed = np.linalg.solve(balance, [diffusivity * square] * 2)
    variance = (fourth + (n - 1) * crossed) / n - square**2
    return Truth(square, square, variance, 0.5 / (1 - gain))


def drawn_centres(centre: float, spread: float, diffusivity: float, n: int) -> Pair:
    """The means under dq = (c - q) dt + sqrt(2 diffusivity) dW, where each c is a normal draw."""
    of_centres = centre**2 + spread**2
    square = of_centres + diffusivity
    thermal = 2 * diffusivity * (diffusivity + 2 * of_centres)
    quenched = 2 * spread**2 * (spread**2 + 2 * centre**2)
    time = 1 - diffusivity**2 / thermal
    return (
        Truth(centre, math.sqrt(square), diffusivity / n, 1.0, quenched_variance=spread**2 / n),
        Truth(square, square, thermal / n, time, quenched_variance=quenched / n),
    )


def delayed(delay: float, diffusivity: float, n: int) -> Pair:
    """The means under dq = -q(t - delay) dt + sqrt(2 diffusivity) dW, for a delay under pi/2."""
    square = diffusivity * (1 + math.sin(delay)) / math.cos(delay)
    omega, width = np.linspace(0, 100, 100_001, retstep=True)
    omega = midpoints(omega)
    spectrum = 2 * diffusivity / abs(1j * omega + np.exp(-1j * omega * delay)) ** 2
    time = (spectrum**2).sum() * width / (2 * math.pi * square**2)  # by Parseval's theorem
    of_mean, of_square = _independent([0.0, square, 3 * square**2], n, time)
    return replace(of_mean, correlation_time=diffusivity / square), of_square


def alignment(coupling: float, n: int) -> Truth:
    """The mean cosine between two of n headings that obey Boltzmann's law.

    Each has the torque coupling mean(sin(theta_j - theta)) and the diffusivity 1. They are
    independent given a field h (Hubbard and Stratonovich). The correlation time is estimated from
    that at the critical coupling, which is about the longest.
    """
    b = coupling / (n - 1)
    h = midpoints(np.linspace(0, b * n + 12 * math.sqrt(b), EDGES))
    weights = softmax(np.log(h) - h**2 / (2 * b) + n * (np.log(i0e(h)) + h))
    value = weights @ (i1e(h) / i0e(h)) ** 2
    second, fourth = weights @ h**2, weights @ h**4
    of_resultant = (fourth - second**2) / b**4 - 4 * second / b**3 + 4 / b**2  # of its square
    return Truth(value, value, of_resultant / (n * (n - 1)) ** 2, math.sqrt(n) / 2)


def order_of_two(coupling: float) -> Truth:
    """The length of the mean of two such headings."""
    edges = np.linspace(0, math.pi, EDGES)
    law = Diffusion(edges, coupling * np.cos(midpoints(edges)), 2.0)
    return law.truth_of(np.cos(law.x / 2))


def copied_alignment(copying: float, n: int) -> Truth:
    """The mean cosine between two of n headings, each drawn afresh at the rate 1, or copied.

    The variance is the greatest that its mean and its range allow.
    """
    value = copying / (copying + n - 1)
    return Truth(value, value, (1 - value) * (value + 1 / (n - 1)), (1 - value) / 2)


def spins(coupling: float, n: int) -> Pair:
    """The mean spin, and the mean product of two, if each flips at exp(-coupling s mean(s_j)).

    The number of spins that are up is a chain of births and deaths.
    """
    up = np.arange(n + 1)
    total = 2 * up - n
    births = ((n - up) * np.exp(coupling * (total + 1) / (n - 1)))[:-1]
    deaths = (up * np.exp(-coupling * (total - 1) / (n - 1)))[1:]
    law = softmax(np.r_[0, np.cumsum(np.log(births / deaths))])

    def truth(values: Array) -> Truth:
        mean = law @ values
        variance, flux = law @ (values - mean) ** 2, np.cumsum(law * (values - mean))[:-1]
        time = (flux**2 / (law[:-1] * births)).sum() / variance
        return Truth(mean, math.sqrt(law @ values**2), variance, time)

    return truth(total / n), truth((total**2 - n) / (n * (n - 1)))


def trapped_swimmers(speed: float, forgetting: float, n: int) -> Truth:
    """The mean of x^2 in a plane, under the force -x, if a heading is forgotten at this rate.

    The variance is a Gaussian's, and the correlation time is the sum of the two times of decay.
    """
    square = speed**2 / (2 * (1 + forgetting))
    return Truth(square, square, 2 * square**2 / n, 1 + 1 / forgetting)


def resetting(speed: float, interval: float, n: int, *, is_periodic: bool) -> Pair:
    """The means under dq = speed dt + sqrt(2) dW, if q is put back to 0 after this mean interval.

    The time since a reset is uniform if they are periodic, and exponential if not. Correlations
    are taken to last for half an interval, or for one and a half.
    """
    age = [interval**k * (1 / (k + 1) if is_periodic else math.factorial(k)) for k in range(5)]
    square = speed**2 * age[2] + 2 * age[1]
    fourth = speed**4 * age[4] + 12 * speed**2 * age[3] + 12 * age[2]
    time = interval * (0.5 if is_periodic else 1.5)
    return _independent([speed * age[1], square, fourth], n, time)


def integrate_and_fire(diffusivity: float, n: int) -> Pair:
    """The means under dq = dt + sqrt(2 diffusivity) dW, if q is put back to 0 on reaching 1.

    Then q is a uniform number less an exponential one. The correlation time is estimated as half
    the mean interval, plus the time in which the exponential tail relaxes.
    """
    moments = [
        sum(math.perm(power, k) * (-diffusivity) ** k / (power - k + 1) for k in range(power + 1))
        for power in (1, 2, 4)
    ]
    return _independent(moments, n, 0.5 + 4 * diffusivity)

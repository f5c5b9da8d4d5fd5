"""Control variates: time averages whose variance is reduced by using the known noise.

A run's average is too high or too low because of the noise that it happened to get, and in a
simulation that noise is known. Any function of the past, times the next piece of noise, has a mean
of exactly zero. So has the change of any function of a stationary state. Adding multiples of such
terms to an average leaves its mean as it is, whatever the model does and whether or not any theory
holds. The best multiples cancel most of its scatter (Henderson and Glynn 2002).
"""

import math

import numpy as np
from scipy.special import gammainc

from langevin_school.core.arrays import Array

_BLOCKS_PER_TERM = 10  # with fewer, the coefficients would be too uncertain to help
_SHORTEST_BLOCK = 1 / 4  # as a share of the block length that is asked for
_EARLY_TERMS = 6


def zero_mean_terms(velocity: Array, noise: Array) -> Array:
    """Control variates for any function of the group's speed, on (replica, interval, term).

    `velocity` is V on (replica, time, axis). `noise`, on (replica, interval, axis), is the noise on
    V between each record and the next, as independent normal deviates of variance 1.
    """
    square = np.square(velocity).sum(axis=2)
    typical = square.mean() or 1.0
    q = square / typical
    along = (velocity[:, :-1] * noise).sum(axis=2) / np.sqrt(typical)
    excess = np.square(noise).sum(axis=2) - noise.shape[2]
    before = q[:, :-1]
    first_order = [along * before**power for power in (0, 1, 2)]
    # These follow the way in which V changes within an interval.
    second_order = [each * before**k for each in (excess, along**2 - before) for k in (0, 1)]
    changes = [np.diff(q**power, axis=1) for power in (1, 2, 3)]
    return np.stack([*first_order, *second_order, *changes], axis=2)


def early_noise_terms(noise: Array, weights: Array) -> Array:
    """Control variates for the growth of order out of disorder, on (replica, term).

    `noise` is as in `zero_mean_terms`, and `weights` says how much each interval's noise counts
    towards the seed from which V grows. Whatever the weights, the seed is a Gaussian vector, so the
    rank of its length is uniform, and Legendre's polynomials in that rank have a mean of zero.
    """
    seed = np.einsum("rka,k->ra", noise, weights / np.linalg.norm(weights))
    rank = gammainc(seed.shape[1] / 2, np.square(seed).sum(axis=1) / 2)
    return np.polynomial.legendre.legvander(2 * rank - 1, _EARLY_TERMS)[:, 1:]


def has_less_variance(controlled: Array, plain: Array) -> bool:
    """Whether control variates lowered the variance of every value, on (replica, value)."""
    return bool((controlled.var(axis=0) < plain.var(axis=0)).all())


def controlled_means(values: Array, terms: Array, block: int) -> Array:
    """Each replica's mean of `values`, less the fitted control variates, on (replica, value).

    `values` and `terms` are on (replica, interval, ...). The coefficients are fitted to means over
    a `block` of intervals, which should outlast the correlation time; a short run makes do with
    shorter ones. A replica's coefficients come from the others alone, so they add no bias.
    """
    replicas, length, count = terms.shape
    plain = values.mean(axis=1)
    fewest_blocks = math.ceil(_BLOCKS_PER_TERM * count / max(replicas - 1, 1))  # in each replica
    if replicas < 2 or length // fewest_blocks < _SHORTEST_BLOCK * block:
        return plain
    block = min(block, length // fewest_blocks)
    blocks = length // block

    def in_blocks(series: Array) -> Array:
        return series[:, : blocks * block].reshape(replicas, blocks, block, -1).mean(axis=2)

    regressors = np.concatenate([in_blocks(terms), np.ones((replicas, blocks, 1))], axis=2)
    across = regressors.transpose(0, 2, 1)
    squares, products = across @ regressors, across @ in_blocks(values)
    # The normal equations of all the other replicas are the total less each replica's own.
    of_others = np.linalg.pinv(squares.sum(axis=0) - squares, 1e-13, hermitian=True)
    coefficients = (of_others @ (products.sum(axis=0) - products))[:, :count]
    return plain - np.einsum("rt,rtv->rv", terms.mean(axis=1), coefficients)

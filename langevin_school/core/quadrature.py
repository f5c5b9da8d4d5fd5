"""Quadrature under weight functions that may be extremely narrow, given by their logarithms."""

from collections.abc import Callable
from functools import cache

import numpy as np

from langevin_school.core.arrays import Array

_NEGLIGIBLE = 50.0  # in the logarithm, below the peak
_PROBES = np.linspace(0, 1, 33)
_PANELS = 8

LogWeight = Callable[[Array], Array]


@cache
def unit_rule(panels: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on equal panels of the interval from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    spread = (np.arange(panels)[:, None] + (nodes + 1) / 2) / panels
    return spread.ravel(), np.tile(weights / 2 / panels, panels)


def far_edge(log_weight: LogWeight, start: float) -> float:
    """A point past which the weight is negligible, given that it has no peak beyond `start`."""
    edge = np.array([start])
    floor = log_weight(edge) - 2 * _NEGLIGIBLE
    while np.any(log_weight(edge) > floor) and edge[0] < 1e150:
        edge *= 2
    return float(edge[0])


def support(log_weight: LogWeight, low: Array, high: Array) -> tuple[Array, Array]:
    """Narrow each interval to where its weight matters. Each should hold at most one peak."""
    last = len(_PROBES) - 1
    for _ in range(40):
        width = high - low
        values = log_weight(low[..., None] + width[..., None] * _PROBES)
        matters = ~(values < values.max(axis=-1, keepdims=True) - _NEGLIGIBLE)
        begin = np.maximum(matters.argmax(axis=-1) - 1, 0)
        end = np.minimum(last + 1 - matters[..., ::-1].argmax(axis=-1), last)
        low, high = low + width * _PROBES[begin], low + width * _PROBES[end]
        if np.all(end - begin > last // 2):
            break
    return low, high


def rule(
    log_weight: LogWeight, low: Array, high: Array, resolution: float
) -> tuple[Array, Array, Array]:
    """Nodes and weights for means under exp(log_weight), and the logarithm of its integral.

    The last axis of `low` and `high` lists the pieces of one integral; the others list integrals.
    `resolution` multiplies the number of nodes.
    """
    unit_nodes, unit_weights = unit_rule(round(_PANELS * resolution))
    low, high = support(log_weight, low, high)
    width = (high - low)[..., None]
    nodes = low[..., None] + width * unit_nodes
    logs = log_weight(nodes)
    peak = logs.max(axis=(-2, -1), keepdims=True)
    flat = (*low.shape[:-1], -1)
    weights = (np.exp(logs - peak) * width * unit_weights).reshape(flat)
    total = weights.sum(axis=-1)
    return nodes.reshape(flat), weights / total[..., None], np.log(total) + peak[..., 0, 0]

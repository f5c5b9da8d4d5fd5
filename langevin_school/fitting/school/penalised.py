"""Instrumental variables with a penalty on roughness, whose weight is chosen on held-back frames.

The coefficients minimise |sum(z r)|^2, measured against sum(z z), plus a weight times the roughness
of each curve. The weights are those with which the same measure is least on frames that were left
out, a fifth of them at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear

from langevin_school.core.arrays import Array
from langevin_school.fitting.solving import whitening
from langevin_school.stats.blocks import Blocks, Sums

_FOLDS = 5
_WEIGHTS = 10.0 ** np.arange(2, -8.5, -0.5)  # relative to the weight of the data on the same curve


@dataclass(frozen=True)
class Penalised:
    """A linear regression by instrumental variables, with a cross-validated roughness penalty.

    The sums "zr", "zx" and "zz" of `blocks` are for coefficients that are all 0. Each `roughness`
    has a column for every coefficient, and `highest` is the most that each may be.
    """

    blocks: Blocks
    roughness: Sequence[Array]
    highest: Array

    @cached_property
    def _whitening(self) -> Array:
        """The matrix that whitens the instruments, and drops any combination that is always 0."""
        return whitening(self.blocks.total["zz"], least=1e-11)[0].T

    @cached_property
    def _data(self) -> Array:
        return self._whitening @ self.blocks.total["zx"]

    def _penalty(self, weights: Array) -> Array:
        rows = []
        for weight, each in zip(weights, self.roughness, strict=True):
            of_data = np.square(self._data[:, each.any(axis=0)]).sum() or 1.0
            rows.append(each * np.sqrt(weight * of_data / np.square(each).sum()))
        return np.vstack(rows)

    def _solved(self, sums: Sums, penalty: Array) -> Array:
        system = np.vstack([self._whitening @ sums["zx"], penalty])
        target = np.append(self._whitening @ sums["zr"], np.zeros(len(penalty)))
        scales, size = np.linalg.norm(system, axis=0), np.linalg.norm(target) or 1.0
        scales[scales == 0] = 1.0
        bounds = -np.inf, self.highest * scales / size
        return np.asarray(
            lsq_linear(system / scales, target / size, bounds, "bvls").x * size / scales
        )

    @cached_property
    def _folds(self) -> list[tuple[Sums, Sums]]:
        """For each fold of the cross-validation, the sums that are kept and those held back."""
        total, found = self.blocks.total, list[tuple[Sums, Sums]]()
        for part in np.array_split(np.arange(len(self.blocks)), _FOLDS):
            held = {name: each[part].sum(axis=0) for name, each in self.blocks.sums.items()}
            found.append(({name: total[name] - held[name] for name in total}, held))
        return found

    def _held_back_errors(self, weights: Array) -> Array:
        """The cross-validation error of each fold, with these weights on the penalties."""
        penalty = self._penalty(weights)
        left = (held["zr"] - held["zx"] @ self._solved(kept, penalty) for kept, held in self._folds)
        return np.array([np.square(self._whitening @ each).sum() for each in left])

    def _best_for(self, curve: int, weights: Array, leeway: float) -> Array:
        """The heaviest weight on one curve that is within so many standard errors of the best."""
        trials = [np.where(np.arange(len(weights)) == curve, each, weights) for each in _WEIGHTS]
        errors = np.array([self._held_back_errors(each) for each in trials])
        excess = errors - errors[errors.mean(axis=1).argmin()]
        stderr = excess.std(axis=1, ddof=1) / np.sqrt(_FOLDS)
        return trials[int((excess.mean(axis=1) <= leeway * stderr).argmax())]

    def _chosen(self, weights: Array, leeway: float) -> Array:
        for curve in range(len(weights)):
            weights = self._best_for(curve, weights, leeway)
        return weights

    @cached_property
    def _best_weights(self) -> Array:
        return self._chosen(np.full(len(self.roughness), 1e-4), leeway=0.0)

    @cached_property
    def coefficients(self) -> Array:
        """The coefficients of the smoothest curves that are within a standard error of the best."""
        return self._solved(self.blocks.total, self._penalty(self._chosen(self._best_weights, 1.0)))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the coefficients, by the jackknife and with the bias of smoothing.

        Both are those of the best curves, and the bias follows Wahba (1983). The whole difference
        from those to the smoother curves that are returned is added as a further error.
        """
        count, penalty = len(self.blocks), self._penalty(self._best_weights)
        best = self._solved(self.blocks.total, penalty)
        without = self.blocks.leave_one_out(lambda sums: self._solved(sums, penalty))
        sampling = (count - 1) * np.cov(without.T, bias=True)

        # The penalty's rows are taken to err as much as those of the data do.
        left = self.blocks.sums["zr"] - self.blocks.sums["zx"] @ best
        scatter = count * (left @ self._whitening.T).var(axis=0, ddof=1).mean()
        system = np.vstack([self._data, penalty])
        scales = np.maximum(np.linalg.norm(system, axis=0), 1e-300)
        inverse = np.linalg.pinv(system / scales) / scales[:, None]
        of_penalty = inverse[:, len(self._data) :]
        smoothing = scatter * of_penalty @ of_penalty.T

        to_smoother = self.coefficients - best
        return np.asarray(sampling + smoothing + np.outer(to_smoother, to_smoother))

"""Gaussian posteriors about many small vectors: each sample's scores, or each taxon's loadings."""

from typing import NamedTuple

import numpy as np

from undercount.estimators.factor.kernels import packed
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.runtime.jit import kernel

LANES = 32
JITTER = 1e-6  # of the diagonal; covers the rounding of single-precision sums
REACH = 1.5  # the most that one step may move the log means, as a root mean square


class Posterior(NamedTuple):
    mean: Floats  # items x size
    moment: Floats  # items x packed entries: the mean of the outer product

    @classmethod
    def certain(cls, mean: Floats) -> "Posterior":
        return cls(mean, packed.outer(mean))

    @property
    def size(self) -> int:
        return int(self.mean.shape[1])

    @property
    def squares(self) -> Floats:
        """The mean square of each coordinate."""
        return self.moment.take(packed.diagonal(self.size), axis=1).astype(float)

    def take(self, items: slice | Flags | Integers) -> "Posterior":
        return Posterior(self.mean[items], self.moment[items])

    def leading(self, size: int) -> "Posterior":
        """Of the first coordinates alone, whose entries are the first that are packed."""
        return Posterior(self.mean[:, :size], self.moment[:, : size * (size + 1) // 2])

    def keep(self, coordinates: Flags) -> "Posterior":
        rows, columns = packed.indices(self.size)
        entries = coordinates[rows] & coordinates[columns]
        return Posterior(self.mean.compress(coordinates, axis=1), self.moment.compress(entries, axis=1))


class Evidence(NamedTuple):
    """The normal equations of each item's weighted regression on the other side of the table."""

    gram: Floats  # packed
    gradient: Floats
    scale: Floats  # the regressors' mean squares


@kernel
def update(
    old: Posterior, evidence: Evidence, prior_mean: Floats, prior_precision: Floats, rate: float
) -> tuple[Posterior, Floats, Floats]:
    """One damped Newton step for each item. Returns the posteriors, their variances, and the gain in nats
    that a full step promised.

    Covariances move half as fast as means: a wide posterior about a rare taxon oscillates otherwise.
    """
    count, size = old.mean.shape
    mean, moment = np.empty_like(old.mean), np.empty_like(old.moment)
    variance, gain = np.empty((count, size)), np.zeros(count)
    covariance, slope, step = (
        np.empty((moment.shape[1], LANES)),
        np.empty((size, LANES)),
        np.empty((size, LANES)),
    )
    for first in range(0, count, LANES):
        _newton(old.mean, evidence, prior_mean, prior_precision, first, covariance, slope, step)
        for item in range(first, min(first + LANES, count)):
            lane, length = item - first, 1e-300
            for a in range(size):
                length += step[a, lane] ** 2 * evidence.scale[a]
                gain[item] += step[a, lane] * slope[a, lane] / 2
            fraction = rate * min(1.0, REACH / np.sqrt(length))
            entry = 0
            for a in range(size):
                mean[item, a] = old.mean[item, a] + fraction * step[a, lane]
                for b in range(a + 1):
                    before = old.moment[item, entry] - old.mean[item, a] * old.mean[item, b]
                    after = before + rate / 2 * (covariance[entry, lane] - before)
                    moment[item, entry] = after + mean[item, a] * mean[item, b]
                    entry += 1
                variance[item, a] = covariance[entry - 1, lane]
    return Posterior(mean, moment), variance, gain


@kernel
def _newton(
    mean: Floats,
    evidence: Evidence,
    prior_mean: Floats,
    prior_precision: Floats,
    first: int,
    matrix: Floats,
    slope: Floats,
    step: Floats,
) -> None:
    """Fill the lanes with the covariance, gradient and Newton step of the items from `first` on."""
    count, size = mean.shape
    for lane in range(LANES):
        item = min(first + lane, count - 1)
        for entry in range(len(matrix)):
            matrix[entry, lane] = evidence.gram[item, entry]
        for a in range(size):
            step[a, lane] = -mean[item, a]
            slope[a, lane] = evidence.gradient[item, a] - prior_precision[item, a] * (
                mean[item, a] - prior_mean[item, a]
            )
    packed.add_product(matrix, step, slope)
    for a in range(size):
        entry = a * (a + 3) // 2
        for lane in range(LANES):
            matrix[entry, lane] += JITTER * matrix[entry, lane] + prior_precision[min(first + lane, count - 1), a]
            step[a, lane] = 0
    packed.invert(matrix, size)
    packed.add_product(matrix, slope, step)

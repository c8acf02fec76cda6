"""Gaussian posteriors of many small vectors: each sample's scores, or each taxon's loadings."""

from typing import NamedTuple

import numpy as np

from undercount.estimation.factor.kernels import packed
from undercount.runtime.arrays import Flags, Floats, Integers
from undercount.runtime.jit import kernel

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

    def padded(self, size: int) -> "Posterior":
        """Append coordinates that are 0, up to `size`."""
        widths = size - self.size, size * (size + 1) // 2 - self.moment.shape[1]
        return Posterior(*(np.pad(part, ((0, 0), (0, more))) for part, more in zip(self, widths, strict=True)))

    def leading(self, size: int) -> "Posterior":
        """The marginal posterior of the first coordinates, whose entries are packed first."""
        return Posterior(self.mean[:, :size], self.moment[:, : size * (size + 1) // 2])

    def keep(self, coordinates: Flags) -> "Posterior":
        coordinates, (rows, columns) = coordinates[: self.size], packed.indices(self.size)
        entries = coordinates[rows] & coordinates[columns]
        return Posterior(self.mean.compress(coordinates, axis=1), self.moment.compress(entries, axis=1))


class NormalEquations(NamedTuple):
    """The normal equations of each item's weighted regression on the other side of the table."""

    gram: Floats  # packed
    gradient: Floats
    scale: Floats  # the regressors' mean squares


def update(
    old: Posterior, equations: NormalEquations, prior_mean: Floats, prior_precision: Floats, rate: float
) -> tuple[Posterior, Floats, Floats]:
    """One damped Newton step for each item. Returns the posteriors, their variances, and the gain in nats
    that a full step predicted.

    Covariances move half as fast as means: a wide posterior of a rare taxon oscillates otherwise.
    """
    (count, size), diagonal = old.mean.shape, packed.diagonal(old.size)
    jitter = JITTER * equations.gram.take(diagonal, axis=1).astype(float)
    right_side = equations.gradient + prior_precision * prior_mean + jitter * old.mean
    solved = packed.solved(equations.gram, prior_precision + jitter, right_side)
    target, variance = (
        part.transpose(0, 2, 1).reshape(-1, size)[:count] for part in (solved[:, -size - 1 : -1], -solved[:, diagonal])
    )
    step = target - old.mean
    squares = step * step
    length = np.sqrt(squares @ equations.scale[:size])
    mean = (old.mean + (rate * REACH / np.maximum(length, REACH))[:, None] * step).astype(old.mean.dtype)
    # The kernel adds the gram's lower triangle twice, its diagonal too.
    gain = np.einsum("ia,ia->i", squares, prior_precision + jitter - jitter / JITTER) / 2
    moment = np.empty_like(old.moment)
    _moments(*old, solved, equations.gram, step, mean, rate / 2, moment, gain)
    return Posterior(mean, moment), variance, gain


@kernel
def _moments(
    old_mean: Floats,
    old_moment: Floats,
    solved: Floats,
    gram: Floats,
    step: Floats,
    mean: Floats,
    share: float,
    moment: Floats,
    gain: Floats,
) -> None:
    """Move each covariance by this share of the way, and add the step's quadratic form in `gram` to `gain`."""
    for item in range(len(mean)):
        inverse, quadratic = solved[item // packed.LANES, :, item % packed.LANES], 0.0
        was, now, moved = old_mean[item], mean[item], step[item]
        old_row, gram_row, row = old_moment[item], gram[item], moment[item]
        for a in range(len(now)):
            first, was_a, now_a, moved_a = a * (a + 1) >> 1, was[a], now[a], moved[a]
            for b in range(a + 1):
                entry = np.uint64(first + b)  # an index that cannot be negative needs no check
                before = old_row[entry] - was_a * was[b]
                row[entry] = before - share * (inverse[entry] + before) + now_a * now[b]
                quadratic += gram_row[entry] * moved_a * moved[b]
        gain[item] += quadratic

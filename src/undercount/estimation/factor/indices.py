"""The posterior mean and variance of diversity indices, for cells that are independent and gamma distributed.

Closed forms cost one pass over the table, where an interval from draws would cost hundreds.
"""

import numpy as np

from undercount.runtime.arrays import Flags, Floats, close


def index_moments(reads: Floats, shape: Floats) -> Floats:
    """Samples x (Shannon, Simpson) x (mean, variance), from each cell's mean and shape."""
    share = close(reads)
    scale = share / shape
    excess = share * scale  # of a cell's mean square, over its squared mean
    square, spread = share * share + excess, excess.sum(axis=1)  # the relative variance of a sample's total

    # Size-biasing: E[x^m f(x)] is E[x^m] times the mean of f under the gamma whose shape is m larger.
    log_once = np.log(_geometric_mean(shape) * scale)
    entropy = -np.vecdot(share, log_once)
    once, rise = log_once + (entropy[:, None] - 1), 1 / (shape + 1)
    trigamma = 1 / (shape + 1.55)  # of shape + 2, to within 1%
    shannon_variance = np.vecdot(excess, once * once) + np.vecdot(square, 2 * rise * once + (rise * rise + trigamma))

    simpson = square.sum(axis=1) / (1 + spread)
    # The variance of x^2 - 2 simpson x, from the gamma's first four moments.
    both = square * scale
    of_square = 4 * np.vecdot(both, share) + 6 * np.vecdot(both, scale)
    simpson_variance = of_square - 8 * simpson * both.sum(axis=1) + 4 * simpson**2 * spread

    shannon = entropy + np.log(_geometric_mean(1 / spread) * spread)
    damping = (1 + spread) * (1 + 2 * spread) * (1 + 3 * spread)
    moments = [[shannon, shannon_variance / (1 + spread)], [simpson, simpson_variance / damping]]
    return np.asarray(moments).transpose(2, 0, 1).clip(0)


def _geometric_mean(shape: Floats) -> Floats:
    """exp(digamma(shape + 1)), to within 1e-5: the start of its continued fraction, with a fitted tail."""
    y = shape + 0.5
    return y + 1 / (24 * y + 3.7 / (y + 0.54625 / (y + 0.99037)))


def index_slopes(reads: Floats, scaled: Flags) -> Floats:
    """Samples x (Shannon, Simpson): each index's derivative in the log of a factor on the `scaled` cells."""
    share = close(reads.astype(float))
    entropy, square, mass = -share * np.log(share), share * share, np.sum(share, axis=1, where=scaled)
    shannon = np.sum(entropy, axis=1, where=scaled) - mass * entropy.sum(axis=1)
    return np.column_stack([shannon, 2 * (np.sum(square, axis=1, where=scaled) - mass * square.sum(axis=1))])

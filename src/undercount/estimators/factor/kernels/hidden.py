"""The counts that may hide behind a zero. These kernels take one row of cells, as if it were all zeros.

With s = sigmoid(x), a negative binomial count is y with probability (1 - s)^a t(y), where t(0) = 1 and
t(y) = t(y - 1) s (a + y - 1) / y. If y is missed with probability m(y), a zero's likelihood is (1 - s)^a
times the sum of t(y) m(y). Given x and y, the cell's rate is s times a gamma variable of shape a + y.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from undercount.estimators.factor.kernels.elementary import ONE
from undercount.estimators.factor.kernels.quadrature import CENTRE_WEIGHT, SIDE_WEIGHT, averaged, odds
from undercount.runtime.arrays import Floats
from undercount.runtime.jit import kernel

AT_ONCE = 4  # terms in one pass over the cells; a series has a multiple of this many
MOST_MEAN = f32(100)  # of a s. It keeps 32 terms within single precision, and the last term rules by then
TINY = f32(1e-30)  # subnormal numbers are slow on some processors


class Points(NamedTuple):
    """The row's cells at their low quadrature points, then at the middle ones, then at the high ones."""

    share: Floats  # s
    rest: Floats  # 1 - s
    shape: Floats  # a


@kernel
def points_of(centre: Floats, variance: Floats, shape: Floats) -> Points:
    p = len(centre)
    share, rest, shapes = np.empty(3 * p, f32), np.empty(3 * p, f32), np.empty(3 * p, f32)
    by_point, shape_by_point = share.reshape(3, p), shapes.reshape(3, p)
    for j in range(p):
        by_point[0, j], by_point[1, j], by_point[2, j] = odds(centre[j], variance[j])
    for point in range(3):
        for j in range(p):
            shape_by_point[point, j] = shape[j]
    for j in range(3 * p):
        rest[j] = ONE / (ONE + share[j])
        share[j] *= rest[j]
    return Points(share, rest, shapes)


@kernel
def series(points: Points, weights: Floats) -> Floats:
    """The sums of t(y) weights[y] times 1, y and y^2, and the first one's derivative in log a at fixed s."""
    share, _, shape = points
    sums = np.zeros((4, len(share)), f32)
    for top in range(len(weights) - 1, 0, -AT_ONCE):  # Horner's rule
        ys = f32(top), f32(top - 1), f32(top - 2), f32(top - 3)
        ws = weights[top], weights[top - 1], weights[top - 2], weights[top - 3]
        for j in range(len(share)):
            a = shape[j]
            s = min(share[j], MOST_MEAN / a)
            total, first, second, by_shape = sums[0, j], sums[1, j], sums[2, j], sums[3, j]
            for k in range(AT_ONCE):
                y, w = ys[k], ws[k]
                step = s * (ONE / y)
                ratio = step * (a + (y - ONE))
                by_shape = ratio * by_shape + step * (total + w)
                total, first, second = ratio * (total + w), ratio * (first + w * y), ratio * (second + w * y * y)
            sums[0, j], sums[1, j], sums[2, j], sums[3, j] = total, first, second, by_shape
    for j in range(len(share)):
        sums[0, j] += weights[0]
        sums[3, j] *= shape[j]
    return sums


@kernel
def derivatives(points: Points, sums: Floats) -> Floats:
    """What the series adds to a zero's slope in x, to its curvature, and to its slope in log a."""
    share, rest, _ = points
    parts = np.empty((3, len(share)), f32)
    for j in range(len(share)):
        inverse = ONE / sums[0, j]
        mean = sums[1, j] * inverse
        parts[0, j] = mean * rest[j]
        parts[1, j] = (mean * share[j] - (sums[2, j] * inverse - mean * mean) * rest[j]) * rest[j]
        parts[2, j] = sums[3, j] * inverse - mean * rest[j]
    return _means(parts)


@kernel
def rate_moments(points: Points, missed: Floats, window: Floats) -> Floats:
    """The mean and mean square of a zero's rate, and the odds of a count in the `window` against a zero."""
    share, _, shape = points
    sums, in_window, parts = series(points, missed), series(points, window)[0], np.empty((3, len(share)), f32)
    for j in range(len(share)):
        inverse = ONE / sums[0, j]
        mean = sums[1, j] * inverse
        variance = shape[j] + mean + sums[2, j] * inverse - mean * mean
        parts[0, j] = share[j] * (shape[j] + mean)
        parts[1, j] = parts[0, j] * parts[0, j] + share[j] * share[j] * variance
        parts[2, j] = in_window[j] * inverse
    return _means(parts)


@kernel
def add_exposure(points: Points, sums: Floats, counts: Floats, exposure: Floats) -> None:
    """Add to exposure[y] the odds of a true count y against a zero, over the cells that show a zero."""
    share, _, shape = points
    term, ratio, growth = np.empty(len(share), f32), np.empty(len(share), f32), np.empty(len(share), f32)
    first, totals = term.reshape(3, -1), sums[0].reshape(3, -1)
    for point in range(3):
        weight = CENTRE_WEIGHT if point == 1 else SIDE_WEIGHT
        for j in range(len(counts)):
            first[point, j] = weight / totals[point, j] if counts[j] == 0 else f32(0)
    for j in range(len(share)):
        growth[j] = min(share[j], MOST_MEAN / shape[j])
        ratio[j] = growth[j] * shape[j]
    for y in range(1, len(exposure)):
        total, inverse, before = f32(0), f32(1 / y), f32(y - 1)
        for j in range(len(share)):
            value = term[j] * (ratio[j] + before * growth[j]) * inverse
            term[j] = value if value > TINY else f32(0)
            total += value
        exposure[y] += total


@kernel
def _means(values: Floats) -> Floats:
    by_point = values.reshape(len(values), 3, -1)
    means = np.empty((len(values), by_point.shape[2]), f32)
    for row in range(len(values)):
        low, middle, high = by_point[row, 0], by_point[row, 1], by_point[row, 2]
        for j in range(len(low)):
            means[row, j] = averaged(low[j], middle[j], high[j])
    return means

"""The per-cell step: a negative binomial count whose log mean is a Gaussian belief.

With shape a and x = log(mean / a), the log likelihood of a count y is y x - (y + a) softplus(x) + const.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from undercount.arrays import Floats, Integers
from undercount.estimators.factor.elementary import ONE, exp, log1p
from undercount.jit import inlined, kernel

# Three-point Gauss-Hermite quadrature: the centre, and sqrt(3) deviations to each side.
CENTRE_WEIGHT, SIDE_WEIGHT = f32(2 / 3), f32(1 / 6)
MAX_CENTRE, MAX_REACH = f32(50), f32(25)  # their sum keeps exp within single precision


class Cells(NamedTuple):
    """A rectangle of the table. `mean` and `square` are the first two moments of scores . loadings."""

    mean: Floats
    square: Floats
    row_offset: Floats  # x = scores . loadings + row_offset + column_offset
    column_offset: Floats
    row_shape: Floats  # a = row_shape * column_shape
    column_shape: Floats
    indptr: Integers  # the rows' counts in sorted CSR form, over all columns
    indices: Integers
    data: Floats
    first_column: int


@inlined
def _odds(centre: f32, variance: f32) -> tuple[f32, f32, f32]:
    """exp(x) at the three points, for x ~ N(centre, variance)."""
    reach = np.sqrt(f32(3) * variance) if variance > 0 else f32(0)
    spread = exp(reach if reach < MAX_REACH else MAX_REACH)
    centre = centre if centre < MAX_CENTRE else MAX_CENTRE
    middle = exp(centre if centre > -MAX_CENTRE else -MAX_CENTRE)
    return middle / spread, middle, middle * spread


@inlined
def _averaged(low: f32, middle: f32, high: f32) -> f32:
    return SIDE_WEIGHT * (low + high) + CENTRE_WEIGHT * middle


@inlined
def quadrature(centre: f32, variance: f32) -> tuple[f32, f32, f32, f32]:
    """The means of s, 1 - s, s (1 - s) and softplus(x), for s = sigmoid(x)."""
    low, middle, high = _odds(centre, variance)
    u, v, w = ONE / (ONE + low), ONE / (ONE + middle), ONE / (ONE + high)
    return (
        _averaged(low * u, middle * v, high * w),
        _averaged(u, v, w),
        _averaged(low * u * u, middle * v * v, high * w * w),
        _averaged(log1p(low), log1p(middle), log1p(high)),
    )


@inlined
def gamma_rises(a: float, y: float) -> tuple[float, float]:
    """How much digamma and trigamma change from a to a + y, without the cancellation of computing each."""
    if y == 1:
        return 1 / a, -1 / a**2
    first = second = 0.0
    for _ in range(3):  # the recurrence, up to where the asymptotic series is accurate
        difference = y / (a * (a + y))
        first += difference
        second -= difference * (2 / a - difference)
        a += 1
    u, v = 1 / a, 1 / (a + y)
    first += np.float64(log1p(f32(y * u))) + y * u * v * (1 / 2 + (u + v) * (1 - (u * u + v * v) / 10) / 12)
    second -= y * u * v * (1 + (u + v) / 2 + (u * u + u * v + v * v) / 6)
    return first, second


@inlined
def _observed(cells: Cells, i: int) -> range:
    """Where row i's non-zero counts within the rectangle are stored."""
    start = cells.indptr[i]
    columns = cells.indices[start : cells.indptr[i + 1]]
    first = start + np.searchsorted(columns, cells.first_column)
    return range(first, start + np.searchsorted(columns, cells.first_column + cells.mean.shape[1]))


@kernel
def linearise(cells: Cells, by_row: Floats, by_column: Floats) -> tuple[Floats, Floats]:
    """Stand a Gaussian in for each cell's likelihood: returns its precision, and that times its mean.

    Adds the likelihood's slope in log(shape), the slope's square and the curvature to the
    three rows of `by_row` and `by_column`.
    """
    n, p = cells.mean.shape
    precision, pull = np.empty_like(cells.mean), np.empty_like(cells.mean)
    counts, rise, bend = np.zeros(p, f32), np.zeros(p, f32), np.zeros(p, f32)
    shape_slope, shape_curvature = np.empty(p, f32), np.empty(p, f32)
    column_offset, column_shape = cells.column_offset, cells.column_shape
    for i in range(n):
        mean, square, offset, shape = cells.mean[i], cells.square[i], cells.row_offset[i], cells.row_shape[i]
        observed = _observed(cells, i)
        for entry in observed:
            j = cells.indices[entry] - cells.first_column
            counts[j] = cells.data[entry]
            rise[j], bend[j] = gamma_rises(np.float64(shape * column_shape[j]), cells.data[entry])
        for j in range(p):
            y, a, m = counts[j], shape * column_shape[j], mean[j]
            share, rest, spread, softplus = quadrature(f32(m + offset + column_offset[j]), f32(square[j] - m * m))
            slope, curvature = y * rest - a * share, (y + a) * spread
            precision[i, j] = curvature
            pull[i, j] = slope + curvature * m
            shape_slope[j] = a * (rise[j] - softplus) - slope
            shape_curvature[j] = curvature - a * (rise[j] - softplus + a * bend[j] + f32(2) * share)
        _add_shape_sums(shape_slope, shape_curvature, by_row[:, i], by_column)
        for entry in observed:
            j = cells.indices[entry] - cells.first_column
            counts[j] = rise[j] = bend[j] = 0
    return precision, pull


@kernel
def _add_shape_sums(slope: Floats, curvature: Floats, row_sums: Floats, by_column: Floats) -> None:
    slopes = squares = curvatures = f32(0)
    for j in range(len(slope)):
        slopes += slope[j]
        squares += slope[j] * slope[j]
        curvatures += curvature[j]
        by_column[0, j] += slope[j]
        by_column[1, j] += slope[j] * slope[j]
        by_column[2, j] += curvature[j]
    row_sums[0] += slopes
    row_sums[1] += squares
    row_sums[2] += curvatures


@kernel
def share_moments(cells: Cells) -> tuple[Floats, Floats]:
    """The mean of sigmoid(x), and its variance over its squared mean.

    Given x, a cell's expected reads are sigmoid(x) times a gamma variable of shape y + a.
    """
    n, p = cells.mean.shape
    share, dispersion, column_offset = np.empty((n, p)), np.empty((n, p), f32), cells.column_offset
    for i in range(n):
        mean, square, offset = cells.mean[i], cells.square[i], cells.row_offset[i]
        for j in range(p):
            low, middle, high = _odds(f32(mean[j] + offset + column_offset[j]), f32(square[j] - mean[j] * mean[j]))
            low, middle, high = low / (ONE + low), middle / (ONE + middle), high / (ONE + high)
            average = _averaged(low, middle, high)
            low, middle, high = low / average - ONE, middle / average - ONE, high / average - ONE
            share[i, j], dispersion[i, j] = average, _averaged(low * low, middle * middle, high * high)
    return share, dispersion

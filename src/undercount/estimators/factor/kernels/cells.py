"""The per-cell step: a negative binomial count whose log mean is a Gaussian posterior.

With shape a and x = log(mean / a), the log likelihood of a count y is y x - (y + a) softplus(x) + const.
Where counts go missing, a zero has the further term that `hidden` sums.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from undercount.estimators.factor.kernels import hidden
from undercount.estimators.factor.kernels.elementary import ONE, log1p
from undercount.estimators.factor.kernels.quadrature import averaged, odds, quadrature
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.jit import inlined, kernel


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
    stride: Floats  # the rows' `curve.Grid`
    missed: Floats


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
def linearise(cells: Cells, by_row: Floats, by_column: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Stand a Gaussian in for each cell's likelihood: returns its precision, and that times its mean.

    Adds the likelihood's slope in log(shape), the slope's square and the curvature to the
    three rows of `by_row` and `by_column`, and the zeros to the rows of `exposure`, if it has any.
    """
    n, p = cells.mean.shape
    precision, gradient = np.empty_like(cells.mean), np.empty_like(cells.mean)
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
        coarser = f32(np.log(cells.stride[i]))
        for j in range(p):
            y, a, m = counts[j], shape * column_shape[j], mean[j]
            centre = f32(m + offset + column_offset[j]) - (coarser if y == 0 else f32(0))
            share, rest, spread, softplus = quadrature(centre, f32(square[j] - m * m))
            slope, curvature = y * rest - a * share, (y + a) * spread
            precision[i, j] = curvature
            gradient[i, j] = slope + curvature * m
            shape_slope[j] = a * (rise[j] - softplus) - slope
            shape_curvature[j] = curvature - a * (rise[j] - softplus + a * bend[j] + f32(2) * share)
        if cells.missed.shape[1] > 1:
            points = _as_zeros(cells, i)
            sums = hidden.series(points, cells.missed[i])
            if len(exposure):
                hidden.add_exposure(points, sums, counts, exposure[i])
            added = hidden.derivatives(points, sums)
            _add_hidden(added, counts, mean, precision[i], gradient[i], shape_slope, shape_curvature)
        _add_shape_sums(shape_slope, shape_curvature, by_row[:, i], by_column)
        for entry in observed:
            j = cells.indices[entry] - cells.first_column
            counts[j] = rise[j] = bend[j] = 0
    return precision, gradient


@kernel
def _as_zeros(cells: Cells, i: int) -> hidden.Points:
    mean, square, column_offset, column_shape = cells.mean[i], cells.square[i], cells.column_offset, cells.column_shape
    offset, row_shape = f32(cells.row_offset[i] - np.log(cells.stride[i])), cells.row_shape[i]
    centre, variance, shape = np.empty(len(mean), f32), np.empty(len(mean), f32), np.empty(len(mean), f32)
    for j in range(len(mean)):
        centre[j], variance[j] = mean[j] + offset + column_offset[j], square[j] - mean[j] * mean[j]
        shape[j] = row_shape * column_shape[j]
    return hidden.points_of(centre, variance, shape)


@kernel
def _add_hidden(
    added: Floats, counts: Floats, mean: Floats, precision: Floats, gradient: Floats, by_shape: Floats, bend: Floats
) -> None:
    for j in range(len(counts)):
        # A soft curve's likelihood need not be concave, and a Gaussian's must be.
        rise = max(added[1, j], -f32(precision[j])) if counts[j] == 0 else f32(0)
        precision[j] += rise
        gradient[j] += (added[0, j] if counts[j] == 0 else f32(0)) + rise * mean[j]
    for j in range(len(counts)):
        slope = by_shape[j] + added[2, j]
        by_shape[j] = slope if counts[j] == 0 else by_shape[j]
        bend[j] = slope * slope if counts[j] == 0 else bend[j]  # the same on average


@kernel
def zero_moments(cells: Cells, window: Floats) -> Floats:
    """`hidden.rate_moments` of every cell, had it been a zero. Rates are in strides."""
    n, p = cells.mean.shape
    moments = np.empty((3, n, p), f32)
    for i in range(n):
        of_row = hidden.rate_moments(_as_zeros(cells, i), cells.missed[i], window[i])
        for moment in range(3):
            for j in range(p):
                moments[moment, i, j] = of_row[moment, j]
    return moments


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
            low, middle, high = odds(f32(mean[j] + offset + column_offset[j]), f32(square[j] - mean[j] * mean[j]))
            low, middle, high = low / (ONE + low), middle / (ONE + middle), high / (ONE + high)
            average = averaged(low, middle, high)
            low, middle, high = low / average - ONE, middle / average - ONE, high / average - ONE
            share[i, j], dispersion[i, j] = average, averaged(low * low, middle * middle, high * high)
    return share, dispersion

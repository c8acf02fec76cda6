"""The per-cell step: a negative binomial count whose log mean is a Gaussian posterior.

With shape a and x = log(mean / a), the log likelihood of a count y is y x - (y + a) softplus(x) + const.
Where counts go missing, a zero has the further term that `hidden` sums.
"""

import numpy as np
from numpy import float32 as f32

from undercount.estimation.factor.kernels.elementary import ONE, log1p
from undercount.estimation.factor.kernels.quadrature import averaged, odds, quadrature
from undercount.estimation.factor.kernels.rectangle import Cells, Entries
from undercount.runtime.arrays import Floats
from undercount.runtime.jit import inlined, kernel


def linearise(cells: Cells, entries: Entries, weights: Floats, hidden: Floats | None) -> tuple[Floats, Floats]:
    """Approximate each cell's likelihood by a Gaussian, times its row's weight. This overwrites the cells:
    `square` becomes its precision, and `mean` that times its mean. `hidden` is from `hidden.derivatives`.

    Returns the likelihood's slope in log(shape), the slope's square and the curvature, summed by row and by column.
    """
    n, p = cells.mean.shape
    by_row, by_column = np.empty((3, n)), np.zeros((3, p), f32)
    added = np.zeros((1, 3, p), f32) if hidden is None else hidden
    _linearise(cells, entries, weights, added, hidden is not None, np.zeros((3, p), f32), by_row, by_column)
    return by_row, by_column.astype(float)


def share_moments(cells: Cells) -> tuple[Floats, Floats]:
    """The mean of sigmoid(x), and its variance over its squared mean.

    Given x, a cell's expected reads are sigmoid(x) times a gamma variable of shape y + a.
    """
    share, dispersion = np.empty((2, *cells.mean.shape), f32)
    _share_moments(cells.mean, cells.square, cells.row_offset, cells.column_offset, share, dispersion)
    return share, dispersion


@inlined
def polygamma_differences(a: float, y: float) -> tuple[float, float]:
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


@kernel
def _linearise(
    cells: Cells,
    entries: Entries,
    weights: Floats,
    hidden: Floats,
    erases: bool,
    observed: Floats,
    by_row: Floats,
    by_column: Floats,
) -> None:
    mean, square, row_offset, column_offset, row_shape, column_shape, log_stride, _ = cells
    starts, columns, counts = entries
    for i in range(len(mean)):
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            observed[0, j] = counts[entry]
            observed[1, j], observed[2, j] = polygamma_differences(
                np.float64(row_shape[i] * column_shape[j]), counts[entry]
            )
        offset, shape, shift, weight, h = row_offset[i], row_shape[i], log_stride[i], weights[i], i * erases
        slopes = squares = curvatures = f32(0)
        for j in range(len(column_shape)):
            y, digamma, trigamma = observed[0, j], observed[1, j], observed[2, j]
            a, m = shape * column_shape[j], mean[i, j]
            observed[0, j] = observed[1, j] = observed[2, j] = 0
            hides = erases & (y == 0)
            centre = f32(m + offset + column_offset[j]) - (shift if hides else f32(0))
            share, rest, spread, softplus = quadrature(centre, f32(square[i, j] - m * m))
            slope, curvature = y * rest - a * share, (y + a) * spread
            d_shape = a * (digamma - softplus) - slope
            shape_curvature = curvature - a * (digamma - softplus + a * trigamma + f32(2) * share)

            more_slope, more_curvature, more_d_shape = hidden[h, 0, j], hidden[h, 1, j], hidden[h, 2, j]
            if hides:
                slope += more_slope
                curvature += more_curvature
                curvature = curvature if curvature > 0 else f32(0)  # under a logistic curve it can be negative
                d_shape += more_d_shape
                shape_curvature = d_shape * d_shape  # equal in expectation, by the information identity

            square[i, j], mean[i, j] = weight * curvature, weight * (slope + curvature * m)
            slopes, squares, curvatures = slopes + d_shape, squares + d_shape * d_shape, curvatures + shape_curvature
            by_column[0, j] += weight * d_shape
            by_column[1, j] += weight * d_shape * d_shape
            by_column[2, j] += weight * shape_curvature
        by_row[0, i], by_row[1, i], by_row[2, i] = weight * slopes, weight * squares, weight * curvatures


@kernel
def _share_moments(
    mean: Floats, square: Floats, row_offset: Floats, column_offset: Floats, share: Floats, dispersion: Floats
) -> None:
    for i in range(len(mean)):
        offset = row_offset[i]
        for j in range(len(column_offset)):
            m = mean[i, j]
            low, middle, high = odds(f32(m + offset + column_offset[j]), f32(square[i, j] - m * m))
            low, middle, high = low / (ONE + low), middle / (ONE + middle), high / (ONE + high)
            average = averaged(low, middle, high)
            low, middle, high = low / average - ONE, middle / average - ONE, high / average - ONE
            share[i, j], dispersion[i, j] = average, averaged(low * low, middle * middle, high * high)

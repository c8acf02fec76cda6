"""The likelihood of a zero when small counts are erased. These kernels treat every cell as a zero.

With s = sigmoid(x), a negative binomial count is y with probability (1 - s)^a t(y), where t(0) = 1 and
t(y) = t(y - 1) s (a + y - 1) / y. If y is missed with probability m(y), a zero's likelihood is (1 - s)^a
times the sum of t(y) m(y). Given x and y, the cell's rate is s times a gamma variable of shape a + y.
"""

import numpy as np
from numpy import float32 as f32

from undercount.estimation.factor.kernels.elementary import ONE
from undercount.estimation.factor.kernels.quadrature import CENTRE_WEIGHT, SIDE_WEIGHT, odds
from undercount.estimation.factor.kernels.rectangle import Cells, Entries
from undercount.runtime.arrays import Floats
from undercount.runtime.jit import inlined, kernel

AT_ONCE = 4  # terms in one pass over the cells; a series has a multiple of this many
MOST_MEAN = f32(100)  # of a s. It keeps 32 terms within single precision, and the last term dominates by then
TINY = f32(1e-30)  # subnormal numbers are slow on some processors
# The rows of the scratch array for one sample. The first three are its odds at the quadrature points.
SHAPE, SHARE, REST, GROWTH, TERM, ZERO, ROWS = range(3, 10)


def derivatives(cells: Cells, entries: Entries, hidden_odds: Floats) -> Floats:
    """Rows x 3 x columns: what the series adds to a zero's slope in x, to its curvature, and to its slope in log a.

    Adds to hidden_odds[i, y] the odds of a true count y against a zero, over the cells that show a zero. It may
    have no columns.
    """
    n, p = cells.mean.shape
    added = np.zeros((n, 3, p), f32)
    _derivatives(cells, entries, np.empty((ROWS, p), f32), np.empty((4, p), f32), added, hidden_odds)
    return added


def rate_moments(cells: Cells, window: Floats) -> Floats:
    """The mean and mean square of a zero's rate, in strides, and the odds of a count in `window` against a zero."""
    n, p = cells.mean.shape
    moments = np.zeros((3, n, p), f32)
    sums, within = np.empty((2, 4, p), f32)
    _rate_moments(cells, window, np.empty((ROWS, p), f32), sums, within, moments)
    return moments


@kernel
def _derivatives(cells: Cells, entries: Entries, row: Floats, sums: Floats, added: Floats, hidden_odds: Floats) -> None:
    p = row.shape[1]
    for i in range(len(added)):
        _load_row(cells, i, row)
        for entry in range(entries.starts[i], entries.starts[i + 1]):
            row[ZERO, entries.columns[entry]] = 0
        for point in range(3):
            weight = _set_point(point, row)
            _series(row, cells.missed[i], sums)
            for j in range(p):
                share, rest, inverse = row[SHARE, j], row[REST, j], ONE / sums[0, j]
                mean = sums[1, j] * inverse
                added[i, 0, j] += weight * mean * rest
                added[i, 1, j] += weight * (mean * share - (sums[2, j] * inverse - mean * mean) * rest) * rest
                added[i, 2, j] += weight * (sums[3, j] * inverse * row[SHAPE, j] - mean * rest)
                row[TERM, j] = weight * inverse * row[ZERO, j]
            term, growth, shape = row[TERM], row[GROWTH], row[SHAPE]
            for y in range(1, hidden_odds.shape[1]):
                total, inverse, before = f32(0), ONE / f32(y), f32(y - 1)
                for j in range(p):
                    value = term[j] * (growth[j] * (shape[j] + before) * inverse)
                    term[j] = value if value > TINY else f32(0)
                    total += value
                hidden_odds[i, y] += total


@kernel
def _rate_moments(cells: Cells, window: Floats, row: Floats, sums: Floats, within: Floats, moments: Floats) -> None:
    for i in range(len(window)):
        _load_row(cells, i, row)
        for point in range(3):
            weight = _set_point(point, row)
            _series(row, cells.missed[i], sums)
            _series(row, window[i], within)
            for j in range(row.shape[1]):
                share, a, inverse = row[SHARE, j], row[SHAPE, j], ONE / sums[0, j]
                mean = sums[1, j] * inverse
                rate, variance = share * (a + mean), a + mean + sums[2, j] * inverse - mean * mean
                moments[0, i, j] += weight * rate
                moments[1, i, j] += weight * (rate * rate + share * share * variance)
                moments[2, i, j] += weight * within[0, j] * inverse


@inlined
def _load_row(cells: Cells, i: int, row: Floats) -> None:
    offset, shape = cells.row_offset[i] - cells.log_stride[i], cells.row_shape[i]
    for j in range(row.shape[1]):
        m = cells.mean[i, j]
        centre, variance = f32(m + offset + cells.column_offset[j]), f32(cells.square[i, j] - m * m)
        row[0, j], row[1, j], row[2, j] = odds(centre, variance)
        row[SHAPE, j], row[ZERO, j] = shape * cells.column_shape[j], ONE


@inlined
def _set_point(point: int, row: Floats) -> f32:
    """Fill `row` for this quadrature point, and return its weight."""
    there = row[point]
    for j in range(len(there)):
        rest, most = ONE / (ONE + there[j]), MOST_MEAN / row[SHAPE, j]
        share = there[j] * rest
        row[SHARE, j], row[REST, j], row[GROWTH, j] = share, rest, share if share < most else most
    return CENTRE_WEIGHT if point == 1 else SIDE_WEIGHT


@inlined
def _series(row: Floats, weights: Floats, sums: Floats) -> None:
    """The sums of t(y) weights[y] times 1, y and y^2, and the first one's derivative in a at fixed s."""
    p, growth, shape = row.shape[1], row[GROWTH], row[SHAPE]
    for j in range(p):
        sums[0, j] = sums[1, j] = sums[2, j] = sums[3, j] = 0
    for top in range(len(weights) - 1, 0, -AT_ONCE):  # Horner's rule
        ys = f32(top), f32(top - 1), f32(top - 2), f32(top - 3)
        ws = weights[top], weights[top - 1], weights[top - 2], weights[top - 3]
        for j in range(p):
            total, first, second, d_shape = sums[0, j], sums[1, j], sums[2, j], sums[3, j]
            for k in range(AT_ONCE):
                y, w = ys[k], ws[k]
                step = growth[j] * (ONE / y)
                ratio = step * (shape[j] + (y - ONE))
                d_shape = ratio * d_shape + step * (total + w)
                total, first, second = ratio * (total + w), ratio * (first + w * y), ratio * (second + w * y * y)
            sums[0, j], sums[1, j], sums[2, j], sums[3, j] = total, first, second, d_shape
    unmoved = weights[0]
    for j in range(p):
        sums[0, j] += unmoved

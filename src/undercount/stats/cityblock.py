"""City-block distances between many long rows, which no matrix product gives."""

from typing import Any

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, row_spans
from undercount.runtime.jit import kernel
from undercount.runtime.threads import in_threads
from undercount.stats.distances import from_lower

PIECE_BYTES = 4096  # of each row at a time, so that three rows stay in the L1 cache
COMMON = 0.2  # of the rows. Picking a column's pairs costs the square of its prevalence, and beyond this all are faster
# Rounding moves a distance by at most a unit for each column, with a mean of 0. By Hoeffding's inequality, the sum
# exceeds four times this share of a row's mean total with a probability under 1e-13.
ROUNDING = 5e-4
ALIKE = 1e-13  # of two rows' totals: the error of their sums, as between two copies of a row


def cityblock(points: Floats) -> Floats:
    """By |a - b| = a + b - 2 min(a, b), to which only the columns that both rows have add. None may be negative.

    Points in single precision are first rounded to whole units, which turns most cells of an estimate into zeros.
    """
    n, p = points.shape
    unit = 0 if points.dtype == np.float64 else ROUNDING * float(points.sum()) / n / p**0.5
    common, rare = _split(points, unit)
    by_column, totals = _parts(rare.tocsc()), common.sum(axis=1, dtype=float) + rare.astype(float).sum(axis=1)

    def lower(rows: slice) -> Floats:
        minima = np.zeros((rows.stop - rows.start, rows.stop))
        _add_minima(common[rows], common[: rows.stop], PIECE_BYTES // points.itemsize, minima)
        _add_sparse_minima(*_parts(rare[rows]), *by_column, minima)
        both = totals[rows, None] + totals[: rows.stop]
        return np.where((apart := both - 2 * minima) > ALIKE * both, apart * (unit or 1), 0)

    return from_lower(n, points.dtype, lower)


def _split(points: Floats, unit: float) -> tuple[Floats, sparse.csr_array]:
    """The common columns and the others, in whole units if `unit` is not 0.

    A column is rounded up from a random fraction that all rows share, so its differences keep their mean however small.
    """
    fractions = np.asarray(np.random.default_rng(0).uniform(0, unit, points.shape[1]), points.dtype)

    def rounded(values: Floats, columns: Any) -> Floats:
        return np.asarray(np.ceil((values - fractions[columns]) / unit)) if unit else values

    blocks = row_spans(*points.shape)
    seen = sum(in_threads(lambda rows: (points[rows] > fractions).sum(axis=0, dtype=np.int32), blocks))
    is_common = np.asarray(seen) > COMMON * len(points)
    if is_common.all() and not unit:
        return np.ascontiguousarray(points), sparse.csr_array(points.shape)
    common = np.empty((len(points), is_common.sum()), points.dtype)

    def split(rows: slice) -> sparse.csr_array:
        block = points[rows]
        common[rows] = rounded(block.compress(is_common, axis=1), is_common)
        cells = np.divmod(np.flatnonzero((block > fractions) & ~is_common), block.shape[1])
        return sparse.csr_array((rounded(block[cells], cells[1]), cells), block.shape)

    return common, sparse.vstack(in_threads(split, blocks), format="csr")


def _parts(matrix: Any) -> tuple[Any, Any, Any]:
    """With one type of index, so that the kernel is compiled once."""
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _add_sparse_minima(
    row_starts: Any, columns: Any, values: Any, column_starts: Any, rows: Any, others: Any, minima: Floats
) -> None:
    """Of some rows, with as many of the first rows of the whole as `minima` has columns."""
    for row in range(len(minima)):
        sums = minima[row]
        for cell in range(row_starts[row], row_starts[row + 1]):
            value, column = values[cell], columns[cell]
            for other in range(column_starts[column], column_starts[column + 1]):
                if rows[other] >= len(sums):
                    break
                sums[rows[other]] += min(value, others[other])


@kernel
def _add_minima(some: Any, others: Any, width: int, minima: Floats) -> None:
    """Three rows by three, so that each loaded value serves thrice."""
    for first in range(0, some.shape[1], width):
        last = min(first + width, some.shape[1])
        for j in range(0, len(others), 3):
            # At the end of either list a row stands in for those that are missing, and counts once.
            k, m = min(j + 1, len(others) - 1), min(j + 2, len(others) - 1)
            xs, ys, zs = others[j, first:last], others[k, first:last], others[m, first:last]
            for g in range(0, len(some), 3):
                h, i = min(g + 1, len(some) - 1), min(g + 2, len(some) - 1)
                us, vs, ws = some[g, first:last], some[h, first:last], some[i, first:last]
                ux = uy = uz = vx = vy = vz = wx = wy = wz = some.dtype.type(0)
                for column in range(last - first):
                    u, v, w, x, y, z = us[column], vs[column], ws[column], xs[column], ys[column], zs[column]
                    ux += u if u < x else x
                    uy += u if u < y else y
                    uz += u if u < z else z
                    vx += v if v < x else x
                    vy += v if v < y else y
                    vz += v if v < z else z
                    wx += w if w < x else x
                    wy += w if w < y else y
                    wz += w if w < z else z
                sums = ux, uy, uz, vx, vy, vz, wx, wy, wz
                for row in range(i - g + 1):
                    for other in range(m - j + 1):
                        minima[g + row, j + other] += sums[3 * row + other]

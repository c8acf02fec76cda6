"""City-block distances between many long rows, which no matrix product gives."""

from typing import Any

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.runtime.jit import kernel
from undercount.stats.distances import from_lower

PIECE_BYTES = 4096  # of each row at a time, so that three rows stay in the L1 cache


def cityblock(points: Floats) -> Floats:
    """By |a - b| = a + b - 2 min(a, b), which saves an operation in the inner loop."""
    points, totals = np.ascontiguousarray(points), points.sum(axis=1, dtype=float)
    rounding = 8 * np.finfo(points.dtype).eps  # as between two copies of a row

    def lower(rows: slice) -> Floats:
        minima = np.zeros((rows.stop - rows.start, rows.stop))
        _add_minima(points[rows], points[: rows.stop], PIECE_BYTES // points.itemsize, points.dtype.type(0), minima)
        both = totals[rows, None] + totals[: rows.stop]
        return np.where((apart := both - 2 * minima) > rounding * np.abs(both), apart, 0)

    return from_lower(len(points), points.dtype, lower)


@kernel
def _add_minima(some: Floats, others: Floats, width: int, zero: Any, minima: Floats) -> None:
    """Three rows by three, so that each loaded value serves thrice. `zero` gives the sums the rows' precision."""
    for first in range(0, some.shape[1], width):
        last = min(first + width, some.shape[1])
        for j in range(0, len(others), 3):
            # At the end of either list a row stands in for those that are missing, and counts once.
            k, m = min(j + 1, len(others) - 1), min(j + 2, len(others) - 1)
            xs, ys, zs = others[j, first:last], others[k, first:last], others[m, first:last]
            for g in range(0, len(some), 3):
                h, i = min(g + 1, len(some) - 1), min(g + 2, len(some) - 1)
                us, vs, ws = some[g, first:last], some[h, first:last], some[i, first:last]
                ux = uy = uz = vx = vy = vz = wx = wy = wz = zero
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

"""City-block distances between many long rows, which no matrix product gives."""

from typing import Any

import numpy as np

from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.jit import kernel
from undercount.runtime.threads import allowed_threads, thread_pool
from undercount.stats.distances import from_lower

PIECE_BYTES = 4096  # of each row at a time, so that three rows stay in the L1 cache
SMALLEST_UNIT = float(np.finfo(np.float32).tiny)


def cityblock(points: Floats) -> Floats:
    """By |a - b| = a + b - 2 min(a, b), which saves an operation in the inner loop. No coordinate may be negative.

    Points in single precision are rounded to 16-bit integers, of which a processor takes twice as many at a time.
    """
    is_exact = points.dtype == np.float64
    width = PIECE_BYTES // (8 if is_exact else 2)
    starts = range(0, points.shape[1], width)
    values, units = (np.ascontiguousarray(points), np.ones(len(starts))) if is_exact else _rounded(points, width)
    totals = np.add.reduceat(values, starts, axis=1, dtype=values.dtype) @ units
    rounding = 8 * np.finfo(float).eps  # as between two copies of a row

    def lower(rows: slice) -> Floats:
        minima = np.zeros((rows.stop - rows.start, rows.stop))
        _add_minima(values[rows], values[: rows.stop], width, units, minima)
        both = totals[rows, None] + totals[: rows.stop]
        return np.where((apart := both - 2 * minima) > rounding * np.abs(both), apart, 0)

    return from_lower(len(points), points.dtype, lower)


def _rounded(points: Floats, width: int) -> tuple[Integers, Floats]:
    """The columns in order of size, and the unit of each `width` of them, in which no row's sum overflows.

    A column is rounded up from a random fraction that all rows share, so its differences keep their mean however small.
    """
    order, whole = np.argsort(points.max(axis=0), kind="stable"), np.empty(points.shape, np.uint16)
    fractions = np.random.default_rng(0).random(len(order), np.float32)

    def unit_of(start: int) -> float:
        piece = points.take(order[columns := slice(start, start + width)], axis=1)
        unit = max(float(piece.sum(axis=1).max()) / (np.iinfo(whole.dtype).max - width), SMALLEST_UNIT)
        piece /= unit
        whole[:, columns] = np.add(piece, fractions[columns], out=piece)
        return unit

    with thread_pool(allowed_threads()) as pool:
        return whole, np.array([*pool.map(unit_of, range(0, len(order), width))])


@kernel
def _add_minima(some: Any, others: Any, width: int, units: Floats, minima: Floats) -> None:
    """Three rows by three, so that each loaded value serves thrice."""
    narrow = some.dtype.type  # numba would widen the sums to 64 bits
    for first in range(0, some.shape[1], width):
        last = min(first + width, some.shape[1])
        for j in range(0, len(others), 3):
            # At the end of either list a row stands in for those that are missing, and counts once.
            k, m = min(j + 1, len(others) - 1), min(j + 2, len(others) - 1)
            xs, ys, zs = others[j, first:last], others[k, first:last], others[m, first:last]
            for g in range(0, len(some), 3):
                h, i = min(g + 1, len(some) - 1), min(g + 2, len(some) - 1)
                us, vs, ws = some[g, first:last], some[h, first:last], some[i, first:last]
                ux = uy = uz = vx = vy = vz = wx = wy = wz = narrow(0)
                for column in range(last - first):
                    u, v, w, x, y, z = us[column], vs[column], ws[column], xs[column], ys[column], zs[column]
                    ux = narrow(ux + (u if u < x else x))
                    uy = narrow(uy + (u if u < y else y))
                    uz = narrow(uz + (u if u < z else z))
                    vx = narrow(vx + (v if v < x else x))
                    vy = narrow(vy + (v if v < y else y))
                    vz = narrow(vz + (v if v < z else z))
                    wx = narrow(wx + (w if w < x else x))
                    wy = narrow(wy + (w if w < y else y))
                    wz = narrow(wz + (w if w < z else z))
                sums = ux, uy, uz, vx, vy, vz, wx, wy, wz
                for row in range(i - g + 1):
                    for other in range(m - j + 1):
                        minima[g + row, j + other] += units[first // width] * sums[3 * row + other]

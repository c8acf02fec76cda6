"""City-block distances between many long rows, which no matrix product gives."""

import numpy as np

from undercount.runtime.arrays import Floats, spans
from undercount.runtime.jit import kernel
from undercount.runtime.threads import allowed_threads, thread_pool

ROWS, COLUMNS = 64, 512  # two such pieces stay in a core's cache
ROUNDING = 1e-14  # a smaller relative distance is rounding error, as between two copies of a row


def cityblock(points: Floats) -> Floats:
    """The matrix of distances, by |a - b| = a + b - 2 min(a, b), which saves an operation in the inner loop."""
    matrix, points = np.zeros((len(points), len(points))), np.ascontiguousarray(points)
    with thread_pool(allowed_threads()) as pool:
        list(pool.map(lambda rows: _add_lower(points, rows.start, rows.stop, matrix), spans(len(points), ROWS)))
    totals = points.sum(axis=1)
    for row in range(len(points)):
        both = totals[row] + totals[:row]
        apart = both - 2 * matrix[row, :row]
        matrix[row, :row] = matrix[:row, row] = np.where(apart > ROUNDING * np.abs(both), apart, 0)
        matrix[row, row] = 0
    return matrix


@kernel
def _add_lower(points: Floats, start: int, stop: int, matrix: Floats) -> None:
    """Sum the minima of these rows and all before them, two by two, so that each loaded value serves twice."""
    for first in range(0, points.shape[1], COLUMNS):
        last = min(first + COLUMNS, points.shape[1])
        for j in range(0, stop, 2):
            k = min(j + 1, stop - 1)
            c, d = points[j, first:last], points[k, first:last]
            for h in range(start, stop, 2):
                i = min(h + 1, stop - 1)
                a, b = points[h, first:last], points[i, first:last]
                ac = ad = bc = bd = 0.0
                for column in range(last - first):
                    u, v, x, y = a[column], b[column], c[column], d[column]
                    ac += u if u < x else x
                    ad += u if u < y else y
                    bc += v if v < x else x
                    bd += v if v < y else y
                matrix[h, j] += ac
                # An odd row at the end is paired with itself, and must count once.
                if k > j:
                    matrix[h, k] += ad
                if i > h:
                    matrix[i, j] += bc
                if i > h and k > j:
                    matrix[i, k] += bd

"""City-block distances between many long rows, which no matrix product gives."""

import numpy as np

from undercount.runtime.arrays import Floats, spans
from undercount.runtime.jit import kernel
from undercount.runtime.threads import allowed_threads, thread_pool

ROWS, COLUMNS = 64, 512  # two such pieces stay in a core's cache


def cityblock(points: Floats) -> Floats:
    squares, points = np.zeros((len(points), len(points))), np.ascontiguousarray(points)
    with thread_pool(allowed_threads()) as pool:
        list(pool.map(lambda rows: _add_lower(points, rows.start, rows.stop, squares), spans(len(points), ROWS)))
    for row in range(len(points)):
        squares[row, row] = 0
        squares[row, row + 1 :] = squares[row + 1 :, row]
    return squares


@kernel
def _add_lower(points: Floats, start: int, stop: int, squares: Floats) -> None:
    """These rows against all those before them, two by two, so that each value that is loaded serves twice."""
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
                    ac += abs(a[column] - c[column])
                    ad += abs(a[column] - d[column])
                    bc += abs(b[column] - c[column])
                    bd += abs(b[column] - d[column])
                squares[h, j] += ac
                squares[h, k] += ad * (k > j)
                squares[i, j] += bc * (i > h)
                squares[i, k] += bd * (i > h and k > j)

"""Small symmetric matrices, stored as their lower triangles row by row.

So packed, one matrix product sums everyone's second moments. The kernels work on many matrices at
once, laid out as entries x lanes, so that each step of the algorithm is one vector operation.
"""

from functools import cache

import numpy as np

from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.jit import kernel


@cache
def indices(size: int) -> tuple[Integers, Integers]:
    """The row and the column of each packed entry."""
    return np.tril_indices(size)


def outer(vectors: Floats) -> Floats:
    """The packed outer product of each row with itself."""
    rows, columns = indices(vectors.shape[1])
    products = vectors.take(rows, axis=1)
    products *= vectors.take(columns, axis=1)
    return products


def multiplicity(size: int) -> Floats:
    """How often each packed entry stands in the full matrix."""
    rows, columns = indices(size)
    return np.where(rows == columns, 1, 2).astype(np.float32)


def diagonal(size: int) -> Integers:
    return np.flatnonzero(np.equal(*indices(size)))


@kernel
def add_product(matrix: Floats, vector: Floats, total: Floats) -> None:
    """Add matrix @ vector to `total`, in every lane."""
    size, lanes = vector.shape
    for a in range(size):
        for b in range(size):
            entry = max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
            for lane in range(lanes):
                total[a, lane] += matrix[entry, lane] * vector[b, lane]


@kernel
def invert(matrix: Floats, size: int) -> None:
    """Invert each lane's positive definite matrix in place, by the sweep operator."""
    lanes = matrix.shape[1]
    column, scaled = np.empty((size, lanes)), np.empty((size, lanes))
    for pivot in range(size):
        corner = pivot * (pivot + 3) // 2
        for a in range(size):
            entry = max(a, pivot) * (max(a, pivot) + 1) // 2 + min(a, pivot)
            for lane in range(lanes):
                column[a, lane] = -1.0 if a == pivot else matrix[entry, lane]
                scaled[a, lane] = column[a, lane] / matrix[corner, lane]
        # The pivot's own row and column start afresh. The last sweep also turns the sign.
        sign = -1.0 if pivot == size - 1 else 1.0
        entry = 0
        for a in range(size):
            for b in range(a + 1):
                kept = 0.0 if pivot in (a, b) else sign
                for lane in range(lanes):
                    matrix[entry, lane] = kept * matrix[entry, lane] - sign * column[a, lane] * scaled[b, lane]
                entry += 1

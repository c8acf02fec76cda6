"""Small symmetric matrices, stored as their lower triangles row by row.

In this form one matrix product sums all the second moments. Many matrices are inverted at
once, laid out as entries x lanes, so that each step of the algorithm is one vector operation.
"""

from functools import cache

import numpy as np

from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.jit import kernel

LANES = 64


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


@cache
def multiplicity(size: int) -> Floats:
    """How often each packed entry stands in the full matrix."""
    rows, columns = indices(size)
    return np.where(rows == columns, 1, 2).astype(np.float32)


@cache
def diagonal(size: int) -> Integers:
    return np.flatnonzero(np.equal(*indices(size)))


def solved(matrix: Floats, more_diagonal: Floats, vector: Floats) -> Floats:
    """Minus the inverse of each positive definite matrix, and after its entries the inverse times the vector.

    The result is chunks x entries x lanes, in double precision: item i is at [i // LANES, :, i % LANES].
    """
    (count, size), entries = vector.shape, matrix.shape[1]
    items = np.arange(-(-count // LANES) * LANES).reshape(-1, LANES) % count
    bordered = np.zeros((len(items), entries + size + 1, LANES))
    bordered[:, :entries] = matrix.take(items, axis=0).transpose(0, 2, 1)
    bordered[:, entries:-1] = vector.take(items, axis=0).transpose(0, 2, 1)
    bordered[:, diagonal(size)] += more_diagonal.take(items, axis=0).transpose(0, 2, 1)
    _sweep(bordered, *np.empty((2, size + 1, LANES)))
    return bordered


@kernel
def _sweep(matrices: Floats, column: Floats, scaled: Floats) -> None:
    """The sweep operator, on every pivot but the last."""
    size, lanes = column.shape
    for chunk in range(len(matrices)):
        matrix = matrices[chunk]
        for pivot in range(size - 1):
            corner = pivot * (pivot + 3) >> 1
            for a in range(size):
                entry = (a * (a + 1) >> 1) + pivot if a > pivot else corner - pivot + a
                for lane in range(lanes):
                    value = -1.0 if a == pivot else matrix[entry, lane]
                    column[a, lane], scaled[a, lane] = value, value / matrix[corner, lane]
            entry = 0
            for a in range(size):
                for b in range(a + 1):
                    kept = 0.0 if (a == pivot) | (b == pivot) else 1.0  # the pivot's own row and column start afresh
                    for lane in range(lanes):
                        matrix[entry, lane] = kept * matrix[entry, lane] - column[a, lane] * scaled[b, lane]
                    entry += 1

"""Names for the array types, and the size of a block of rows."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
SparseCounts: TypeAlias = sparse.csr_array

BLOCK_CELLS = 2**20  # 8 MB of doubles
POWERS_OF_TEN = np.array([float(10**power) for power in range(300)])
MOST_COMMON = 1000  # taxa, from which to learn what all share
LEAST_SAMPLES = 5  # that must have a taxon, for it to be common or to be tested


def is_large(n_samples: int, n_taxa: int) -> bool:
    """Whether the whole table, or that of the distances between its samples, is over 128 MB of doubles."""
    return n_samples * max(n_samples, n_taxa) > 2**24


def spans(length: int, step: int) -> list[slice]:
    """Cut range(length) into equal slices of at most `step`."""
    pieces = -(-length // max(step, 1))
    return [slice(length * i // pieces, length * (i + 1) // pieces) for i in range(pieces)]


def row_spans(n_rows: int, n_columns: int) -> list[slice]:
    """Slices of rows that are each a few megabytes when dense."""
    return spans(n_rows, BLOCK_CELLS // max(n_columns, 1))


def dense_blocks(counts: SparseCounts) -> Iterator[Integers]:
    return (counts[rows].toarray() for rows in row_spans(*counts.shape))


def stacked(blocks: Iterator[Floats], shape: tuple[int, int]) -> Floats:
    """Join the blocks of `row_spans`, without holding them all beside the result."""
    values = np.empty(shape)
    for rows, block in zip(row_spans(*shape), blocks, strict=True):
        values[rows] = block
    return values


def significant(values: Floats, digits: int) -> Floats:
    """The doubles nearest to decimals of so many digits, which therefore print short. Whole digits all stay."""
    values = np.ascontiguousarray(values, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = (digits - 1 - np.floor(np.log10(np.abs(values)))).astype(int)
    scale = POWERS_OF_TEN.take(decimals, mode="clip")
    return np.asarray(np.rint(values * scale) / scale)


def close(values: Floats | Integers) -> Floats:
    """Scale each row to sum to 1."""
    closed: Floats = values / values.sum(axis=-1, keepdims=True)
    return closed


def close_sparse(counts: sparse.csr_array) -> sparse.csr_array:
    """Likewise. A row without reads stays empty."""
    totals = counts.sum(axis=1)
    return (sparse.diags_array(1 / np.where(totals > 0, totals, 1)) @ counts).tocsr()


def seen_in(counts: SparseCounts) -> Integers:
    """How many samples have each taxon."""
    return np.bincount(counts.indices, minlength=counts.shape[1])


def commonest(counts: SparseCounts, most: int = MOST_COMMON) -> Integers:
    """The columns of the most prevalent taxa, in order."""
    prevalence = seen_in(counts)
    first = np.argsort(-prevalence, kind="stable")[:most]
    return np.sort(first[prevalence[first] >= min(LEAST_SAMPLES, prevalence.max())])


def mean_share(counts: SparseCounts) -> Floats:
    """Of each taxon, over samples that all have reads."""
    return np.asarray((1 / counts.sum(axis=1)) @ counts / counts.shape[0])


def largest_cells(counts: SparseCounts, most: int) -> Iterator[list[tuple[int, int]]]:
    """For each row, the columns and counts of its largest cells, from the top down."""
    for start, stop in pairwise(counts.indptr):
        top = start + np.argsort(-counts.data[start:stop], kind="stable")[:most]
        yield list(zip(counts.indices[top].tolist(), counts.data[top].tolist(), strict=True))

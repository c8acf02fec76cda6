"""What the kernels are given: a rectangle of the table, and where its counts are."""

from typing import NamedTuple

import numpy as np

from undercount.runtime.arrays import Floats, Integers, SparseCounts


class Cells(NamedTuple):
    """`mean` and `square` are the first two moments of scores . loadings."""

    mean: Floats
    square: Floats
    row_offset: Floats  # x = scores . loadings + row_offset + column_offset
    column_offset: Floats
    row_shape: Floats  # a = row_shape * column_shape
    column_shape: Floats
    log_stride: Floats  # the log of the stride of the rows' `curve.Grid`
    missed: Floats


class Entries(NamedTuple):
    """The non-zero counts within a rectangle, row by row. Row i has those from `starts[i]` to `starts[i + 1]`."""

    starts: Integers
    columns: Integers
    counts: Floats

    @classmethod
    def of(cls, counts: SparseCounts) -> "Entries":
        return cls(counts.indptr.astype(np.int64), counts.indices.astype(np.int32, copy=False), counts.data)

    @property
    def cells(self) -> tuple[Integers, Integers]:
        return np.arange(len(self.starts) - 1).repeat(np.diff(self.starts)), self.columns

"""BlockTable: a labelled table that arrives a few rows at a time, so that it never sits whole in memory."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np
from numpy.typing import NDArray

from undercount.errors import TooLargeError
from undercount.runtime.arrays import row_spans
from undercount.runtime.machine import in_units

Blocks = Callable[[], Iterator[NDArray[Any]]]

SPOOL_BYTES = 2**26


def require_room_to_transpose(size: int) -> None:
    if size > SPOOL_BYTES and size > (free := shutil.disk_usage(gettempdir()).free):
        raise TooLargeError(
            f"The result is too large for memory, so it is transposed on disk. That takes {in_units(size)}, and "
            f"{gettempdir()} has {in_units(free)} free. Set TMPDIR to another folder, write .h5ad, or use `rank`."
        )


@dataclass(frozen=True)
class BlockTable:
    row_ids: Sequence[str]
    column_ids: Sequence[str]
    blocks: Blocks

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_ids), len(self.column_ids)

    def rows(self) -> Iterator[NDArray[Any]]:
        for block in self.blocks():
            yield from np.ascontiguousarray(block)

    def transposed(self) -> "BlockTable":
        return BlockTable(self.column_ids, self.row_ids, self._column_blocks)

    def _column_blocks(self) -> Iterator[NDArray[Any]]:
        """Write each block to a temporary file in column order, then read a few columns at a time from all blocks."""
        n_rows, n_columns = self.shape
        with SpooledTemporaryFile(SPOOL_BYTES) as spool:
            written = []
            for block in self.blocks():
                written.append((spool.tell(), len(block), block.dtype))
                spool.write(block.tobytes(order="F"))
            for columns in row_spans(n_columns, n_rows):
                pieces = []
                for start, height, dtype in written:
                    spool.seek(start + columns.start * height * dtype.itemsize)
                    content = spool.read((columns.stop - columns.start) * height * dtype.itemsize)
                    pieces.append(np.frombuffer(content, dtype).reshape(-1, height))
                yield np.hstack(pieces)

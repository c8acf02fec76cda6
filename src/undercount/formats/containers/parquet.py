"""Parquet, wide or long."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from undercount.errors import require_extra
from undercount.formats import dialects
from undercount.formats.cells.grid import Grid
from undercount.formats.containers.entry import Format
from undercount.formats.opening import PARQUET, Binary, decoding, require_unpacked_size
from undercount.formats.options import ReadOptions
from undercount.formats.output import Sheet
from undercount.formats.raw import RawTable
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory

EXTRA = "pyarrow", "parquet"


def read(stream: Binary, options: ReadOptions) -> RawTable:
    return dialects.read_grid(_grid(stream), options)


def _grid(stream: Binary) -> Grid:
    require_extra(*EXTRA)
    import pyarrow.parquet as pq

    with decoding("Parquet file"):
        file = pq.ParquetFile(stream)
        layout, names = file.metadata, file.schema_arrow.names
        require_unpacked_size(sum(layout.row_group(i).total_byte_size for i in range(layout.num_row_groups)))
        require_memory(16 * layout.num_rows * len(names), "The table", "Split it.")
        table = file.read(use_threads=False)
        # pandas stores its index last.
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda position: names[position] not in index)
        header = ["" if names[i].startswith("__index_level_") else names[i] for i in order]
        return Grid.of_columns(header, (table.column(i).to_numpy() for i in order), "Parquet")


def write(sheet: Sheet, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_pandas(frame, nthreads=1) for frame in _frames(sheet))
    first = next(tables)
    with pq.ParquetWriter(path, first.schema, use_dictionary=False, write_statistics=False) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _frames(sheet: Sheet) -> Iterator[pd.DataFrame]:
    ids, start = pd.Index(sheet.values.row_ids, name=sheet.corner), 0
    before, after = pd.DataFrame(sheet.before, ids), pd.DataFrame(sheet.after, ids)
    for block in sheet.values.blocks():
        rows = slice(start, start := start + len(block))
        numbers = pd.DataFrame(block, ids[rows], sheet.values.column_ids).infer_objects()
        yield pd.concat([before.iloc[rows], numbers, after.iloc[rows]], axis=1)


FORMAT = Format(signature=PARQUET, read_counts=read, extensions=(".parquet", ".pq"), write_sheet=write, extra=EXTRA)

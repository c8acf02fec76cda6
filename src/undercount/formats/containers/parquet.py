"""Parquet, wide or long."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from undercount.errors import require_extra
from undercount.formats import dialects
from undercount.formats.cells.grid import Grid
from undercount.formats.containers.entry import Annotations, Format
from undercount.formats.opening import PARQUET, Binary, decoding, require_unpacked_size
from undercount.formats.options import ReadOptions
from undercount.formats.output import Sheet
from undercount.formats.raw import RawTable
from undercount.formats.taxon_columns import as_text
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory

EXTRA = "pyarrow", "parquet"


def read(stream: Binary, options: ReadOptions) -> RawTable:
    with decoding("Parquet file"):
        table = _table(stream)
        # pandas stores its index last.
        names, index = table.column_names, (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda position: names[position] not in index)
        header = ["" if names[i].startswith("__index_level_") else names[i] for i in order]
        grid = Grid.of_columns(header, (_cells(table.column(i)) for i in order), "Parquet")
    return dialects.read_grid(grid, options)


def read_frame(stream: Binary, kind: Annotations) -> pd.DataFrame:
    with decoding("Parquet file"):
        frame = _table(stream).to_pandas(use_threads=False)
    return as_text(frame) if kind == "taxonomy" else frame


def _table(stream: Binary) -> Any:
    require_extra(*EXTRA)
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stream, page_checksum_verification=True)
    layout = file.metadata
    require_unpacked_size(sum(layout.row_group(i).total_byte_size for i in range(layout.num_row_groups)))
    require_memory(16 * layout.num_rows * len(file.schema_arrow.names), "The table", "Split it.")
    return file.read(use_threads=False)


def _cells(column: Any) -> Any:
    """A time becomes the text of its own zone's clock. NumPy would give a number, or the clock of UTC."""
    import pyarrow as pa

    if not pa.types.is_timestamp(column.type):
        return column.to_numpy()
    times = column.to_pandas().dt.tz_localize(None)
    return times.astype(str).where(times.notna(), "").to_numpy(object)


def write(sheet: Sheet, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (pa.Table.from_pandas(frame, nthreads=1) for frame in _frames(sheet))
    first = next(tables)
    with pq.ParquetWriter(
        path, first.schema, use_dictionary=False, write_statistics=False, write_page_checksum=True
    ) as writer:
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


FORMAT = Format(
    signature=PARQUET,
    read_counts=read,
    read_annotations=lambda stream, kind, parse, suits: read_frame(stream, kind),
    extensions=(".parquet", ".pq"),
    write_sheet=write,
    extra=EXTRA,
)

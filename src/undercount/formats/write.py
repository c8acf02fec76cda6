"""write_table(): the extension picks the format."""

import csv
import gzip
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.blocks import Blocks, BlockTable
from undercount.formats.staging import staged
from undercount.result import Estimate
from undercount.table import CountTable


def write_table(result: Estimate, path: str | os.PathLike[str]) -> None:
    """Write a composition the way its counts came in. An older file stays whole if this fails."""
    with staged(path) as temporary:
        write_like(result.table, result.blocks, temporary)


def write_like(table: CountTable, blocks: Blocks, path: Path) -> None:
    """Write blocks of samples under the ids of `table`, in its orientation."""
    values = BlockTable(table.sample_ids, table.taxon_ids, blocks)
    if table.source.samples == "columns":
        values = values.transposed()
    with _rows_to(path) as writer:
        writer.writerow([table.source.corner, *values.column_ids])
        writer.writerows(
            [name, *row.tolist()] for name, row in zip(values.row_ids, values.rows(), strict=True)
        )


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    with _rows_to(path) as writer:
        writer.writerow([frame.index.name, *frame.columns])
        writer.writerows(frame.astype(object).where(frame.notna(), "").itertuples())


@contextmanager
def _rows_to(path: Path) -> Iterator[Any]:
    separator = "," if path.name.removesuffix(".gz").endswith(".csv") else "\t"
    with path.open("wb") as file:
        stream = gzip.GzipFile("", "wb", 6, file, mtime=0) if path.suffix == ".gz" else file
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            yield csv.writer(text, delimiter=separator, lineterminator="\n")

"""From rows of cells, whether text, a worksheet or Parquet, to a RawTable."""

from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.sheets import kraken, long, mothur, mpa, wide
from undercount.formats.sheets.grid import Grid, Rows
from undercount.formats.sheets.header import split_header


def read_rows(rows: Rows, options: ReadOptions) -> RawTable:
    known = mothur.read(rows, options) or kraken.read(rows) or mpa.read(rows, options)
    return known or read_grid(Grid.of_rows(*split_header(rows), rows), options)


def read_grid(grid: Grid, options: ReadOptions) -> RawTable:
    return long.read(grid, options) or wide.read(grid, options)

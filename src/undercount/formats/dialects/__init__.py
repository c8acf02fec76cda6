"""How each tool lays out its counts in rows of cells. To add a dialect, write a module and list its entry here."""

from undercount.formats.cells.grid import Grid, Rows
from undercount.formats.cells.header import split_header
from undercount.formats.dialects import (
    ganon,
    kraken,
    long,
    metaphlan,
    mothur,
    mothur_summary,
    silvangs,
    singlem,
    sylph,
    wide,
)
from undercount.formats.dialects.entry import GridDialect, RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable

# The first that recognises a table reads it. Those of rows are tried before those of grids.
DIALECTS: tuple[RowsDialect | GridDialect, ...] = (
    mothur.SHARED,
    mothur.COUNT_TABLE,
    kraken.REPORT,
    ganon.REPORT,
    metaphlan.PROFILE,
    metaphlan.MPA_STYLE,
    long.WITHOUT_HEADER,
    mothur_summary.SUMMARY,
    silvangs.FINGERPRINT,
    singlem.TABLE,
    sylph.PROFILE,
    long.TABLE,
    wide.TABLE,  # recognises any table
)


def read_rows(rows: Rows, options: ReadOptions) -> RawTable:
    """The table in the rows of a text file or a worksheet."""
    for dialect in DIALECTS:
        if isinstance(dialect, RowsDialect) and dialect.recognises(rows):
            return dialect.read(rows, options)
    return read_grid(Grid.of_rows(*split_header(rows), rows), options)


def read_grid(grid: Grid, options: ReadOptions) -> RawTable:
    """The table in cells whose header is known."""
    dialects = (dialect for dialect in DIALECTS if isinstance(dialect, GridDialect))
    return next(dialect for dialect in dialects if dialect.recognises(grid, options)).read(grid, options)

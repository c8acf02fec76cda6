"""SILVAngs' fingerprint: a column of reads for each sample, and then the lineages, which may have no header."""

import numpy as np

from undercount.formats.cells.fit import are_lineages, is_unique
from undercount.formats.cells.grid import TEXT, Grid
from undercount.formats.dialects import wide
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.vocabulary import is_corner, key

LINEAGE_HEADERS = ("", "taxonomicpath", "taxpath")


def _recognises(grid: Grid, options: ReadOptions) -> bool:
    first, last = grid.header[0], len(grid.header) - 1
    if key(grid.header[last]) not in LINEAGE_HEADERS or not first or is_corner(first):
        return False
    paths = grid.column(last)
    return are_lineages(paths) and is_unique(paths) and not grid.cells_of(TEXT)[:, :last].sum()


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    """As a wide table, with the lineages moved to the front."""
    codes = grid.codes[:, np.roll(np.arange(len(grid.header)), 1)]
    table = wide.TABLE.read(Grid(["taxonomy", *grid.header[:-1]], codes, grid.texts, grid.origin), options)
    table.format, table.samples = "SILVAngs fingerprint", "columns"
    return table


FINGERPRINT = GridDialect(_recognises, _read)

"""sylph's profile: a row for each sample and genome, with its percentage of the reads as Sequence_abundance."""

from pathlib import PurePosixPath

from undercount.errors import InputError
from undercount.formats.cells.grid import Grid
from undercount.formats.dialects import long
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.vocabulary import SUFFIXES, key

COLUMNS = ("samplefile", "genomefile", "sequenceabundance")


def _recognises(grid: Grid, options: ReadOptions) -> bool:
    return set(COLUMNS) <= set(map(key, grid.header[:20]))


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    if not options.shares:
        raise InputError("This sylph profile holds percentages, not read counts. Give each sample's reads as `depth`.")
    sample, genome, share = map(list(map(key, grid.header)).index, COLUMNS)
    table = long.widened(grid, options, sample, genome, [share])
    table.format, table.samples, table.corner, table.metadata = "sylph profile", "rows", "sample_id", None
    table.row_ids, table.column_ids = _names(table.row_ids), _names(table.column_ids)
    return table


def _names(paths: list[str]) -> list[str]:
    """Without folders and suffixes, unless it is those that tell the files apart."""
    names = [SUFFIXES.sub("", PurePosixPath(path).name) for path in paths]
    return names if len(set(names)) == len(names) else paths


PROFILE = GridDialect(_recognises, _read)

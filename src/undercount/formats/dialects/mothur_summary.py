"""mothur's tax.summary: a row for each clade. Its rankID, such as 0.1.2, extends that of its parent."""

from itertools import compress

import numpy as np

from undercount.errors import InputError
from undercount.formats.cells.grid import Grid
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.vocabulary import key

HEADER = ["taxlevel", "rankid", "taxon", "daughterlevels", "total"]
RANK_ID, TAXON, TOTAL = map(HEADER.index, ("rankid", "taxon", "total"))


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    """The lowest clades, named by their lineages. mothur carries each read down to one of them."""
    paths = [tuple(rank_id.replace(",", ".").split(".")) for rank_id in grid.column(RANK_ID)]
    names = dict(zip(paths, grid.column(TAXON), strict=True))
    ancestors = [[path[:end] for end in range(2, len(path))] for path in paths]  # without the root
    parents = {("0",)}.union(*ancestors)
    ids = [
        ";".join([*(names[above] for above in line if above in names), name])
        for line, name in zip(ancestors, grid.column(TAXON), strict=True)
    ]
    lowest, columns = np.array([path not in parents for path in paths]), np.arange(len(grid.header))

    # Without groups, the total is the one sample.
    table = grid.table(ids, lowest, columns >= min(TOTAL + 1, columns[-1]), options)
    table.format, table.corner, table.samples = "mothur tax.summary", "taxonomy", "columns"
    if columns[-1] == TOTAL:
        table.column_ids = [UNNAMED_SAMPLE]
    totals = grid.table(ids, np.ones(len(ids), bool), columns == TOTAL, options).values.toarray().ravel()
    if totals.max() > 1:  # shares do not add up over the samples
        if table.values.sum() > totals[lowest].sum():
            raise InputError(
                "The samples add up to more than the totals, so this summary counts OTUs, not reads. "
                "Run classify.otu with basis=sequence, or give the shared file with its taxonomy."
            )
        if (lost := totals.max() - totals[lowest].sum()) > 0:
            table.warnings.append(f"The lowest clades lack {lost:,.0f} of the reads: the file was cut or edited.")
    table.set_aside += compress(grid.header, (columns <= TOTAL) & (columns != TAXON) & (columns < columns[-1]))
    table.notes.append("Only the lowest clades were read, since the others hold the same reads; `rank` sums them.")
    return table


SUMMARY = GridDialect(lambda grid, options: list(map(key, grid.header[: len(HEADER)])) == HEADER, _read)

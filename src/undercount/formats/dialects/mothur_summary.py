"""mothur's tax.summary: a row for each clade. Its rankID, such as 0.1.2, extends that of its parent."""

from itertools import compress

import numpy as np

from undercount.errors import InputError
from undercount.formats.cells.grid import TEXT, Grid
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable
from undercount.formats.vocabulary import ROW_NUMBER_HEADERS, key
from undercount.runtime.arrays import Floats

ABOUT_CLADES = ("taxlevel", "rankid", "taxon", "daughterlevels", "total", *ROW_NUMBER_HEADERS)
ROOT = ("0",)


def _recognises(grid: Grid, options: ReadOptions) -> bool:
    return {"rankid", "taxon"}.issubset(map(key, grid.header))


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    """The lowest clades, named by their lineages. mothur carries each read down to one of them."""
    keys = list(map(key, grid.header))
    paths = [tuple(rank_id.replace(",", ".").split(".")) for rank_id in grid.column(keys.index("rankid"))]
    taxa = grid.column(keys.index("taxon"))
    names = dict(zip(paths, taxa, strict=True))
    ancestors = [[path[:end] for end in range(2, len(path)) if path[:end] in names] for path in paths]
    ids = [";".join([*map(names.__getitem__, above), taxon]) for above, taxon in zip(ancestors, taxa, strict=True)]
    parents = {ROOT}.union(*ancestors)
    lowest = np.array([path not in parents for path in paths])

    is_total = np.array(keys) == "total"
    samples = ~np.isin(keys, ABOUT_CLADES) & (2 * grid.cells_of(TEXT).sum(axis=0) < len(ids))
    counts = samples if samples.any() else is_total
    table = grid.table(ids, lowest, counts, options)
    table.format, table.corner, table.samples = "mothur tax.summary", "taxonomy", "columns"
    table.set_aside += [name for name in compress(grid.header, ~counts) if key(name) not in ("", "taxon")]
    table.notes.append("Only the lowest clades were read, since the others hold the same reads; `rank` sums them.")
    if is_total.any():
        totals = grid.table(ids, np.ones(len(ids), bool), is_total, options).values.sum(axis=1)
        _check_totals(table, totals.max(), totals[lowest])
        table.column_ids = table.column_ids if samples.any() else [UNNAMED_SAMPLE]
    return table


def _check_totals(table: RawTable, whole: float, totals: Floats) -> None:
    if whole <= 1:  # shares, which do not add up over the samples
        return
    if table.values.sum() > totals.sum():
        raise InputError(
            "The samples add up to more than the totals, so this summary counts OTUs, not reads. "
            "Run classify.otu with basis=sequence, or give the shared file with its taxonomy."
        )
    if (lost := whole - totals.sum()) > 0:
        table.warnings.append(f"The lowest clades lack {lost:,.0f} of the reads: the file was cut or edited.")


SUMMARY = GridDialect(_recognises, _read)

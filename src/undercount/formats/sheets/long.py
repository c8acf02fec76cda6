"""A table with one row for each sample and taxon, such as phyloseq's psmelt writes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats import vocabulary as words
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.formats.sheets.grid import TEXT, Grid
from undercount.formats.taxonomy import taxonomy_columns
from undercount.runtime.lazy import pd


def read(grid: Grid, options: ReadOptions) -> RawTable | None:
    """The table made wide, or None if it is not long."""
    keys = [None if name in options.ignore else words.key(name) for name in grid.header]
    sample, taxon, count = (
        _first_of(names, keys) for names in (words.SAMPLE_HEADERS, (*words.TAXON_HEADERS, "name"), words.COUNT_HEADERS)
    )
    named = sample is not None and taxon is not None and count is not None
    if sample is None or taxon is None or count is None:
        if not _is_two_ids_and_a_number(grid):
            return None
        sample, taxon, count = 0, 1, 2

    (rows, row_ids), (columns, column_ids) = (
        pd.factorize(np.array(grid.column(i), dtype=object)) for i in (sample, taxon)
    )
    pairs = [f"{row_ids[i]}, {column_ids[j]}" for i, j in zip(rows, columns, strict=True)]
    if "" in row_ids or "" in column_ids:
        raise InputError(
            f"A row has no {quoted(grid.header[sample if '' in row_ids else taxon])}. Give it one, or remove it."
        )
    repeated = pd.Index(rows * len(column_ids) + columns).duplicated()
    if repeated.any() and options.duplicates != "sum":
        raise InputError(
            f"Duplicate rows for {quoted(pairs[np.argmax(repeated)])}. Use `duplicates='sum'` to add them up."
        )

    table = grid.table(pairs, np.ones(len(pairs), bool), np.arange(len(keys)) == count, options)
    counts = table.values.toarray().ravel()
    if options.empty_as_zero:
        counts = np.nan_to_num(counts)
    table.values = sparse.csr_array((counts, (rows, columns)), (len(row_ids), len(column_ids)))
    table.format, table.row_ids, table.column_ids = (
        f"long table, {table.format}",
        list(row_ids),
        list(column_ids),
    )
    others = [position for position in range(len(keys)) if position not in (sample, taxon, count)]
    table.set_aside += [grid.header[position] for position in others if grid.header[position]]
    table.samples, table.corner = "rows" if named else None, grid.header[sample]
    if lineage := [position for position in others if keys[position] in words.TAXONOMY_HEADERS]:
        table.taxonomy = taxonomy_columns(grid.frame(lineage).groupby(columns).first())
    return table


def _first_of(names: Sequence[str], keys: list[str | None]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def _is_two_ids_and_a_number(grid: Grid) -> bool:
    if len(grid.header) != 3 or grid.cells_of(TEXT)[:, [2]].sum():
        return False
    first, second = grid.column(0), grid.column(1)
    both_repeat = max(len(set(first)), len(set(second))) <= 0.75 * len(first)
    return both_repeat and (words.key(grid.header[2]) in words.COUNT_HEADERS or bool(grid.cells_of(TEXT)[:, [1]].sum()))

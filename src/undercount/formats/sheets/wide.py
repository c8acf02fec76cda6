"""A table with ids down one side and along the top: tell the counts from what stands around them."""

import re
from itertools import compress

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import OTHER
from undercount.formats.raw import RawTable
from undercount.formats.sheets.columns import column_roles
from undercount.formats.sheets.grid import EMPTY, TEXT, Grid
from undercount.formats.sheets.numbers import is_number
from undercount.formats.taxonomy import taxonomy_columns
from undercount.runtime.arrays import Flags


def read(grid: Grid, options: ReadOptions) -> RawTable:
    roles = column_roles(grid, options)
    ids = grid.column(roles.ids)
    rows = _count_rows(grid, ids, roles.counts, options)
    table = grid.table(ids, rows, roles.counts, options)
    table.corner = grid.header[roles.ids]
    table.set_aside += [*compress(grid.header, roles.set_aside), *compress(ids, ~rows)]
    if roles.taxonomy.any():
        table.taxonomy = taxonomy_columns(grid.frame(np.flatnonzero(roles.taxonomy))[rows])
    if roles.is_bracken:
        table.format, table.samples = "Bracken", "columns"
        table.column_ids = [name.removesuffix("_num") for name in table.column_ids]
    if guessed := list(compress(grid.header, roles.guessed)):
        table.warnings.append(f"Set aside as metadata, although numeric: {listed(guessed, 20)}. `keep` counts them.")
    _drop_unnamed_totals(table, options)
    _require_ids(table)
    return table


def _count_rows(grid: Grid, ids: list[str], columns: Flags, options: ReadOptions) -> Flags:
    """All but totals, rows that are ignored, and rows of labels just below the header."""
    text, empty = (grid.cells_of(kind) @ columns.astype(np.int32) for kind in (TEXT, EMPTY))
    labels = np.logical_and.accumulate((text > 0) & (text + empty == columns.sum()))
    labels &= not labels.all()
    named = np.array([words.key(name) in words.TOTAL_HEADERS or name in options.ignore for name in ids], bool)
    return np.asarray(~(labels | named) | np.array([name in options.keep for name in ids], bool))


def _drop_unnamed_totals(table: RawTable, options: ReadOptions) -> None:
    """A first or last line that is exactly the sum of the others is a total, whatever it is called."""
    for axis in OTHER:
        for position in (-1, 0):
            values = table.values if axis == "rows" else table.values.T
            ids = table.ids(axis)
            if len(ids) < 4 or ids[position] in options.keep or words.TAXON_ID.match(ids[position]):
                continue
            line = values[[position]].toarray().ravel()
            if np.count_nonzero(line) >= 3 and line.sum() >= 100 and np.array_equal(2 * line, values.sum(axis=0)):
                table.warnings.append(
                    f"Set aside {quoted(ids[position])}, the sum of the other {axis}. `keep` counts it."
                )
                table.drop(axis, np.arange(len(ids)) == position % len(ids))


def _require_ids(table: RawTable) -> None:
    """A missing header or id column would otherwise cost a line of counts without a word."""
    for axis, ids in ("row", table.row_ids), ("column", table.column_ids):
        if "" in ids:
            position = ids.index("")
            where = f"after {quoted(ids[position - 1])}" if position else "that comes first"
            raise InputError(f"The {axis} {where} has no id. Give it one, or remove it.")
    if words.is_corner(table.corner) or not table.corner or (table.values.data < 0).any():
        return

    def shape(name: str) -> str:
        return re.sub(r"\d+", "0", name)

    for numbers, names, lacks in (
        (table.column_ids, table.row_ids, "a header: the first row"),
        (table.row_ids, table.column_ids, "a column of ids: the first column"),
    ):
        like_the_corner = names and np.mean([shape(name) == shape(table.corner) for name in names[:100]]) > 0.5
        if all(map(is_number, numbers)) and (like_the_corner or len(set(numbers)) < 0.8 * len(numbers)):
            raise InputError(f"The table seems to lack {lacks} holds counts. Add the ids of the samples and taxa.")
    if all(map(is_number, table.row_ids)):
        table.warnings.append(
            f"The first column, {quoted(table.corner)}, holds numbers. They were read as ids, not counts."
        )

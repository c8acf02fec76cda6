"""A table with one row for each sample and taxon, such as phyloseq's psmelt writes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from undercount.errors import InputError, counted, quoted
from undercount.formats import vocabulary as words
from undercount.formats.cells import lineages
from undercount.formats.cells.grid import TEXT, Grid, Rows
from undercount.formats.cells.header import LOOK_AHEAD, body_rows, filled_width, is_comment
from undercount.formats.cells.numbers import is_empty
from undercount.formats.dialects.entry import GridDialect, RowsDialect
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.runtime.arrays import Integers
from undercount.runtime.lazy import pd
from undercount.study.spelling import is_number
from undercount.study.steps import Step

NAME_HEADERS = ("taxonname", "name")
SAMPLE_HEADERS = (*words.SAMPLE_HEADERS, "file", "filename")
TAXON_HEADERS = (*words.TAXON_HEADERS, "name")


def _keys(grid: Grid, options: ReadOptions) -> list[str | None]:
    return [None if name in options.ignore else words.key(name) for name in grid.header]


def _named_columns(keys: list[str | None]) -> list[list[int]]:
    """The columns whose headers name samples, those that name taxa, and those that name counts."""
    return [_positions_of(names, keys) for names in (SAMPLE_HEADERS, TAXON_HEADERS, words.COUNT_HEADERS)]


def _recognises(grid: Grid, options: ReadOptions) -> bool:
    return all(_named_columns(_keys(grid, options))) or _is_two_ids_and_a_number(grid)


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    samples, taxa, values = _named_columns(_keys(grid, options))
    if not (samples and taxa and values):
        return widened(grid, options, 0, 1, [2])
    table = widened(grid, options, samples[0], taxa[0], values)
    table.samples = "rows"
    return table


def _lacks_header(rows: Rows) -> bool:
    """Whether every row, the first too, is two ids and a number, and the ids come again."""
    head = [cells for _, cells in rows.peek(LOOK_AHEAD) if not is_comment(cells)]
    if not head or any(filled_width(cells) != 3 or not is_number(cells[2]) for cells in head):
        return False
    first, second = ([cells[place].strip() for cells in head] for place in (0, 1))
    if words.is_corner(first[0]) or not all(first) or any(map(is_number, second)):
        return False
    # Where the first column never repeats, it is the ids of a wide table and the second describes them.
    return len(set(first)) < len(first) or words.share_matching(words.SAMPLE_ID, second) > 0.8


def _read_without_header(rows: Rows, options: ReadOptions) -> RawTable:
    rows.notes.append("The table has no header. Its rows were read as two ids and a count.")
    return widened(Grid.of_rows(["", "", "count"], body_rows(rows, 0, 3), rows), options, 0, 1, [2])


def widened(grid: Grid, options: ReadOptions, sample: int, taxon: int, values: list[int]) -> RawTable:
    """A row for each id in the column `sample`, and a column for each in `taxon`. One of `values` has the counts."""
    keys = _keys(grid, options)
    rows, row_ids = pd.factorize(np.array(grid.column(sample), dtype=object))
    columns, column_ids = pd.factorize(
        np.array(_taxon_ids(grid, taxon, _positions_of(NAME_HEADERS, keys)), dtype=object)
    )
    # Beside the counts there may be their shares, or each sample's depth.
    likely = (i for i in values if grid.holds_whole_numbers(i) and not _is_constant(grid, i, rows))
    count = next(likely, values[0])
    pairs = [f"{row_ids[i]}, {column_ids[j]}" for i, j in zip(rows, columns, strict=True)]
    if "" in row_ids or "" in column_ids:
        name = grid.header[sample if "" in row_ids else taxon] or "id"
        raise InputError(f"A row has no {quoted(name)}. Give it one, or remove it.")
    repeated = pd.Index(rows * len(column_ids) + columns).duplicated()
    if repeated.any() and options.duplicates != "sum":
        raise InputError(
            f"Duplicate rows for {quoted(pairs[np.argmax(repeated)])}. Use `duplicates='sum'` to add them up."
        )

    table = grid.table(pairs, np.ones(len(pairs), bool), np.arange(len(keys)) == count, options)
    if options.empty_as_zero:  # before repeated rows are summed
        table.zero_empty_cells()
    if n_rows := int(repeated.sum()):
        repeats = counted(n_rows, "repeated row")
        sentence = f"We summed the counts of rows with the same sample and taxon ({repeats})."
        table.record(
            Step("duplicates", sentence, {"action": "sum", "of": "row", "n_rows": n_rows}), f"Summed {repeats}."
        )
    counts = table.values.toarray().ravel()
    table.values = sparse.csr_array((counts, (rows, columns)), (len(row_ids), len(column_ids)))
    table.format, table.row_ids, table.column_ids = (
        f"long table, {table.format}",
        list(row_ids),
        list(column_ids),
    )
    others = [position for position in range(len(keys)) if position not in (sample, taxon, count)]
    table.set_aside += [grid.header[position] for position in others if grid.header[position]]
    table.corner = grid.header[sample]
    # A column such as "family" is taxonomy, unless it varies only with the sample: it may mean a household.
    of_samples = [i for i in others if _is_constant(grid, i, rows)]
    lineage = [
        i
        for i in others
        if keys[i]
        and (words.names_taxonomy(grid.header[i]) or keys[i] in (*words.RANK_CODE_HEADERS, "taxonname"))
        and (i not in of_samples or _is_constant(grid, i, columns))
    ]
    if lineage:
        table.taxonomy = lineages.taxonomy(grid, taxon, lineage, _first_rows(columns))
    table.metadata = grid.metadata((i for i in of_samples if i not in lineage), _first_rows(rows), table.row_ids)
    return table


def _positions_of(names: Sequence[str], keys: list[str | None]) -> list[int]:
    return [keys.index(name) for name in names if name in keys]


def _taxon_ids(grid: Grid, taxon: int, names: list[int]) -> list[str]:
    """Kaiju gives its rows of unassigned reads a name, but no id."""
    ids = grid.column(taxon)
    if not names:
        return ids
    return [name if is_empty(given) and name else given for given, name in zip(ids, grid.column(names[0]), strict=True)]


def _first_rows(groups: Integers) -> Integers:
    return np.unique(groups, return_index=True)[1]


def _is_constant(grid: Grid, position: int, groups: Integers) -> bool:
    """Whether a column has one value in each group of rows."""
    codes = grid.column_codes(position)
    one_each = np.empty(len(codes), codes.dtype)
    one_each[groups] = codes
    return bool(np.array_equal(one_each[groups], codes))


def _is_two_ids_and_a_number(grid: Grid) -> bool:
    if len(grid.header) != 3 or grid.cells_of(TEXT)[:, [2]].sum():
        return False
    first, second = grid.column(0), grid.column(1)
    both_repeat = max(len(set(first)), len(set(second))) <= 0.75 * len(first)
    return both_repeat and (words.key(grid.header[2]) in words.COUNT_HEADERS or bool(grid.cells_of(TEXT)[:, [1]].sum()))


TABLE = GridDialect(_recognises, _read)
WITHOUT_HEADER = RowsDialect(_lacks_header, _read_without_header)

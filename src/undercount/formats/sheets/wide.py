"""A table with ids down one side and along the top: tell the counts from what stands around them."""

import re

import numpy as np

from undercount.arrays import Flags
from undercount.errors import InputError, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import OTHER
from undercount.formats.raw import RawTable
from undercount.formats.sheets.grid import EMPTY, TEXT, Grid
from undercount.formats.sheets.numbers import is_number
from undercount.formats.taxonomy import taxonomy_columns


def read(grid: Grid, options: ReadOptions) -> RawTable:
    header, height = np.array(grid.header, dtype=object), grid.codes.shape[0]
    text, empty = grid.cells_of(TEXT).sum(axis=0), grid.cells_of(EMPTY).sum(axis=0)
    is_text = text > 2 * (height - text - empty)
    unused = (empty == height) & (header == "")
    id_column = _id_column(grid, is_text, unused)
    ids = grid.column(id_column)
    unused[id_column] = True

    kept, ignored = (np.array([name in names for name in header]) for names in (options.keep, options.ignore))
    named = np.array([words.key(name) in (*words.TAXONOMY_HEADERS, *words.TOTAL_HEADERS) for name in header])
    candidates = ~(unused | ignored | is_text | named)
    bracken = _bracken_columns(grid.header)
    guessed = (
        np.zeros_like(unused)
        if bracken.any()
        else _metadata_columns(header, candidates, is_text & ~unused & ~ignored) & ~kept
    )
    columns = ((bracken & ~ignored) if bracken.any() else candidates & ~guessed) | (kept & ~unused)
    _require_count_table(grid, columns, is_text & ~unused & ~named & ~ignored, guessed, options)

    rows = _count_rows(grid, ids, columns, options)
    table = grid.table(ids, rows, columns, options)
    table.corner = grid.header[id_column]
    table.set_aside += [*header[~unused & ~columns], *np.array(ids, dtype=object)[~rows]]
    if (lineage := np.flatnonzero(named & (text > 0) & ~(unused | ignored | kept))).size:
        table.taxonomy = taxonomy_columns(grid.frame(lineage)[rows])
    if bracken.any():
        table.format, table.samples = "Bracken", "columns"
        table.column_ids = [name.removesuffix("_num") for name in table.column_ids]
    if guessed.any():
        table.doubts.append(
            f"Set aside as metadata, although numeric: {listed(header[guessed], 20)}. --keep counts a column after all."
        )
    _drop_unnamed_totals(table, options)
    _require_ids(table)
    return table


def _id_column(grid: Grid, is_text: Flags, unused: Flags) -> int:
    """The first column, unless it only numbers the rows, or another is plainly named as the ids."""
    first = int(np.argmin(unused))
    keys = list(map(words.key, grid.header))
    if keys[first] in ("", "x", "unnamed0", "no", "nr") and first + 1 < len(keys):
        cells = grid.column(first)
        counting = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
        could_be_ids = words.is_corner(keys[first + 1]) or is_text[first + 1]
        if counting and could_be_ids and len(set(grid.column(first + 1))) == len(cells):
            unused[first] = True
            return first + 1
    if keys[first] and (keys[first] in words.TAXONOMY_HEADERS or not words.is_corner(keys[first])):
        return next((position for position, name in enumerate(keys) if name in words.ID_HEADERS), first)
    return first


def _bracken_columns(header: list[str]) -> Flags:
    """Bracken gives each sample a column of counts and one of fractions."""
    names = set(header)
    return np.array(
        [(name.endswith("_num") and name[:-4] + "_frac" in names) or name == "new_est_reads" for name in header]
    )


def _metadata_columns(header: Flags, candidates: Flags, is_text: Flags) -> Flags:
    """Numeric columns that are not counts: by their name, by being unlike the taxa, or by standing apart."""
    guessed = candidates & np.array([words.key(name) in words.ANNOTATION_HEADERS for name in header])
    is_taxon = candidates & np.array([bool(words.TAXON_ID.match(name)) for name in header])
    if is_taxon.sum() > candidates.sum() / 2:
        outside = (np.cumsum(is_taxon) == 0) | (np.cumsum(is_taxon[::-1])[::-1] == 0)
        plausible = np.array([bool(words.UNASSIGNED.match(name) or words.LATIN_NAME.match(name)) for name in header])
        return np.asarray(guessed | (candidates & outside & ~plausible))

    # Text columns cut the numeric ones into runs. The counts are the run that dwarfs the others.
    run = np.cumsum(is_text)
    lengths = np.bincount(run, weights=candidates & ~guessed)
    return np.asarray(guessed | (candidates & (lengths[run] < lengths.max() / 2)))


def _require_count_table(grid: Grid, counts: Flags, remarks: Flags, guessed: Flags, options: ReadOptions) -> None:
    header = np.array(grid.header, dtype=object)
    names = list(header[counts])
    vouched = (
        options.keep
        or any(words.key(name) in words.TAXON_HEADERS for name in grid.header[:2])
        or max(words.share_matching(pattern, names) for pattern in (words.TAXON_ID, words.LATIN_NAME, words.SAMPLE_ID))
        > 0.3
    )
    if not names or (len(names) <= remarks.sum() + guessed.sum() and not vouched):
        others = f" ({listed(header[remarks | guessed], 4)})" if (remarks | guessed).any() else ""
        raise InputError(
            f"This looks like metadata, not a count table: most columns{others} do not hold counts. "
            "Give the table of read counts, or --ignore the columns that are not counts."
        )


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
                table.doubts.append(
                    f"Set aside {quoted(ids[position])}, the sum of the other {axis}. --keep counts it."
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
        table.doubts.append(
            f"The first column, {quoted(table.corner)}, holds numbers. They were read as ids, not counts."
        )

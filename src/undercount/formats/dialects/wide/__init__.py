"""A table with ids down one side and along the top: tell the counts from what stands around them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from undercount.errors import InputError, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.cells import lineages
from undercount.formats.cells.fit import are_lineages, digits_masked
from undercount.formats.cells.grid import EMPTY, TEXT, Grid
from undercount.formats.dialects.entry import GridDialect
from undercount.formats.dialects.wide.columns import column_roles
from undercount.formats.dialects.wide.ids import row_ids
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import OTHER, apparent_axis
from undercount.formats.raw import UNNAMED_SAMPLE, RawTable, metadata_left_out, totals_left_out
from undercount.runtime.arrays import Flags, SparseCounts
from undercount.study.sequences import sequences_among
from undercount.study.spelling import is_number
from undercount.study.steps import Step

FEWEST_READS = 0.05  # of the median sample's, in a column that is taken for a sample despite its name


def _read(grid: Grid, options: ReadOptions) -> RawTable:
    if not grid.header[-1] and are_lineages(grid.column(len(grid.header) - 1)):
        grid = replace(grid, header=[*grid.header[:-1], "taxonomy"])
    roles = column_roles(grid, options)
    corner, ids = row_ids(grid, roles.ids)
    rows = _count_rows(grid, ids, roles.counts, options)
    table = grid.table(ids, rows, roles.counts, options)
    table.corner = corner
    table.set_aside += [*compress(grid.header, roles.set_aside), *compress(ids, ~rows)]
    if roles.taxonomy.any():
        table.taxonomy = lineages.taxonomy(grid, roles.ids, np.flatnonzero(roles.taxonomy).tolist(), rows)
    aside = (list(compress(grid.column(i), rows)) for i in np.flatnonzero(roles.set_aside).tolist())
    table.sequences = sequences_among(aside, table.row_ids)
    if roles.samples:
        _name_samples(table, roles.samples, grid, rows)
    if guessed := list(compress(grid.header, roles.guessed)):
        if samples := _samples_among(roles.guessed, grid, rows, table, options):
            return _read(grid, replace(options, keep=[*options.keep, *samples]))
        table.warnings.append(f"Set aside as metadata, although numeric: {listed(guessed, 20)}. `keep` counts them.")
        table.record(metadata_left_out(guessed))
    _record_named_totals(table, options)
    table.warnings += [f"{sentence} `keep` counts it." for sentence in drop_summaries(table, options.keep)]
    _require_ids(table, options)
    if corner != grid.header[roles.ids] or "" in compress(grid.column(roles.ids), rows):
        table.notes.append(f"Rows that {quoted(grid.header[roles.ids])} does not identify are named by their lineage.")
    if roles.counts[: roles.ids].any() and words.key(corner) not in words.ID_HEADERS:
        table.notes.append(f"The ids are those of the column {quoted(corner)}, and the columns before it are counts.")
    described = [
        i for i in np.flatnonzero(roles.set_aside).tolist() if words.key(grid.header[i]) not in words.TOTAL_HEADERS
    ]
    if described and (options.samples or apparent_axis(table)) == "rows":
        table.metadata = grid.metadata(described, np.flatnonzero(rows), list(compress(ids, rows)))
    return table


def _samples_among(guessed: Flags, grid: Grid, rows: Flags, table: RawTable, options: ReadOptions) -> list[str]:
    """Where the rows are taxa, a column such as Day or Treatment is a sample, if it has reads as the others have."""
    if (options.samples or apparent_axis(table)) != "columns":
        return []
    named = [i for i in np.flatnonzero(guessed).tolist() if words.key(grid.header[i]) in words.SAMPLE_TRAITS]
    columns = np.isin(np.arange(len(guessed)), list(filter(grid.holds_whole_numbers, named)))
    found = grid.table(grid.column(0), rows, columns, options)
    reads, usual = (
        np.bincount(t.values.indices, np.nan_to_num(t.values.data), len(t.column_ids)) for t in (found, table)
    )
    return list(compress(found.column_ids, reads >= FEWEST_READS * np.median(usual)))


def _name_samples(table: RawTable, samples: list[str], grid: Grid, rows: Flags) -> None:
    """Replace headers such as 'S1 Read Count' by the names of their samples."""
    keys = list(map(words.key, grid.header))
    if any(name.endswith("_num") or name == "new_est_reads" for name in table.column_ids):
        table.format, table.samples = "Bracken", "columns"
    elif samples == [UNNAMED_SAMPLE]:
        table.format, table.samples = f"one sample's profile, {table.format}", "columns"
    if samples == [UNNAMED_SAMPLE] and "taxonomylvl" in keys and table.taxonomy is None:
        table.taxonomy = lineages.of_names(table.row_ids, list(compress(grid.column(keys.index("taxonomylvl")), rows)))
    table.column_ids = samples


def _count_rows(grid: Grid, ids: list[str], columns: Flags, options: ReadOptions) -> Flags:
    """Which rows hold counts: all but totals, rows that are ignored, and rows of labels just below the header."""
    text, empty = (grid.cells_of(kind) @ columns.astype(np.int32) for kind in (TEXT, EMPTY))
    labels = np.logical_and.accumulate((text > 0) & (text + empty == columns.sum()))
    labels &= not labels.all()
    named = np.array([words.key(name) in words.TOTAL_HEADERS or name in options.ignore for name in ids], bool)
    return np.asarray(~(labels | named) | np.array([name in options.keep for name in ids], bool))


def _record_named_totals(table: RawTable, options: ReadOptions) -> None:
    names = [name for name in table.set_aside if words.key(name) in words.TOTAL_HEADERS and name not in options.ignore]
    if names:
        table.record(totals_left_out(names))


def drop_summaries(table: RawTable, keep: Sequence[str] = ()) -> list[str]:
    """Drop a row or column that is exactly the sum or the maximum of the others, whatever its name, and say so."""
    said = []
    for across, axis in zip((1, 0), OTHER, strict=True):
        while len(ids := table.ids(axis)) >= 3:
            values = table.values.copy()
            np.nan_to_num(values.data, copy=False)  # an empty cell counts as zero
            position = int(values.sum(axis=across).argmax())
            if (name := ids[position]) in keep or words.TAXON_ID.match(name):
                break
            if not (summary := _summary(values if across else values.T, position, name)):
                break
            said.append(f"Set aside {quoted(name)}, the {summary} of the other {axis}.")
            sentence = f"We left out {quoted(name)}, which was the {summary} of the other {axis}."
            table.record(Step("totals", sentence, {"names": [name]}))
            table.drop(axis, np.arange(len(ids)) == position)
    return said


def _summary(values: SparseCounts, position: int, name: str) -> str | None:
    """Whether this row is the "sum" or the "maximum" of the others, or neither."""
    line = values[[position]].toarray().ravel()
    has_evidence = values.shape[0] >= 4 and np.count_nonzero(line) >= 3 and line.sum() >= 100
    if has_evidence and np.allclose(2 * line, values.sum(axis=0), rtol=1e-12, atol=0):
        return "sum"
    # Within the table, a parent clade may well be the maximum.
    if 0 < position < values.shape[0] - 1 or not np.array_equal(line, values.max(axis=0).toarray().ravel()):
        return None
    # A deep sample or a parent clade may exceed all other rows. A row of maxima equals their highest in each column.
    others = values[np.arange(values.shape[0]) != position]
    is_equal = np.array_equal(line, others.max(axis=0).toarray().ravel())
    is_copy = np.any(others.sum(axis=1) == line.sum())
    has_evidence &= np.count_nonzero(line) >= 10  # a few small counts tie by chance
    return "maximum" if words.key(name) == "max" or (has_evidence and is_equal and not is_copy) else None


def _require_ids(table: RawTable, options: ReadOptions) -> None:
    """Refuse a table without a header or ids, whose first row or column of counts would be lost silently."""
    for axis, ids in ("row", table.row_ids), ("column", table.column_ids):
        if "" in ids:
            position = ids.index("")
            where = f"after {quoted(ids[position - 1])}" if position else "that comes first"
            raise InputError(f"The {axis} {where} has no id. Give it one, or remove it.")
    if words.is_corner(table.corner) or not table.corner or (table.values.data < 0).any():
        return
    for numbers, names, lacks in (
        (table.column_ids, table.row_ids, "a header: the first row"),
        (table.row_ids, table.column_ids, "a column of ids: the first column"),
    ):
        like_the_corner = (
            names and np.mean([digits_masked(name) == digits_masked(table.corner) for name in names[:100]]) > 0.5
        )
        # Numbers that often repeat are counts, not ids, even if `duplicates` is given.
        repeats = len(set(numbers)) < (0.8 if options.duplicates else 1) * len(numbers)
        if all(map(is_number, numbers)) and (like_the_corner or repeats):
            raise InputError(f"The table seems to lack {lacks} holds counts. Add the ids of the samples and taxa.")
    # Numbers that name samples are mostly in order, and counts are not.
    if all(map(is_number, names := table.column_ids)) and names != sorted(names, key=lambda name: (len(name), name)):
        table.warnings.append(
            f"The first row, {quoted(table.corner)}, holds numbers. They were read as ids: if they are counts, "
            "add a header."
        )
    if all(map(is_number, table.row_ids)):
        table.warnings.append(
            f"The first column, {quoted(table.corner)}, holds numbers. They were read as ids, not counts."
        )


TABLE = GridDialect(lambda grid, options: True, _read)

"""A DataFrame of counts gets the checks that a file gets. Its layout is fixed, so they are warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, listed, quoted
from undercount.formats import vocabulary as words
from undercount.formats.dialects import humann
from undercount.formats.orientation import samples_axis
from undercount.formats.raw import RawTable, totals_left_out
from undercount.formats.scaled import axis_of_shares
from undercount.runtime.lazy import pd
from undercount.study.metadata import labels
from undercount.study.shares import as_parts
from undercount.study.table import Source, Study
from undercount.study.validation import require_counts

LEAST_LINES = 4  # with fewer rows or columns, one may be the sum of the others by chance


def table_of(frame: pd.DataFrame, shares: bool = False) -> Study:
    names, samples = ([words.key(str(name)) for name in axis] for axis in (frame.columns, frame.index))
    id_columns = [name in (*words.SAMPLE_HEADERS, "id", "unnamed0") for name in names]
    columns = ~np.isin(names, words.TOTAL_HEADERS) & ~np.array(id_columns, bool)
    rows = ~np.isin(samples, words.TOTAL_HEADERS)
    ids = frame.index
    if any(id_columns) and isinstance(ids, pd.RangeIndex):
        ids = pd.Index(labels(frame.iloc[:, id_columns.index(True)]))
    set_aside = tuple(map(str, [*frame.columns[~columns], *frame.index[~rows]]))
    counts = frame.loc[rows, columns] if set_aside else frame
    source = Source(set_aside=set_aside)
    if totals := [name for name in set_aside if words.key(name) in words.TOTAL_HEADERS]:
        source = source.after(totals_left_out(totals))
    if shares:
        return study_of_shares(counts.to_numpy(), ids[rows], counts.columns, source)
    table = Study.from_values(counts.to_numpy(), ids[rows], counts.columns, source)
    for warning in _warnings(table):
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    return table


def study_of_shares(
    values: Any,
    row_ids: Any = None,
    column_ids: Any = None,
    source: Source | None = None,
    taxonomy: pd.DataFrame | None = None,
    metadata: pd.DataFrame | None = None,
) -> Study:
    """`Study.from_values` for shares, which unlike counts can show that their samples are the columns."""
    try:
        matrix = sparse.csr_array(values if sparse.issparse(values) else np.asarray(values, float), dtype=float)
        n_rows, n_columns = matrix.shape
    except (TypeError, ValueError):
        raise InputError("Shares must be a table of numbers. Leave out the columns that are not shares.") from None
    rows, columns = (
        list(map(str, range(length) if ids is None else ids))
        for ids, length in ((row_ids, n_rows), (column_ids, n_columns))
    )
    raw, source = RawTable("in memory", matrix, rows, columns), source or Source()
    if np.isnan(matrix.data).any():
        raise InputError("Some shares are missing. If they mean that a taxon was not seen, fill them with 0.")
    require_counts(matrix, raw.place, shares=True)
    are_taxa = words.share_matching(words.TAXON_ID, rows) >= 0.5
    axis = axis_of_shares(matrix) or ("columns" if are_taxa else "rows")
    if axis == "columns" and taxonomy is None and metadata is None:
        matrix, rows, columns = sparse.csr_array(matrix.T), columns, rows
        source = replace(source, samples="columns", corner="taxon_id", reason="by their shares and ids")
    return Study.from_values(as_parts(matrix, columns), rows, columns, source, taxonomy, metadata)


def _warnings(table: Study) -> Iterator[str]:
    if table.source.set_aside:
        yield f"Set aside as ids or totals, and not counted: {listed(table.source.set_aside)}."
    with suppress(InputError):  # if the orientation is unclear, samples are in rows as usual
        raw = RawTable("DataFrame", table.counts, list(table.sample_ids), list(table.taxon_ids))
        if (found := samples_axis(raw))[0] == "columns":
            yield (
                f"The rows look like taxa, and the columns like samples ({found[1]}), but a DataFrame is read with "
                "samples in rows. If so, give its transpose."
            )
    if humann.strata(table.taxon_ids).any():
        yield "HUMAnN's totals and their strata were both counted. Drop the columns with | in their names."
    if suspects := [name for name in table.taxon_ids if words.key(name) in words.ANNOTATION_HEADERS]:
        yield f"Counted as taxa, although named like metadata: {listed(suspects)}. If so, drop those columns."
    for counts, ids in (table.counts, table.sample_ids), (table.counts.T, table.taxon_ids):
        totals = counts.sum(axis=1)
        largest = counts[[line := int(totals.argmax())]].toarray().ravel()
        sums = (
            np.count_nonzero(largest) >= 3 and totals[line] >= 100 and np.array_equal(2 * largest, counts.sum(axis=0))
        )
        if sums and len(ids) >= LEAST_LINES:
            yield f"{quoted(ids[line])} is the sum of the others, but was counted. If it is a total, drop it."

"""A DataFrame of counts is understood as a file is. Python shows no notices, so what is done to it is a warning."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from undercount.errors import InputError, UndercountWarning, listed
from undercount.formats import vocabulary as words
from undercount.formats.dialects import humann
from undercount.formats.dialects.wide import drop_summaries
from undercount.formats.orientation import BY_TOTALS, samples_axis
from undercount.formats.raw import RawTable, metadata_left_out, totals_left_out
from undercount.formats.scaled import axis_of_shares
from undercount.formats.shares import as_parts
from undercount.runtime.lazy import pd
from undercount.study.metadata import labels
from undercount.study.table import Source, Study
from undercount.study.validation import require_counts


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
    raw = RawTable("DataFrame", table.counts, list(table.sample_ids), list(table.taxon_ids))
    if set_aside:
        raw.warnings.append(f"Set aside as ids or totals, and not counted: {listed(set_aside)}.")
    humann.require_reads(raw)
    humann.drop_strata(raw)
    raw.warnings += raw.notes + drop_summaries(raw)
    if reason := _why_taxa_are_rows(raw):
        source = replace(source, samples="columns", corner="taxon_id", reason=reason)
        raw.values, raw.row_ids, raw.column_ids = raw.values.T, raw.column_ids, raw.row_ids
    elif traits := [name for name in raw.column_ids if words.key(name) in words.ANNOTATION_HEADERS]:
        raw.warnings.append(f"Set aside, since they are named like metadata: {listed(traits)}.")
        raw.record(metadata_left_out(traits))
        raw.drop("columns", np.isin(raw.column_ids, traits))
    for warning in raw.warnings:
        warnings.warn(warning, UndercountWarning, stacklevel=2)
    if not (reason or raw.steps):
        return table
    source = replace(source, set_aside=(*set_aside, *raw.set_aside), steps=(*source.steps, *raw.steps))
    return Study.from_values(raw.values, raw.row_ids, raw.column_ids, source)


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


def _why_taxa_are_rows(raw: RawTable) -> str:
    """Empty unless the ids show it. Totals alone do not outweigh the convention."""
    try:
        axis, reason = samples_axis(raw)
    except InputError:
        return ""
    if axis == "rows":
        return ""
    done = "but a DataFrame is read with samples in rows. If so, give its transpose."
    done = done if reason == BY_TOTALS else "so it was transposed. `Study.from_values` takes a table as it is."
    raw.warnings.append(f"The rows look like taxa, and the columns like samples ({reason}), {done}")
    return "" if reason == BY_TOTALS else reason

"""Sample metadata, matched to a table by id."""

from __future__ import annotations

from collections.abc import Sequence
from difflib import get_close_matches

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.lazy import pd
from undercount.study.table import CountTable


def matched(metadata: pd.DataFrame, sample_ids: Sequence[str], *, partly: bool = False) -> pd.DataFrame:
    """The samples' rows, in their order. With `partly`, a sample that has none gets blanks."""
    metadata = metadata.set_axis(metadata.index.map(str))
    relevant = metadata[metadata.index.isin(sample_ids)]
    if repeated := list(relevant.index[relevant.index.duplicated()].unique()):
        raise InputError(f"The metadata repeats {listed(repeated)}. Keep one row for each sample.")
    missing = [name for name in sample_ids if name not in metadata.index]
    if len(missing) == len(sample_ids):
        raise InputError(
            f"No sample of the table ({listed(sample_ids, 2)}) is in the metadata ({listed(metadata.index, 2)}). "
            "Put the ids in its first column, and check `samples`."
        )
    if missing and not partly:
        raise InputError(
            f"The metadata lacks {counted(len(missing), 'sample')}: {listed(missing)}. Add them, or `ignore` them."
        )
    return relevant.reindex(sample_ids)


def rows_for_covariates(metadata: pd.DataFrame | None, table: CountTable, names: Sequence[str]) -> pd.DataFrame:
    """The rows of the samples that have reads. Without covariates no metadata is needed."""
    sample_ids = table.sample_index[table.has_reads]
    if not names:
        return pd.DataFrame(index=sample_ids)
    if metadata is None:
        raise InputError(f"The covariates {listed(names)} are columns of the metadata: give `metadata` too.")
    return matched(metadata, sample_ids)


def column(metadata: pd.DataFrame, name: str) -> pd.Series:
    if name not in metadata.columns:
        close = get_close_matches(name, list(map(str, metadata.columns)), 1)
        hint = f"Did you mean {quoted(close[0])}?" if close else f"Use one of {listed(metadata.columns, 20)}."
        raise InputError(f"The metadata has no column {quoted(name)}. {hint}")
    return metadata[name]


def colour_column(metadata: pd.DataFrame | None, sample_ids: Sequence[str], name: str | None) -> pd.Series | None:
    """The named column, or else the first that has a few groups, or the first number that varies."""
    if metadata is None:
        if name:
            raise InputError("`color_by` names a column of the metadata: give `metadata` too.")
        return None
    rows = matched(metadata, sample_ids, partly=True)
    if name:
        return column(rows, name)
    levels = rows.nunique()
    candidates = [*levels.index[levels.between(2, 7)], *rows.select_dtypes("number").columns, *rows.columns]
    return next((rows[candidate] for candidate in candidates if levels[candidate] > 1), None)

"""Sample metadata, joined to a table by id."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.arrays import Flags
from undercount.runtime.lazy import pd
from undercount.study.dates import with_every_date
from undercount.study.matching import Match, matches
from undercount.study.table import Study

# The INSDC's terms, with Qiita's and NCBI's additions such as "Missing: Not provided".
MISSING_TERM = re.compile(r"(?i)missing(\s*:.*)?|not[ _](applicable|collected|provided|available)|restricted access")


class Metadata(NamedTuple):
    """Before it is known which column holds the ids."""

    values: pd.DataFrame
    keys: dict[str, list[str]]  # each column that could, as it was typed. The likeliest comes first

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Metadata:
        if repeated := list(frame.columns[frame.columns.duplicated()]):
            raise InputError(f"Duplicate columns in the metadata: {listed(repeated)}. Give each its own name.")
        keys = {str(name): labels(values) for name, values in frame.items()}
        index = "index" if frame.index.name is None or str(frame.index.name) in keys else str(frame.index.name)
        values = frame.copy()
        for name in frame.columns.difference(frame.select_dtypes(["number", "bool"]).columns, sort=False):
            values[name] = frame[name].mask([bool(MISSING_TERM.fullmatch(text)) for text in keys[str(name)]])
        return cls(values, {index: list(map(str, frame.index))} | keys)


def labels(values: pd.Series) -> list[str]:
    """As a person would write them: mouse 3 is not 3.0."""
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value) for value in values.tolist()]


def joined(metadata: Metadata, sample_ids: Sequence[str], id_column: str | None) -> tuple[pd.DataFrame, str]:
    """The samples' rows in their order, blank where there is none, and a sentence on how they were found."""
    if id_column is not None:
        require_column(id_column, list(metadata.keys))
    names = list(metadata.keys) if id_column is None else [id_column]
    by_column = dict(zip(names, matches(sample_ids, map(metadata.keys.__getitem__, names)), strict=True))
    name = max(by_column, key=lambda name: len(by_column[name].rows))
    rows, renamed = by_column[name]
    if not rows:
        raise InputError(
            f"No sample of the table ({listed(sample_ids, 2)}) is in the metadata, whose column {quoted(name)} has "
            f"{listed(metadata.keys[name], 2)}. Use the same ids in both, and check `samples`."
        )
    if repeated := [sample for sample, found in rows.items() if len(found) > 1]:
        raise InputError(f"The metadata repeats {listed(repeated)}. Keep one row for each sample.")
    if rivals := [other for other in by_column if _contradicts(by_column[other], by_column[name])]:
        raise InputError(
            f"The metadata's columns {listed([name, *rivals])} each match the table's ids, and disagree on which "
            "row is which sample. Name the right one with `id_column`."
        )
    values = with_every_date(metadata.values).iloc[[found[0] for found in rows.values()]].set_axis(list(rows))
    note = f"Joined the metadata on {quoted(name)}, which has {len(rows):,} of {counted(len(sample_ids), 'sample')}."
    if renamed:
        note += " R has renamed some ids, as it turns 1-gut into X1.gut; they were matched all the same."
    return values.reindex(pd.Index(sample_ids, name="sample_id")), note


def _contradicts(other: Match, best: Match) -> bool:
    """A column of ages may hold some of the ids by chance, but not most of them once each."""
    plausible = other.is_unique and len(other.rows) >= 0.75 * len(best.rows)
    return plausible and any(best.rows.get(sample, rows) != rows for sample, rows in other.rows.items())


def matched(metadata: pd.DataFrame, sample_ids: Sequence[str], *, partly: bool = False) -> pd.DataFrame:
    """The rows of these samples, from metadata that is indexed by id. With `partly`, one that has none gets blanks."""
    rows, _ = joined(Metadata(metadata, {"index": list(map(str, metadata.index))}), list(sample_ids), None)
    if not partly and rows.shape[1] and (missing := list(rows.index[rows.isna().all(axis=1)])):
        raise InputError(
            f"The metadata has nothing on {counted(len(missing), 'sample')}: {listed(missing)}. "
            "Add them, or leave them out with `drop_missing=True`."
        )
    return rows


def rows_for_covariates(
    metadata: pd.DataFrame | None, table: Study, names: Sequence[str], samples: Flags | None = None
) -> pd.DataFrame:
    """The rows of these samples, or of those that have reads. Without covariates no metadata is needed."""
    sample_ids = table.sample_index[table.has_reads if samples is None else samples]
    if not names:
        return pd.DataFrame(index=sample_ids)
    if metadata is None:
        raise InputError(f"The covariates {listed(names)} are columns of the metadata: give `metadata` too.")
    return matched(metadata, sample_ids)


def column(metadata: pd.DataFrame, name: str) -> pd.Series:
    require_column(name, list(metadata.columns))
    return metadata[name]


def filled_column(metadata: pd.DataFrame, name: str) -> pd.Series:
    values = column(metadata, name)
    if (blank := values.isna() | (values.astype(str).str.strip() == "")).any():
        raise InputError(
            f"{quoted(name)} has no value for {counted(int(blank.sum()), 'sample')}: {listed(values.index[blank])}. "
            "Fill it in, or leave them out with `drop_missing=True`."
        )
    return values


def require_column(name: str, names: list[str]) -> None:
    if name not in names:
        close = get_close_matches(str(name), list(map(str, names)), 1)
        hint = f"Did you mean {quoted(close[0])}?" if close else f"Use one of {listed(names, 20)}."
        raise InputError(f"The metadata has no column {quoted(name)}. {hint}")


def colour_column(
    metadata: pd.DataFrame | None, sample_ids: Sequence[str], name: str | None, covariates: Sequence[str] = ()
) -> pd.Series | None:
    """The named column, or else the first covariate. Any other would suggest a question that nobody asked."""
    if metadata is None:
        if name:
            raise InputError("`color_by` names a column of the metadata: give `metadata` too.")
        return None
    name = name or next((covariate for covariate in covariates if covariate in metadata), None)
    return column(matched(metadata, sample_ids, partly=True), name) if name else None

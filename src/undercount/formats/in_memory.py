"""Counts that are already in memory: an array, a DataFrame, a BIOM table or an AnnData."""

import sys
from dataclasses import replace
from typing import Any

from undercount.errors import InputError
from undercount.formats import frames
from undercount.formats.output import with_recorded_runs
from undercount.formats.taxon_columns import taxonomy_columns
from undercount.runtime.lazy import pd
from undercount.study.metadata import Metadata
from undercount.study.sequences import sequences_in
from undercount.study.table import Source, Study


def as_table(counts: Any, as_shares: bool = False) -> Study:
    """The argument is never changed."""
    build = frames.study_of_shares if as_shares else Study.from_values
    if isinstance(counts, Study):
        if as_shares:
            raise InputError("`depth` is for a table of shares, but a Study has its counts already. Leave it out.")
        return counts
    if isinstance(counts, pd.DataFrame):
        return frames.table_of(counts, as_shares)
    if _is_a(counts, "biom", "Table"):
        from undercount.formats.containers.biom import metadata_of, sequences_of, taxonomy_of

        taxonomy = taxonomy_of(counts.metadata(axis="observation") or ())
        metadata = metadata_of(counts.metadata() or (), list(counts.ids()))
        source, ids = Source(samples="columns", corner="#OTU ID"), (counts.ids(), counts.ids("observation"))
        sequences = sequences_of(counts.metadata(axis="observation") or (), ids[1])
        table = build(counts.matrix_data.T, *ids, source, taxonomy, metadata)
        return with_recorded_runs(replace(table, sequences=sequences))
    if _is_a(counts, "anndata", "AnnData"):
        from undercount.formats.containers.h5ad import counts_of

        values, var = (counts.X, counts.var) if as_shares else counts_of(counts)
        metadata = Metadata.of_frame(counts.obs).values if counts.obs.shape[1] else None
        table = build(values, counts.obs_names, var.index, None, taxonomy_columns(var), metadata)
        return with_recorded_runs(replace(table, sequences=sequences_in(var, var.index)))
    if isinstance(getattr(counts, "table", None), Study):
        raise InputError("An Estimate holds proportions, not counts. Give the counts, which are its `.table`.")
    return build(counts)


def _is_a(value: object, package: str, name: str) -> bool:
    """Without importing the package: whoever holds such a value has done that."""
    return isinstance(value, getattr(sys.modules.get(package), name, ()))

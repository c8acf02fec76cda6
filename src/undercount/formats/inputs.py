"""One function takes in every kind of table."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import Any

from undercount.errors import InputError, described, require_type
from undercount.formats.metadata import read_metadata
from undercount.formats.options import ReadOptions
from undercount.formats.read import read_counts
from undercount.formats.staging import PathLike
from undercount.formats.taxonomy import at_rank, taxonomy_columns
from undercount.results.estimate import Estimate
from undercount.runtime.lazy import pd
from undercount.study.table import CountTable, Source


def read_table(path: PathLike, **options: Any) -> CountTable:
    """Read a count table, whose format is told from its content.

    Parameters
    ----------
    path : path
        `-` is standard input.
    samples : "rows" or "columns", optional
        Which axis holds the samples. By default it is detected.
    rank : str, optional
        Pick this rank of a nested table, or sum taxa up to it.
    sheet, label : str, optional
        A workbook's sheet, by name or number; the label to read in a mothur shared file.
    ignore, keep : list of str
        Rows or columns that are not counts, or that are counts after all.
    round, empty_as_zero : bool
        Round fractional counts; read empty cells as 0.
    duplicates : "sum" or "number", optional
        What to do with repeated ids.
    decimal, encoding : str, optional
        The decimal mark, and the encoding of text that is not Unicode.

    Returns
    -------
    CountTable
        Its `source` says what was understood.

    Examples
    --------
    >>> counts.T.to_csv("counts.csv")
    >>> undercount.read_table("counts.csv")
    <CountTable: 30 samples x 40 taxa>
    """
    choices = ReadOptions.of(options)
    return at_rank(read_counts(path, choices), choices.rank)


def as_table(counts: Any) -> CountTable:
    """Any of the kinds that `estimate` takes, as a CountTable. The argument is never changed."""
    if isinstance(counts, CountTable):
        return counts
    if isinstance(counts, str | os.PathLike):
        return read_table(counts)
    if isinstance(counts, pd.DataFrame):
        return CountTable.from_values(counts.to_numpy(), counts.index, counts.columns)
    if _is_a(counts, "biom", "Table"):
        from undercount.formats.biom import taxonomy_of

        taxonomy = taxonomy_of(counts.metadata(axis="observation") or ())
        source = Source(samples="columns", corner="#OTU ID")
        return CountTable.from_values(counts.matrix_data.T, counts.ids(), counts.ids("observation"), source, taxonomy)
    if _is_a(counts, "anndata", "AnnData"):
        values = counts.layers.get("counts", counts.X)
        values = values.to_memory() if hasattr(values, "to_memory") else values
        return CountTable.from_values(values, counts.obs_names, counts.var_names, None, taxonomy_columns(counts.var))
    if isinstance(counts, Estimate):
        raise InputError("An Estimate holds proportions, not counts. Give the counts, which are its `.table`.")
    return CountTable.from_values(counts)


def as_names(argument: str, names: Any) -> list[str]:
    """One name, several or none."""
    if names is None or isinstance(names, str):
        return [] if names is None else [names]
    require_type(argument, names, Iterable, "a name or a list of names")
    return list(names)


def _is_a(value: object, package: str, name: str) -> bool:
    """Without importing the package: whoever holds such a value has done that."""
    return isinstance(value, getattr(sys.modules.get(package), name, ()))


def as_metadata(metadata: Any) -> pd.DataFrame | None:
    """A path, or a DataFrame or Series indexed by sample id."""
    if isinstance(metadata, str | os.PathLike):
        return read_metadata(metadata)
    try:
        return None if metadata is None else pd.DataFrame(metadata)
    except (TypeError, ValueError):
        raise InputError(f"`metadata` must be a path or a DataFrame, not {described(metadata)}.") from None

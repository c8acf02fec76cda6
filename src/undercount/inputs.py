"""One function takes in every kind of table."""

import os
from typing import Any

import pandas as pd

from undercount.formats import read_metadata, read_table
from undercount.table import CountTable


def as_table(counts: Any) -> CountTable:
    """A path, DataFrame, array or sparse matrix as a CountTable. The argument is never changed."""
    if isinstance(counts, CountTable):
        return counts
    if isinstance(counts, str | os.PathLike):
        return read_table(counts)
    if isinstance(counts, pd.DataFrame):
        return CountTable.from_values(counts.to_numpy(), counts.index, counts.columns)
    return CountTable.from_values(counts)


def as_metadata(metadata: Any) -> pd.DataFrame | None:
    """A path, or a DataFrame or Series indexed by sample id."""
    if isinstance(metadata, str | os.PathLike):
        return read_metadata(metadata)
    return None if metadata is None else pd.DataFrame(metadata)

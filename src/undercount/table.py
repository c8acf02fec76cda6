"""CountTable: read counts with their ids, validated once."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from undercount.arrays import Floats, Integers, SparseCounts
from undercount.errors import InputError, counted, listed, quoted

Axis = Literal["rows", "columns"]

MAX_COUNT = 2**53  # above this a float no longer holds every whole number


@dataclass(frozen=True)
class Source:
    """How a table was stored, so that results can be written the same way."""

    format: str = "in memory"
    samples: Axis = "rows"
    corner: str = "sample_id"


@dataclass(frozen=True, eq=False)
class CountTable:
    """Whole, non-negative counts, samples in rows. Make one with `from_values` or `read_table`."""

    counts: SparseCounts
    sample_ids: tuple[str, ...]
    taxon_ids: tuple[str, ...]
    source: Source = field(default_factory=Source)

    @classmethod
    def from_values(
        cls,
        values: Any,
        sample_ids: Iterable[object] | None = None,
        taxon_ids: Iterable[object] | None = None,
        source: Source | None = None,
    ) -> "CountTable":
        """Check and copy a samples x taxa array or sparse matrix. Ids default to positions."""
        if not sparse.issparse(values):
            values = _two_dimensional(values)
        samples = _ids(sample_ids, values.shape[0], "sample")
        taxa = _ids(taxon_ids, values.shape[1], "taxon")
        if not sparse.issparse(values):
            values = _numbers(values, samples, taxa)
        matrix = sparse.csr_array(values, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        _require_counts(matrix, samples, taxa)
        matrix.data = np.rint(matrix.data).astype(np.int64)
        matrix.eliminate_zeros()
        if not matrix.nnz:
            raise InputError("The table has no reads: every count is 0.")
        return cls(matrix, samples, taxa, source or Source())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sample_ids), len(self.taxon_ids)

    @cached_property
    def depth(self) -> Integers:
        """Reads in each sample."""
        return np.asarray(self.counts.sum(axis=1))

    def to_frame(self) -> pd.DataFrame:
        return self.labelled(self.counts.toarray())

    def labelled(self, values: Floats | Integers) -> pd.DataFrame:
        """A samples x taxa array under this table's ids."""
        return pd.DataFrame(values, self.sample_index, pd.Index(self.taxon_ids, name="taxon_id"))

    @property
    def sample_index(self) -> pd.Index:
        return pd.Index(self.sample_ids, name="sample_id")

    def __repr__(self) -> str:
        n, p = self.shape
        return f"<CountTable: {counted(n, 'sample')} x {counted(p, 'taxon', 'taxa')}>"


def _two_dimensional(values: Any) -> Any:
    try:
        array = np.where(values.mask, np.nan, values) if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError:
        raise InputError("The rows of the counts differ in length.") from None
    if array.ndim != 2:
        raise InputError(f"Counts must be a table of samples by taxa, but their shape is {array.shape}.")
    return array


def _ids(names: Iterable[object] | None, length: int, kind: str) -> tuple[str, ...]:
    ids = tuple(map(str, range(length) if names is None else names))
    if len(ids) != length:
        raise InputError(f"There are {counted(len(ids), kind + ' id')}, but the counts need {length:,}.")
    if not ids:
        raise InputError(f"The table is empty: it has no {kind}.")
    if repeated := [name for name, times in Counter(ids).items() if times > 1]:
        raise InputError(f"Duplicate {kind} ids: {listed(repeated, 3)}. Give each {kind} its own id.")
    return ids


def _cell(sample: str, taxon: str) -> str:
    return f"sample {quoted(sample)}, taxon {quoted(taxon)}"


def _numbers(values: Any, samples: Sequence[str], taxa: Sequence[str]) -> Any:
    if values.dtype.kind in "iuf":
        return values
    numbers = np.empty(values.shape)
    for (i, j), value in np.ndenumerate(values):
        try:
            numbers[i, j] = np.nan if pd.isna(value) or value == "" else float(str(value))
        except ValueError:
            raise InputError(
                f"{quoted(value)} at {_cell(samples[i], taxa[j])} is not a number. "
                "Correct it, or leave out the columns that are not counts."
            ) from None
    return numbers


def _require_counts(matrix: SparseCounts, samples: Sequence[str], taxa: Sequence[str]) -> None:
    def first(faulty: Any) -> str:
        position = int(np.argmax(faulty))
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        value = "" if np.isnan(data[position]) else f"{data[position]:.10g} "
        more = f" and in {counted(faulty.sum() - 1, 'more cell')}" if faulty.sum() > 1 else ""
        return f"{value}at {_cell(samples[row], taxa[matrix.indices[position]])}{more}"

    data = matrix.data
    if (missing := np.isnan(data)).any():
        raise InputError(f"A count is missing {first(missing)}. Write 0 where no read was found.")
    if (negative := data < 0).any():
        raise InputError(
            f"Counts cannot be negative: {first(negative)}. "
            "If these are log-ratios, give the raw read counts instead."
        )
    if (huge := data > MAX_COUNT).any():
        raise InputError(f"A count is too large to be a number of reads: {first(huge)}. Correct it.")
    if (fractional := np.abs(data - np.rint(data)) > 1e-9).any():
        if kind := _relative_kind(matrix):
            raise InputError(
                f"The values are {kind}, not read counts: {first(fractional)}. "
                "Give the raw counts, since the estimate depends on each sample's depth."
            )
        raise InputError(f"Counts must be whole numbers: {first(fractional)}. Give the raw read counts.")


def _relative_kind(matrix: SparseCounts) -> str | None:
    """What fractional values are, if they were scaled to a common total."""
    if matrix.data.max() <= 1:
        return "proportions"
    for axis in (1, 0):
        totals = matrix.sum(axis=axis)
        if np.allclose(totals[totals > 0], 100, rtol=0.02):
            return "percentages"
    return None

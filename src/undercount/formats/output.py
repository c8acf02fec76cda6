"""What the writers take."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd
from numpy.typing import NDArray

from undercount.blocks import Blocks, BlockTable
from undercount.table import CountTable

Kind = Literal["composition", "counts", "log-ratios"]


@dataclass(frozen=True)
class Sheet:
    """Rows of numbers, with columns of text before them (ids first) and after them."""

    before: pd.DataFrame
    values: BlockTable
    after: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Sheet":
        """The index and any text columns, then the numbers."""
        numbers = frame.select_dtypes("number")
        text = frame.drop(columns=numbers.columns).reset_index(allow_duplicates=True).astype(str)
        mixed = numbers.dtypes.nunique() > 1
        values = numbers.to_numpy(object if mixed else None)
        return cls(text, BlockTable(list(text.iloc[:, 0]), list(map(str, numbers.columns)), lambda: iter([values])))

    @property
    def header(self) -> list[str]:
        return [*self.before.columns, *self.values.column_ids, *self.after.columns]

    def rows(self) -> Iterator[tuple[list[str], NDArray[Any] | list[Any], list[str]]]:
        after = self.after.to_numpy().tolist() or [[]] * len(self.before)
        numbers = (row.tolist() if row.dtype == object else row for row in self.values.rows())
        return zip(self.before.to_numpy().tolist(), numbers, after, strict=True)


@dataclass(frozen=True)
class Matrix:
    """Values for every sample and taxon of `table`, in blocks of samples."""

    table: CountTable
    blocks: Blocks
    kind: Kind = "composition"

    @property
    def by_sample(self) -> BlockTable:
        return BlockTable(self.table.sample_ids, self.table.taxon_ids, self.blocks)

    def sheet(self) -> Sheet:
        """Laid out as the counts were. Taxonomy fits only where the taxa are rows."""
        source, taxonomy = self.table.source, self.table.taxonomy
        values = self.by_sample if source.samples == "rows" else self.by_sample.transposed()
        ids = pd.DataFrame({source.corner: values.row_ids}, dtype=object)
        if source.samples == "rows" or taxonomy is None:
            return Sheet(ids, values)
        return Sheet(ids, values, taxonomy.reset_index(drop=True))

"""RawTable: what a reader found, as the file lays it out, before it is known to be counts."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from undercount.errors import quoted
from undercount.runtime.arrays import Flags, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.table import Axis

UNNAMED_SAMPLE = "\0sample"  # the id in a profile of one sample, until the file's name takes its place


@dataclass
class RawTable:
    format: str
    values: SparseCounts  # floats; NaN is an empty cell
    row_ids: list[str]
    column_ids: list[str]
    corner: str = ""
    samples: Axis | None = None  # if the format says
    taxonomy: pd.DataFrame | None = None  # one row a taxon
    metadata: pd.DataFrame | None = None  # what the file says of its samples, indexed by their ids
    label: str | None = None  # the level of clustering that was read, if the file names one
    set_aside: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # guesses that the user should check

    def place(self, row: int, column: int) -> str:
        cell = ("row", self.row_ids[row]), ("column", self.column_ids[column])
        return ", ".join(f"{axis} {quoted(name)}" for axis, name in cell if name != UNNAMED_SAMPLE)

    def name_sample(self, name: str) -> None:
        self.row_ids, self.column_ids = (
            [name if old == UNNAMED_SAMPLE else old for old in ids] for ids in (self.row_ids, self.column_ids)
        )

    def ids(self, axis: Axis) -> list[str]:
        return self.row_ids if axis == "rows" else self.column_ids

    def drop(self, axis: Axis, unwanted: Flags) -> None:
        """Set rows or columns aside."""
        if not unwanted.any():
            return
        ids = np.array(self.ids(axis), dtype=object)
        self.set_aside += list(ids[unwanted])
        if axis == "rows":
            self.values, self.row_ids = self.values[~unwanted], list(ids[~unwanted])
        else:
            self.values, self.column_ids = self.values[:, ~unwanted], list(ids[~unwanted])
        if self.taxonomy is not None and axis != (self.samples or "columns"):
            self.taxonomy = self.taxonomy[~unwanted]

"""RawTable: what a reader found, as the file lays it out, before it is known to be counts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from undercount.errors import InputError, counted, listed, quoted
from undercount.runtime.arrays import Flags, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.phylogeny import Phylogeny, with_phylogeny
from undercount.study.sequences import sequences_in
from undercount.study.steps import Step
from undercount.study.table import Axis, Study

UNNAMED_SAMPLE = "\0sample"  # a placeholder id, which is replaced by the file's name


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
    steps: list[Step] = field(default_factory=list)  # whatever changed or left out counts
    phylogeny: Phylogeny | None = None
    sequences: dict[str, str] = field(default_factory=dict)  # by the taxa's ids

    def record(self, step: Step, note: str = "") -> None:
        """Keep a step for the methods, and a note that tells the user of it."""
        self.steps.append(step)
        if note:
            self.notes.append(note)

    def zero_empty_cells(self) -> None:
        empty = np.isnan(self.values.data)
        if n_cells := int(empty.sum()):
            self.values.data[empty] = 0
            cells = counted(n_cells, "empty cell")
            step = Step("empty_as_zero", f"We read {cells} as zero.", {"n_cells": n_cells})
            self.record(step, f"Read {cells} as zero.")

    def completed(self, table: Study) -> Study:
        """The study that was made of this, with its sequences and tree. A faulty tree does not stop the counts."""
        sequences = {name: self.sequences[name] for name in table.taxon_ids if name in self.sequences}
        table = replace(table, sequences=sequences or sequences_in(table.taxonomy, table.taxon_ids))
        try:
            return table if self.phylogeny is None else with_phylogeny(table, self.phylogeny)
        except InputError as error:
            notes = (*table.source.notes, f"The object's tree was left out. {error}")
            return replace(table, source=replace(table.source, notes=notes))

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


class NotCountsError(InputError):
    """The table is of another kind, so a file that holds several may have the counts in the next."""


def metadata_left_out(names: list[str]) -> Step:
    return Step("numeric_metadata", f"We left numeric metadata out of the counts: {listed(names)}.", {"names": names})


def totals_left_out(names: list[str]) -> Step:
    return Step("totals", f"We left totals out of the counts: {listed(names)}.", {"names": names})

"""What the writers take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from undercount.formats.blocks import Blocks, BlockTable
from undercount.runtime.arrays import dense_blocks, significant
from undercount.runtime.lazy import pd
from undercount.study.metadata import labels
from undercount.study.sequences import are_sequences
from undercount.study.table import RUN, Study

Kind = Literal["composition", "counts", "log-ratios"]
TextColumns = dict[str, list[str]]
RUN_COLUMN = "undercount_run"  # where a file's metadata keeps each sample's run


def runs_of(table: Study) -> pd.Series | None:
    """Each sample's run, if there are several."""
    facts = table.sample_facts
    return facts[RUN].astype(str) if facts is not None and RUN in facts and facts[RUN].nunique() > 1 else None


def with_recorded_runs(table: Study) -> Study:
    """With the runs that its file recorded among its facts, and not in its metadata."""
    if table.metadata is None or RUN_COLUMN not in table.metadata:
        return table
    metadata, runs = table.metadata.drop(columns=RUN_COLUMN), labels(table.metadata[RUN_COLUMN])
    facts = pd.DataFrame({RUN: runs}, table.sample_index)
    return replace(table, metadata=metadata if metadata.shape[1] else None, sample_facts=facts)


@dataclass(frozen=True)
class Sheet:
    """Rows of numbers under their ids, with any columns of text before them, and of text or numbers after."""

    corner: str
    values: BlockTable
    before: TextColumns = field(default_factory=dict)
    after: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Sheet:
        """The index and any text, then the first run of numbers, then the other columns as they come."""
        is_number = frame.columns.isin(frame.select_dtypes("number").columns)
        start = int(np.argmax([*is_number, True]))
        stop = start + int(np.argmin([*is_number[start:], False]))
        numbers, rest = frame.iloc[:, start:stop], frame.iloc[:, stop:]
        before = _as_text(frame.iloc[:, :start].reset_index(allow_duplicates=True))
        values = numbers.to_numpy(object if numbers.dtypes.nunique() > 1 else None)
        table = BlockTable(list(before.iloc[:, 0]), list(map(str, numbers.columns)), lambda: iter([values]))
        after = _lists(_as_text(rest.loc[:, ~is_number[stop:]])) | _lists(rest.loc[:, is_number[stop:]])
        return cls(before.columns[0], table, _lists(before.iloc[:, 1:]), {name: after[name] for name in rest})

    def rounded(self, digits: int) -> Sheet:
        blocks = self.values.blocks
        return replace(self, values=replace(self.values, blocks=lambda: (significant(own, digits) for own in blocks())))

    @property
    def header(self) -> list[str]:
        return [self.corner, *self.before, *self.values.column_ids, *self.after]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns, the header and the ids included."""
        return len(self.values.row_ids) + 1, len(self.header)

    def rows(self) -> Iterator[tuple[list[str], NDArray[Any] | list[Any], list[Any]]]:
        for row, (name, numbers) in enumerate(zip(self.values.row_ids, self.values.rows(), strict=True)):
            before, after = ([cells[row] for cells in side.values()] for side in (self.before, self.after))
            yield [name, *before], numbers.tolist() if numbers.dtype == object else numbers, after


def _lists(frame: pd.DataFrame) -> dict[Any, list[Any]]:
    """`to_dict` looks at every cell."""
    return {name: cells.tolist() for name, cells in frame.items()}


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(object).where(frame.notna(), "").astype(str)


@dataclass(frozen=True)
class Matrix:
    """Values for every sample and taxon of `table`, in blocks of samples."""

    table: Study
    blocks: Blocks
    kind: Kind = "composition"

    @classmethod
    def of_counts(cls, study: Study) -> Matrix:
        return cls(study, partial(dense_blocks, study.counts), "counts")

    @property
    def by_sample(self) -> BlockTable:
        return BlockTable(self.table.sample_ids, self.table.taxon_ids, self.blocks)

    @property
    def metadata(self) -> dict[str, pd.Series]:
        """Counts are written with all that is known of them; estimates only with the taxonomy."""
        if self.kind != "counts":
            return {}
        metadata, runs = self.table.metadata, runs_of(self.table)
        columns = {} if metadata is None else {str(name): cells for name, cells in metadata.items()}
        return columns if runs is None else columns | {RUN_COLUMN: runs}

    @property
    def sequences(self) -> TextColumns:
        """Their column, if they are to be written."""
        if self.kind != "counts" or not self.table.sequences:
            return {}
        return {"sequence": [self.table.sequences.get(name, "") for name in self.table.taxon_ids]}

    def sheet(self) -> Sheet:
        """Laid out as the counts were. Taxonomy fits only where the taxa are rows."""
        source, taxonomy = self.table.source, self.table.taxonomy
        if source.samples == "rows":
            return Sheet(source.corner, self.by_sample)
        after = {} if taxonomy is None or source.taxonomy_added else taxonomy.to_dict("list")
        after.pop(source.corner, None)  # the ids are those names
        if not any(map(are_sequences, after.values())):
            after |= self.sequences
        return Sheet(source.corner, self.by_sample.transposed(), after=after)

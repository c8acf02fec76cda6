"""Rows, a stream of a sheet's rows; and Grid, its cells as text in a sparse matrix."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, count, islice
from typing import Any

import numpy as np
from scipy import sparse

from undercount.errors import InputError, quoted
from undercount.formats.cells import numbers
from undercount.formats.cells.column_types import typed_columns
from undercount.formats.cells.long_line import LongLine
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable
from undercount.runtime.arrays import Flags, Integers, SparseCounts
from undercount.runtime.lazy import pd
from undercount.study.spelling import is_number

Row = tuple[int, list[str]]  # with its line number

NUMBER, EMPTY, TEXT = range(3)
FIRST_ROWS = 10  # among which a tool's own header is looked for


@dataclass
class Rows:
    """A stream of rows, and what is known of their origin."""

    lines: Iterator[Row]
    format: str
    notes: list[str] = field(default_factory=list)
    separator: str | None = None  # None where numbers are stored as numbers
    clean: Callable[[str], str] = str.strip
    allows_long_lines: bool = field(default=False, init=False)  # whether a row to come may be an `LongLine`
    _has_no_blanks: bool = field(default=False, init=False)

    def peek(self, most: int) -> list[Row]:
        """The next rows that are not blank. They are not used up, and blank rows are dropped for good."""
        if not self._has_no_blanks:
            self.lines, self._has_no_blanks = (line for line in self.lines if any(map(str.strip, line[1]))), True
        head = list(islice(self.lines, most))
        self.lines = chain(head, self.lines)
        return head

    def cleaned(self) -> list[Row]:
        """All the rows that are left and not blank, with their cells cleaned."""
        self.peek(1)
        # Only a cell with an apostrophe needs more than stripping, which is many times faster.
        return [(n, list(map(self.clean if "'" in "".join(cells) else str.strip, cells))) for n, cells in self.lines]

    def has_row(self, test: Callable[[list[str]], bool]) -> bool:
        """Whether one of the next few rows passes the test."""
        return any(test(cells) for _, cells in self.peek(FIRST_ROWS))

    def read_until(self, test: Callable[[list[str]], bool]) -> list[list[str]]:
        """Use up and return the rows down to the first that passes the test, which is the last of them."""
        taken = []
        for _, cells in self.lines:
            taken.append(cells)
            if test(cells):
                break
        return taken


@dataclass
class Grid:
    """Each distinct cell is stored once, in `texts`. Code 0 is the sheet's way of writing zero."""

    header: list[str]
    codes: SparseCounts
    texts: list[str]
    origin: Rows

    @classmethod
    def of_rows(cls, header: list[str], body: Iterable[list[str]], origin: Rows) -> Grid:
        body = iter(body)
        head = list(islice(body, 20))
        zeros = Counter(cell for row in head for cell in row[1:1000] if cell and not cell.strip("0., "))
        zero = next((cell for cell, _ in zeros.most_common() if is_number(cell)), "0")
        code_of: dict[str, int] = defaultdict(count(1).__next__, {zero: 0})
        columns, codes, ends = array("i"), array("i"), [0]
        origin.allows_long_lines = True
        for row in chain(head, body):
            places, cells = _other_than(zero, row)
            columns.fromlist(places)
            codes.fromlist(list(map(code_of.__getitem__, cells)))
            ends.append(len(codes))
        matrix = sparse.csr_array((codes, columns, ends), (len(ends) - 1, len(header)), np.int32)
        return cls(list(map(origin.clean, header)), matrix, list(code_of), origin)

    @classmethod
    def of_columns(cls, header: list[str], columns: Iterable[Any], format: str) -> Grid:
        code_of: dict[str, int] = defaultdict(count(1).__next__, {"0": 0})
        rows, codes, ends, height = [], [], [0], 0
        for column in columns:
            height = len(column)
            rows.append(np.flatnonzero(column != 0) if column.dtype.kind in "iuf" else np.arange(height))
            codes += [code_of[as_cell(cell)] for cell in column[rows[-1]].tolist()]
            ends.append(len(codes))
        matrix = sparse.csc_array((codes, np.concatenate(rows), ends), (height, len(header)), np.int32).tocsr()
        matrix.eliminate_zeros()
        return cls(header, matrix, list(code_of), Rows(iter(()), format))

    def column_codes(self, position: int) -> Integers:
        return np.asarray(self.codes[:, [position]].toarray().ravel())

    def column(self, position: int) -> list[str]:
        return [self.origin.clean(self.texts[code]) for code in self.column_codes(position).tolist()]

    def with_column(self, position: int, cells: list[str]) -> Grid:
        codes, texts = pd.factorize(np.array(cells, object))
        column = sparse.csr_array(len(self.texts) + codes[:, None].astype(np.int32))
        joined = sparse.hstack([self.codes[:, :position], column, self.codes[:, position + 1 :]], format="csr")
        return Grid(self.header, joined, [*self.texts, *texts], self.origin)

    def holds_whole_numbers(self, position: int) -> bool:
        cells = (self.texts[code].strip() for code in np.unique(self.column_codes(position)))
        return all(numbers.WHOLE.fullmatch(cell) or numbers.is_empty(cell) for cell in cells)

    def frame(self, positions: Iterable[int]) -> pd.DataFrame:
        return pd.DataFrame({self.header[position]: self.column(position) for position in positions})

    def metadata(self, positions: Iterable[int], rows: Integers, ids: list[str]) -> pd.DataFrame | None:
        """These columns of one row for each sample, typed as those of a metadata file are."""
        if not (named := [position for position in positions if self.header[position]]):
            return None
        return typed_columns(self.frame(named).iloc[rows].set_axis(ids), self.origin.separator)

    @cached_property
    def kinds(self) -> Integers:
        """NUMBER, EMPTY or TEXT for each code."""
        return np.array([NUMBER if is_number(t) else EMPTY if numbers.is_empty(t) else TEXT for t in self.texts])

    def cells_of(self, kind: int) -> SparseCounts:
        """1 where a cell is EMPTY, or TEXT."""
        found = (self.kinds[self.codes.data] == kind).astype(np.int32)
        return sparse.csr_array((found, self.codes.indices, self.codes.indptr), self.codes.shape)

    def table(self, ids: list[str], rows: Flags, columns: Flags, options: ReadOptions) -> RawTable:
        """The numbers in these rows and columns. `ids` names all the rows."""
        codes = self.codes[rows][:, columns]
        table = RawTable(self.origin.format, codes, list(compress(ids, rows)), list(compress(self.header, columns)))
        table.notes += self.origin.notes
        if (wrong := self.kinds[codes.data] == TEXT).any():
            first = int(np.argmax(wrong))
            text, place = (
                self.texts[codes.data[first]],
                table.place(*(axis[first] for axis in codes.tocoo().coords)),
            )
            if text.strip().endswith("%"):
                raise InputError(
                    f"The values are percentages, not read counts: {quoted(text)} at {place}. Give the raw counts, "
                    "or remove the % signs and give each sample's reads as `depth`."
                )
            raise InputError(f"{quoted(text)} at {place} is not a number. Correct it, or `ignore` that row or column.")

        used = np.flatnonzero((np.bincount(codes.data, minlength=len(self.texts)) > 0) & (self.kinds == NUMBER))
        cells = [self.texts[0], *(self.texts[code] for code in used)]
        decimal = options.decimal or (None if self.origin.separator else ".")
        parsed, grouped = numbers.parse(cells, decimal, "," if self.origin.separator == ";" else ".")
        if grouped:
            table.notes.append(
                f"Numbers such as {quoted(grouped)} have a thousands separator; `decimal` corrects that."
            )
        values = np.full(len(self.texts), np.nan)
        values[used] = parsed[1:]
        table.values = sparse.csr_array((values[codes.data], codes.indices, codes.indptr), codes.shape)
        return table


def _other_than(zero: str, row: Sequence[str]) -> tuple[list[int], list[str]]:
    if isinstance(row, LongLine) and zero.isascii() and row.separator not in zero:
        return row.other_than(zero)
    places = [place for place, cell in enumerate(row) if cell != zero]
    return places, [row[place] for place in places]


def as_cell(value: object) -> str:
    """A value as the text that a spreadsheet shows: the id 101 is not 101.0."""
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    return "" if value is None else str(value)

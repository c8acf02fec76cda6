"""The two kinds of entry in the table of dialects."""

from collections.abc import Callable
from dataclasses import dataclass

from undercount.formats.cells.grid import Grid, Rows
from undercount.formats.options import ReadOptions
from undercount.formats.raw import RawTable


@dataclass(frozen=True)
class RowsDialect:
    """A layout that is known by its first rows, and finds its own header. `recognises` may only peek at the rows."""

    recognises: Callable[[Rows], bool]
    read: Callable[[Rows, ReadOptions], RawTable]


@dataclass(frozen=True)
class GridDialect:
    """A layout of an ordinary table, which has one header and rows of equal length."""

    recognises: Callable[[Grid, ReadOptions], bool]
    read: Callable[[Grid, ReadOptions], RawTable]

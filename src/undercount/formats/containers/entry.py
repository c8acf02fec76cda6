"""Format: an entry in the table of file formats."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from undercount.formats.cells.grid import Rows
from undercount.formats.opening import Binary
from undercount.formats.options import ReadOptions
from undercount.formats.output import Kind, Matrix, Sheet
from undercount.formats.raw import RawTable

Annotations = Literal["taxonomy", "metadata"]
Suits = Callable[[list[str]], bool]  # from a table's distinct cells to whether it is the one that is sought
Companion = Literal["taxonomy", "sequences", "metadata"]
Content = Kind | Literal["per sample"]


@dataclass(frozen=True, kw_only=True)
class Format:
    """How to recognise, read and write one kind of file.

    Every format's module is imported in every run, so it imports its library inside its functions.

    Attributes
    ----------
    signature
        A regular expression for the file's first bytes, once it is unpacked. Only text has none.
    confirm
        Looks inside the file, where several formats have the same signature.
    read_counts
        Reads the table of counts.
    read_annotations
        Reads a file of taxonomy or metadata. It returns a DataFrame, or what the given parser makes of its rows.
        Of several tables, it reads one that suits.
    has_sheets
        Whether a file may hold several tables, which `sheet` chooses from.
    is_often_normalised
        Whether files often hold results in the place of counts. Fractions with equal totals are then refused.
    extensions
        The endings of the output names that pick this format.
    write_sheet
        Writes any table, if the format has rows and columns of cells.
    write_matrix, holds
        Otherwise, writes a matrix of samples and taxa; and which kinds of result the format can hold.
    keeps
        What `write_matrix` writes beside counts. A sheet has the taxonomy and sequences if the taxa are its rows.
    transposes
        Whether `write_matrix` goes through the matrix taxon by taxon, which may need room on disk.
    require_room
        Raises if a sheet of so many rows and columns does not fit.
    extra
        The module that writing needs, and the extra that installs it.
    """

    signature: bytes | None
    confirm: Callable[[Binary], bool] = lambda stream: True
    read_counts: Callable[[Binary, ReadOptions], RawTable]
    read_annotations: Callable[[Binary, Annotations, Callable[[Rows], Any], Suits], Any] | None = None
    has_sheets: bool = False
    is_often_normalised: bool = False

    extensions: tuple[str, ...] = ()
    write_sheet: Callable[[Sheet, Path], None] | None = None
    write_matrix: Callable[[Matrix, Path], None] | None = None
    holds: tuple[Content, ...] = ()
    keeps: tuple[Companion, ...] = ()
    transposes: bool = False
    require_room: Callable[[int, int], None] = lambda rows, columns: None
    extra: tuple[str, str] | None = None

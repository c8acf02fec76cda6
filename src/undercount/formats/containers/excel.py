"""Workbooks: .xlsx, and for reading also .xls and .ods."""

import datetime
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from undercount.errors import InputError, TooLargeError, UndercountWarning, counted, listed, quoted
from undercount.formats import dialects
from undercount.formats.cells.grid import Rows, as_cell
from undercount.formats.containers.entry import Annotations, Format, Suits
from undercount.formats.containers.sheet_size import require_sheets_fit
from undercount.formats.opening import OLD_EXCEL, ZIP, Binary, decoding, peek
from undercount.formats.options import ReadOptions
from undercount.formats.orientation import describes, may_be_metadata
from undercount.formats.output import Sheet
from undercount.formats.raw import NotCountsError, RawTable

Parsed = TypeVar("Parsed")
Cells = list[list[Any]]

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
DATES = {datetime.date, datetime.datetime, datetime.time, datetime.timedelta}


def _is_workbook(stream: Binary) -> bool:
    if peek(stream).startswith(OLD_EXCEL):
        return True
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(zipfile.ZipFile(stream).namelist())


def read_counts(stream: Binary, options: ReadOptions) -> RawTable:
    """The sheet of the name or number that `sheet` gives, or the first with a table of counts."""
    with decoding("workbook"):
        book = _opened(stream)
        names, wanted = book.sheet_names, options.sheet
        if wanted is None:
            candidates = list(_tables(book)) or names[:1]
        elif str(wanted) in names:
            candidates = [str(wanted)]
        elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            candidates = [names[int(wanted) - 1]]
        else:
            raise InputError(f"There is no sheet {quoted(wanted)}. Give `sheet` one of {listed(names, 20)}.")
    found: RawTable | None = None
    refusals = []
    for name in candidates:
        try:
            table = _counts_in(book, name, options)
        except InputError as error:
            # A fault in the counts is no reason to take another sheet.
            if not isinstance(error, NotCountsError) and (not found or _may_hold_counts(_cells(book, name), found)):
                raise
            refusals.append(error)
            continue
        found = table if found is None or describes(found, table) else found
        if not may_be_metadata(found):
            break
    if found is None:
        raise refusals[0]
    return found


def _may_hold_counts(cells: Cells, metadata: RawTable) -> bool:
    """Whether this sheet has all those samples, and far more on each."""
    is_larger = sum(map(len, cells)) > 2 * len(metadata.row_ids) * (len(metadata.column_ids) + len(metadata.set_aside))
    return is_larger and set(metadata.row_ids) <= set(_texts(cells))


def _counts_in(book: Any, name: str, options: ReadOptions) -> RawTable:
    with decoding("workbook"):
        names, cells = book.sheet_names, _cells(book, name)
    choice = [f"This is sheet {quoted(name)} of {listed(names, 20)}; `sheet` picks another."] if len(names) > 1 else []
    table = _parsed(cells, partial(dialects.read_rows, options=options), choice)
    table.warnings += _dates_as_ids(table, cells)
    return table


def read_annotations(stream: Binary, kind: Annotations, parse: Callable[[Rows], Parsed], suits: Suits) -> Parsed:
    """The first sheet that suits, since one workbook often holds the counts, the taxonomy and the metadata."""
    with decoding("workbook"):
        book = _opened(stream)
        tables = list(_tables(book)) or book.sheet_names[:1]
        suitable = [name for name in tables if len(tables) > 1 and suits(_texts(_cells(book, name)))]
        name = (suitable or tables)[0]
        cells = _cells(book, name)
    choice = f"The {kind} is sheet {quoted(name)} of {listed(suitable or tables, 20)}. To use another, move it first."
    if len(suitable) > 1:
        warnings.warn(choice, UndercountWarning, stacklevel=2)
    return _parsed(cells, parse, [choice] if len(tables) > 1 else [])


def _opened(stream: Binary) -> Any:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(stream):
        require_sheets_fit(zipfile.ZipFile(stream))
    stream.seek(0)
    return CalamineWorkbook.from_filelike(stream)


def _tables(book: Any) -> Iterator[str]:
    return (name for name in book.sheet_names if _is_table(book.get_sheet_by_name(name)))


def _cells(book: Any, name: str) -> Cells:
    return list(book.get_sheet_by_name(name).to_python(skip_empty_area=False))


def _texts(cells: Cells) -> list[str]:
    return [as_cell(cell).strip() for cell in set().union(*cells)]


def _parsed(cells: Cells, parse: Callable[[Rows], Parsed], choice: list[str]) -> Parsed:
    """What `parse` makes of a sheet. Its errors say which sheet that was."""
    rows = ((number, list(map(as_cell, row))) for number, row in enumerate(cells, 1))
    try:
        return parse(Rows(rows, "Excel workbook", list(choice)))
    except InputError as error:
        raise type(error)(" ".join([str(error), *choice])) from None


def _is_table(sheet: Any) -> bool:
    return bool(min(sheet.height, sheet.width) > 1)


def _dates_as_ids(table: RawTable, cells: Cells) -> list[str]:
    dates = {
        as_cell(cell) for row in cells if not DATES.isdisjoint(map(type, row)) for cell in row if type(cell) in DATES
    }
    if not (ids := [name for name in (*table.column_ids, *table.row_ids) if name in dates]):
        return []
    return [
        f"The workbook holds {counted(len(ids), 'id')} as dates or times: {listed(ids, 3)}. Spreadsheets make those of "
        "ids such as 3-1 or MARCH1. If that happened, format the cells as text and type the ids again."
    ]


def require_room(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise TooLargeError(
            f"A workbook holds {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns, not {rows:,} and {columns:,}. "
            "Write .tsv or another format."
        )


def write(sheet: Sheet, path: Path) -> None:
    import xlsxwriter

    require_room(*sheet.shape)
    # The library leaves its scratch files behind when it fails.
    with TemporaryDirectory(dir=path.parent) as scratch:
        # ZIP64 is used only by a sheet that unpacks to over 2 GB.
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        book.set_properties({"created": datetime.datetime(1980, 1, 1)})  # equal tables give equal bytes
        _fill(book, sheet)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the system's own error


def _fill(book: Any, sheet: Sheet) -> None:
    page, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
    page.freeze_panes(1, 1)

    def write_row(row: int, cells: list[str | float]) -> None:
        for column, cell in enumerate(cells):
            if not isinstance(cell, str):
                if math.isfinite(cell):
                    page.write_number(row, column, cell)
                elif math.isinf(cell):
                    page.write_string(row, column, str(cell))
            elif cell.startswith("<r>"):  # the library would take it for its own markup
                page.write_rich_string(row, column, "<", "r", cell[2:], as_text)
            else:
                page.write_string(row, column, cell, as_text)

    write_row(0, [*sheet.header])
    for row, (before, numbers, after) in enumerate(sheet.rows(), 1):
        write_row(row, [*before, *numbers, *after])


FORMAT = Format(
    signature=ZIP + b"|" + OLD_EXCEL,
    confirm=_is_workbook,
    read_counts=read_counts,
    read_annotations=read_annotations,
    has_sheets=True,
    extensions=(".xlsx",),
    write_sheet=write,
    require_room=require_room,
)

"""Workbooks: .xlsx, and for reading also .xls and .ods."""

import datetime
import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from undercount.errors import InputError, TooLargeError, counted, listed, quoted
from undercount.formats import dialects
from undercount.formats.cells.grid import Rows, as_cell
from undercount.formats.containers.entry import Format
from undercount.formats.containers.sheet_size import require_sheets_fit
from undercount.formats.opening import OLD_EXCEL, ZIP, Binary, decoding, peek
from undercount.formats.output import Sheet
from undercount.formats.raw import RawTable

Parsed = TypeVar("Parsed")

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
DATES = {datetime.date, datetime.datetime, datetime.time, datetime.timedelta}


def _is_workbook(stream: Binary) -> bool:
    if peek(stream).startswith(OLD_EXCEL):
        return True
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(zipfile.ZipFile(stream).namelist())


def read(stream: Binary, wanted: str | int | None, parse: Callable[[Rows], Parsed]) -> Parsed:
    """Hand one sheet's rows to `parse`: the sheet of that name or number, or the first with a table."""
    from python_calamine import CalamineWorkbook

    with decoding("workbook"):
        if zipfile.is_zipfile(stream):
            require_sheets_fit(zipfile.ZipFile(stream))
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
        names = book.sheet_names
        if wanted is None:
            name = next((name for name in names if _is_table(book.get_sheet_by_name(name))), names[0])
        elif str(wanted) in names:
            name = str(wanted)
        elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            name = names[int(wanted) - 1]
        else:
            raise InputError(f"There is no sheet {quoted(wanted)}. Give `sheet` one of {listed(names, 20)}.")
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    choice = []
    if len(names) > 1:
        choice.append(f"This is sheet {quoted(name)} of {listed(names, 20)}; `sheet` picks another.")
    rows = ((number, list(map(as_cell, row))) for number, row in enumerate(cells, 1))
    try:
        parsed = parse(Rows(rows, "Excel workbook", list(choice)))
    except InputError as error:
        raise type(error)(" ".join([str(error), *choice])) from None
    if isinstance(parsed, RawTable):
        parsed.warnings += _dates_as_ids(parsed, cells)
    return parsed


def _is_table(sheet: Any) -> bool:
    return bool(min(sheet.height, sheet.width) > 1)


def _dates_as_ids(table: RawTable, cells: list[list[Any]]) -> list[str]:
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
    read_counts=lambda stream, options: read(stream, options.sheet, partial(dialects.read_rows, options=options)),
    read_annotations=lambda stream, kind, parse: read(stream, None, parse),
    has_sheets=True,
    extensions=(".xlsx",),
    write_sheet=write,
    require_room=require_room,
)

"""The size of each sheet of a workbook, found before calamine allocates it: calamine aborts if memory runs out."""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from undercount.errors import TooLargeError
from undercount.formats.opening import Binary, require_archive_size
from undercount.runtime.machine import require_memory

MAX_CELLS = 10**8
MAX_BLANK_CELLS = 10**7  # in rows or columns that hold nothing. A stray cell causes these, and they are slow.
CELL_BYTES = 48  # 32 in the library and the rest in Python's lists, for a blank cell too
FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


class SheetSize(NamedTuple):
    rows: int
    columns: int
    used_rows: int = 0
    used_columns: int = 0


def require_sheets_fit(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook if one of its sheets is too large to load."""
    require_archive_size(archive)
    for rows, columns, used_rows, used_columns in _sheet_sizes(archive):
        sheet, advice = f"{rows:,} x {columns:,} cells", "Clear any stray cells, or save the table as CSV."
        if rows * columns > MAX_CELLS:
            raise TooLargeError(f"A sheet spans {sheet}, over the limit of {MAX_CELLS:,}. {advice}")
        require_memory(CELL_BYTES * rows * columns, f"A sheet that spans {sheet}", advice)
        if rows * columns - used_rows * used_columns > MAX_BLANK_CELLS:
            raise TooLargeError(f"A sheet spans {sheet}, but uses only {used_rows:,} x {used_columns:,}. {advice}")


def _sheet_sizes(archive: zipfile.ZipFile) -> Iterator[SheetSize]:
    for name in archive.namelist():
        if "worksheets/" in name or name == "content.xml":
            with archive.open(name) as member:
                yield from _open_document(member) if name == "content.xml" else [_excel(member)]


def _excel(sheet: Binary) -> SheetSize:
    letters, numbers, tail = set[bytes](), set[bytes](), b""
    while chunk := sheet.read(2**22):
        cells = FILLED_CELL.findall(tail + chunk)
        letters.update(column for column, _ in cells)
        numbers.update(row for _, row in cells)
        tail = chunk[-200:]
    columns = (sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters)
    return SheetSize(max(map(int, numbers), default=0), max(columns, default=0), len(numbers), len(letters))


def _open_document(content: Binary) -> list[SheetSize]:
    """Cells have no addresses here: runs of equal rows and cells say how often they repeat."""
    sizes: list[SheetSize] = []
    row = column = filled = height = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, filled, height
        if tag == "table:table":
            sizes.append(SheetSize(row := 0, 0))
        elif tag == "table:table-row":
            height = int(attributes.get("table:number-rows-repeated", 1))
            row, column, filled = row + height, 0, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(attributes.get("table:number-columns-repeated", 1))
            column += width
            if "office:value-type" in attributes:
                last, filled = sizes[-1], filled + width
                used_rows = last.used_rows
                if row > last.rows:
                    used_rows += height
                # The header, which is the fullest row, names every column that is used.
                sizes[-1] = SheetSize(row, max(column, last.columns), used_rows, max(filled, last.used_columns))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content)
    return sizes

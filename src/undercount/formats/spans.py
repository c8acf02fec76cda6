"""How far the sheets of a workbook reach. The library allocates each whole rectangle, and aborts if it cannot."""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from undercount.errors import TooLargeError
from undercount.formats.opening import Binary, require_archive_size
from undercount.runtime.machine import require_memory

MAX_CELLS = 10**8
CELL_BYTES = 48  # 32 in the library and the rest in Python's lists, for a blank cell too
FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


class Span(NamedTuple):
    rows: int
    columns: int


def require_modest(archive: zipfile.ZipFile) -> None:
    require_archive_size(archive)
    for rows, columns in _spans(archive):
        sheet, way_out = f"{rows:,} x {columns:,} cells", "Clear any stray cells, or save the table as CSV."
        if rows * columns > MAX_CELLS:
            raise TooLargeError(f"A sheet spans {sheet}, over the limit of {MAX_CELLS:,}. {way_out}")
        require_memory(CELL_BYTES * rows * columns, f"A sheet that spans {sheet}", way_out)


def _spans(archive: zipfile.ZipFile) -> Iterator[Span]:
    for name in archive.namelist():
        if "worksheets/" in name or name == "content.xml":
            with archive.open(name) as member:
                yield from _open_document(member) if name == "content.xml" else [_excel(member)]


def _excel(sheet: Binary) -> Span:
    rows, columns, tail = 0, 0, b""
    while chunk := sheet.read(2**22):
        if cells := FILLED_CELL.findall(tail + chunk):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *(sum((c - 64) * 26**i for i, c in enumerate(x[::-1])) for x in letters))
        tail = chunk[-200:]
    return Span(rows, columns)


def _open_document(content: Binary) -> list[Span]:
    """Cells have no addresses here: runs of equal rows and cells say how often they repeat."""
    spans: list[Span] = []
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            spans.append(Span(row := 0, 0))
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                spans[-1] = Span(row, max(column, spans[-1].columns))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content)
    return spans
